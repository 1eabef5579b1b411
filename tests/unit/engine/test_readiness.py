"""A node's way from its start to being ready."""

import pytest

from senlin_lite.model.availability import is_ready, not_ready_because
from senlin_lite.model.records import Action
from tests.support.engine.scenes import operate, reboot_and_settle, update, watch
from tests.support.world import Box, mail


def test_a_stopped_node_that_is_started_from_outside_gets_work_again(s):
    s.create(2)
    s.attach("registry")
    watch(s)
    operate(s, node := s.nodes[0], "stop")
    assert s.world.registry[node.id] == "draining"

    s.world.machine(node).off = False
    s.run_for(70)

    assert (s.world.registry[node.id], s.cluster.status) == ("serving", "ACTIVE")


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


def test_an_update_that_interrupts_nothing_takes_no_node_out_even_if_it_fails(served, monkeypatch):
    s, seen = served, []
    monkeypatch.setattr(Box, "update_disrupts", lambda *_: False)
    s.world.troubles["update"] = "slow"
    action = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    s.world.troubles.update(update="fails", check="outage")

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
    action = reboot_and_settle(s)  # a moment before they pass
    for node in s.nodes:
        s.world.machine(node).fails = set()
    s.run_for(1)
    assert sum(map(is_ready, s.nodes)) == 3
    for node in s.nodes:  # none will come back from its restart
        s.world.machine(node).fails = {"page"}
    s.run_for(200)
    assert (s.get(Action, action).status, sum(map(is_ready, s.nodes))) == ("FAILED", 3)


def test_a_node_that_a_policy_would_not_take_in_is_offered_again(s):
    s.create(4)
    s.attach("registry")
    s.attach("capacity")
    s.world.troubles["node_joined"] = "fails"
    update(s)
    s.run_for(5)
    assert "WARNING" in [node.status for node in s.nodes]

    s.world.troubles.clear()
    s.run_for(130)

    assert (s.world.removed, s.cluster.status) == ([], "ACTIVE")
