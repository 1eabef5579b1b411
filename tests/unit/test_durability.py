"""Repeated and late requests, dead and stalled engines, on a clock that the test holds."""

import pytest
import sqlalchemy as sa

from senlin_lite.engine.requests import cancellation, clusters, lifecycle, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Action, Cluster, Message, Node
from senlin_lite.model.status import TRANSITIONS
from tests.support.rig import Rig, open_catalog


@pytest.fixture
def rig(tmp_path):
    return Rig(open_catalog(tmp_path))


def scale(cluster, kind=Kind.CLUSTER_SCALE_OUT):
    return scaling.scale(cluster_id=cluster, kind=kind, inputs={})


@pytest.mark.parametrize("finished", [False, True])
def test_a_request_that_comes_twice_takes_effect_once(rig, finished):
    cluster = rig.cluster(0)
    first = rig.call(scale(cluster), key="key")
    if finished:
        rig.settle()

    assert rig.call(scale(cluster), key="key") == first
    assert len(rig.all(Node)) == 1


def test_a_request_that_comes_late_does_nothing(rig):
    cluster = rig.cluster(0)

    with pytest.raises(ServiceUnavailable):
        rig.call(scale(cluster), deadline=rig.now - 1)

    assert rig.get(Cluster, cluster).desired_capacity == 0


def test_another_engine_takes_over_when_the_lease_ends_and_not_before(rig):
    cluster, heir = rig.cluster(1), rig.new_engine()
    rig.engine.runner.tick()

    rig.now += 5
    rig.settle(heir)
    assert rig.get(Cluster, cluster).status == "CREATING"

    rig.now += 2
    rig.settle(heir)
    assert rig.get(Cluster, cluster).status == "ACTIVE"


def test_a_living_engine_keeps_its_lease(rig):
    rig.cluster(1)
    rival = rig.new_engine()

    for _ in range(10):
        rig.engine.runner.tick()
        rig.now += 2
        rival.runner.tick()

    assert (len(rig.engine.workers.waiting), len(rival.workers.waiting)) == (1, 0)


def test_the_report_of_an_engine_that_lost_its_lease_is_rejected(rig):
    rig.cluster(1)
    rig.engine.runner.tick()
    rig.engine.workers.run()
    rig.now += 7
    rig.settle(rig.new_engine())
    recorded = rig.all(Node), rig.all(Action)

    rig.settle()

    assert (rig.all(Node), rig.all(Action)) == recorded


def test_a_delete_waits_for_a_create_that_is_in_flight(rig):
    cluster = rig.cluster(1)
    rig.engine.runner.tick()
    other = rig.new_engine()

    rig.call(clusters.delete(cluster_id=cluster, force=True))
    rig.now += 1
    rig.settle(other)
    assert [node.physical_id for node in rig.all(Node)] == [None]

    rig.settle()
    assert rig.all(Node)[0].physical_id
    rig.now += 1
    rig.settle()
    assert rig.all(Node) == rig.all(Cluster) == []


def test_a_completion_after_the_deadline_loses_even_if_no_engine_noticed(rig, sink):
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.1", hooks=sink.hook(timeout=10))
    rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))
    rig.settle()
    (child,) = [action for action in rig.all(Action) if action.hook]

    rig.now += 10
    rig.call(lifecycle.complete(cluster_id=cluster, token=child.id, result="ABANDON", strict=False))
    rig.settle()

    assert rig.all(Node) == []


def test_retries_back_off_from_half_a_second_to_thirty_and_stop_at_the_deadline(rig, sink):
    sink.status = 500
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.1", hooks=sink.hook(timeout=100))
    rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))
    began, tried = rig.now, []

    while due_at := rig.all(Message)[0].due_at:
        rig.now = due_at
        rig.settle()
        tried.append(rig.now - began)

    assert tried == [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 61.5, 91.5, 99.5, 100]
    assert len(sink.calls) == len(tried)


def test_nothing_follows_a_final_status(rig):
    rig.cluster(0)
    (action,) = rig.all(Action)

    for status in TRANSITIONS.keys() - {"SUCCEEDED"}:
        with pytest.raises(AssertionError):
            action.move_to(status)


@pytest.mark.parametrize("ending", ["delete", "cancel"])
def test_ending_a_drain_takes_no_query_per_node(rig, ending):
    cluster = rig.cluster(200)
    rig.settle()
    rig.attach(cluster, "deletion", "1.2", hooks={"type": "none"})
    kind, count = Kind.CLUSTER_SCALE_IN, {"count": 200}
    parent = rig.call(scaling.scale(cluster_id=cluster, kind=kind, inputs=count))
    calls = {
        "delete": clusters.delete(cluster_id=cluster, force=False),
        "cancel": cancellation.cancel(
            action_id=parent,
            cluster_id=cluster,
            target=cluster,
            force=False,
            staying_is_outcome=True,
        ),
    }
    statements = []

    def note(*details):
        statements.append(details[2])

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        rig.call(calls[ending])
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)

    assert 0 < len(statements) < 50
