"""Nodes that leave by themselves are removed without a hook, and replaced without any brake."""

import pytest

from senlin_lite.model.errors import Conflict
from senlin_lite.model.records import Action, Node
from tests.support.engine.scenes import destroyed_alive, drains, operate, protect, reboot, whole
from tests.support.engine.speaking import busy, follow_load, ids, leave
from tests.support.engine.stateful import identities, releases, stateful
from tests.support.world import mail


def aged(s, size, **fields):
    s.create(size, **fields)
    s.run_for(20)


def failures(s):
    return [each.status_reason for each in s.actions() if each.status == "FAILED"] + s.warnings()


def work(s, seconds, job=3):
    """Has each node that is in service take a job, and leave when that is done."""
    since = {}
    for _ in range(seconds):
        for node in s.nodes:
            if node.id in since and s.now >= since[node.id] + job and not node.leaving:
                leave(s, node)
            elif node.id not in since and node.created_at and not node.leaving:
                busy(s, node)
                since[node.id] = s.now + node.index % 2
        s.run_for(1)


@pytest.mark.parametrize("policies", [(), ("capacity",), ("health",), ("capacity", "health")])
def test_all_may_leave_and_exit_at_once(s, policies):
    aged(s, 4)
    drains(s)
    for kind in policies:
        s.watch_health(version="1.3") if kind == "health" else s.attach(kind)
    before = ids(s)
    s.world.troubles["delete"] = "slow"

    for node in s.nodes:
        leave(s, node)
    s.run_for(5)

    assert whole(s) and len(s.nodes) == 4 and not {*before} & {*ids(s)}
    assert (s.world.inbox, s.actions("NODE_RECOVER"), failures(s)) == ([], [], [])
    assert [each.status for each in s.actions("CLUSTER_REPAIR")] == ["SUCCEEDED"]


def test_a_shrink_stops_at_min_size_and_a_repeat_changes_nothing(s):
    aged(s, 3, min_size=1)
    first, *others = before = s.nodes

    for _ in range(3):
        leave(s, first, shrink=True)
    assert s.cluster.desired_capacity == 2
    for node in others:
        leave(s, node, shrink=True)
    s.run_for(1)

    assert (s.cluster.desired_capacity, len(s.nodes)) == (1, 1) and s.nodes[0] not in before


def test_without_a_capacity_policy_only_its_own_place_is_filled(s):
    aged(s, 3)
    s.attach("deletion", "1.1", reduce_desired_capacity=False)
    s.scale(-1)
    s.settle()

    leave(s, s.nodes[0])
    s.run_for(1)

    assert (s.cluster.desired_capacity, len(s.nodes), s.cluster.repair_id) == (3, 2, None)


def test_it_goes_while_the_cluster_is_locked_and_is_replaced_afterwards(s):
    aged(s, 1)
    s.world.troubles["create"] = "slow"
    growth, node = s.scale(1), s.nodes[0]

    leave(s, node)
    s.settle()
    assert s.get(Action, growth).lock and node.id not in ids(s)
    s.run_for(10)

    assert whole(s) and len(s.nodes) == 2 and failures(s) == []


def test_a_node_that_leaves_before_it_is_active_is_no_failed_launch(s):
    s.create(0)
    s.attach("capacity")
    s.world.troubles["create"] = "slow"
    s.scale(1)
    s.settle()

    leave(s, node := s.nodes[0])
    s.run_for(6)

    assert whole(s) and node.id not in ids(s) and failures(s) == []


def test_it_is_replaced_though_the_last_repair_was_just_cancelled(s):
    aged(s, 2)
    s.world.troubles["delete"] = "slow"
    first, second = s.nodes
    leave(s, first)
    s.cancel(s.cluster.repair_id)

    leave(s, second)
    s.run_for(10)

    assert whole(s) and not {first.id, second.id} & {*ids(s)}
    assert [each.status for each in s.actions("CLUSTER_REPAIR")] == ["CANCELLED", "SUCCEEDED"]


def test_a_deletion_that_has_failed_is_tried_again_without_a_hook(s):
    aged(s, 1)
    drains(s)
    s.world.troubles["delete"] = "fails"
    leave(s, node := s.nodes[0], exits=False)
    s.run_for(5)
    assert len(s.nodes) == 2

    del s.world.troubles["delete"]
    s.run_for(60)

    assert whole(s) and node.id not in ids(s) and s.world.inbox == []


