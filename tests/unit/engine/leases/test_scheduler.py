"""A lease's events come at their moments, also after an outage."""

import pytest

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.leases.records import Lease, Reservation
from senlin_lite.model.records import Cluster, Event
from tests.support.engine.leases import OVER, hosts, snapshots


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
