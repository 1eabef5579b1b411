"""Features that each work alone, used together, on a clock that the test holds."""

import pytest

from senlin_lite.model.errors import ActionConflict, ActionCooldown, BadRequest
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Action, Message, Node
from tests.support.scene import START
from tests.support.world import Box, mail


def drains(s, hooks=None, **terms):
    s.attach("deletion", "1.2", criteria="OLDEST_FIRST", hooks=hooks or mail(), **terms)


def status(s, action_id):
    return s.get(Action, action_id).status


def operate(s, node):
    return s.ask("node.operate", node_id=node.id, operation="reboot", params={})


# Messages.


def test_a_message_does_not_wait_behind_one_for_a_dead_target(s):
    s.create(1)
    s.world.dead_targets.add("old")
    drains(s, mail("old", timeout=3600))
    removal = s.scale(-1)
    s.settle()
    s.cancel(removal)
    s.settle()
    s.detach("deletion")
    drains(s, mail("new"))

    s.scale(-1)
    s.settle()

    assert [(at, to) for at, to, _ in s.world.inbox] == [(START, "new")]


def test_a_short_hook_does_not_wait_out_the_backoff_of_an_earlier_message(s):
    s.create(1)
    s.world.dead_targets.add("home")
    drains(s, mail(timeout=3600))
    removal, (node,) = s.scale(-1), s.nodes
    s.run_for(62)  # the next try is now half a minute away
    s.cancel(removal)
    s.settle()
    s.detach("deletion")
    drains(s, mail(timeout=10))
    s.world.dead_targets.clear()

    s.scale(-1)
    s.run_for(2)

    assert s.world.told(node.id) == ["termination", "termination_cancelled", "termination"]


def test_a_hook_that_times_out_unheard_says_so(s):
    s.create(2)
    s.world.dead_targets.add("home")
    drains(s, mail(max_timeout=20))
    removal = s.scale(-1)

    s.run_for(25)

    (victim,) = s.actions("NODE_DELETE")
    ending = "The hook timed out, with the result CONTINUE."
    assert victim.outputs.pop("node_name").startswith("node-")
    assert victim.outputs == {
        "elected_because": "It was next by the criteria OLDEST_FIRST.",
        "hook": {"result": "CONTINUE", "ending": ending, "waited": 20},
    }
    assert victim.state.reason == "User user asked for a scale-in, from 2 to 1 node."
    assert ending in victim.status_reason
    assert "1 of its 1 nodes timed out" in s.get(Action, removal).status_reason
    assert [each for each in s.warnings() if "timed out" in each or "never arrived" in each] == [
        f"Nobody answered its termination hook. {ending}",
        "The termination message never arrived: The mailbox is gone.",
    ]


# Leases.


@pytest.mark.parametrize("policy_stays", [True, False])
def test_the_end_of_a_lease_overrides_the_queue(s, policy_stays):
    s.create(3, config=s.book(end=100, before_end=90))
    drains(s, mail(timeout=30, max_timeout=1000), max_draining=1)
    s.scale(-2)
    s.settle()
    (first,), queued = s.waiting, s.nodes[1]
    s.ask("hook.heartbeat", cluster_id=s.id, token=first.id, timeout=500)
    if not policy_stays:
        s.detach("deletion")

    s.run_for(101)

    assert [at - START for at, _, body in s.world.inbox if body.get("node_id") == queued.id] == [70]
    assert s.nodes == []


def test_a_node_that_stays_just_before_its_lease_ends_is_told_at_once(s):
    s.create(1, config=s.book(end=1000, before_end=999))
    drains(s, mail(timeout=600, max_timeout=5000))
    s.scale(-1)
    s.settle()
    s.ask("hook.heartbeat", cluster_id=s.id, token=s.waiting[0].id, timeout=2000)
    s.run_for(995)
    (node,) = s.nodes

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(1)

    assert s.world.told(node.id) == ["termination", "termination_cancelled", "termination"]


def test_a_node_is_told_again_if_the_drain_of_its_lease_is_cancelled(s):
    s.create(1, config=s.book(end=100, before_end=90))
    drains(s)
    s.run_for(85)
    (node,) = s.nodes

    s.cancel(s.waiting[0].id)
    s.run_for(1)

    assert s.world.told(node.id) == ["termination", "termination_cancelled", "termination"]


def test_a_migration_goes_on_through_an_election(s):
    s.create(1, config=s.book(end=100, before_end=10, action="migration"))
    drains(s)
    s.world.troubles["migrate"] = "slow"
    s.run_for(11)
    s.scale(-1)
    s.settle()

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(120)

    assert [each.status for each in s.actions("NODE_MIGRATE")] == ["SUCCEEDED"]
    assert [(node.status, node.action_id) for node in s.nodes] == [("ACTIVE", None)]


