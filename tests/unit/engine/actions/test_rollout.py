"""A rollout's pace, pauses and end, also while the cluster is scaled."""

from collections import Counter

import pytest

from senlin_lite.model.availability import is_ready
from senlin_lite.model.errors import Conflict
from senlin_lite.model.records import Action
from tests.support.engine.clocks import removed_at
from tests.support.engine.rollouts import (
    answer_all,
    ids,
    new_nodes,
    releases,
    run_out,
    steer,
    summary,
    way,
)
from tests.support.engine.scenes import drains, operate
from tests.support.world import mail


def test_a_rollout_that_is_cancelled_beside_maintenance_leaves_no_surplus(s):
    s.create(2)
    drains(s)
    operate(s, s.nodes[0], "reboot")
    rollout = s.roll_out(2)

    s.cancel(rollout)
    for _ in range(3):
        s.run_for(5)
        for hook in s.waiting:
            if hook.hook["transition"] == "termination":
                s.answer(hook, "CONTINUE")
    s.run_for(5)

    assert (len(s.nodes), s.cluster.desired_capacity, s.get(Action, rollout).status) == (
        2,
        2,
        "CANCELLED",
    )


def test_a_rollout_destroys_no_node_whose_message_is_refused(s):
    s.create(2)
    s.world.dead_targets.add("home")
    s.attach("deletion", "1.3", hooks=mail())

    rollout = s.roll_out(2)

    assert removed_at(s) == []
    assert not s.get(Action, rollout).ended


def test_a_launch_that_times_out_in_a_rollout_costs_no_good_node(s):
    s.create(2)
    good = [node.id for node in s.nodes]
    s.attach("launch", hooks=mail())

    rollout = s.roll_out(2)
    s.run_for(700)

    assert s.get(Action, rollout).status != "SUCCEEDED"
    assert [node.id for node in s.nodes] == good


def test_each_old_node_is_asked_only_once_its_replacement_is_available(s):
    s.create(3, max_size=3)
    drains(s, "1.2")
    old, rollout = s.nodes, s.roll_out(2)

    for turn, node in enumerate(old, 1):
        assert [each.target for each in s.waiting] == [node.id]
        assert (releases(s), s.cluster.desired_capacity) == ({1: 4 - turn, 2: turn}, 3)
        assert s.get(Action, rollout).outputs["progress"] == {
            "old": 3 - turn,
            "new": turn,
            "available": 3,
            "draining": 1,
            "failed": 0,
        }
        answer_all(s)

    assert s.get(Action, rollout).status == "SUCCEEDED"
    assert (releases(s), s.release_of(s.cluster), s.cluster.status) == ({2: 3}, 2, "ACTIVE")


def test_without_a_profile_all_present_members_are_replaced_once(s):
    s.create(3)
    old = {node.id for node in s.nodes}

    rollout = s.roll_out(None, max_surge="100%")

    assert s.get(Action, rollout).status == "SUCCEEDED"
    assert (
        [node.index for node in s.nodes if node.id not in old]
        == [4, 5, 6]
        == [n.index for n in s.nodes]
    )


def test_a_node_that_declines_is_asked_again_after_the_others_and_a_minute(s):
    s.create(2)
    drains(s, "1.2")
    (first, second), rollout = s.nodes, s.roll_out(2)

    answer_all(s, "DECLINE")
    assert [each.target for each in s.waiting] == [second.id]
    answer_all(s)
    s.run_for(59)
    assert not s.waiting
    s.run_for(1)

    assert [each.target for each in s.waiting] == [first.id]
    assert run_out(s, rollout).status == "SUCCEEDED"


def test_protected_nodes_and_those_that_abandon_stay_and_the_surplus_goes(s):
    s.create(2)
    drains(s, "1.2")
    protected, abandoning = s.nodes
    s.ask("node.update", node_id=protected.id, fields={"protected": True})
    rollout = s.roll_out(2)

    answer_all(s, "ABANDON")

    ended = run_out(s, rollout)
    assert (ended.status, ended.outputs["nodes_skipped"]) == (
        "FAILED",
        [protected.id, abandoning.id],
    )
    assert (releases(s), s.cluster.desired_capacity) == ({1: 2}, 2)