def test_a_draining_node_ends_its_waits_and_shrinks_the_cluster_only_once(s):
    aged(s, 2)
    drains(s, grace_period=600)
    shrink = s.scale(-1)
    s.settle()

    leave(s, s.nodes[0], shrink=True)
    s.settle()

    assert (s.get(Action, shrink).status, s.cluster.desired_capacity) == ("SUCCEEDED", 1)
    assert whole(s) and failures(s) == []


def test_it_cannot_overrule_its_owner(s):
    aged(s, 2)
    protect(s, s.nodes[0])
    with pytest.raises(Conflict, match="its owner has protected it"):
        leave(s, s.nodes[0])

    s.attach("deletion", "1.1", destroy_after_deletion=False)
    with pytest.raises(Conflict, match="destroys no node"):
        leave(s, s.nodes[1])


def test_a_growth_is_not_held_up_because_its_nodes_have_shrunk_the_cluster(s):
    s.create(0)
    follow_load(s, 3)
    s.run_for(1)
    assert len(s.nodes) == 3
    for node in s.nodes:
        leave(s, node, shrink=True)

    s.run_for(20, lambda: s.report(3))

    assert len(s.nodes) == 3 and failures(s) == []


def leave_at_once(s, seconds):
    """Gives the times at which nodes were made, if each leaves a second later."""
    began = s.now
    for _ in range(seconds):
        for node in s.nodes:
            leave(s, node)
        s.run_for(1)
    made = (each.created_at - began for each in s.actions("NODE_CREATE"))
    return sorted({round(at) for at in made if at >= 0})


@pytest.mark.parametrize("size", [1, 5])
def test_nodes_that_keep_leaving_early_are_replaced_ever_more_slowly(s, size):
    s.create(size)
    s.attach("capacity")
    s.run_for(1)

    assert leave_at_once(s, 70) == [0, 1, 4, 8, 16, 32, 64]
    assert failures(s) == []


def test_the_pauses_end_when_a_node_has_lived_for_longer(s):
    s.create(1)
    leave_at_once(s, 20)
    s.run_for(30)

    leave(s, node := s.nodes[0])
    s.settle()

    assert whole(s) and node.id not in ids(s) and s.cluster.early_leavers is None


def test_a_new_profile_is_not_slowed_for_the_old_ones_sake(s):
    s.create(1)
    leave_at_once(s, 40)
    assert s.nodes == []

    s.roll_out(2)

    assert releases(s) == [2]


def test_short_jobs_are_not_slowed(s):
    s.create(2)
    work(s, 30)
    assert len(s.actions("NODE_CREATE")) >= 14 and s.cluster.early_leavers is None


@pytest.mark.parametrize("terms", [{}, {"checkpoints": [50], "checkpoint_delay": 10}])
def test_a_rollout_ends_though_no_node_outlives_min_ready(s, terms):
    s.create(4)
    s.world.troubles["create"] = "slow"
    rollout = s.roll_out(2, min_ready=10, max_failures=0, **terms)

    work(s, 60)

    assert s.get(Action, rollout).status == "SUCCEEDED"
    s.run_for(10)
    assert whole(s) and releases(s) == [2] * 4 and failures(s) == []
    assert not any(alive for _, _, alive in s.world.removed)


def test_a_paused_rollout_keeps_its_share(s):
    aged(s, 4)
    s.roll_out(2, checkpoints=[50])
    s.run_for(20)

    for node in s.nodes:
        leave(s, node)
    s.run_for(5)

    assert sorted(releases(s)) == [1, 1, 2, 2]


def test_a_version_whose_nodes_all_leave_at_once_is_rolled_back(s):
    aged(s, 2)
    before, rollout = ids(s), s.roll_out(2, min_ready=10, progress_timeout=30)

    for _ in range(150):
        for node in (node for node in s.nodes if node.id not in before):
            leave(s, node)
        s.run_for(1)

    ended = s.get(Action, rollout)
    assert (ended.status, ids(s), s.cluster.repair_id) == ("FAILED", before, None)
    assert "keep leaving within seconds" in ended.status_reason