def test_a_migration_that_is_cancelled_degrades_its_lease(s):
    s.create(1, config=s.book(end=100, before_end=10, action="migration"))
    s.world.troubles["migrate"] = "slow"
    s.run_for(11)

    s.cancel(s.actions("NODE_MIGRATE")[0].id)
    s.run_for(1)

    assert s.get(Lease, s.lease).degraded


# Dead and broken nodes.


@pytest.mark.parametrize("terms", [{}, {"max_draining": 1}, {"grace_period": 500}])
def test_nobody_waits_for_a_dead_victim(s, terms):
    s.create(3)
    drains(s, mail(timeout=3600, default_result="ABANDON"), **terms)
    s.watch_health()
    s.scale(-2)
    s.settle()
    living, dead, bystander = s.nodes

    s.world.kill(dead)
    s.run_for(5)

    assert [node.id for node in s.nodes] == [living.id, bystander.id]
    assert [each.target for each in s.waiting] == [living.id]
    assert not s.actions("NODE_RECOVER")


def test_nobody_waits_for_a_dead_launch(s):
    s.create(0)
    s.attach("launch", hooks=mail(timeout=3600))
    s.watch_health()
    growth = s.scale(1)
    s.settle()

    s.world.kill(s.nodes[0])
    s.run_for(5)

    assert (s.nodes, s.cluster.desired_capacity) == ([], 1)
    assert "found dead" in s.get(Action, growth).status_reason


@pytest.mark.parametrize("ending", ["abandon", "cancel"])
def test_a_node_that_died_in_its_drain_gets_no_work_again(s, ending):
    s.create(1)
    drains(s, reclaim=True)
    s.attach("registry")
    removal, (node,) = s.scale(-1), s.nodes
    s.settle()
    s.world.kill(node)

    {
        "abandon": lambda: s.answer(s.waiting[0], "ABANDON"),
        "cancel": lambda: s.cancel(removal),
    }[ending]()
    s.settle()

    assert (s.nodes[0].status, s.cluster.status) == ("ERROR", "WARNING")
    assert s.world.registry[node.id] == "draining"

    s.world.machines[node.physical_id].alive = True
    s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    assert (s.cluster.status, s.world.registry[node.id]) == ("ACTIVE", "serving")


@pytest.mark.parametrize(("alive", "told"), [(True, ["termination"]), (False, [])])
def test_a_node_whose_update_failed_is_told_if_it_lives(s, alive, told):
    s.create(1)
    drains(s)
    (node,), s.world.troubles["update"] = s.nodes, "fails"
    s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    s.world.machines[node.physical_id].alive = alive
    assert s.nodes[0].status == "ERROR"

    s.scale(-1)
    s.settle()

    assert (s.world.told(node.id), bool(s.nodes)) == (told, alive)


def test_a_node_in_the_middle_of_an_operation_is_told_and_not_interrupted(s):
    s.create(1)
    drains(s)
    s.world.troubles["operate"] = "slow"
    operation = operate(s, s.nodes[0])
    s.settle()

    s.scale(-1)
    s.run_for(3)

    assert status(s, operation) == "SUCCEEDED"
    assert [node.lifecycle_state for node in s.nodes] == ["DRAINING"]
    assert len(s.waiting) == 1


def released_by_a_failed_deletion(s):
    s.create(2)
    drains(s)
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
        lambda: operate(s, node),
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


def test_only_evidence_changes_a_status(s):
    s.create(1, min_size=1)
    (node,) = s.nodes
    s.world.kill(node)
    s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    assert s.cluster.status == "ERROR"

    for fields in {"tainted": True}, {"profile_id": s.store("profile", "box", release=2)}:
        s.ask("node.update", node_id=node.id, fields=fields)
        s.settle()
    operate(s, node)
    s.settle()
    assert (s.nodes[0].status, s.cluster.status) == ("ERROR", "ERROR")

    s.ask("node.recover", node_id=node.id, inputs={})
    s.settle()
    assert (s.nodes[0].status, s.cluster.status) == ("ACTIVE", "ACTIVE")


# Updates.


@pytest.mark.parametrize("change", [1, -1])
def test_a_repeated_update_reaches_the_nodes_that_were_passed_over(s, change):
    s.create(2)
    drains(s)
    s.attach("launch", hooks=mail())
    s.scale(change)
    s.settle()
    (hook,), fields = s.waiting, {"profile_id": s.store("profile", "box", release=2)}
    first = s.update(fields)
    s.settle()
    assert s.get(Action, first).outputs["nodes_skipped"] == [hook.target]
    s.answer(hook, "CONTINUE" if change > 0 else "ABANDON")
    s.settle()

    s.update(fields)
    s.settle()

    assert {node.profile_id for node in s.nodes} == {fields["profile_id"]}
    with pytest.raises(BadRequest, match="changes nothing"):
        s.update(fields)


