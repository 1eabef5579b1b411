"""Today's openstacksdk, through ``conn.clustering``."""

import openstack
import pytest

from tests.support.api import spec, unique


def connect(deployment, user="alpha-member", **more):
    return openstack.connection.Connection(session=deployment.session(user), **more).clustering


@pytest.fixture
def sdk(deployment):
    return connect(deployment, clustering_api_version="1.14")


@pytest.fixture
def profile(sdk):
    return sdk.create_profile(name=unique("profile"), spec=spec("local.dummy", 1.0))


@pytest.fixture
def cluster(sdk, profile):
    made = sdk.create_cluster(name=unique("web"), profile_id=profile.id, desired_capacity=2)
    return sdk.wait_for_status(made, "ACTIVE", interval=0.05, wait=30)


def test_without_a_microversion(deployment):
    sdk = connect(deployment)

    assert sdk.get_build_info().api["revision"]
    assert "local.dummy-1.0" in [each.name for each in sdk.profile_types()]
    assert "criteria" in sdk.get_policy_type("senlin.policy.deletion-1.1").schema
    assert [each.binary for each in connect(deployment, "admin").services()] == ["senlin-engine"]


def test_profiles_and_policies(sdk, profile):
    given = spec("senlin.policy.deletion", 1.1, criteria="OLDEST_FIRST")
    policy = sdk.create_policy(name="policy", spec=given)

    assert sdk.validate_profile(spec=profile.spec).type == "local.dummy-1.0"
    assert sdk.validate_policy(spec=given).spec == given
    assert sdk.update_profile(profile, metadata={"a": 1}).metadata == {"a": 1}
    assert sdk.update_policy(policy, name="renamed").name == "renamed"
    assert "reboot" in sdk.list_profile_type_operations("local.dummy-1.0")["operations"]

    sdk.delete_policy(policy)
    sdk.delete_profile(profile)
    assert sdk.find_policy("renamed") is sdk.find_profile(profile.name) is None


def test_a_clusters_life(sdk, cluster, api):
    def done(reply):
        return api.wait(reply["action"])

    done(sdk.scale_out_cluster(cluster, 2))
    done(sdk.scale_in_cluster(cluster))
    done(sdk.resize_cluster(cluster, adjustment_type="CHANGE_IN_PERCENTAGE", number=70))
    done(sdk.check_cluster(cluster))
    done(sdk.recover_cluster(cluster, check=True))
    done(sdk.perform_operation_on_cluster(cluster, "reboot"))
    sdk.update_cluster(cluster, timeout=50)

    found = sdk.find_cluster(cluster.name)
    assert (found.timeout, found.desired_capacity, len(found.node_ids)) == (50, 5, 5)
    assert [node.id for node in sdk.nodes(cluster_id=cluster.id, limit=2)] == found.node_ids
    statuses = [each.attr_value for each in sdk.collect_cluster_attrs(cluster.id, "status")]
    assert statuses == ["ACTIVE"] * 5
    event = next(sdk.events(cluster_id=cluster.id))
    assert sdk.get_event(event.id).action == "CLUSTER_CREATE"

    api.wait(sdk.delete_cluster(cluster).id)
    assert sdk.find_cluster(cluster.name) is None


def test_it_manages_nodes_and_members(sdk, cluster, profile, api):
    made = sdk.create_node(name="spare", profile_id=profile.id)
    node = sdk.wait_for_status(made, "ACTIVE", interval=0.05, wait=30)
    adopted = sdk.adopt_node(identity=unique("resource"), type="local.dummy-1.0")

    api.wait(sdk.add_nodes_to_cluster(cluster, [node.id])["action"])
    api.wait(sdk.replace_nodes_in_cluster(cluster, {node.id: adopted.id})["action"])
    api.wait(sdk.remove_nodes_from_cluster(cluster, cluster.node_ids)["action"])
    api.wait(sdk.check_node(node)["action"])
    api.wait(sdk.recover_node(node)["action"])
    api.wait(sdk.perform_operation_on_node(node, "stop")["action"])
    sdk.update_node(node, role="db")

    assert sdk.get_cluster(cluster.id).node_ids == [adopted.id]
    shown = sdk.get_node(node.id, details=True)
    assert (shown.role, shown.details["id"]) == ("db", shown.physical_id)
    api.wait(sdk.delete_node(node).id)


def test_a_receiver_starts_a_drain_and_a_cancel_ends_it(sdk, cluster, api, sink):
    policy = api.policy(hooks=sink.hook())
    api.wait(sdk.attach_policy_to_cluster(cluster, policy, enabled=False)["action"])
    api.wait(sdk.update_cluster_policy(cluster, policy, enabled=True)["action"])
    assert [each.policy_id for each in sdk.cluster_policies(cluster.id)] == [policy]
    assert sdk.get_cluster_policy(policy, cluster.id).is_enabled
    fields = {"type": "webhook", "cluster_id": cluster.id, "action": "CLUSTER_SCALE_IN"}
    receiver = sdk.update_receiver(sdk.create_receiver(name="alarm", **fields), params={"count": 2})

    api.http.post(receiver.channel["alarm_url"]).raise_for_status()

    (action,) = sdk.actions(target_id=cluster.id, status="WAITING")
    assert len(sdk.get_action(action.id).depends_on) == 2
    assert sdk.scale_in_cluster(cluster)["code"] == 409
    sdk.update_action(action.id, status="CANCELLED")
    api.wait(action.id, "CANCELLED")
    api.wait(sdk.detach_policy_from_cluster(cluster, policy)["action"])
    sdk.delete_receiver(receiver)
    assert list(sdk.receivers(cluster_id=cluster.id)) == []
