"""A cluster's lifecycle hooks at the end of its lease, on a clock that the test holds."""

import pytest

from senlin_lite.engine.requests import cancellation, leases, lifecycle
from senlin_lite.model.records import Action, Cluster
from senlin_lite.model.times import iso
from tests.support.lease_rig import LeaseRig


@pytest.fixture
def rig(tmp_path):
    return LeaseRig(tmp_path)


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
