"""A stored status, a refused request or an old finding costs no node, whichever policies meet."""

import pytest

from senlin_lite.model.records import Action
from tests.support.gate import DOWN, destroyed_alive, drains, operate, protect, watch
from tests.support.health import HYPERVISOR
from tests.support.world import mail


def reboot(s):
    return s.ask("cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={})


def update(s):
    return s.update({"profile_id": s.store("profile", "box", release=2)})


def test_the_capacity_policy_leaves_servers_that_would_not_start_to_the_health_policy(s):
    s.create(4)
    s.watch_health(60)
    s.attach("capacity")
    for each in s.world.machines.values():
        each.off = True
    s.world.troubles["operate"] = "fails"

    s.run_for(65)
    assert {node.status for node in s.nodes} == {"ERROR"}
    s.world.troubles.clear()
    s.run_for(180)

    assert (s.world.removed, s.cluster.status) == ([], "ACTIVE")


def test_a_node_whose_start_was_refused_counts_again_once_it_runs(s):
    s.create(2)
    s.watch_health(60)
    machine = s.world.machine(s.nodes[0])
    machine.off, s.world.troubles["operate"] = True, "fails"
    s.run_for(61)

    machine.off = False
    s.run_for(61)

    assert s.cluster.status == "ACTIVE"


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


def test_a_failed_recreation_spares_the_others_though_its_node_is_gone(s, page):
    s.create(8)
    s.attach("capacity", backoff=600)
    watch(s, page.mode())
    s.world.refusals[1] = "It cannot be made."
    first, second, *_ = s.nodes

    for node in first, second:
        page.replies[node.name] = DOWN
        s.run_for(70)
    assert destroyed_alive(s) == [first.id]

    s.world.refusals.clear()
    s.scale(1)
    s.run_for(61)
    assert destroyed_alive(s) == [first.id, second.id]


def test_a_recovery_does_not_queue_until_its_node_is_well_again(s, page):
    s.create(5)
    drains(s, hooks=mail(timeout=100), max_draining=1)
    s.scale(-1)
    s.settle()
    page.replies[s.nodes[2].name] = DOWN
    watch(s, page.mode())

    s.run_for(5)
    page.replies.clear()
    s.run_for(250)

    assert not s.actions("NODE_RECOVER")


def test_a_recovered_node_holds_its_place_under_max_draining(s, page):
    s.create(8)
    s.attach("deletion", "1.3", max_draining=1)
    watch(s, page.mode(), action="REBOOT", node_update_timeout=50)

    page.replies = {node.name: DOWN for node in s.nodes[:2]}
    s.run_for(100)

    assert len(s.world.disrupted) == 1


@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_a_node_that_is_elected_while_it_recovers_is_told(s, version):
    s.create(2)
    drains(s, version)
    node, s.world.troubles["recover"] = s.nodes[1], "slow"
    s.ask("node.recover", node_id=node.id, inputs={"operation": "REBOOT"})
    s.settle()
    for hook in s.waiting:
        s.answer(hook, "CONTINUE")
    s.run_for(1)

    s.scale(-1)
    s.run_for(10)

    assert ("termination" in s.world.told(node.id), s.world.removed) == (True, [])


def test_a_reboot_that_leaves_a_node_dead_has_failed(s):
    s.create(1)
    s.world.kill(s.nodes[0])
    s.ask("node.check", node_id=s.nodes[0].id, inputs={})
    s.settle()

    assert operate(s, s.nodes[0], "reboot").status == "FAILED"


@pytest.mark.parametrize(
    ("how", "ends", "running"), [("off", "SUCCEEDED", 2), ("unknown", "FAILED", 1)]
)
def test_a_growth_counts_only_a_reclaimed_node_that_runs(s, how, ends, running):
    s.create(2)
    drains(s, reclaim=True)
    s.scale(-1)
    s.settle()
    s.world.machine(s.nodes[0]).off = True
    if how == "unknown":
        s.world.troubles["check"] = "fails"

    growth = s.scale(1)
    s.run_for(5)

    assert s.get(Action, growth).status == ends
    assert sum(not each.off for each in s.world.machines.values()) == running


def test_a_clusters_deletion_does_not_keep_the_end_of_a_lease_from_its_queued_nodes(s):
    s.create(3, config=s.book(400, 300))
    drains(s, hooks=mail(timeout=100), max_draining=1)

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    for _ in range(9):
        s.run_for(50)
        for hook in s.waiting:
            s.attempt("hook.heartbeat", cluster_id=s.id, token=hook.id, timeout=None)

    assert ["termination" in s.world.told(each) for each in destroyed_alive(s)] == [True] * 3


def test_a_clusters_deletion_waits_out_the_grace_period(s):
    s.create(2)
    s.attach("deletion", "1.3", grace_period=20)
    s.scale(-1)
    s.settle()

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.run_for(15)
    assert s.world.removed == []
    s.run_for(10)

    assert s.cluster is None


@pytest.mark.parametrize("size", [3, 4, 6])
def test_a_resize_during_the_replacement_of_a_disabled_hosts_node_gets_its_size(s, size):
    s.create(4)
    drains(s, hooks=mail(timeout=10), reduce_desired_capacity=False)
    s.scale(-1)
    s.run_for(11)
    s.world.machine(s.nodes[0]).host = "disabled"
    watch(s, HYPERVISOR)

    exact = {"adjustment_type": "EXACT_CAPACITY", "number": size}
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_RESIZE", inputs=exact)
    s.run_for(50)

    assert len(s.nodes) == s.cluster.desired_capacity == size


def test_a_surplus_that_never_answers_does_not_become_the_size(s):
    s.create(2)
    drains(s, hooks=mail(timeout=10, default_result="ABANDON"))
    s.cancel(s.roll_out(2))
    s.run_for(30)

    s.scale(-1)
    s.run_for(30)

    assert (len(s.nodes), s.cluster.desired_capacity) == (3, 2)


def test_a_repair_leaves_a_protected_node_whose_deletion_has_failed(s):
    s.create(2)
    s.attach("capacity")
    protect(s, node := s.nodes[0])
    s.world.troubles["delete"] = "fails"
    s.ask("node.delete", node_id=node.id, force=False)
    s.settle()

    s.world.troubles.clear()
    s.run_for(130)

    assert s.nodes[0].released and all(each.ended for each in s.actions())


def test_a_call_that_is_tried_again_does_not_time_out_while_the_apis_are_down(s):
    s.create(2)
    s.world.troubles["delete"] = "outage"
    shrink = s.scale(-1)
    s.settle()

    s.outage(60, engine_runs=True)
    s.world.troubles.clear()
    s.run_for(40)

    assert s.get(Action, shrink).status == "SUCCEEDED"


def test_a_node_that_never_launched_has_its_grace_period_too(s):
    s.create(0)
    drains(s, grace_period=20)
    s.attach("launch", hooks=mail(timeout=900))
    s.scale(1)
    s.settle()

    for result in "ABANDON", "CONTINUE":
        s.answer(s.waiting[0], result)
        s.run_for(15)
    assert s.world.removed == []
    s.run_for(10)

    assert s.nodes == []
