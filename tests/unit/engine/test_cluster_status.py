"""Deriving a cluster's status."""

from senlin_lite.engine import capacity, cluster_status
from senlin_lite.model.records import Cluster
from tests.support.rig import Rig, open_catalog


def test_the_status_follows_a_capacity_that_is_raised_after_it_was_derived(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    cluster = rig.cluster(3)
    rig.settle()

    def end_two_actions(tx):
        tx.lock_cluster(cluster).desired_capacity = 2
        for work in cluster_status.refresh, capacity.cover_members, cluster_status.refresh:
            tx.defer(work)

    rig.engine.transact(end_two_actions)

    assert rig.get(Cluster, cluster).status_reason.endswith("desired_capacity of 3.")