@pytest.mark.parametrize("profile", [None, {"release": 2}, {"shape": "round"}])
def test_a_refused_update_changes_nothing(s, profile):
    s.create(2)
    s.attach("registry")
    fields = {"name": "other"} | (
        {"profile_id": s.store("profile", "box", **profile)} if profile else {}
    )
    s.world.troubles["before"] = None if profile == {"shape": "round"} else "fails"
    before = s.cluster, s.nodes

    update = s.update(fields, desired_capacity=3, max_size=9)
    s.run_for(1)

    assert status(s, update) == "FAILED"
    assert (s.cluster, s.nodes) == before


# Capacity, cooldowns and locks.


@pytest.mark.parametrize("order", ["ABANDON ABANDON", "CONTINUE ABANDON", "ABANDON CONTINUE"])
def test_capacity_covers_the_nodes_that_stay(s, order):
    s.create(4)
    drains(s, reduce_desired_capacity=False)
    s.scale(-2)
    s.scale(1)
    s.settle()

    for hook, result in zip(s.waiting, order.split(), strict=True):
        s.answer(hook, result)
    s.settle()

    assert s.cluster.desired_capacity == len(s.nodes) == 3 + order.count("ABANDON")
    assert s.cluster.status == "ACTIVE"


@pytest.mark.parametrize("obstacle", ["min_size", "protection"])
def test_a_scaling_that_changes_nothing_starts_no_cooldown(s, obstacle):
    s.create(1, min_size=int(obstacle == "min_size"))
    s.ask("node.update", node_id=s.nodes[0].id, fields={"protected": obstacle == "protection"})
    for event in "CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT":
        s.attach("scaling", event=event, adjustment={"best_effort": True, "cooldown": 60})
    assert status(s, s.scale(-1)) == "SUCCEEDED"

    s.scale(1)
    s.settle()

    with pytest.raises(ActionCooldown):
        s.scale(1)


def test_an_alarm_that_repeats_takes_no_more_nodes(s):
    s.create(5)
    drains(s, max_draining=1)
    first = s.alarm(alarm_id="idle", alarm_name="cpu-low")
    s.settle()

    for _ in range(4):
        with pytest.raises(ActionConflict, match="still under way"):
            s.alarm(alarm_id="idle")
    assert s.cluster.desired_capacity == 4
    reason = "Alarm 'cpu-low', at receiver 'shrink', asked for a scale-in, from 5 to 4 nodes."
    assert s.get(Action, first).state.reason == reason

    s.alarm(alarm_id="another")
    s.scale(-1)
    s.answer(s.waiting[0], "CONTINUE")
    s.settle()
    s.alarm(alarm_id="idle")
    assert s.cluster.desired_capacity == 1


def test_work_on_one_node_does_not_lock_its_cluster(s):
    s.create(2)
    s.world.troubles["recover"] = "slow"
    busy = s.nodes[0]
    recovery = s.ask("node.recover", node_id=busy.id, inputs={"operation": "REBOOT"})
    s.settle()

    others = [s.scale(1)]
    s.settle()
    others.append(s.ask("cluster.recover", cluster_id=s.id, inputs={"check": True}))
    s.settle()
    assert [status(s, each) for each in others] == ["SUCCEEDED"] * 2
    update = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    assert s.get(Node, busy.id).status == "RECOVERING"

    s.run_for(2)
    assert status(s, recovery) == status(s, update) == "SUCCEEDED"
    assert {(n.status, n.profile_id) for n in s.nodes} == {("ACTIVE", s.cluster.profile_id)}
    assert s.get(Node, busy.id).physical_id == busy.physical_id
    assert s.all(Message) == []


def test_a_policy_s_recovery_that_a_removal_overtakes_is_no_failure(s, monkeypatch):
    def check_recreatable(_profile, task):
        return s.world.meet("check_recreatable", task)

    monkeypatch.setattr(Box, "check_recreatable", check_recreatable, raising=False)
    s.create(2)
    drains(s)
    s.watch_health()
    s.world.troubles["check_recreatable"] = "slow"
    dead, alive = s.nodes
    s.world.kill(dead)
    s.run_for(4)

    removal = s.scale(-1)
    s.run_for(5)

    assert [each.status for each in s.actions("NODE_RECOVER")] == ["CANCELLED"]
    assert (status(s, removal), [n.id for n in s.nodes]) == ("SUCCEEDED", [alive.id])
