"""Rollouts, on a clock that the test holds."""

from collections import Counter

import pytest

from senlin_lite.model.errors import ActionConflict, BadRequest, Conflict, ResourceInUse
from senlin_lite.model.records import Action
from tests.support.world import mail


def drains(s, **terms):
    s.attach("deletion", "1.2", **{"criteria": "OLDEST_FIRST", "hooks": mail(timeout=900)} | terms)


def releases(s):
    return dict(Counter(s.release_of(node) for node in s.nodes))


def answer_all(s, result="CONTINUE"):
    for action in s.waiting:
        s.answer(action, result)
    s.settle()


def run_out(s, action_id):
    for _ in range(60):
        if (action := s.get(Action, action_id)).ended:
            return action
        answer_all(s)
        s.run_for(1)
    raise AssertionError(action.status_reason)


def steer(s, verb):
    action_id = s.ask(f"rollout.{verb}", cluster_id=s.id)
    s.settle()
    return action_id


def test_each_old_node_is_asked_only_once_its_replacement_is_available(s):
    s.create(3, max_size=3)
    drains(s)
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
    drains(s)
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
    drains(s)
    protected, abandoning = s.nodes
    s.ask("node.update", node_id=protected.id, fields={"protected": True})
    rollout = s.roll_out(2)

    answer_all(s, "ABANDON")

    ended = run_out(s, rollout)
    assert (ended.status, ended.outputs["nodes_skipped"]) == (
        "SUCCEEDED",
        [protected.id, abandoning.id],
    )
    assert (releases(s), s.cluster.desired_capacity) == ({1: 2}, 2)


def test_a_version_that_cannot_start_is_rolled_back_and_touches_no_old_node(s):
    s.create(3)
    drains(s)
    old = s.nodes

    ended = s.get(Action, s.roll_out(2, shape="broken"))

    assert (ended.status, ended.outputs["progress"]["failed"]) == ("FAILED", 4)
    assert "Rolled back. 4 new nodes have failed" in ended.status_reason
    assert (s.nodes, s.world.inbox, s.release_of(s.cluster)) == (old, [], 1)


def test_a_node_that_dies_within_min_ready_replaces_nothing(s):
    s.create(2)
    drains(s)
    old, rollout = s.nodes, s.roll_out(2, min_ready=30, max_failures=0)
    s.run_for(29)
    assert not s.waiting

    s.world.kill(s.nodes[-1])
    s.run_for(5)

    assert (s.get(Action, rollout).status, s.nodes) == ("FAILED", old)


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
    drains(s)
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


def test_a_rollback_takes_back_the_node_that_drains(s):
    s.create(3)
    drains(s)
    rollout = s.roll_out(2)
    answer_all(s)
    (drain,) = s.waiting

    steer(s, "rollback")

    assert s.world.told(drain.target) == ["termination", "termination_cancelled"]
    ended = run_out(s, rollout)
    assert (ended.status, releases(s), s.cluster.desired_capacity) == ("CANCELLED", {1: 3}, 3)
    assert drain.target in [node.id for node in s.nodes]


def test_a_rollback_leaves_a_drain_whose_consumer_would_never_hear_of_it(s):
    s.create(1)
    s.attach("deletion", "1.1", hooks=mail(timeout=900))
    (old,), rollout = s.nodes, s.roll_out(2)

    steer(s, "rollback")

    assert [each.target for each in s.waiting] == [old.id]
    assert (run_out(s, rollout).status, releases(s)) == ("CANCELLED", {1: 1})


def test_a_rollback_that_fails_too_ends_and_destroys_nothing_that_serves(s):
    s.create(2)
    rollout = s.roll_out(2, checkpoints=[50])
    s.world.troubles["create"] = "fails"

    steer(s, "rollback")

    assert "The rollback has failed too" in s.get(Action, rollout).status_reason
    assert (releases(s), s.cluster.desired_capacity, s.cluster.status) == (
        {1: 1, 2: 1},
        2,
        "ACTIVE",
    )


def test_after_a_rollout_a_rollback_goes_to_the_profile_before(s):
    s.create(2)
    with pytest.raises(ActionConflict, match="nothing to roll back"):
        steer(s, "rollback")
    s.roll_out(2, max_surge=2)

    back = s.get(Action, steer(s, "rollback"))

    assert (back.action, back.status, back.inputs["max_surge"]) == (
        "CLUSTER_ROLLOUT",
        "SUCCEEDED",
        2,
    )
    assert (releases(s), s.release_of(s.cluster)) == ({1: 2}, 1)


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
    drains(s)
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
    drains(s, criteria="YOUNGEST_FIRST")
    rollout = s.roll_out(2, max_surge=2)

    s.scale(-2)
    s.settle()

    assert {s.release_of(n) for n in s.nodes if n.leaving} == {1}
    assert s.cluster.desired_capacity == 2
    assert (run_out(s, rollout).status, releases(s)) == ("SUCCEEDED", {2: 2})


