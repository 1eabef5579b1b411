"""What tidying keeps."""

from senlin_lite.db import pulses
from tests.support.engine.clocks import spans
from tests.support.scene import START


def test_tidying_keeps_the_last_pulse_and_the_latest_outages(s):
    s.pulse()
    for _ in range(pulses.KEEP_OUTAGES + 5):
        s.now += 4
        s.pulse()
    s.now += 86400

    s.engine.loops["tidy"].tick()

    with s.catalog.database.read() as db:
        assert len(db.execute(pulses.pulses.select()).all()) == 1
        assert len(db.execute(pulses.outages.select()).all()) == pulses.KEEP_OUTAGES
    assert spans(s) == [(20, s.now - START)]
