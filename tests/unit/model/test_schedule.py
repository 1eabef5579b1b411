"""Periods that recur."""

from datetime import datetime

import pytest

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.schedule import Period
from tests.support.scene import START


@pytest.mark.parametrize(
    "moment, holds",
    [
        ("2027-03-28T01:10Z", True),  # 02:30 is skipped, so it begins at 03:00
        ("2027-03-28T00:59Z", False),
        ("2027-10-31T00:40Z", True),
        ("2027-10-31T01:40Z", False),  # 02:30 comes again
    ],
)
def test_a_window_comes_once_on_the_days_that_the_clocks_change(moment, holds):
    window = Period("30 2 * * *", 1200, "Europe/Berlin")
    assert window.holds(datetime.fromisoformat(moment).timestamp()) is holds


@pytest.mark.parametrize(
    "cron, zone",
    [("* * *", "UTC"), ("0 0 31 2 *", "UTC"), ("61 * * * *", "UTC"), ("* * * * *", "../Mars")],
)
def test_a_window_that_never_comes_is_refused(cron, zone):
    with pytest.raises(InvalidSpec, match="'window"):
        Period(cron, 60, zone).validate("window", START)


@pytest.mark.parametrize(
    ("cron", "meant"),
    [
        ("@hourly", "0 * * * *"),
        ("@Weekly", "0 0 * * sun"),
        ("0 8 * * sat-sun", "0 8 * * 6,0"),
        ("0 8 * * FRI-MON,3", "0 8 * * 0,1,3,5,6"),
        ("0 22-1 * * *", "0 0,1,22,23 * * *"),
        ("0 0 1 nov-feb *", "0 0 1 1,2,11,12 *"),
    ],
)
def test_macros_and_ranges_that_wrap(cron, meant):
    Period(cron, 60).validate("window", START)
    moment = START
    for _ in range(12):
        start = Period(cron, 60).next_start(moment)
        assert start == Period(meant, 60).next_start(moment)
        moment = start


@pytest.mark.parametrize("cron", ["@reboot", "0 0 ? * *", "0 0 * * monday", "0 0 8 * * *"])
def test_a_refusal_says_what_to_write(cron):
    with pytest.raises(InvalidSpec, match="Write minute, hour, day, month and weekday"):
        Period(cron, 60).validate("window", START)