@pytest.mark.parametrize("exits", [True, False])
def test_a_stateful_node_is_recreated_in_place(s, exits):
    stateful(s)
    drains(s)
    s.watch_health(version="1.3")
    s.run_for(20)
    before, node = identities(s), s.nodes[0]
    busy(s, node)

    for _ in range(2):
        leave(s, node, exits=exits)
    s.run_for(10)

    assert identities(s) == before and whole(s) and s.nodes[0].physical_id != node.physical_id
    assert (len(s.world.removed), s.world.inbox, failures(s)) == (1, [], [])
    assert not s.nodes[0].self_protected and not s.actions("NODE_RECOVER")
    busy(s, node)


def test_stateful_nodes_that_still_run_go_one_at_a_time(s):
    stateful(s)
    s.run_for(20)
    s.world.troubles["create"] = "slow"
    running = set()

    for node in s.nodes:
        leave(s, node, exits=False)
    s.run_for(20, lambda: running.add(len(s.world.machines)))

    assert (running, len(s.world.removed), whole(s)) == ({2, 3}, 3, True)


def test_a_stateful_node_that_leaves_in_its_drain_does_not_upset_the_rollout(s):
    stateful(s)
    s.attach("deletion", "1.3", hooks=mail(timeout=5))
    s.run_for(20)
    rollout = s.roll_out(2)

    leave(s, s.nodes[-1])
    s.run_for(60)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", [2, 2, 2])


def test_only_the_highest_stateful_node_may_shrink_the_cluster(s):
    stateful(s)
    s.run_for(20)
    first, second, third = s.nodes
    with pytest.raises(Conflict, match="highest index"):
        leave(s, second, shrink=True)

    leave(s, third, shrink=True)
    leave(s, second, shrink=True)
    s.run_for(5)

    assert (ids(s), s.cluster.desired_capacity) == ([first.id], 1)
    s.scale(2)
    s.run_for(5)
    assert ids(s) == [first.id, second.id, third.id]


def test_a_stateful_node_that_has_left_gets_no_hook_from_a_shrink(s):
    stateful(s)
    drains(s)
    s.run_for(20)

    leave(s, s.nodes[-1])
    s.scale(-1)
    s.run_for(5)

    assert (len(s.nodes), s.world.inbox) == (2, [])


@pytest.mark.parametrize("obstacle", ["a peer has died", "a peer has left"])
def test_a_stateful_node_that_still_runs_goes_only_after_a_fresh_look(s, obstacle):
    stateful(s)
    s.run_for(20)
    if obstacle == "a peer has died":
        s.world.kill(s.nodes[0])

    leave(s, s.nodes[2], exits=False)
    if obstacle == "a peer has left":
        s.world.troubles["create"] = "slow"
        leave(s, s.nodes[0])
    s.run_for(1)

    assert not destroyed_alive(s)


def test_a_stateful_node_that_awaits_its_peers_lets_a_rollback_mend_them(s):
    stateful(s)
    s.attach("doorman")
    s.world.fails[2] = {"page"}
    s.roll_out(2, progress_timeout=30)
    s.run_for(10)

    leave(s, node := s.nodes[0], exits=False)
    s.run_for(60)

    assert (releases(s), s.cluster.planners) == ([1, 1, 1], []) and not s.world.is_alive(node)


def test_stateful_nodes_that_answer_each_hook_by_leaving_are_rolled_out(s):
    stateful(s)
    drains(s)
    s.run_for(20)
    rollout = s.roll_out(2)

    for _ in range(3):
        (hook,) = s.waiting
        leave(s, s.get(Node, hook.target))
        s.run_for(5)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", [2, 2, 2])


def test_stateful_nodes_whose_leaving_was_cancelled_are_restarted_one_at_a_time(s):
    stateful(s)
    operate(s, s.nodes[0], "stop")
    for node in s.nodes[1:]:
        leave(s, node, exits=False)
    s.cancel(s.cluster.repair_id)
    s.run_for(1)
    operate(s, s.nodes[0], "start")
    s.world.disrupted.clear()
    s.world.troubles["operate"] = "slow"

    reboot(s)
    s.run_for(30)

    assert len({at for at, _ in s.world.disrupted}) == 3


def test_a_stateful_node_may_not_shrink_the_cluster_while_another_is_out(s):
    stateful(s)
    operate(s, s.nodes[0], "stop")

    with pytest.raises(Conflict, match="the others need it"):
        leave(s, s.nodes[2], shrink=True)


def test_a_node_that_its_owner_has_stopped_cannot_leave(s):
    aged(s, 1)
    operate(s, s.nodes[0], "stop")

    with pytest.raises(Conflict, match="has stopped it"):
        leave(s, s.nodes[0])
