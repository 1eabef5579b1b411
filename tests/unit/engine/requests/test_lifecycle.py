"""Answers to lifecycle hooks."""

from senlin_lite.engine.requests import lifecycle
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Node
from tests.support.engine.rigs import scale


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
