"""Rollouts and repairs of stateful members, which keep their identity and get new machines."""

import pytest

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Action
from tests.support.engine.stateful import asked, identities, order, releases, stateful
from tests.support.world import mail


def test_a_rollout_keeps_each_node_and_goes_from_the_highest_index(s):
    stateful(s)
    before, machines = identities(s), set(s.world.machines)

    rollout = s.roll_out(2)
    s.run_for(10)

    assert s.get(Action, rollout).status == "SUCCEEDED"
    assert (identities(s), releases(s), order(s)) == (before, [2, 2, 2], [3, 2, 1])
    assert len(s.world.machines) == 3 and not machines & set(s.world.machines)


def test_a_rollout_to_the_same_profile_recreates_each_node_once(s):
    stateful(s)

    rollout = s.roll_out(None, min_ready=3)
    s.run_for(30)

    assert (s.get(Action, rollout).status, order(s)) == ("SUCCEEDED", [3, 2, 1])


def test_each_node_is_asked_by_the_maintenance_hook_and_may_decline(s):
    stateful(s)
    s.attach("deletion", "1.3", hooks=mail(timeout=500))
    rollout = s.roll_out(2, progress_timeout=100)
    s.run_for(200)  # the hook's time is no lack of progress
    assert asked(s) == [3]

    s.answer(s.waiting[0], "DECLINE")
    for expected in 2, 1:
        s.run_for(5)
        assert asked(s) == [expected]
        s.answer(s.waiting[0], "CONTINUE")
    s.run_for(60)
    s.answer(s.waiting[0], "CONTINUE")
    s.run_for(5)

    assert (s.get(Action, rollout).status, order(s)) == ("SUCCEEDED", [2, 1, 3])
    assert [each.rpartition(".")[2] for each in s.world.told(s.nodes[0].id)] == [
        "maintenance",
        "maintenance_ended",
    ]


def test_the_next_node_waits_until_the_last_is_ready(s):
    stateful(s)
    s.attach("doorman")
    s.world.fails[2] = {"page"}
    rollout = s.roll_out(2)
    s.run_for(100)
    assert order(s) == [3] and "Its page says 500" in s.get(Action, rollout).status_reason

    s.world.fails.clear()
    s.world.machine(s.nodes[2]).fails.clear()
    s.run_for(60)

    assert (s.get(Action, rollout).status, order(s)) == ("SUCCEEDED", [3, 2, 1])


@pytest.mark.parametrize("fault", ["refused", "never ready", "dies"])
def test_a_bad_version_touches_one_node_and_is_rolled_back(s, fault):
    stateful(s)
    s.attach("doorman")
    before = identities(s)
    if fault == "refused":
        s.world.refusals[2] = "No such image."
    elif fault == "never ready":
        s.world.fails[2] = {"page"}

    def crash():
        for node in s.nodes:
            if fault == "dies" and s.release_of(node) == 2 and s.world.is_alive(node):
                s.world.kill(node)

    rollout = s.roll_out(2, min_ready=5, progress_timeout=100)
    s.run_for(150, crash)

    ended = s.get(Action, rollout)
    assert (ended.status, ended.outputs.get("rolled_back")) == ("FAILED", True)
    assert (identities(s), releases(s), set(order(s))) == (before, [1, 1, 1], {3})
    assert all(map(s.world.is_alive, s.nodes))
    assert "never" in fault or "max_failures is 3" in ended.status_reason


def test_a_peer_that_has_died_unnoticed_is_recreated_before_a_living_node_goes(s):
    stateful(s)
    s.world.kill(s.nodes[0])

    rollout = s.roll_out(2)
    s.run_for(10)

    assert (s.get(Action, rollout).status, order(s)) == ("SUCCEEDED", [1, 3, 2])


def test_a_node_that_has_drained_stays_if_a_peer_has_died_meanwhile(s):
    stateful(s)
    s.attach("deletion", "1.3", hooks=mail())
    s.roll_out(2)
    s.run_for(1)
    s.world.kill(s.nodes[0])

    s.answer(s.waiting[0], "CONTINUE")
    s.run_for(5)

    assert (order(s), asked(s)) == ([1], [3])


def test_a_peer_that_is_set_aside_and_off_holds_the_rollout_up(s):
    stateful(s)
    s.ask("node.update", node_id=s.nodes[0].id, fields={"protected": True})
    s.world.machine(s.nodes[0]).off = True

    rollout = s.roll_out(2)
    s.run_for(100)

    assert not s.world.removed
    assert f"Node '{s.nodes[0].name}' is not ready" in s.get(Action, rollout).status_reason


