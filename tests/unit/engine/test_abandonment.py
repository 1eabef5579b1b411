"""Abandoning while the cloud does not answer, on a clock that the test holds."""

import pytest

from senlin_lite.engine.requests import clusters, nodes, scaling
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Action, Cluster, Event, Node
from senlin_lite.plugin.types import PolicyType, Version
from senlin_lite.profiles.dummy import Dummy
from tests.support.rig import Rig, open_catalog


class Unreachable(Dummy):
    def delete(self, task):
        raise ServiceUnavailable("The cloud is down.")


class Registry(PolicyType):
    """Keeps an entry for the cluster, and one for each node, in a service that is down."""

    versions, priority = {"1.0": Version("2026.12")}, 100

    def detach(self, task):
        raise ServiceUnavailable("The registry is down.")

    node_leaving = detach

    def resources(self, binding, node):
        return {f"entry-{node.index if node else 'all'}": "entry"}


@pytest.fixture
def rig(tmp_path):
    catalog = open_catalog(tmp_path)
    catalog.profiles._installed["local.dummy"] = Unreachable
    catalog.policies._installed["senlin.policy.registry"] = Registry
    return Rig(catalog)


def run_for(rig, seconds):
    for _ in range(seconds * 2):
        rig.settle()
        rig.now += 0.5


def test_what_an_earlier_forced_delete_left_is_named_too(rig):
    cluster = rig.cluster(1, timeout=5)
    rig.settle()
    rig.attach(cluster, "registry", "1.0")
    (node,) = rig.all(Node)
    forced = rig.call(clusters.delete(cluster_id=cluster, force=True))
    run_for(rig, 15)
    assert rig.get(Action, forced).status == "FAILED"

    deletion = rig.call(clusters.delete(cluster_id=cluster, force=False, abandon=True))
    run_for(rig, 15)

    assert set(rig.get(Action, deletion).outputs["abandoned"]) == {"entry-all", node.physical_id}


@pytest.mark.parametrize("whole", [True, False])
def test_an_outage_is_not_waited_out(rig, whole):
    cluster = rig.cluster(2)
    rig.settle()
    rig.attach(cluster, "registry", "1.0")
    first, second = sorted(rig.all(Node), key=lambda node: node.index)
    # This removal would go on trying for the cluster's timeout of an hour.
    rig.call(scaling.del_nodes(cluster_id=cluster, node_ids=[first.id], destroy=True))
    run_for(rig, 5)

    if whole:
        deletion = rig.call(clusters.delete(cluster_id=cluster, force=False, abandon=True))
    else:
        deletion = rig.call(nodes.delete(node_id=first.id, force=False, abandon=True))
    run_for(rig, 150)

    action = rig.get(Action, deletion)
    assert action.status == "SUCCEEDED"
    left = {"entry-1", first.physical_id} | ({"entry-all", second.physical_id} if whole else set())
    assert set(action.outputs["abandoned"]) == left
    assert [node.id for node in rig.all(Node)] == ([] if whole else [second.id])
    assert bool(rig.all(Cluster)) != whole
    assert any("entry entry-1 of policy" in event.status_reason for event in rig.all(Event))
    assert all(each.ended for each in rig.all(Action))


@pytest.mark.parametrize("abandon", [False, True])
def test_a_second_deletion_does_not_take_an_abandoned_server_for_deleted(rig, abandon):
    rig.cluster(2)
    rig.settle()
    node = rig.all(Node)[0]
    first = rig.call(nodes.delete(node_id=node.id, force=False, abandon=True))
    run_for(rig, 3)

    second = rig.call(nodes.delete(node_id=node.id, force=True, abandon=abandon))
    run_for(rig, 100)

    assert rig.get(Action, first).outputs["abandoned"] == [node.physical_id]
    ended = rig.get(Action, second)
    if abandon:
        assert (ended.status, ended.outputs["abandoned"]) == ("SUCCEEDED", [node.physical_id])
    else:
        assert ended.status == "FAILED" and "The cloud is down." in ended.status_reason