def test_a_version_that_cannot_start_is_rolled_back_and_touches_no_old_node(s):
    s.create(3)
    drains(s, "1.2")
    old = s.nodes

    ended = s.get(Action, s.roll_out(2, shape="broken"))

    assert (ended.status, ended.outputs["progress"]["failed"]) == ("FAILED", 4)
    assert "Rolled back. 4 new nodes have failed" in ended.status_reason
    assert (s.nodes, s.world.inbox, s.release_of(s.cluster)) == (old, [], 1)


def test_a_refused_launch_counts_as_a_failure_and_leaves_the_capacity(s):
    s.create(2)
    s.attach("launch", hooks=mail(timeout=900))
    rollout = s.roll_out(2, max_failures=1, progress_timeout=10)
    s.run_for(800)  # a hook's wait is no lack of progress

    answer_all(s, "ABANDON")
    answer_all(s, "ABANDON")

    assert "2 new nodes have failed" in s.get(Action, rollout).status_reason
    assert (releases(s), s.cluster.desired_capacity) == ({1: 2}, 2)


def test_it_gives_up_on_a_node_that_declines_for_ever(s):
    s.create(1)
    drains(s, "1.2")
    rollout = s.roll_out(2, progress_timeout=150, on_failure="PAUSE")

    for _ in range(3):
        s.run_for(300)
        answer_all(s, "DECLINE")
        assert "needs_resuming" not in s.get(Action, rollout).outputs
    s.run_for(30)

    assert "Paused: It has made no progress for 150 s." in s.get(Action, rollout).status_reason
    steer(s, "resume")
    s.run_for(30)
    assert run_out(s, rollout).status == "SUCCEEDED"


def test_checkpoints_pause_it_and_bound_a_growth(s):
    s.create(4)
    rollout = s.roll_out(2, checkpoints=[25, 50])
    assert releases(s) == {1: 3, 2: 1}

    s.scale(4)
    s.run_for(700)
    assert (releases(s), s.cluster.desired_capacity) == ({1: 6, 2: 2}, 8)
    steer(s, "resume")
    assert releases(s) == {1: 4, 2: 4}
    steer(s, "resume")

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", {2: 8})


def test_a_checkpoint_with_a_delay_goes_on_by_itself(s):
    s.create(2)
    s.roll_out(2, checkpoints=[50], checkpoint_delay=100)

    s.run_for(99)
    assert releases(s) == {1: 1, 2: 1}
    s.run_for(1)
    assert releases(s) == {2: 2}


def test_a_growth_uses_the_old_profile_until_a_new_node_is_available(s):
    s.create(2)
    drains(s, "1.2")
    s.roll_out(2, min_ready=10)

    s.scale(1)
    s.settle()
    assert (releases(s), s.cluster.desired_capacity) == ({1: 3, 2: 1}, 3)
    s.run_for(10)
    s.scale(1)
    s.settle()
    assert (releases(s), s.cluster.desired_capacity) == ({1: 3, 2: 2}, 4)


def test_a_shrink_counts_from_the_capacity_and_takes_old_nodes_first(s):
    s.create(4, min_size=2)
    drains(s, "1.2", criteria="YOUNGEST_FIRST")
    rollout = s.roll_out(2, max_surge=2)

    s.scale(-2)
    s.settle()

    assert {s.release_of(n) for n in s.nodes if n.leaving} == {1}
    assert s.cluster.desired_capacity == 2
    assert (run_out(s, rollout).status, releases(s)) == ("SUCCEEDED", {2: 2})


def test_a_resize_to_zero_also_gives_up_the_places_that_are_empty(s):
    s.create(3)
    drains(s, "1.2")
    rollout = s.roll_out(2, max_surge=0, max_unavailable=2)
    inputs = {"adjustment_type": "EXACT_CAPACITY", "number": 0}

    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_RESIZE", inputs=inputs)

    assert (run_out(s, rollout).status, s.nodes, s.cluster.desired_capacity) == ("SUCCEEDED", [], 0)


def test_cancelling_it_removes_only_its_surplus_and_through_the_hook(s):
    s.create(2)
    drains(s, "1.2")
    old, rollout = [node.id for node in s.nodes], s.roll_out(2)

    s.cancel(rollout)
    s.settle()

    assert [each.target for each in s.waiting] == [s.nodes[-1].id]
    assert run_out(s, rollout).status == "CANCELLED"
    assert ([node.id for node in s.nodes], s.cluster.desired_capacity) == (old, 2)


