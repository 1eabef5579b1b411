"""Nothing that runs is destroyed on a guess."""

import ast
import re
from pathlib import Path

import pytest

import senlin_lite
from senlin_lite.engine import machine
from senlin_lite.engine.steps import effect
from senlin_lite.model.records import Action
from tests.support.engine.scenes import DOWN, drains, operate, protect, watch
from tests.support.health import STATUS
from tests.support.scene import CALLER
from tests.support.world import mail


@pytest.mark.parametrize("method", ["delete", "recover", "reboot", "stop", "update"])
def test_no_worker_gets_a_destructive_call_that_has_not_passed_it(s, method):
    s.create(1)
    call = {
        "delete": effect("delete"),
        "recover": effect("recover", operation="REBOOT", params={}),
        "update": effect("update", profile_id=s.store("profile", "box", release=2)),
    }.get(method) or effect("operate", operation=method, params={})

    def start(tx):
        return machine.start(tx, CALLER, "NODE_UPDATE", tx.lock_node(s.nodes[0].id), [call]).id

    action = s.engine.transact(start)
    s.settle()

    assert "has not passed the gate" in s.get(Action, action).status_reason
    assert (s.world.removed, s.world.disrupted) == ([], [])


def test_only_the_gate_clears_an_action_and_only_effects_call_a_profile():
    root, clearing, calling = Path(senlin_lite.__file__).parent, set(), set()
    for path in root.rglob("*.py"):
        name = str(path.relative_to(root))
        for each in ast.walk(ast.parse(path.read_text())):
            if not isinstance(each, ast.Attribute):
                continue
            if each.attr in ("cleared", "looked") and isinstance(each.ctx, ast.Store):
                clearing.add(name)
            on_profile = re.search(r"profile(\b|s\.of)", ast.unparse(each.value))
            if on_profile and each.attr in ("delete", "recover", "operate", "update"):
                calling.add(name)

    assert (clearing, calling) == ({"engine/gate.py"}, set())


@pytest.mark.parametrize("method", ["operate", "update"])
def test_a_request_that_fails_costs_no_node(s, method):
    s.create(2)
    s.attach("capacity")
    before, s.world.troubles[method] = s.nodes, "fails"

    if method == "operate":
        action = s.ask(
            "cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={}
        )
    else:
        action = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.run_for(200)

    assert s.get(Action, action).status == "FAILED"
    assert [(n.id, n.status) for n in s.nodes] == [(n.id, "ACTIVE") for n in before]
    assert (s.world.removed, len(s.world.attempts)) == ([], 2)


def test_a_node_whose_state_is_unknown_is_kept(s):
    s.create(2)
    s.world.kill(node := s.nodes[0])
    s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    s.world.troubles["check"] = "fails"

    s.attach("capacity")
    s.run_for(300)
    assert s.world.removed == []

    s.world.troubles.clear()
    s.run_for(100)
    assert [each[1] for each in s.world.removed] == [node.id] and len(s.nodes) == 2


def test_a_rollout_keeps_a_node_that_was_dead_and_runs_again(s):
    s.create(2)
    s.world.kill(node := s.nodes[0])
    s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    s.world.machine(node).alive, s.world.refusals[2] = True, "It cannot be made."

    s.roll_out(2)
    s.run_for(100)

    assert node.id in [each.id for each in s.nodes if each.status == "ACTIVE"]
    assert not any(alive for _, _, alive in s.world.removed)


@pytest.mark.parametrize(("version", "told"), [("1.1", "termination"), ("1.3", "maintenance")])
def test_a_node_whose_page_fails_is_asked_and_has_two_minutes(s, page, version, told):
    s.create(2)
    drains(s, version)
    page.replies[(node := s.nodes[0]).name] = DOWN
    watch(s, page.mode())

    s.run_for(115)
    assert (s.world.told(node.id), s.world.removed) == ([told], [])
    del page.replies[node.name]
    s.run_for(10)

    assert [each[1] for each in s.world.removed] == [node.id]


def test_heartbeats_give_an_ailing_node_its_whole_time(s, page):
    s.create(2)
    drains(s)
    page.replies[s.nodes[0].name] = DOWN
    watch(s, page.mode())

    s.run_for(60)
    s.ask("hook.heartbeat", cluster_id=s.id, token=s.waiting[0].id, timeout=None)
    s.run_for(800)

    assert s.world.removed == []


@pytest.mark.parametrize("how", ["refused", "elected"])
def test_a_node_that_has_started_is_told_though_it_never_launched(s, how):
    s.create(0)
    drains(s)
    s.attach("launch", hooks=mail(timeout=900))
    growth = s.scale(1)
    s.settle()
    (node,) = s.nodes

    s.answer(s.waiting[0], "ABANDON") if how == "refused" else s.scale(-1)
    s.run_for(10)
    assert (s.world.told(node.id), s.world.removed) == (["launch", "termination"], [])
    s.answer(s.waiting[0], "ABANDON")  # it cannot stay
    s.settle()

    assert (s.nodes, s.cluster.desired_capacity) == ([], int(how == "refused"))
    assert how == "elected" or s.get(Action, growth).status == "FAILED"


