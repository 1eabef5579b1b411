"""A node's way from its start to being ready, on a clock that the test holds."""

import pytest

from senlin_lite.model.availability import is_ready, not_ready_because
from senlin_lite.model.records import Action, Node
from tests.support.world import Box, mail


@pytest.fixture
def served(s):
    """Two ready nodes, with a page and a monitor, in a registry."""
    s.create(0, timeout=600)
    s.attach("registry")
    s.attach("doorman")
    s.attach("doorman", needs_work=True)
    s.scale(2)
    s.run_for(1)
    assert all(map(is_ready, s.nodes))
    return s


def reboot(s):
    action = s.ask("cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={})
    s.settle()
    return action


def test_a_new_node_gets_work_after_its_page_and_is_ready_after_the_monitor(served):
    s = served
    s.world.fails[1] = {"page", "monitor"}
    grown = s.scale(1)
    s.run_for(30)
    node = s.nodes[-1]

    assert s.get(Action, grown).status == "SUCCEEDED"
    assert (node.id in s.world.registry, not_ready_because(node)) == (False, "Its page says 500.")
    assert ("monitor", node.id) not in s.world.probed

    s.world.machine(node).fails.remove("page")
    s.run_for(10)
    assert s.world.registry[node.id] == "serving"
    assert not_ready_because(s.nodes[-1]) == "Its monitor says 500."

    s.world.machine(node).fails.clear()
    s.run_for(10)
    assert is_ready(s.nodes[-1])


def test_ready_nodes_are_not_probed(served):
    served.world.probed.clear()
    served.run_for(3600)
    assert not served.world.probed


def test_a_probe_that_cannot_tell_is_no_pass(served):
    s = served
    s.world.troubles["probe"] = "fails"
    s.scale(1)
    s.run_for(5)
    assert not_ready_because(s.nodes[-1]).startswith("Policy 'policy' cannot tell")

    s.world.troubles.clear()
    s.run_for(5)
    assert is_ready(s.nodes[-1])


def test_attaching_a_signal_takes_no_ready_node_out_and_detaching_it_lets_one_in(s):
    s.world.fails[1] = {"page"}
    s.create(1)
    s.attach("registry")
    s.attach("doorman")
    s.scale(1)
    s.run_for(5)
    assert [is_ready(node) for node in s.nodes] == [True, False]

    s.detach("doorman")

    assert [is_ready(node) for node in s.nodes] == [True, True]
    assert s.world.registry[s.nodes[1].id] == "serving"


def test_a_policy_that_refuses_the_node_later_leaves_it_in_warning_and_is_asked_once(served):
    s = served
    s.world.troubles["node_joined"] = "fails"
    s.scale(1)
    s.run_for(60)

    assert (s.nodes[-1].status, is_ready(s.nodes[-1])) == ("WARNING", False)
    assert [each.status for each in s.actions("NODE_CHECK")].count("FAILED") == 1


def test_a_restarted_node_holds_its_place_until_it_has_passed_every_signal(served):
    s = served
    first, second = s.nodes
    s.world.machine(first).fails = {"page", "monitor"}
    action = reboot(s)
    s.run_for(20)
    assert s.world.registry[first.id] == "draining"

    s.world.machine(first).fails = {"monitor"}
    s.run_for(20)
    assert s.world.registry[first.id] == "serving"
    assert [node for _, node in s.world.disrupted] == [first.id]

    s.world.machine(first).fails = set()
    s.run_for(20)
    assert [node for _, node in s.world.disrupted] == [first.id, second.id]
    assert s.get(Action, action).status == "SUCCEEDED"
    assert all(map(is_ready, s.nodes))


def test_a_restart_whose_node_never_gets_ready_fails_and_spares_the_others(served):
    s = served
    first, second = s.nodes
    s.world.machine(first).fails = {"page"}
    action = reboot(s)
    s.run_for(100)

    assert s.get(Action, action).status == "FAILED"
    assert "Its page says 500." in s.get(Action, action).status_reason
    assert [s.world.registry[node.id] for node in (first, second)] == ["draining", "serving"]
    assert [is_ready(node) for node in s.nodes] == [False, True]


def test_a_node_that_stays_after_its_hook_gets_work_only_when_its_page_is_back(served):
    s = served
    s.attach("deletion", "1.2", hooks=mail(timeout=900))
    s.scale(-1)
    s.settle()
    (hook,) = s.waiting
    victim = next(node for node in s.nodes if node.id == hook.target)
    assert not_ready_because(victim) == "It is being removed."
    s.world.machine(victim).fails = {"page"}

    s.answer(hook, "ABANDON")
    s.run_for(10)
    assert s.world.registry[victim.id] == "draining"

    s.world.machine(victim).fails = set()
    s.run_for(10)
    assert s.world.registry[victim.id] == "serving"
    assert all(map(is_ready, s.nodes))


@pytest.mark.parametrize("was_off", [True, False])
def test_a_start_brings_the_signals_back_only_if_the_node_had_halted_unnoticed(served, was_off):
    s = served
    node = s.nodes[0]
    s.world.machine(node).off, s.world.machine(node).fails = was_off, {"page"}

    s.ask("node.operate", node_id=node.id, operation="start", params={})
    s.run_for(5)
    assert not_ready_because(s.nodes[0]) == ("Its page says 500." if was_off else "")

    s.world.machine(node).fails = set()
    s.run_for(5)
    assert is_ready(s.nodes[0])


def test_a_shrink_takes_the_node_that_is_not_ready(served):
    s = served
    s.attach("deletion", "1.2", criteria="OLDEST_FIRST")
    ready = s.nodes
    s.world.fails[1] = {"page"}
    s.scale(1)
    s.run_for(5)

    s.scale(-1)
    s.settle()

    assert [node.id for node in s.nodes] == [node.id for node in ready]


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


def test_an_update_that_interrupts_nothing_takes_no_node_out_even_if_it_fails(served, monkeypatch):
    s, seen = served, []
    monkeypatch.setattr(Box, "update_disrupts", lambda *_: False)
    s.world.troubles["update"] = "slow"
    action = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    s.world.troubles |= {"update": "fails", "check": "outage"}

    s.run_for(100, lambda: seen.extend(map(is_ready, s.nodes)))

    assert s.get(Action, action).status == "FAILED"
    assert seen and all(seen)


def test_a_node_that_gets_ready_while_it_queues_holds_its_place(s):
    s.create(0, timeout=600)
    s.attach("doorman")
    s.world.fails[1] = {"page"}
    s.scale(4)
    s.run_for(1)
    s.world.troubles["operate"] = "slow"
    action = reboot(s)  # a moment before they pass
    for node in s.nodes:
        s.world.machine(node).fails = set()
    s.run_for(1)
    assert sum(map(is_ready, s.nodes)) == 3
    for node in s.nodes:  # none will come back from its restart
        s.world.machine(node).fails = {"page"}
    s.run_for(200)
    assert (s.get(Action, action).status, sum(map(is_ready, s.nodes))) == ("FAILED", 3)


def test_a_retried_update_does_not_break_one_more_node_each_time(s):
    s.create(4, timeout=600)
    s.attach("doorman")
    for node in s.nodes:
        s.world.machine(node).fails = {"page"}  # seen only after a restart
    profile, outcomes = s.store("profile", "box", release=2), []
    for _ in range(4):
        action = s.update({"profile_id": profile})
        s.run_for(100)
        outcomes.append((s.get(Action, action).status, sum(map(is_ready, s.nodes))))
    assert sum(map(is_ready, s.nodes)) == 3, outcomes


def test_a_retried_reboot_does_not_succeed_while_its_node_is_not_ready(s):
    s.create(1, timeout=600)
    s.attach("doorman")
    s.world.machine(s.nodes[0]).fails = {"page"}
    first = reboot(s)
    s.run_for(100)
    second = reboot(s)
    s.run_for(100)
    assert [s.get(Action, each).status for each in (first, second)] == ["FAILED", "FAILED"]


def test_replace_nodes_keeps_the_old_node_until_the_new_is_ready(s):
    s.create(1)
    s.attach("registry")
    s.attach("doorman")
    (old,) = s.nodes
    s.world.fails[1] = {"page"}
    s.ask("node.create", cluster_id=None, fields={"name": "n", "profile_id": old.profile_id})
    s.settle()
    new = next(n for n in s.all(Node) if not n.cluster_id)
    action = s.ask("cluster.replace_nodes", cluster_id=s.id, pairs={old.id: new.id})
    s.run_for(20)
    assert any(map(is_ready, s.nodes)), (s.get(Action, action).status, s.world.registry)
