"""Creating and deleting single nodes while other work is under way."""

from senlin_lite.engine.requests import clusters, nodes
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Cluster, Node
from tests.support.engine.rigs import (
    SILENT_HOOK,
    attach_registry,
    child_of,
    create_member,
    pass_time,
    ready,
    scale,
)
from tests.support.engine.scenes import drains


def test_the_deletion_of_a_node_that_stays_is_no_success(s):
    s.create(2)
    drains(s)
    deletion = s.ask("node.delete", node_id=s.nodes[0].id, force=False)
    s.settle()

    s.answer(s.waiting[0], "ABANDON")
    s.settle()

    assert (s.get(Action, deletion).status, len(s.nodes)) == ("CANCELLED", 2)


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


def test_nodes_that_wait_to_be_created_get_the_room_that_there_is(rig):
    cluster = rig.cluster(1, max_size=3)
    waiting = [create_member(rig, cluster) for _ in range(4)]

    rig.settle()
    pass_time(rig, 1)

    endings = sorted(rig.get(Action, each).status for each in waiting)
    assert endings == ["FAILED", "FAILED", "SUCCEEDED", "SUCCEEDED"]
    found = rig.get(Cluster, cluster)
    assert (found.desired_capacity, found.status) == (3, "ACTIVE")


def test_a_forced_delete_overrules_a_policy_though_the_removal_has_begun(rig):
    cluster = ready(rig, 1)
    attach_registry(rig, cluster, broken=True)
    parent = rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))

    forced = rig.call(nodes.delete(node_id=child_of(rig, parent).target, force=True))
    rig.settle()
    pass_time(rig, 1)

    assert not rig.all(Node)
    assert rig.get(Action, forced).status == rig.get(Action, parent).status == "SUCCEEDED"


def test_a_delete_that_another_overtakes_does_not_claim_success(rig):
    cluster = ready(rig, 1)
    rig.attach(cluster, "deletion", "1.2", hooks=SILENT_HOOK)
    attach_registry(rig, cluster)

    both = [rig.call(nodes.delete(node_id=rig.all(Node)[0].id, force=False)) for _ in range(2)]
    rig.settle()

    assert sorted(rig.get(Action, each).status for each in both) == ["FAILED", "WAITING"]
