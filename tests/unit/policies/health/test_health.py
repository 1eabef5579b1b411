"""The health policy finds dead nodes, and has them recovered or replaced."""

import pytest

from senlin_lite.engine.requests import recovery, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Cluster, Node
from tests.support.api import spec
from tests.support.engine.health import DEAD, unbraked
from tests.support.engine.scenes import DOWN, drains, watch
from tests.support.health import HYPERVISOR, health


def test_the_nodes_of_a_disabled_host_are_replaced_and_asked(s):
    s.create(2)
    drains(s)
    old = s.nodes
    for each in s.world.machines.values():
        each.host = "disabled"
    s.world.refusals[1] = "No valid host was found."

    watch(s, HYPERVISOR)
    s.run_for(100)
    assert (s.world.inbox, s.world.removed) == ([], [])
    s.world.refusals.clear()
    for gone, node in enumerate(old):
        s.run_for(200)
        assert (len(s.nodes), len(s.waiting), len(s.world.removed)) == (3, 1, gone)
        assert s.waiting[0].target in (node.id, old[1].id)
        s.answer(s.waiting[0], "CONTINUE")
    s.run_for(10)

    assert [each.host for each in s.world.machines.values()] == ["up", "up"]
    assert (s.cluster.desired_capacity, s.cluster.repair_id) == (2, None)


def test_a_request_ends_when_its_host_is_enabled_again(s):
    s.create(1)
    s.world.machine(node := s.nodes[0]).host = "disabled"
    s.world.refusals[1] = "No valid host was found."
    watch(s, HYPERVISOR)
    s.run_for(10)

    s.world.machine(node).host = "up"
    s.run_for(55)
    s.world.refusals.clear()
    s.run_for(100)

    assert ([each.id for each in s.nodes], s.cluster.repair_id) == ([node.id], None)


def test_a_node_on_a_host_that_is_down_is_recovered_unasked(s):
    s.create(2)
    drains(s)
    s.world.machine(node := s.nodes[0]).host = "down"

    watch(s, HYPERVISOR)
    s.run_for(10)

    assert s.nodes[0].physical_id != node.physical_id and s.world.inbox == []


@pytest.mark.parametrize("action", ["REBOOT", "REBUILD", "RECREATE"])
def test_a_dead_node_is_recovered_and_its_cluster_says_so(health_rig, action):
    cluster = health_rig.watched(3, profile=DEAD | {"fail_indexes": [2]}, action=action)
    old = health_rig.nodes(cluster)[1]

    health_rig.round()

    new = health_rig.get(Node, old.id)
    assert health_rig.recovered(cluster) == [2]
    assert (new.status, new.physical_id != old.physical_id) == ("ACTIVE", action == "RECREATE")
    assert new.data["last_ailment"] in health_rig.warnings(cluster)[0]
    assert health_rig.get(Cluster, cluster).status == "ACTIVE"


def test_a_slow_recovery_shows_and_holds_up_no_other(health_rig, page):
    cluster = health_rig.cluster(2, {"delay": 5})
    health_rig.settle()
    health_rig.round(after=5)
    health_rig.attach(cluster, "health", "1.3", **unbraked(page.mode()))
    health_rig.settle()

    for node in health_rig.nodes(cluster):
        page.replies[node.name] = DOWN
        health_rig.round(after=1)

    assert [node.status for node in health_rig.nodes(cluster)] == ["RECOVERING"] * 2
    assert health_rig.recovered(cluster) == [1, 2]
    assert health_rig.get(Cluster, cluster).status == "WARNING"


def test_a_failed_recovery_is_tried_again_after_the_update_timeout(health_rig, page):
    arguments = {"profile": {"fail": ["recover"]}, "action": "REBOOT", "node_update_timeout": 100}
    cluster = health_rig.watched(1, page.mode(), **arguments)
    (node,) = health_rig.nodes(cluster)
    page.replies[node.name] = DOWN
    counts = []

    for _ in range(5):
        health_rig.round(after=60)
        counts.append(len(health_rig.recovered(cluster)))

    assert counts == [0, 1, 1, 2, 2]
    assert health_rig.get(Cluster, cluster).status == "WARNING"

    page.replies.clear()
    health_rig.call(recovery.recover_node(node_id=node.id, inputs={}))
    health_rig.settle()
    health_rig.round(after=60)
    health_rig.round(after=1)
    assert health_rig.get(Cluster, cluster).status == "ACTIVE"


