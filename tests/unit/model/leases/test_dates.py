"""The dates of a lease."""

import pytest

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.leases import dates


@pytest.mark.parametrize(
    "text",
    [
        "2030-03-04 05:00",
        "2030-3-4 5:00",
        "2030-03-04T05:00:00",
        "2030-03-04T05:00:00.000000",
        "2030-03-04T05:00:00Z",
        "2030-03-04T07:30:00+02:30",
    ],
)
def test_every_form_of_a_date_means_the_same(text):
    assert dates.show(dates.parse("date", text, now=0)) == "2030-03-04T05:00:00.000000"


@pytest.mark.parametrize("text", ["", "2030-2-30 5:00", "0001-01-01T00:00+23:00", "5 o'clock"])
def test_what_is_no_date(text):
    with pytest.raises(BadRequest, match="'date' must be"):
        dates.parse("date", text, now=0)


def test_all_of_the_current_minute_is_the_present():
    dates.check_not_past("date", 600, now=659.9)
    with pytest.raises(BadRequest):
        dates.check_not_past("date", 599.9, now=600)