def test_a_resize_to_zero_also_gives_up_the_places_that_are_empty(s):
    s.create(3)
    drains(s)
    rollout = s.roll_out(2, max_surge=0, max_unavailable=2)
    inputs = {"adjustment_type": "EXACT_CAPACITY", "number": 0}

    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_RESIZE", inputs=inputs)

    assert (run_out(s, rollout).status, s.nodes, s.cluster.desired_capacity) == ("SUCCEEDED", [], 0)


def test_cancelling_it_removes_only_its_surplus_and_through_the_hook(s):
    s.create(2)
    drains(s)
    old, rollout = [node.id for node in s.nodes], s.roll_out(2)

    s.cancel(rollout)
    s.settle()

    assert [each.target for each in s.waiting] == [s.nodes[-1].id]
    assert run_out(s, rollout).status == "CANCELLED"
    assert ([node.id for node in s.nodes], s.cluster.desired_capacity) == (old, 2)


def test_the_cluster_can_be_deleted_in_the_middle_of_it(s):
    s.create(3)
    drains(s)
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
    drains(s, criteria="RANDOM")
    s.roll_out(2)

    while s.waiting:
        assert Counter(n.placement["zone"] for n in s.nodes if not n.leaving) == {"a": 2, "b": 2}
        answer_all(s)
    assert releases(s) == {2: 4}


def test_nothing_else_moves_the_cluster_or_takes_its_profile_away(s):
    s.create(1)
    drains(s)
    new = s.get(Action, s.roll_out(2)).inputs["profile_id"]

    with pytest.raises(ActionConflict):
        s.roll_out(3)
    with pytest.raises(ActionConflict):
        s.update({"profile_id": new})
    with pytest.raises(ResourceInUse):
        s.ask("spec.delete", kind="profile", record_id=new)


def test_shares_that_both_round_to_nothing_are_refused(s):
    s.create(3)
    with pytest.raises(BadRequest, match="both come to 0 of 3 nodes"):
        s.roll_out(2, max_surge=0, max_unavailable="25%")


def test_a_rollback_goes_to_the_profile_that_the_nodes_had_and_leaves_the_others(s):
    s.create(4)
    fields = {"profile_id": s.store("profile", "box", release=2)}
    s.ask("cluster.update", cluster_id=s.id, fields=fields, sizes={}, profile_only=True)
    s.roll_out(None, checkpoints=[25])
    untouched = s.nodes[:3]

    steer(s, "rollback")

    assert (releases(s), s.nodes[:3]) == ({1: 4}, untouched)


def test_no_node_queues_and_goes_after_the_rollout_has_been_paused(s):
    s.create(3)
    drains(s, max_draining=1)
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


def test_a_check_that_cannot_be_made_fails_no_node_and_pauses_it_in_the_end(s):
    s.create(1)
    s.world.troubles["check"] = "fails"
    rollout = s.roll_out(2, min_ready=10, max_failures=0)

    s.run_for(700)

    assert s.get(Action, rollout).outputs["needs_resuming"] == "failure"
    assert (releases(s), len(s.actions("NODE_CHECK"))) == ({1: 1, 2: 1}, 1)


def test_a_stopped_node_is_not_available_and_goes_first(s):
    s.create(2)
    drains(s)
    stopped = s.nodes[1]
    s.ask("node.operate", node_id=stopped.id, operation="stop", params={})
    s.settle()

    s.roll_out(2)

    assert [each.target for each in s.waiting] == [stopped.id]


def test_cancelling_it_keeps_the_replacement_of_an_unhealthy_node(s):
    s.create(2)
    s.world.kill(s.nodes[0])
    s.ask("node.check", node_id=s.nodes[0].id, inputs={})
    drains(s)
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
    drains(s)
    rollout = s.roll_out(2, progress_timeout=100, on_failure="PAUSE")

    for _ in range(3):
        answer_all(s, "DECLINE")
        s.run_for(61)

    assert s.get(Action, rollout).outputs["needs_resuming"] == "failure"
