"""A lease's start, its before-end event and its end, on a clock that the test holds."""

import pytest

from senlin_lite.engine.requests import (
    clusters,
    leases,
    membership,
    nodes,
    recovery,
    scaling,
    trusts,
    updates,
)
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import BadRequest, Conflict
from senlin_lite.model.leases.records import Allocation, Lease, Reservation
from senlin_lite.model.records import Action, Cluster, Event, Message
from tests.support.lease_rig import LeaseRig

OVER = ("TERMINATED", "DONE", "DONE", "DONE")


@pytest.fixture
def rig(tmp_path):
    return LeaseRig(tmp_path)


def scale_out(rig, cluster, count=1):
    inputs = {"count": count}
    action = rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_OUT, inputs=inputs))
    rig.settle()
    return rig.get(Action, action)


def configure(rig, cluster, config, **sizes):
    fields = {"config": config}
    rig.call(updates.cluster(cluster_id=cluster, fields=fields, sizes=sizes, profile_only=False))
    rig.settle()


def hosts(rig):
    return [node.placement.get("host") for node in rig.nodes()]


def snapshots(rig):
    return rig.get(Reservation, rig.tie["reservation"]).snapshots


def test_each_event_comes_at_its_moment(rig):
    lease = rig.book(start=100)
    rig.run_until(99.99)
    assert rig.lease(lease) == ("PENDING", "UNDONE", "UNDONE", "UNDONE")
    rig.run_until(100)
    cluster, untied = rig.tied(6, {"delay": 5}, min_size=4), rig.cluster(1)
    assert sorted(hosts(rig), key=str) == [None] + ["large"] * 4 + ["small"] * 2

    rig.run_until(499.99)
    assert rig.lease(lease) == ("ACTIVE", "DONE", "UNDONE", "UNDONE")
    rig.run_until(999.99)
    assert rig.lease(lease) == ("ACTIVE", "DONE", "DONE", "UNDONE")
    (notice,) = [event for event in rig.all(Event) if event.action == "LEASE_ENDING"]
    assert (notice.oid, round(notice.timestamp - rig.zero)) == (cluster, 500)
    assert {node.status for node in rig.nodes()} == {"ACTIVE"}

    rig.run_until(1000)
    assert [node.status for node in rig.nodes()] == ["DELETING"] * 6 + ["ACTIVE"]
    assert rig.lease(lease) == ("TERMINATING", "DONE", "DONE", "IN_PROGRESS")
    rig.run_until(1006)
    assert rig.lease(lease) == OVER
    assert (rig.sizes(cluster), rig.sizes(untied)) == ((0, 0, 0), (0, 1, 1))
    assert rig.get(Cluster, cluster).status == "ACTIVE"
    assert rig.settle() == float("inf")


@pytest.mark.parametrize(("hours", "before_end"), [(0.25, 100), (1, 0), (0, None)])
def test_the_default_time_and_action(rig, hours, before_end):
    rig.catalog.conf.set_override("hours_before_end_lease", hours, "physical:host")
    rig.catalog.conf.set_override("before_end_action", "migration", "physical:host")

    lease = rig.get(Lease, rig.book("default", before_end=None))

    assert lease.before_end_date == (None if before_end is None else rig.zero + before_end)
    assert rig.all(Reservation)[0].before_end_action == "migration"
    if not hours:
        with pytest.raises(BadRequest, match="needs a 'before_end_date'"):
            rig.book("snapshot", start=2000, before_end=None, end=3000)


@pytest.mark.parametrize(("delay", "starts"), [(5, 1005), (300, 1060)])
def test_the_next_lease_starts_when_its_hosts_are_clear_or_in_a_minute(rig, delay, starts):
    rig.book()
    rig.tied(2, {"delay": delay})
    following = rig.book(start=1000, before_end=1500, end=2000)

    rig.run_until(starts - 0.01)
    assert rig.lease(following)[:2] == ("STARTING", "IN_PROGRESS")
    rig.run_until(starts)
    assert rig.lease(following)[:2] == ("ACTIVE", "DONE")


def test_an_active_lease_takes_no_host_that_is_still_being_cleared(rig):
    def ask(lease, **terms):
        rig.call(leases.update(lease_id=lease, fields={"reservations": [terms]}))

    ask(rig.book(), min=1, max=1)
    rig.tied(1, {"delay": 30})
    terms = {"min": 1, "max": 1, "hypervisor_properties": "", "resource_properties": ""}
    fields = {"name": "l", "start_date": "now", "end_date": "2999-1-1 0:00"}
    other = rig.call(leases.create(fields=fields | {"reservations": [terms]}))["id"]

    rig.run_until(1010)
    with pytest.raises(Conflict, match="1 are free"):
        ask(other, min=2, max=2)
    rig.run_until(1040)
    ask(other, min=2, max=2)

    assert [each.lease_id for each in rig.all(Allocation)] == [other] * 2