def test_the_cluster_can_be_deleted_in_the_middle_of_it(s):
    s.create(3)
    drains(s, "1.2")
    rollout = s.roll_out(2, max_unavailable=1, min_ready=50)

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.run_for(2)
    assert len(s.waiting) == len(s.world.machines) == 4
    for hook in s.waiting:
        s.answer(hook, "CONTINUE")
    s.run_for(2)

    assert (s.cluster, s.world.machines, s.get(Action, rollout).status) == (None, {}, "CANCELLED")


def test_new_nodes_keep_the_zones_balanced(s):
    s.create(0)
    s.attach("zones", zones=[{"name": "a"}, {"name": "b"}])
    s.scale(4)
    s.settle()
    drains(s, "1.2", criteria="RANDOM")
    s.roll_out(2)

    while s.waiting:
        assert Counter(n.placement["zone"] for n in s.nodes if not n.leaving) == {"a": 2, "b": 2}
        answer_all(s)
    assert releases(s) == {2: 4}


def test_no_node_queues_and_goes_after_the_rollout_has_been_paused(s):
    s.create(3)
    drains(s, "1.2", max_draining=1)
    s.roll_out(2, max_surge="100%")

    steer(s, "pause")
    answer_all(s)

    assert (releases(s), s.waiting) == ({1: 2, 2: 3}, [])


@pytest.mark.parametrize("request_name", ["node.delete", "cluster.del_nodes"])
def test_deleting_a_failed_canary_leaves_the_capacity(s, request_name):
    s.create(3, min_size=3)
    old = s.nodes
    s.roll_out(2, shape="broken", max_failures=0, on_failure="PAUSE")
    canary = s.nodes[-1].id
    by_name = {"cluster_id": s.id, "node_ids": [canary], "destroy": None}
    args = {"node_id": canary, "force": False} if request_name == "node.delete" else by_name

    removal = s.ask(request_name, **args)
    s.settle()
    steer(s, "rollback")

    assert (s.get(Action, removal).status, s.nodes, s.cluster.desired_capacity) == (
        "SUCCEEDED",
        old,
        3,
    )


def test_a_rollout_moves_a_cluster_off_its_lease(s):
    hints = s.book(100, before_end=90)
    s.create(2, profile_id=s.store("profile", "box", scheduler_hints=hints))
    assert all("reservation" in node.placement for node in s.nodes)

    s.roll_out(2)
    s.run_for(101)

    assert releases(s) == {2: 2}
    with pytest.raises(Conflict, match="has ended"):
        steer(s, "rollback")


def test_a_stopped_node_is_not_available_and_goes_first(s):
    s.create(2)
    drains(s, "1.2")
    stopped = s.nodes[1]
    s.ask("node.operate", node_id=stopped.id, operation="stop", params={})
    s.settle()

    s.roll_out(2)

    assert [each.target for each in s.waiting] == [stopped.id]


def test_cancelling_it_keeps_the_replacement_of_an_unhealthy_node(s):
    s.create(2)
    s.world.kill(s.nodes[0])
    s.ask("node.check", node_id=s.nodes[0].id, inputs={})
    drains(s, "1.2")
    rollout = s.roll_out(2)

    s.cancel(rollout)
    run_out(s, rollout)

    assert (releases(s), s.cluster.desired_capacity, s.cluster.status) == (
        {1: 1, 2: 1},
        2,
        "ACTIVE",
    )


def test_nodes_that_take_turns_at_declining_cannot_keep_it_open(s):
    s.create(2)
    drains(s, "1.2")
    rollout = s.roll_out(2, progress_timeout=100, on_failure="PAUSE")

    for _ in range(3):
        answer_all(s, "DECLINE")
        s.run_for(61)

    assert s.get(Action, rollout).outputs["needs_resuming"] == "failure"


