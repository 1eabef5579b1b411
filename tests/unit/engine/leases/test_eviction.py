"""A lease's hosts are clear at its end, whatever its nodes' hooks answer."""

import pytest

from senlin_lite.engine.requests import (
    cancellation,
    clusters,
    leases,
    lifecycle,
    recovery,
    scaling,
    updates,
)
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import Conflict
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Action, Cluster
from senlin_lite.model.times import iso
from tests.support.engine.clocks import removed_at
from tests.support.engine.leases import OVER, scale_out
from tests.support.engine.scenes import destroyed_alive, drains
from tests.support.scene import START
from tests.support.world import mail


def hooked(timeout=100, grace_period=0, **hooks):
    """The policy's other properties are those that would keep a node, or keep it waiting."""
    return {
        "hooks": {"type": "zaqar", "params": {"queue": "q"}, "timeout": timeout} | hooks,
        "grace_period": grace_period,
        "max_draining": 1,
        "destroy_after_deletion": False,
        "reduce_desired_capacity": False,
    }


def statuses(rig):
    return [node.status for node in rig.nodes()]


def test_a_lease_ends_on_time_in_an_outage(s):
    s.create(1, config=s.book(end=100, before_end=50))
    s.attach("deletion", "1.3", hooks=mail())
    s.run_for(90)
    assert s.waiting

    s.outage(50, engine_runs=True)

    assert removed_at(s) == [100]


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


@pytest.mark.parametrize("default", ["CONTINUE", "ABANDON"])
@pytest.mark.parametrize(
    ("timeout", "grace", "starts"), [(100, 0, 900), (100, 30, 870), (0, 0, 999)]
)
def test_hooks_that_never_answer_end_with_the_lease(rig, timeout, grace, starts, default):
    rig.book()
    cluster = rig.tied(3, {"delay": 5}, hooked(timeout, grace, default_result=default), min_size=3)
    rig.run_until(500)
    (notice,) = rig.messages("lease_ending")
    assert (notice["cluster_id"], notice["deadline"]) == (cluster, iso(rig.zero + 1000))

    rig.run_until(starts - 0.01)
    assert rig.messages("termination") == []
    rig.run_until(starts)
    assert len(rig.messages("termination")) == 3
    rig.run_until(999.99)
    assert statuses(rig) == ["ACTIVE"] * 3
    rig.run_until(1000)

    assert statuses(rig) == ["DELETING"] * 3
    rig.run_until(1010)
    assert (rig.sizes(cluster), rig.messages("termination_cancelled")) == ((0, 0, 0), [])
    assert rig.at_rest()


def test_no_answer_keeps_a_node_past_the_end(rig):
    rig.book()
    cluster = rig.tied(5, {"delay": 5}, hooked())
    rig.run_until(950)
    done, abandons, declines, beats, cancelled = rig.waiting()

    rig.answer(done, "CONTINUE")
    rig.answer(abandons, "ABANDON")
    rig.answer(declines, "DECLINE")
    rig.call(lifecycle.heartbeat(cluster_id=cluster, token=beats.id, timeout=5000))
    whose = {"action_id": cancelled.id, "cluster_id": cluster, "target": cancelled.target}
    rig.call(cancellation.cancel(**whose, force=False, staying_is_outcome=True))

    assert rig.get(Action, beats.id).hook["deadline"] == rig.zero + 1000
    rig.run_until(999.99)
    assert statuses(rig) == ["ACTIVE"] * 4
    assert len(rig.messages("termination")) == 6  # the one whose drain was cancelled is told again
    rig.run_until(1000)
    assert statuses(rig) == ["DELETING"] * 4


def test_a_hook_longer_than_the_lease_starts_at_once_and_is_cut_short(rig):
    rig.book()
    rig.tied(1, deletion=hooked(5000))

    rig.run_until(0)

    assert [each["deadline"] for each in rig.messages("termination")] == [iso(rig.zero + 1000)]


def test_a_node_that_has_answered_stays_until_it_is_saved(rig):
    rig.book("snapshot", before_end=950)
    rig.tied(1, {"delay": 10}, hooked())
    rig.run_until(900)

    rig.answer(*rig.waiting(), "CONTINUE")

    rig.run_until(959.99)
    assert statuses(rig) == ["ACTIVE"]
    rig.run_until(960)
    assert statuses(rig) == ["DELETING"]
    assert rig.actions("NODE_SNAPSHOT")[0].status == "SUCCEEDED"


def test_only_a_node_that_could_not_migrate_gets_its_hook(rig):
    rig.book("migration", before_end=950)
    cluster = rig.tied(2, {"fail": ["migrate"], "fail_indexes": [2]}, hooked())
    moves, stuck = rig.nodes()

    rig.run_until(949.99)
    assert rig.messages("termination") == []
    rig.run_until(950)
    assert [each["node_id"] for each in rig.messages("termination")] == [stuck.id]
    rig.run_until(1001)

    assert ([node.id for node in rig.nodes()], rig.sizes(cluster)) == ([moves.id], (0, 1, 1))


