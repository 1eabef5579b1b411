"""Hooks and outages in a ``Scene``."""

import pytest

from tests.support.scene import START
from tests.support.world import mail

SILENT = {"type": "none", "timeout": 20}


def drain(s, hooks=None, version="1.3", count=1, **terms):
    """Scales a new cluster in, and lets no loop run."""
    s.create(count + 1)
    s.attach("deletion", version, hooks=hooks or mail(), **terms)
    s.scale(-count)


def beat(s, action):
    s.ask("hook.heartbeat", cluster_id=s.id, token=action.id, timeout=None)


def pulsing(s, seconds, **pulse):
    for _ in range(seconds):
        s.run_for(1)
        s.pulse(**pulse)


def removed_at(s):
    """Runs until no action is open, and gives the times at which machines went."""
    limit = s.now + 600
    while s.now < limit and not all(each.ended for each in s.actions()):
        s.run_for(10)
    return [pytest.approx(at - START, abs=0.01) for at, _, _ in s.world.removed]


def spans(s):
    outages = s.engine.transact(lambda tx: tx.outages)
    return [(start - START, end - START) for start, end in outages.spans]
