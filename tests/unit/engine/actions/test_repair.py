"""A repair replaces the nodes that are missing, broken or asked to go."""

import pytest

from senlin_lite.engine import capacity
from senlin_lite.model.availability import Finding
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Action
from tests.support.engine.scenes import drains, protect, whole
from tests.support.scene import START
from tests.support.world import Box, mail


def launches(s):
    return [round(each.created_at - START) for each in s.actions("NODE_CREATE")]


def test_a_replacement_that_nobody_answers_never_raises_the_size(s):
    s.create(2)
    drains(s, hooks=mail(timeout=5, default_result="ABANDON"))
    s.attach("capacity", max_node_age=10, backoff=1, max_backoff=5)
    sizes = set()

    s.run_for(150, lambda: sizes.add((s.cluster.desired_capacity, len(s.nodes))))

    assert sizes == {(2, 2), (2, 3)}


@pytest.mark.parametrize("order", [1, -1])
def test_replacing_by_age_cannot_orphan(s, order):
    s.create(1)
    pair = [
        ("capacity", "1.0", {"max_node_age": 60}),
        ("deletion", "1.1", {"destroy_after_deletion": False}),
    ]
    (kind, version, properties), (other, its_version, its_properties) = pair[::order]
    s.attach(kind, version, **properties)

    with pytest.raises(BadRequest, match="max_node_age"):
        s.attach(other, its_version, **its_properties)


def test_a_repair_that_backs_off_rests_however_many_nodes_are_missing(s):
    s.create(1)
    s.use_batches_of(1)
    s.attach("capacity")
    s.world.troubles["create"] = "fails"
    s.scale(3)
    s.run_for(5)

    s.world.troubles.clear()
    s.run_for(60)

    assert [node.status for node in s.nodes] == ["ACTIVE"] * 4


def test_failed_nodes_are_replaced_with_growing_pauses_and_use_up_no_room(s):
    s.create(0, max_size=1)
    s.attach("capacity", backoff=10, max_backoff=50)
    s.world.troubles["create"] = "fails"
    s.scale(1)

    s.run_for(200)
    pauses = [b - a for a, b in zip(launches(s), launches(s)[1:], strict=False)]
    assert all(
        low <= p <= high
        for p, low, high in zip(pauses, (10, 20, 40, 50), (12, 24, 48, 50), strict=False)
    )
    assert (len(pauses), s.nodes) == (5, [])
    s.world.troubles.clear()
    s.run_for(50)

    assert whole(s) and s.cluster.status == "ACTIVE"
    assert [each.status for each in s.actions("CLUSTER_REPAIR")] == ["SUCCEEDED"]


def test_a_refused_launch_keeps_its_place(s):
    s.create(0)
    s.attach("launch", hooks=mail(timeout=900))
    s.attach("capacity")
    s.scale(1)
    s.settle()

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(29)
    assert (s.nodes, s.cluster.desired_capacity) == ([], 1)
    s.run_for(8)
    assert len(s.waiting) == 1


def test_a_new_profile_is_tried_without_waiting_out_the_backoff(s):
    s.create(1, profile_id=s.store("profile", "box", shape="broken"))
    s.attach("capacity", backoff=1000)
    fields = {"profile_id": s.store("profile", "box")}

    s.ask("cluster.update", cluster_id=s.id, fields=fields, sizes={}, profile_only=True)
    s.run_for(1)

    assert whole(s)


def test_a_failed_deletion_is_finished_and_holds_up_no_replacement(s):
    s.create(2)
    s.attach("deletion", "1.2", reduce_desired_capacity=False)
    s.attach("capacity")
    s.world.troubles["delete"] = "fails"

    s.scale(-1)
    s.run_for(100)
    assert sorted(node.status for node in s.nodes) == ["ACTIVE", "ACTIVE", "ERROR"]
    s.world.troubles.clear()
    s.run_for(300)

    assert whole(s) and len(s.world.machines) == 2


def test_a_paused_rollout_is_repaired_without_losing_its_surge(s):
    s.create(2)
    s.attach("capacity")
    rollout = s.roll_out(2, min_ready=10)
    s.ask("rollout.pause", cluster_id=s.id)
    s.run_for(20)
    for node in s.nodes[:2]:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    s.run_for(2)
    assert sorted(map(s.release_of, s.nodes)) == [1, 2] and whole(s)

    s.ask("rollout.resume", cluster_id=s.id)
    s.run_for(20)

    assert s.get(Action, rollout).status == "SUCCEEDED" and whole(s)


def test_nodes_that_all_ail_but_live_are_replaced_before_they_go(s, monkeypatch):
    s.create(4)
    ailing = {node.id: "A part has died." for node in s.nodes}

    def inspect(_box, task, reported):
        return Finding(reason=ailing.get(task.node.id, ""))

    monkeypatch.setattr(Box, "check", lambda _box, task: ailing.get(task.node.id))
    monkeypatch.setattr(Box, "inspect", inspect)
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.settle()
    s.world.troubles["create"] = "fails"

    s.attach("capacity", backoff=5, max_backoff=5)
    s.run_for(20)
    assert ailing.keys() <= {node.id for node in s.nodes}
    s.world.troubles.clear()
    s.run_for(20)

    assert whole(s) and not ailing.keys() & {node.id for node in s.nodes}


def test_a_repair_ends_though_its_surplus_never_answers(s):
    s.create(4)
    s.attach("capacity", backoff=5, max_backoff=5)
    s.attach("deletion", "1.3", max_draining=1, hooks=mail(timeout=8, default_result="ABANDON"))
    s.world.troubles["create"] = "fails"
    s.scale(1)
    s.settle()
    s.world.troubles["create"] = "slow"
    s.run_for(6)
    s.engine.transact(lambda tx: capacity.account(tx, tx.lock_cluster(s.id).desired_capacity - 3))

    s.run_for(300)

    assert all(each.ended for each in s.actions())
    assert (s.cluster.desired_capacity, len(s.nodes)) == (2, 5)


def test_a_repair_keeps_an_aged_node_until_its_replacement_is_ready(served):
    s = served
    old = {node.id for node in s.nodes}
    s.world.fails[1] = {"monitor"}
    s.attach("capacity", max_node_age=1000)
    s.run_for(1500)
    assert old < {node.id for node in s.nodes} and len(s.nodes) == 3

    s.world.fails.clear()
    s.world.machine(s.nodes[-1]).fails.clear()
    s.run_for(30)

    assert not old & {node.id for node in s.nodes}


def test_a_repair_leaves_a_protected_node_whose_deletion_has_failed(s):
    s.create(2)
    s.attach("capacity")
    protect(s, node := s.nodes[0])
    s.world.troubles["delete"] = "fails"
    s.ask("node.delete", node_id=node.id, force=False)
    s.settle()

    s.world.troubles.clear()
    s.run_for(130)

    assert s.nodes[0].released and all(each.ended for each in s.actions())