def test_a_version_that_cannot_be_made_costs_no_machine(s):
    stateful(s)
    s.world.withdrawn.add(2)

    rollout = s.roll_out(2)
    s.run_for(700)

    assert (s.get(Action, rollout).status, s.world.removed) == ("FAILED", [])


def test_without_a_way_back_it_goes_ahead_only_if_it_would_not_go_back(s):
    stateful(s)
    s.world.withdrawn.add(1)

    refused = s.roll_out(2)
    s.run_for(10)
    assert "on_failure PAUSE" in s.get(Action, refused).status_reason and not s.world.removed
    s.roll_out(2, on_failure="PAUSE")
    s.run_for(10)

    assert releases(s) == [2, 2, 2]


def test_a_cancelled_rollout_finishes_the_node_that_has_lost_its_machine(s):
    stateful(s)
    s.world.troubles["create"] = "slow"
    rollout = s.roll_out(2)

    s.cancel(rollout)
    s.run_for(10)

    assert (s.get(Action, rollout).status, releases(s)) == ("CANCELLED", [1, 1, 2])
    assert all(map(s.world.is_alive, s.nodes))


def test_a_rollback_during_a_deletion_never_starts_the_new_version(s):
    stateful(s)
    s.world.troubles["delete"] = "slow"
    s.roll_out(2)

    rollback = s.ask("rollout.rollback", cluster_id=s.id)
    s.run_for(10)

    assert (s.get(Action, rollback).status, order(s)) == ("SUCCEEDED", [3])
    assert {release for release, _ in s.world.attempts} == {1}


def test_a_checkpoint_and_a_rollback_touch_only_the_highest_nodes(s):
    stateful(s, 4)
    s.roll_out(2, checkpoints=[50])
    s.run_for(10)
    assert releases(s) == [1, 1, 2, 2]

    s.ask("rollout.rollback", cluster_id=s.id)
    s.run_for(10)

    assert (releases(s), order(s)) == ([1] * 4, [4, 3, 4, 3])


@pytest.mark.parametrize(("answer", "after"), [("CONTINUE", [2, 2]), ("ABANDON", [1, 1])])
def test_a_new_machine_passes_the_launch_hook(s, answer, after):
    stateful(s, 2)
    s.attach("registry")
    s.attach("launch", hooks=mail())
    before = identities(s)
    s.roll_out(2, max_failures=0)

    for result in answer, "CONTINUE":
        s.run_for(2)
        (hook,) = s.waiting
        assert s.world.registry[hook.target] == "out"
        s.answer(hook, result)
    s.run_for(5)

    assert (identities(s), releases(s), s.cluster.rollout_id) == (before, after, None)
    assert s.world.registry[s.nodes[1].id] == "serving"


@pytest.mark.parametrize("pace", [{"max_surge": 1}, {"max_unavailable": 0}, {"max_unavailable": 2}])
def test_another_pace_is_refused(s, pace):
    stateful(s)

    with pytest.raises(BadRequest, match="cannot come first") as refusal:
        s.roll_out(2, **pace)

    assert next(iter(pace)) in str(refusal.value)


def test_a_profile_that_cannot_be_stateful_is_refused(s):
    stateful(s)

    with pytest.raises(BadRequest, match="no room for a disk"):
        s.roll_out(2, shape="flat")
    with pytest.raises(BadRequest, match="no room for a disk"):
        s.update({"profile_id": s.store("profile", "box", shape="flat")})


def test_a_repair_recreates_all_dead_nodes_though_none_gets_ready_alone(s):
    stateful(s)
    s.attach("doorman")
    s.attach("capacity")
    before = identities(s)
    s.world.fails[1] = {"page"}
    for node in s.nodes[:2]:
        s.world.kill(node)

    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.run_for(10)

    assert (identities(s), sorted(order(s))) == (before, [1, 2])
    assert all(map(s.world.is_alive, s.nodes))


def test_a_repair_backs_off_from_a_node_that_cannot_be_made(s):
    stateful(s)
    s.attach("capacity")
    s.world.refusals[1] = "No valid host was found."
    s.world.kill(s.nodes[1])
    s.world.attempts.clear()
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.run_for(100)
    assert 2 <= len(s.world.attempts) <= 3

    s.world.refusals.clear()
    s.run_for(200)

    assert all(map(s.world.is_alive, s.nodes)) and not s.cluster.repair_id


