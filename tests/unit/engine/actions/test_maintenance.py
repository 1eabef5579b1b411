"""Hooks before updates, recoveries and operations, on a clock that the test holds."""

import pytest

from senlin_lite.model.errors import ActionConflict, BadRequest
from senlin_lite.model.records import Action, Node
from tests.support.world import mail

MAINTAINED = ["maintenance", "maintenance_ended"]


def announce(s, size=1, version="1.3", hooks=None, **terms):
    s.create(size)
    s.attach("registry")
    s.attach("deletion", version, criteria="OLDEST_FIRST", hooks=hooks or mail(), **terms)
    return s.nodes[0]


def update(s):
    action_id = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    return action_id


def answer(s, result="CONTINUE"):
    s.answer(s.waiting[0], result)
    s.settle()


WORK = {
    "update": lambda s, node: update(s),
    "reboot": lambda s, node: s.ask("node.operate", node_id=node.id, operation="reboot", params={}),
    "recreate": lambda s, node: s.ask("node.recover", node_id=node.id, inputs={}),
}


@pytest.mark.parametrize("result", ["CONTINUE", "ABANDON", "DECLINE"])
@pytest.mark.parametrize("work", WORK)
def test_a_serving_node_is_asked_first_and_told_afterwards(s, work, result):
    node = announce(s)
    WORK[work](s, node)
    s.settle()
    assert (s.world.registry[node.id], s.world.disrupted) == ("draining", [])
    assert "The " in s.world.inbox[0][2]["reason"]

    answer(s, result)

    assert bool(s.world.disrupted or s.world.removed) == (result == "CONTINUE")
    assert (s.world.told(node.id), s.world.registry[node.id]) == (MAINTAINED, "serving")
    assert (s.nodes[0].lifecycle_state, s.cluster.status) == ("IN_SERVICE", "ACTIVE")


def test_an_update_that_a_node_refuses_fails_and_can_be_repeated(s):
    node = announce(s)
    action_id = update(s)

    answer(s, "ABANDON")

    ended = s.get(Action, action_id)
    assert (ended.status, ended.outputs["nodes_skipped"]) == ("FAILED", [node.id])
    s.update({"profile_id": s.cluster.profile_id})
    s.settle()
    answer(s)
    assert s.release_of(s.nodes[0]) == 2


def test_the_budget_and_the_grace_period_apply_and_nothing_is_locked(s):
    announce(s, 3, max_draining=1, grace_period=5)
    action_id = update(s)
    assert len(s.waiting) == 1

    s.scale(1)
    with pytest.raises(ActionConflict):
        update(s)
    for done in range(4):  # with the node that was made meanwhile
        answer(s)
        s.run_for(4)
        assert (len(s.world.disrupted), s.waiting) == (done, [])
        s.run_for(1)

    assert (s.get(Action, action_id).status, s.cluster.desired_capacity) == ("SUCCEEDED", 4)


def test_a_second_operation_waits_behind_one_that_is_queued(s):
    announce(s, 2, max_draining=1)
    reboot = {"cluster_id": s.id, "operation": "reboot", "params": {}, "filters": {}}
    both = [s.ask("cluster.operate", **reboot) for _ in range(2)]

    s.run_for(100, lambda: len(s.waiting) <= 1 or pytest.fail("over budget"))

    assert [s.get(Action, each).status for each in both] == ["SUCCEEDED"] * 2
    assert len(s.world.disrupted) == 4


def test_an_election_cancels_a_maintenance_that_still_waits(s):
    node = announce(s)
    action_id = update(s)

    s.scale(-1)
    s.settle()

    assert s.world.told(node.id) == [*MAINTAINED, "termination"]
    assert (len(s.waiting), s.world.registry[node.id]) == (1, "draining")
    assert (s.get(Action, action_id).status, s.world.disrupted) == ("SUCCEEDED", [])


def test_a_node_whose_work_fails_is_told_and_serves_again(s):
    node = announce(s)
    s.world.troubles["update"] = "fails"
    update(s)

    answer(s)

    assert (s.world.told(node.id), s.world.registry[node.id]) == (MAINTAINED, "serving")
    assert (s.nodes[0].status, s.nodes[0].lifecycle_state) == ("ERROR", "IN_SERVICE")


def test_a_dead_node_is_not_asked(s):
    node = announce(s, 2, hooks=mail(timeout=900))
    s.watch_health()
    WORK["reboot"](s, node)
    for each in s.nodes:
        s.world.kill(each)

    s.run_for(10)

    assert not s.waiting and not s.world.told(s.nodes[1].id)


@pytest.mark.parametrize("version, warns", [("1.1", True), ("1.2", True), ("1.3", False)])
def test_without_maintenance_hooks_an_older_policy_warns_once(s, version, warns):
    announce(s, 3, version, hooks=mail() if warns else mail(maintenance=False))

    update(s)

    assert (len(s.world.disrupted), s.world.inbox) == (3, [])
    assert ["deletion-1.3" in each for each in s.warnings()] == [True] * warns


def test_a_replaced_node_gets_a_termination_hook(s):
    old = announce(s)
    new, _ = s.ask(
        "node.create", fields={"name": "n", "profile_id": old.profile_id}, cluster_id=None
    )
    s.settle()

    s.ask("cluster.replace_nodes", cluster_id=s.id, pairs={old.id: new["id"]})
    s.settle()
    assert s.world.told(old.id) == ["termination"]
    answer(s)

    assert (s.get(Node, old.id).cluster_id, s.cluster.desired_capacity) == (None, 1)


def test_every_consumer_has_to_agree_and_anybody_can_object(s):
    announce(s, 2, hooks=mail(consumers=["app", "logs"]))
    s.scale(-2)
    s.settle()
    first, second = s.waiting

    for unknown in {}, {"consumer": "stranger"}:
        with pytest.raises(BadRequest, match="'app', 'logs'"):
            s.answer(first, "CONTINUE", **unknown)
    for action in first, first, second:
        s.answer(action, "CONTINUE", consumer="app")
    assert ["by 'logs'" in each.status_reason for each in s.waiting] == [True, True]
    s.answer(first, "CONTINUE", consumer="logs")
    s.answer(second, "ABANDON")
    s.settle()

    assert [node.id for node in s.nodes] == [second.target]


def test_an_action_that_waits_behind_a_maintenance_locks_nothing(s):
    announce(s, 2)
    s.ask("cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={})
    update(s)

    assert s.scale(1)


def test_a_stopped_node_gets_no_work_until_it_is_started(s):
    node = announce(s)
    s.ask("node.operate", node_id=node.id, operation="stop", params={})
    s.run_for(21)
    update(s)
    s.run_for(21)
    assert (s.release_of(s.nodes[0]), s.world.registry[node.id]) == (2, "draining")

    s.ask("node.operate", node_id=node.id, operation="start", params={})
    s.settle()

    assert s.world.registry[node.id] == "serving"


def test_the_nodes_that_stay_in_every_batch_are_named(s):
    s.create(4)
    s.attach("deletion", "1.3", hooks=mail(timeout=900))
    s.attach("batch", max_batch_size=2, pause_time=1)
    action = s.update({"profile_id": s.store("profile", "box", release=2)})
    for _ in range(10):
        s.run_for(2)
        for each in s.waiting:
            s.answer(each, "ABANDON")

    assert len(s.get(Action, action).outputs["nodes_kept"]) == 4