def test_each_node_is_saved_also_one_that_comes_late(rig):
    lease = rig.book("snapshot")
    cluster = rig.tied(2, {"delay": 10})
    rig.run_until(505)
    assert rig.lease(lease)[2] == "IN_PROGRESS"
    rig.run_until(600)
    assert (rig.lease(lease)[2], len(snapshots(rig))) == ("DONE", 2)
    scale_out(rig, cluster)
    members = {node.id for node in rig.nodes()}

    rig.run_until(1020)

    assert snapshots(rig) == {a.target: a.outputs["image_id"] for a in rig.actions("NODE_SNAPSHOT")}
    assert (snapshots(rig).keys(), rig.nodes(), rig.lease(lease)) == (members, [], OVER)


def test_moving_the_end_keeps_the_offset_and_arms_the_event_again(rig):
    lease = rig.book("snapshot")
    rig.tied(1)
    rig.run_until(600)
    first = snapshots(rig)

    rig.move(lease, end=2000)

    rig.run_until(1499.99)
    assert (rig.lease(lease)[2], snapshots(rig)) == ("UNDONE", first)
    rig.run_until(1500)
    assert rig.lease(lease)[2] == "DONE"
    assert snapshots(rig).keys() == first.keys() and snapshots(rig) != first


@pytest.mark.parametrize("action", ["snapshot", "migration"])
@pytest.mark.parametrize("profile", [{"fail": ["snapshot", "migrate"]}, {"delay": 200}])
def test_an_action_that_fails_or_is_slow_does_not_delay_the_end(rig, action, profile):
    lease = rig.book(action, before_end=900)
    rig.tied(2, profile)

    rig.run_until(1000)

    assert {node.status for node in rig.nodes()} <= {"DELETING"}
    rig.run_until(1300)
    assert rig.lease(lease) == ("TERMINATED", "DONE", "ERROR", "DONE")
    assert rig.get(Lease, lease).degraded and rig.at_rest()


def test_migrated_nodes_survive_and_the_cluster_grows_once_it_is_tied_anew(rig):
    lease = rig.book("migration")
    cluster = rig.tied(2, {"fail": ["migrate"], "fail_indexes": [2]}, min_size=2)
    rig.run_until(1001)
    assert (rig.lease(lease)[0], rig.sizes(cluster), hosts(rig)) == (
        "TERMINATED",
        (1, 1, 1),
        [None],
    )
    assert "has ended" in scale_out(rig, cluster).status_reason
    rig.call(recovery.recover_node(node_id=rig.nodes()[0].id, inputs={}))
    assert rig.at_rest() and rig.actions("NODE_RECOVER")[0].status == "SUCCEEDED"

    rig.book(start=1001, before_end=1500, end=2000)
    configure(rig, cluster, rig.tie, desired_capacity=2)
    configure(rig, cluster, {}, desired_capacity=3)
    assert hosts(rig) == [None, "large", None]
    with pytest.raises(BadRequest, match="could not be found"):
        configure(rig, cluster, {"reservation": lease})

    rig.run_until(2001)
    assert (rig.sizes(cluster), hosts(rig)) == ((1, 2, 2), [None, None])


def test_the_bus_hears_of_each_event(rig):
    rig.catalog.conf.set_override("enabled", True, "notifications")
    lease = rig.book()
    for moment in 500, 1000:
        rig.down_until(moment)
        rig.engine.loops["leases"].tick()

    told = [(each.body["event_type"], each.body["payload"]) for each in rig.all(Message)]
    assert [(kind, payload["lease_id"], payload["status"]) for kind, payload in told] == [
        ("lease.create", lease, "PENDING"),
        ("lease.event.start_lease", lease, "ACTIVE"),
        ("lease.event.before_end_lease", lease, "ACTIVE"),
        ("lease.event.end_lease", lease, "TERMINATED"),
    ]


def test_stacks_cannot_be_tied(rig):
    rig.book()
    rig.call(trusts.store(trust_id="trust"))
    profile_id = rig.spec("profile", "os.heat.stack", "1.0", template={"resources": {}})

    with pytest.raises(BadRequest, match="cannot be placed on reserved hosts"):
        rig.cluster(0, profile_id=profile_id, config=rig.tie)


def test_a_node_keeps_its_seat_wherever_it_goes(rig):
    lease = rig.book("snapshot")
    cluster, untied = rig.tied(2), rig.cluster(0)
    seated = rig.nodes()[0]
    rig.call(scaling.del_nodes(cluster_id=cluster, node_ids=[seated.id], destroy=False))
    fields = {"name": "n", "profile_id": seated.profile_id}
    plain = rig.call(nodes.create(fields=fields, cluster_id=None))[0]["id"]
    rig.call(nodes.create(fields=fields, cluster_id=cluster))
    rig.settle()
    rig.call(recovery.recover_node(node_id=seated.id, inputs={}))
    rig.settle()
    assert hosts(rig) == ["large", "large", None, "small"]
    for joined, node in (cluster, plain), (untied, seated.id):
        with pytest.raises(BadRequest, match="same reservation"):
            rig.call(membership.add_nodes(cluster_id=joined, node_ids=[node]))

    rig.run_until(1001)

    assert ([node.id for node in rig.nodes()], len(snapshots(rig))) == ([plain], 3)
    assert rig.lease(lease) == OVER


