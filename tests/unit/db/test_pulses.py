"""Which gaps between pulses are outages."""

import pytest

from tests.support.engine.clocks import pulsing, spans


def test_a_gap_between_pulses_is_an_outage_while_it_lasts_and_afterwards(s):
    s.create(0)
    pulsing(s, 5)
    assert spans(s) == []

    s.now += 10
    assert spans(s) == [(5, 15)]
    assert s.engine.transact(lambda tx: tx.outages.is_open)

    pulsing(s, 5)
    assert spans(s) == [(5, 16)]


@pytest.mark.parametrize(("interrupted", "expected"), [(True, [(0, 2)]), (False, [])])
def test_a_short_gap_is_an_outage_only_if_the_api_was_down(s, interrupted, expected):
    s.pulse()
    s.now += 2
    s.pulse(interrupted=interrupted)

    assert spans(s) == expected


def test_the_restart_of_one_api_of_two_is_no_outage(s):
    pulsing(s, 10, api="steady")
    s.now += 1
    s.pulse(api="new", interrupted=True)

    assert spans(s) == []
