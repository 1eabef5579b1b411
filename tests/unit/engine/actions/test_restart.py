"""A node that was restarted in place holds its place until it is ready."""

import pytest

from senlin_lite.model.availability import is_ready
from senlin_lite.model.records import Action
from tests.support.engine.scenes import DOWN, reboot, reboot_and_settle, update, watch


def test_a_restarted_node_holds_its_place_until_it_has_passed_every_signal(served):
    s = served
    first, second = s.nodes
    s.world.machine(first).fails = {"page", "monitor"}
    action = reboot_and_settle(s)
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
    action = reboot_and_settle(s)
    s.run_for(100)

    assert s.get(Action, action).status == "FAILED"
    assert "Its page says 500." in s.get(Action, action).status_reason
    assert [s.world.registry[node.id] for node in (first, second)] == ["draining", "serving"]
    assert [is_ready(node) for node in s.nodes] == [False, True]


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
    first = reboot_and_settle(s)
    s.run_for(100)
    second = reboot_and_settle(s)
    s.run_for(100)
    assert [s.get(Action, each).status for each in (first, second)] == ["FAILED", "FAILED"]


@pytest.mark.parametrize("work", [reboot, update])
def test_cancelling_work_while_its_node_warms_up_costs_no_node(s, page, work):
    s.create(4)
    watch(s, page.mode(), node_update_timeout=300)
    s.attach("capacity")
    page.replies = {node.name: DOWN for node in s.nodes}
    action = work(s)
    s.run_for(5)

    s.cancel(action)
    page.replies.clear()
    s.run_for(70)

    assert (s.world.removed, s.cluster.status) == ([], "ACTIVE")