def test_many_dead_nodes_are_all_recovered_in_one_round(health_rig):
    cluster = health_rig.watched(55, profile=DEAD)

    health_rig.round()

    assert health_rig.recovered(cluster) == list(range(1, 56))


@pytest.mark.parametrize(("fencing", "status"), [(None, "ACTIVE"), (["COMPUTE"], "ERROR")])
def test_only_fencing_stops_a_forced_replacement(health_rig, fencing, status):
    recovery = {"node_force_recreate": True, "fencing": fencing}
    cluster = health_rig.watched(1, profile={"fail": ["check", "delete"]}, recovery=recovery)

    health_rig.round()

    assert (health_rig.recovered(cluster), health_rig.nodes(cluster)[0].status) == ([1], status)


def test_draining_and_launching_nodes_need_not_answer_their_url(health_rig, page):
    cluster, hooks = health_rig.watched(2, page.mode()), {"type": "none", "timeout": 300}
    health_rig.attach(cluster, "deletion", "1.2", criteria="OLDEST_FIRST", hooks=hooks)
    health_rig.attach(cluster, "launch", "1.0", hooks=hooks)
    for kind in Kind.CLUSTER_SCALE_IN, Kind.CLUSTER_SCALE_OUT:
        health_rig.call(scaling.scale(cluster_id=cluster, kind=kind, inputs={}))
        health_rig.settle()
    page.replies.update(dict.fromkeys((node.name for node in health_rig.nodes(cluster)), DOWN))

    health_rig.round()

    states = [node.lifecycle_state for node in health_rig.nodes(cluster)]
    assert states == ["DRAINING", "MAINTENANCE", "LAUNCHING"]
    assert health_rig.recovered(cluster) == [2]
    assert health_rig.get(Cluster, cluster).status == "RESIZING"


def test_checks_pause_while_the_cluster_is_locked_or_the_binding_disabled(health_rig, page):
    cluster = health_rig.cluster(1, {"delay": 5})
    health_rig.settle()
    health_rig.round(after=5)
    health_rig.attach(cluster, "health", "1.2", **health(page.mode()))
    health_rig.settle()

    health_rig.call(recovery.check_cluster(cluster_id=cluster, inputs={}))
    health_rig.round()
    health_rig.round(after=5)
    health_rig.enable(cluster, False)
    health_rig.round(after=5)
    assert not page.polled

    health_rig.enable(cluster, True)
    health_rig.round(after=5)
    assert len(page.polled) == 1


@pytest.mark.parametrize(
    ("allowed", "reply", "pattern", "words"),
    [
        ([], DOWN, "well", "has not put it in [outbound] allowed_networks"),
        (["127.0.0.0/8"], (302, b""), "well", "redirects"),
        (["127.0.0.0/8"], (200, b"a" * 50 + b"!"), "^(a|aa|a)+$", "took over 0.5 s"),
    ],
)
def test_unknown_health_is_one_event_and_no_recovery(
    health_rig, page, request, allowed, reply, pattern, words
):
    health_rig.catalog.conf.set_override("allowed_networks", allowed, "outbound")
    request.addfinalizer(
        lambda: health_rig.catalog.conf.clear_override("allowed_networks", "outbound")
    )
    cluster = health_rig.watched(1, page.mode(poll_url_healthy_response=pattern))
    page.replies[health_rig.nodes(cluster)[0].name] = reply

    for _ in range(2):
        health_rig.round(after=60)

    (warning,) = health_rig.warnings(cluster)
    assert words in warning
    assert health_rig.recovered(cluster) == []
    assert len(page.polled) == (2 if allowed else 0)


def test_a_node_whose_start_was_refused_counts_again_once_it_runs(s):
    s.create(2)
    s.watch_health(60)
    machine = s.world.machine(s.nodes[0])
    machine.off, s.world.troubles["operate"] = True, "fails"
    s.run_for(61)

    machine.off = False
    s.run_for(61)

    assert s.cluster.status == "ACTIVE"


def test_the_shortest_interval_is_the_operators(health_catalog):
    with pytest.raises(InvalidSpec, match="at least 60, the operator's health_check_interval_min"):
        health_catalog.policies.parse(spec("senlin.policy.health", "1.1", **health(interval=59)))
