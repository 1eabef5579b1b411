"""Deleting a cluster whose nodes drain, or are still being made."""

import pytest

from senlin_lite.engine.requests import clusters
from senlin_lite.model.errors import ResourceIsLocked
from senlin_lite.model.records import Action, Cluster, Node
from tests.support.engine.rigs import create_member, pass_time
from tests.support.engine.scenes import drains


def test_deleting_a_cluster_drains_it_and_cuts_no_wait_short(s):
    s.create(3)
    drains(s)
    s.attach("capacity")
    s.scale(-1)
    s.settle()

    deletion = s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.run_for(800)
    assert (len(s.waiting), s.world.removed, len(s.nodes)) == (3, [], 3)
    with pytest.raises(ResourceIsLocked, match="being deleted"):
        s.scale(1)
    s.run_for(110)

    assert (s.cluster, s.world.machines, s.get(Action, deletion).status) == (None, {}, "SUCCEEDED")


def test_a_node_that_asks_to_stay_keeps_its_cluster_until_that_is_forced(s):
    s.create(2)
    drains(s)
    deletion = s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.settle()

    for hook, result in zip(s.waiting, ["ABANDON", "CONTINUE"], strict=True):
        s.answer(hook, result)
    s.run_for(5)
    assert (s.get(Action, deletion).status, len(s.nodes)) == ("FAILED", 1)
    assert s.attached("deletion")

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.settle()
    s.ask("cluster.delete", cluster_id=s.id, force=True)
    s.run_for(1)
    assert (s.cluster, s.world.machines) == (None, {})


def test_under_senlins_policy_a_clusters_deletion_fires_no_hook(s):
    s.create(2)
    drains(s, "1.1")

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.run_for(1)

    assert (s.cluster, s.world.inbox) == (None, [])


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


def test_a_cluster_delete_takes_a_node_that_waits_to_be_created(rig):
    cluster = rig.cluster(1)
    create_member(rig, cluster)

    rig.call(clusters.delete(cluster_id=cluster, force=True))
    rig.settle()
    pass_time(rig, 1)

    assert (rig.all(Cluster), rig.all(Node)) == ([], [])
