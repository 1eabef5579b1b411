"""Nothing that was released has disappeared."""

import pytest

from tests.released import surface


@pytest.mark.parametrize("kind", surface.KINDS)
def test_all_that_was_released_is_still_there(kind):
    released = surface.released(kind)

    assert released
    assert sorted(released - set(surface.KINDS[kind]())) == []
