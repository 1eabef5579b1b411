"""The committed lists of properties and options agree with the code."""

import pytest

from tests.manual.reference import COMMAND, PAGES, SOURCE, render


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_up_to_date(page):
    assert (SOURCE / page).read_text() == render(page), f"{page} is stale. Run: {COMMAND}"
