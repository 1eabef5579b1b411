"""Telling load from an outage."""

from tests.support.engine.clocks import spans


def test_a_pulse_that_is_slow_among_other_requests_is_no_outage(s):
    s.pulse()
    for _ in range(5):
        s.now += 2
        s.ask("ping")
    s.pulse()

    assert spans(s) == []


def test_an_engine_that_works_while_no_api_does_is_no_sign_of_life(s):
    s.create(2)
    s.watch_health(interval=1)

    s.outage(10, engine_runs=True)

    assert spans(s) == [(0, 10)]