@pytest.mark.parametrize(("operation", "told"), [("RECREATE", ["termination"]), ("REBOOT", [])])
def test_older_policies_announce_what_erases_a_node(s, operation, told):
    s.create(1)
    drains(s, "1.2")

    s.ask("node.recover", node_id=s.nodes[0].id, inputs={"operation": operation})
    s.run_for(10)

    assert (s.world.told(s.nodes[0].id), s.world.removed, len(s.waiting)) == (told, [], len(told))


def test_a_recreation_that_is_refused_is_called_off(s):
    s.create(1)
    drains(s, "1.2")
    s.ask("node.recover", node_id=s.nodes[0].id, inputs={})
    s.settle()

    s.answer(s.waiting[0], "ABANDON")
    s.settle()

    assert s.world.told(s.nodes[0].id) == ["termination", "termination_cancelled"]
    assert (s.world.removed, s.nodes[0].lifecycle_state) == ([], "IN_SERVICE")


@pytest.mark.parametrize("how", ["protected", "stopped", "locked", "shelved"])
def test_no_policy_touches_a_node_that_is_set_aside(s, page, how):
    s.create(4)
    node = s.nodes[0]
    if how == "protected":
        protect(s, node)
    elif how == "stopped":
        operate(s, node, "stop")
    else:
        s.world.machine(node).off, s.world.machine(node).set_aside = True, how
    page.replies[node.name], touched = DOWN, len(s.world.disrupted)

    watch(s, STATUS, page.mode())
    s.attach("capacity", max_node_age=100)
    s.run_for(150)

    assert s.nodes[0].physical_id == node.physical_id and len(s.world.disrupted) == touched
    assert not s.actions("NODE_RECOVER") and s.cluster.desired_capacity == len(s.nodes) == 4
    assert (s.cluster.status == "ACTIVE") == (how == "protected")


def test_a_lock_that_nobody_has_seen_is_found_at_the_gate(s):
    s.create(1)
    s.world.machine(node := s.nodes[0]).set_aside = "locked"

    s.attach("capacity", max_node_age=100)
    s.run_for(150)

    assert [each.id for each in s.nodes] == [node.id]


def test_protection_that_comes_during_the_hook_holds(s, page):
    s.create(2)
    drains(s)
    page.replies[(node := s.nodes[0]).name] = DOWN
    watch(s, page.mode())
    s.run_for(10)

    protect(s, node)
    s.run_for(200)

    assert (s.world.removed, s.nodes[0].lifecycle_state) == ([], "IN_SERVICE")


def test_a_protected_node_that_is_dead_is_recovered(s):
    s.create(2)
    protect(s, s.nodes[0])
    s.world.kill(s.nodes[0])

    watch(s)
    s.run_for(10)

    assert all(map(s.world.is_alive, s.nodes))


def test_a_shrink_takes_a_stopped_node_before_a_running_one(s):
    s.create(2)
    s.attach("deletion", "1.1", criteria="OLDEST_FIRST")
    running, stopped = s.nodes
    operate(s, stopped, "stop")

    s.scale(-1)
    s.settle()

    assert [node.id for node in s.nodes] == [running.id]


def test_no_node_goes_for_a_version_that_is_sure_not_to_come_up(s):
    s.create(4)
    s.world.withdrawn.add(2)

    rollout = s.roll_out(2, max_surge=0, max_unavailable=1)
    s.run_for(100)

    assert (s.get(Action, rollout).status, s.world.removed) == ("FAILED", [])


def test_after_a_recreation_has_failed_no_other_living_node_goes(s, page):
    s.create(8)
    first, second = s.nodes[:2]
    page.replies = {first.name: DOWN, second.name: DOWN}
    s.attach("deletion", "1.3", max_draining=1)
    s.world.refusals[1] = "It cannot be made."

    watch(s, page.mode())
    s.run_for(130)

    assert len(s.world.removed) == 1
    assert any("from nodes that still run" in each for each in s.warnings())


def test_a_released_node_that_the_gate_keeps_does_not_serve_again(s):
    s.create(2)
    s.attach("capacity")
    s.world.troubles["delete"] = "fails"
    s.scale(-1)
    s.run_for(1)

    for each in s.world.machines.values():
        each.set_aside = "locked"
    s.run_for(130)

    assert [node.released for node in s.nodes].count(True) == 1


def test_a_recreation_that_has_become_impossible_during_the_hook_keeps_the_node(s):
    s.create(1)
    drains(s)
    recovery = s.ask("node.recover", node_id=s.nodes[0].id, inputs={})
    s.settle()

    s.world.withdrawn.add(1)
    s.answer(s.waiting[0], "CONTINUE")
    s.settle()

    assert (s.get(Action, recovery).status, s.world.removed) == ("FAILED", [])
    assert (s.nodes[0].status, s.nodes[0].lifecycle_state) == ("ACTIVE", "IN_SERVICE")


def test_a_node_that_was_released_untold_is_asked_if_it_runs_again(s):
    s.create(2)
    drains(s)
    s.world.kill(node := s.nodes[0])
    s.ask("node.check", node_id=node.id, inputs={})
    s.world.troubles["delete"] = "fails"
    s.settle()
    s.scale(-1)
    s.settle()
    s.world.machine(node).alive = True

    for hooks in 1, 0:  # and only once
        s.ask("node.delete", node_id=node.id, force=False)
        s.settle()
        assert len(s.waiting) == hooks
        s.run_for(910)
