"""The snapshots and migrations before a lease's end."""

import pytest

from senlin_lite.engine.requests import recovery, updates
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.leases.records import Lease
from tests.support.engine.leases import OVER, hosts, scale_out, snapshots
from tests.support.engine.scenes import drains
from tests.support.world import mail


def configure(rig, cluster, config, **sizes):
    fields = {"config": config}
    rig.call(updates.cluster(cluster_id=cluster, fields=fields, sizes=sizes, profile_only=False))
    rig.settle()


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


def test_a_migration_goes_on_through_an_election(s):
    s.create(1, config=s.book(end=100, before_end=10, action="migration"))
    drains(s, "1.2", mail())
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