def test_an_extension_cancels_the_drains_and_they_come_again(rig):
    lease = rig.book("snapshot", before_end=990)
    cluster = rig.tied(3, deletion=hooked(), min_size=2)
    rig.run_until(950)
    rig.answer(rig.waiting()[0], "CONTINUE")
    rig.answer(rig.waiting()[0], "ABANDON")
    rig.run_until(980)
    assert rig.sizes(cluster) == (0, 0, 3)

    rig.move(lease, end=2000)

    assert rig.at_rest()
    assert len(rig.messages("termination_cancelled")) == 3
    assert (rig.sizes(cluster), rig.get(Cluster, cluster).status) == ((2, 3, 3), "ACTIVE")
    rig.run_until(1899.99)
    assert (rig.waiting(), statuses(rig)) == ([], ["ACTIVE"] * 3)
    rig.run_until(1900)
    assert [each.hook["deadline"] for each in rig.waiting()] == [rig.zero + 2000] * 3


def test_a_short_extension_gives_a_new_deadline_at_once(rig):
    lease = rig.book()
    cluster = rig.tied(2, deletion=hooked(), min_size=2)
    rig.run_until(990)

    rig.move(lease, end=1020)
    rig.run_until(1019.99)

    assert [each.hook["deadline"] for each in rig.waiting()] == [rig.zero + 1020] * 2
    rig.run_until(1021)
    assert rig.sizes(cluster) == (0, 0, 0) and rig.at_rest()


def test_choosing_migration_during_the_drain_saves_the_nodes(rig):
    lease = rig.book()
    cluster = rig.tied(2, deletion=hooked(), min_size=2)
    rig.run_until(950)

    change = {"reservations": [{"before_end_action": "migration"}]}
    rig.call(leases.update(lease_id=lease, fields=change))
    rig.run_until(1001)

    assert (rig.sizes(cluster), rig.lease(lease)[0]) == ((2, 2, 2), "TERMINATED")


def test_a_deleted_lease_fires_no_hook_and_no_action(rig):
    lease = rig.book("snapshot")
    rig.tied(2, deletion=hooked())

    rig.call(leases.delete(lease_id=lease))
    rig.run_until(1)

    assert (rig.nodes(), rig.messages("termination"), rig.actions("NODE_SNAPSHOT")) == ([], [], [])


def test_a_clusters_deletion_does_not_keep_the_end_of_a_lease_from_its_queued_nodes(s):
    s.create(3, config=s.book(400, 300))
    drains(s, hooks=mail(timeout=100), max_draining=1)

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    for _ in range(9):
        s.run_for(50)
        for hook in s.waiting:
            s.attempt("hook.heartbeat", cluster_id=s.id, token=hook.id, timeout=None)

    assert ["termination" in s.world.told(each) for each in destroyed_alive(s)] == [True] * 3


@pytest.mark.parametrize("policy_stays", [True, False])
def test_the_end_of_a_lease_overrides_the_queue(s, policy_stays):
    s.create(3, config=s.book(end=100, before_end=90))
    drains(s, "1.2", mail(timeout=30, max_timeout=1000), max_draining=1)
    s.scale(-2)
    s.settle()
    (first,), queued = s.waiting, s.nodes[1]
    s.ask("hook.heartbeat", cluster_id=s.id, token=first.id, timeout=500)
    if not policy_stays:
        s.detach("deletion")

    s.run_for(101)

    assert [at - START for at, _, body in s.world.inbox if body.get("node_id") == queued.id] == [70]
    assert s.nodes == []


def test_a_node_that_stays_just_before_its_lease_ends_is_told_at_once(s):
    s.create(1, config=s.book(end=1000, before_end=999))
    drains(s, "1.2", mail(timeout=600, max_timeout=5000))
    s.scale(-1)
    s.settle()
    s.ask("hook.heartbeat", cluster_id=s.id, token=s.waiting[0].id, timeout=2000)
    s.run_for(995)
    (node,) = s.nodes

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(1)

    assert s.world.told(node.id) == ["termination", "termination_cancelled", "termination"]


def test_a_node_is_told_again_if_the_drain_of_its_lease_is_cancelled(s):
    s.create(1, config=s.book(end=100, before_end=90))
    drains(s, "1.2", mail())
    s.run_for(85)
    (node,) = s.nodes

    s.cancel(s.waiting[0].id)
    s.run_for(1)

    assert s.world.told(node.id) == ["termination", "termination_cancelled", "termination"]