def test_a_version_that_never_gets_ready_has_no_work_and_fails_within_one_timeout(s):
    s.create(3)
    s.attach("registry")
    s.attach("doorman")
    drains(s, "1.2")
    s.world.fails[2] = {"page"}
    good, rollout = ids(s), s.roll_out(2, min_ready=10)

    s.run_for(599)
    assert "Its page says 500." in s.get(Action, rollout).status_reason
    assert "Its page says 500." in summary(s, rollout)["waiting_for"]
    assert not s.world.registry
    s.run_for(1)

    assert way(s, rollout) == ("BACK", "RUNNING")
    assert "Its page says 500." in run_out(s, rollout).status_reason
    assert ids(s) == good


def test_launch_hooks_that_nobody_answers_fail_it_within_one_timeout(s):
    s.create(2)
    s.attach("launch", hooks=mail(timeout=400))
    rollout = s.roll_out(2)
    s.run_for(601)
    assert summary(s, rollout)["direction"] == "BACK"


def test_old_nodes_that_are_not_ready_still_wait_for_their_replacements(s):
    s.create(0)
    s.attach("doorman")
    s.world.fails |= {1: {"page"}, 2: {"page"}}
    s.scale(3)
    s.settle()
    rollout = s.roll_out(2)
    s.run_for(100)
    assert releases(s) == {1: 3, 2: 1}

    s.world.fails.clear()
    s.world.machine(s.nodes[-1]).fails.clear()
    s.run_for(20)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", {2: 3})


@pytest.mark.parametrize(
    ("size", "expected"), [(2, {1: 1, 2: 1}), (1, {1: 1}), (4, {1: 3, 2: 1}), (12, {1: 9, 2: 3})]
)
def test_a_paused_rollout_keeps_its_share_whichever_way_it_is_scaled(s, size, expected):
    s.create(8)
    s.roll_out(2, checkpoints=[25])
    s.scale(size - 8)
    s.run_for(5)
    assert releases(s) == expected


def test_a_rollout_paused_by_hand_keeps_its_last_old_node(s):
    s.create(4)
    drains(s, "1.2")
    s.roll_out(2)
    answer_all(s)
    steer(s, "pause")
    answer_all(s)

    s.scale(-2)
    s.settle()
    answer_all(s)

    assert releases(s) == {1: 1, 2: 1}


def test_a_shrink_does_not_round_its_pace_down_to_nothing(s):
    s.create(4)
    drains(s, "1.2")
    rollout = s.roll_out(2, max_surge=0, max_unavailable="25%")
    s.scale(-1)
    assert (run_out(s, rollout).status, releases(s)) == ("SUCCEEDED", {2: 3})


def test_it_does_not_succeed_if_nobody_answers_and_silence_keeps_the_nodes(s):
    s.create(3)
    drains(s, "1.2", hooks=mail(timeout=20, default_result="ABANDON"))
    good, rollout = ids(s), s.roll_out(2)

    s.run_for(3000)

    assert (s.get(Action, rollout).status, s.cluster.desired_capacity) == ("FAILED", 3)
    assert good <= ids(s)


@pytest.mark.parametrize("surge", [0, 1])
def test_without_a_way_back_no_node_goes_before_a_new_one_is_ready(s, surge):
    s.create(3)
    s.world.withdrawn.add(1)
    good = ids(s)

    rollout = s.roll_out(2, shape="broken", max_unavailable=1, max_surge=surge)

    assert (run_out(s, rollout).status, ids(s)) == ("FAILED", good)
    assert surge or "max_surge above 0" in s.get(Action, rollout).status_reason


def test_a_never_ready_node_is_waited_for_120_s_at_most(s):
    s.create(2)
    s.attach("doorman")
    drains(s, "1.2", hooks=mail(timeout=3600))
    s.world.fails[2] = {"page"}
    rollout = s.roll_out(2)
    s.run_for(600 + 130)
    assert s.get(Action, rollout).ended, s.get(Action, rollout).status_reason


def test_a_shrink_in_a_pause_leaves_a_ready_node(s):
    s.create(4)
    s.roll_out(2, checkpoints=[50])
    s.attach("doorman")
    s.attach("deletion", "1.2", max_draining=4)
    for node in new_nodes(s, 1):
        s.world.machine(node).fails = {"page"}
        s.ask("node.operate", node_id=node.id, operation="reboot", params={})
        s.run_for(100)
    assert sum(map(is_ready, s.nodes)) == 2
    s.scale(-3)
    s.run_for(10)
    assert any(map(is_ready, s.nodes)), releases(s)