@pytest.mark.parametrize("deleted", [False, True], ids=["ends", "is deleted"])
@pytest.mark.parametrize("busy", ["growing", "launching", "checking", "draining", "deleting"])
def test_the_end_waits_for_nothing_that_the_cluster_does(rig, busy, deleted):
    lease = rig.book(end=5000 if deleted else 1000)
    cluster = rig.tied(2, {"delay": 2}, min_size=1)
    rig.call(updates.node(node_id=rig.nodes()[0].id, fields={"protected": True}))
    rig.run_until(900 if busy == "launching" else 999)
    hooks = {"type": "none", "timeout": 500}
    if busy == "launching":
        rig.attach(cluster, "launch", "1.0", hooks=hooks)
    if busy in ("growing", "launching"):
        scale_out(rig, cluster, 2)
    elif busy == "checking":
        rig.call(recovery.check_cluster(cluster_id=cluster, inputs={}))
    elif busy == "draining":
        rig.attach(
            cluster, "deletion", "1.2", hooks=hooks, max_draining=1, destroy_after_deletion=False
        )
        rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_IN, inputs={}))
    else:
        rig.call(clusters.delete(cluster_id=cluster, force=False))
    rig.run_until(1000)
    if deleted:
        rig.call(leases.delete(lease_id=lease))
        rig.settle()

    assert {node.status for node in rig.nodes()} == {"DELETING"}
    rig.run_until(1004)
    assert rig.nodes() == [] and rig.at_rest()
    assert rig.get(Lease, lease) is None if deleted else rig.lease(lease) == OVER
    assert (
        rig.get(Cluster, cluster) is None if busy == "deleting" else rig.sizes(cluster) == (0, 0, 0)
    )


def test_a_node_that_cannot_be_deleted_is_tried_again_and_never_recovered(rig):
    lease = rig.book()
    rig.tied(1, {"fail": ["delete"]})
    following = rig.book(start=1000, before_end=1500, end=9000)
    rig.run_until(1001)
    assert rig.lease(lease) == ("ERROR", "DONE", "DONE", "ERROR")
    assert rig.lease(following)[0] == "ACTIVE"
    (node,) = rig.nodes()
    with pytest.raises(Conflict, match="out of service for good"):
        rig.call(recovery.recover_node(node_id=node.id, inputs={"operation": "REBOOT"}))

    rig.run_until(1100)
    assert len(rig.actions("NODE_DELETE")) == 4
    mended = {"profile_id": rig.spec("profile", "local.dummy", "1.0")}
    rig.call(updates.node(node_id=node.id, fields=mended))
    rig.run_until(1200)
    assert (rig.nodes(), rig.lease(lease)) == ([], OVER)


@pytest.mark.parametrize(
    ("down", "up"),
    [(50, 150), (450, 550), (505, 600), (505, 2000), (450, 2000), (990, 2000), (1005, 1100)],
)
def test_an_outage_across_any_event_loses_nothing(rig, down, up):
    lease = rig.book("snapshot", start=100)
    if down < 100:
        rig.down_until(up)
        rig.settle()
    else:
        rig.run_until(100)
    rig.tied(2, {"delay": 10})
    members = {node.id for node in rig.nodes()}
    if down > 100:
        rig.run_until(down)
        rig.down_until(up)

    rig.run_until(max(up, 1000) + 25)

    assert (snapshots(rig).keys(), len(rig.actions("NODE_SNAPSHOT"))) == (members, 2)
    assert (rig.nodes(), rig.lease(lease), rig.get(Lease, lease).degraded) == ([], OVER, False)
    assert sum(event.action == "LEASE_ENDING" for event in rig.all(Event)) == 1


def test_overdue_leases_take_their_turns(rig):
    first = rig.book()
    rig.tied(1, {"delay": 10})
    second = rig.book(start=1000, before_end=1500, end=2000)
    third = rig.book(start=2000, before_end=3500, end=4000)

    rig.down_until(3000)
    rig.run_until(3005)
    assert rig.lease(third)[0] == "STARTING"
    rig.run_until(3015)

    assert [rig.lease(first), rig.lease(second), rig.lease(third)[0]] == [OVER, OVER, "ACTIVE"]
    told = [event for event in rig.all(Event) if event.oid == second]  # as they were written
    assert [e.action for e in told] == ["CREATE", "START_LEASE", "BEFORE_END_LEASE", "END_LEASE"]


def test_catching_up_has_a_limit(rig):
    lease = rig.book("snapshot")
    rig.tied(1, {"delay": 400})

    rig.down_until(2000)
    rig.run_until(2299.99)
    assert rig.nodes()[0].status == "ACTIVE"
    rig.run_until(2300)

    assert rig.nodes()[0].status == "DELETING" and rig.get(Lease, lease).degraded