def test_nodes_that_are_too_old_get_new_machines_one_at_a_time(s):
    stateful(s)
    before = identities(s)
    s.attach("capacity", max_node_age=1000)
    s.world.troubles["create"] = "slow"

    def at_most_one_is_out():
        assert len(s.world.machines) >= 2

    s.run_for(1100, at_most_one_is_out)

    assert (identities(s), sorted(order(s))) == (before, [1, 2, 3])


def test_a_forced_recovery_does_not_give_up_on_the_old_machine(s):
    stateful(s)
    s.world.troubles["delete"] = "fails"

    recovery = s.ask("node.recover", node_id=s.nodes[0].id, inputs={"force_recreate": True})
    s.run_for(5)

    assert (s.get(Action, recovery).status, len(s.world.machines)) == ("FAILED", 3)


def test_work_on_all_nodes_restarts_none_while_another_is_down(s):
    stateful(s, 8)
    s.world.kill(s.nodes[0])

    update = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.run_for(20)

    assert s.get(Action, update).status == "FAILED" and not s.world.disrupted
    assert s.nodes[0].status == "ERROR"


def test_an_update_does_not_call_a_node_active_that_a_peer_has_found_dead(s):
    stateful(s)
    s.attach("doorman")
    s.world.machine(s.nodes[0]).fails.add("page")
    s.world.kill(s.nodes[0])

    s.update({"profile_id": s.store("profile", "box", release=2)})
    s.run_for(1)

    assert s.nodes[0].status == "ERROR"


def test_a_node_whose_removal_has_failed_holds_no_rollout_up(s):
    stateful(s)
    s.world.troubles["delete"] = "fails"
    s.scale(-1)
    s.run_for(1)
    s.world.troubles.clear()
    s.attach("registry")
    s.world.troubles["node_leaving"] = "fails"

    s.roll_out(2)
    s.run_for(5)

    assert len(s.actions("NODE_RECREATE")) <= 2


def test_a_node_that_a_shrink_has_taken_and_given_back_is_still_rolled_out(s):
    stateful(s)
    s.attach("deletion", "1.3", hooks=mail())
    rollout = s.roll_out(2)
    shrink = s.scale(-1)
    s.run_for(1)

    s.cancel(shrink)
    s.run_for(100)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", [2, 2, 2])


def test_a_rollout_says_at_once_why_a_node_cannot_be_recreated(s):
    stateful(s)
    s.world.withdrawn.add(2)

    rollout = s.roll_out(2)
    s.run_for(5)

    said = f"Node '{s.nodes[0].name}' stays, and is tried again. That release is withdrawn."
    assert s.get(Action, rollout).status_reason.endswith(said)


def test_each_refused_try_counts_though_there_are_fewer_nodes_than_may_fail(s):
    stateful(s)
    s.world.withdrawn.add(2)

    rollout = s.roll_out(2)
    s.run_for(70)

    assert s.get(Action, rollout).status_reason == (
        "Rolled back. 4 tries to recreate a node have failed, and max_failures is 3. "
        "That release is withdrawn."
    )


def test_a_rollout_that_runs_out_of_time_names_the_refusal(s):
    stateful(s)
    s.world.withdrawn.add(2)

    rollout = s.roll_out(2, progress_timeout=30)
    s.run_for(40)

    ended = s.get(Action, rollout)
    assert ended.status == "FAILED" and "That release is withdrawn." in ended.status_reason


@pytest.mark.parametrize("after", [5, 60], ids=["the growth waits", "it has failed"])
def test_a_rollout_mends_a_cluster_whose_first_node_never_got_ready(s, after):
    s.create(0)
    s.attach("doorman")
    s.attach("stateful")
    s.world.fails[1] = {"page"}
    s.scale(3)
    s.run_for(after)

    rollout = s.roll_out(2, progress_timeout=100)
    s.run_for(100)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", [2, 2, 2])


def test_a_repair_does_not_downgrade_a_node_that_a_cancelled_rollout_has_upgraded(s):
    stateful(s)
    s.attach("capacity")
    s.cancel(s.roll_out(2, checkpoints=[25]))
    s.run_for(5)

    s.world.kill(s.nodes[2])
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.run_for(10)

    assert (releases(s), order(s)) == ([1, 1, 2], [3, 3])
