"""A removal whose victim declines, or cannot be deleted."""

import pytest

from senlin_lite.engine.requests import lifecycle, recovery
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionConflict
from senlin_lite.model.records import Action, Cluster, Node
from tests.support.engine.rigs import SILENT_HOOK, child_of, pass_time, ready, scale
from tests.support.engine.scenes import ask_to_reboot, drains
from tests.support.world import mail


def released_by_a_failed_deletion(s):
    s.create(2)
    drains(s, "1.2", mail())
    s.world.troubles["delete"] = "fails"
    s.scale(-1)
    s.settle()
    s.answer(s.waiting[0], "CONTINUE")


def released_by_a_refused_launch(s):
    s.create(1)
    s.attach("launch", hooks=mail())
    s.world.troubles["delete"] = "fails"
    s.scale(1)
    s.settle()
    s.answer(s.waiting[0], "ABANDON")


def released_by_a_cancelled_launch(s):
    s.create(1)
    s.attach("launch", hooks=mail())
    growth = s.scale(1)
    s.settle()
    s.cancel(growth)


def test_a_decline_during_a_check_still_elects_another(rig):
    cluster = ready(rig, 2)
    rig.attach(cluster, "deletion", "1.2", hooks=SILENT_HOOK)
    parent = rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))
    first = child_of(rig, parent)
    check = rig.call(recovery.check_cluster(cluster_id=cluster, inputs={}))

    rig.call(lifecycle.complete(cluster_id=cluster, token=first.id, result="DECLINE", strict=True))
    rig.settle()
    pass_time(rig, 100)

    assert [node.id for node in rig.all(Node)] == [first.target]
    assert rig.get(Cluster, cluster).desired_capacity == 1
    assert rig.get(Action, check).status == rig.get(Action, parent).status == "SUCCEEDED"


@pytest.mark.parametrize(
    "release",
    [released_by_a_failed_deletion, released_by_a_refused_launch, released_by_a_cancelled_launch],
)
def test_nothing_revives_a_released_node_and_a_shrink_takes_it_first(s, release):
    release(s)
    s.settle()
    (node,) = (each for each in s.nodes if each.status == "ERROR")
    told = s.world.told(node.id)
    s.watch_health()

    for request in (
        lambda: s.ask("node.check", node_id=node.id, inputs={}),
        lambda: s.ask("cluster.check", cluster_id=s.id, inputs={}),
        lambda: s.ask("cluster.recover", cluster_id=s.id, inputs={"check": True}),
        lambda: ask_to_reboot(s, node),
        lambda: s.ask("node.update", node_id=node.id, fields={"tainted": True}),
    ):
        request()
        s.run_for(5)
        assert (s.get(Node, node.id).status, s.get(Node, node.id).released) == ("ERROR", True)
    with pytest.raises(ActionConflict, match="delete it instead"):
        s.ask("node.recover", node_id=node.id, inputs={})

    s.world.troubles.clear()
    s.scale(-1)
    s.settle()
    assert [each.status for each in s.nodes] == ["ACTIVE"]
    assert s.world.told(node.id) == told


def test_a_released_node_does_not_count_and_goes_with_its_cluster(s):
    released_by_a_failed_deletion(s)
    s.settle()
    assert (s.cluster.status, s.cluster.desired_capacity) == ("ACTIVE", 1)

    s.scale(1)
    s.settle()
    assert (s.cluster.desired_capacity, len(s.nodes)) == (2, 3)

    s.world.troubles.clear()
    s.ask("cluster.delete", cluster_id=s.id, force=False)
    for hook in s.waiting:
        s.answer(hook, "CONTINUE")
    s.run_for(1)
    assert (s.cluster, s.world.machines) == (None, {})
