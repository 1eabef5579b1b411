"""Purging history, by an engine that has a retention and a clock that the test holds."""

import pytest

from senlin_lite.db import history
from senlin_lite.engine.requests import lifecycle, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Event
from tests.support.rig import Rig, open_catalog

DAY = 86400


@pytest.fixture
def rig(tmp_path):
    catalog = open_catalog(tmp_path)
    catalog.conf.set_override("retention_days", 7)
    return Rig(catalog)


def purge(rig):
    while rig.engine.loops["retention"].tick():
        pass


def test_nothing_is_purged_by_default(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    rig.cluster(0)
    rig.now += 10_000 * DAY

    purge(rig)

    assert (len(rig.all(Action)), len(rig.all(Event))) == (1, 2)


def test_only_what_is_older_than_the_retention_goes(rig):
    rig.cluster(2)
    rig.settle()
    rig.now += 2 * DAY
    recent = rig.cluster(2)
    rig.settle()
    rig.now += 6 * DAY

    purge(rig)

    assert [each.cluster_id for each in rig.all(Action) + rig.all(Event)] == [recent] * 5


def test_a_family_stays_whole_until_all_of_it_is_old(rig, sink):
    cluster = rig.cluster(2)
    rig.settle()
    rig.attach(cluster, "deletion", "1.1", hooks=sink.hook(timeout=10 * DAY))
    rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_IN, inputs={"count": 2}))
    quick, slow = [action for action in rig.all(Action) if action.hook]
    rig.call(lifecycle.complete(cluster_id=cluster, token=quick.id, result="CONTINUE", strict=True))
    rig.settle()

    for days in 8, 3, 5:  # while one waits, once it has timed out, and five days after that
        rig.now += days * DAY
        rig.settle()
        purge(rig)
        assert {action.id for action in rig.all(Action)} == {quick.id, slow.id, quick.parent_id}

    rig.now += 3 * DAY
    purge(rig)
    assert rig.all(Action) == []


def test_a_batch_is_bounded_and_leaves_no_child_without_its_parent(rig):
    rig.cluster(history.BATCH + 5)
    rig.settle()
    rig.now += 8 * DAY

    rig.engine.loops["retention"].tick()

    left = rig.all(Action)
    assert len(left) == 6
    assert {action.parent_id for action in left} - {action.id for action in left} == {None}
