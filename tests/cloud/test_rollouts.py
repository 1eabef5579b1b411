"""Rollouts, repair and maintenance on real Nova and Octavia, in a project with a tight quota."""

import openstack
import pytest

from senlin_lite.client import Client
from tests.support.api import action_id, unique
from tests.support.balancing import assert_in_step, bound_ids, lb_policy, weights
from tests.support.cloud import live_servers, server_profile
from tests.support.tenants import Tenant
from tests.support.waiting import until

pytestmark = pytest.mark.timeout(900)  # several servers, one after another

PATIENCE = 300


@pytest.fixture
def member(deployment):
    return Tenant(deployment).user()


@pytest.fixture
def api(member):
    return member.api()


@pytest.fixture
def sdk(member):
    return openstack.connection.Connection(session=member.session())


@pytest.fixture
def nova(member):
    """Nova as its admin sees it."""
    return openstack.connection.Connection(session=member.tenant.admin).compute


def limit(nova, member, **quota):
    reply = nova.put(f"/os-quota-sets/{member.tenant.project}", json={"quota_set": quota})
    assert reply.ok, reply.text


def next_hook(api, cluster):
    return until(lambda: api.hooks(cluster, wait=10), PATIENCE)[0]


def test_a_quota_of_the_size_and_the_surge_is_enough_for_a_new_image(api, sdk, nova, member):
    limit(nova, member, instances=3)
    deletion = {"version": "1.3", "hooks": {"type": "none", "timeout": 600}}
    cluster = api.cluster(2, profile=server_profile(api), deletion=deletion)
    api.attach(cluster, policy := lb_policy(api))
    pool = bound_ids(api, cluster, policy)["pool"]

    new = server_profile(api, image="new_image")
    plan = api.act(cluster, "rollout", max_surge=2, dry_run=True, expect=200).json()["plan"]
    assert plan["surge_limit"]["pace"] == {"max_surge": 1, "max_unavailable": 0}
    rollout = api.act(cluster, "rollout", profile_id=new, min_ready=1, max_failures=0)
    for _ in range(2):
        hook = next_hook(api, cluster)
        assert sorted(weights(sdk, pool).values()) == [0, 1, 1]
        api.complete(cluster, hook["lifecycle_action_token"])

    api.wait(rollout, patience=PATIENCE)
    image = sdk.image.find_image("new_image").id
    assert [server.image.id for server in live_servers(sdk.compute)] == [image] * 2
    assert_in_step(api, sdk, cluster, pool)

    addresses = {server.addresses["private"][0]["addr"] for server in live_servers(sdk.compute)}
    assert {each["address"] for each in api.get(f"clusters/{cluster}/endpoints")} == addresses

    node = api.node_ids(cluster)[0]
    reboot = action_id(api.call("POST", f"nodes/{node}/ops", {"reboot": {}}))
    hook = next_hook(api, cluster)
    assert sorted(weights(sdk, pool).values()) == [0, 1]
    api.complete(cluster, hook["lifecycle_action_token"])
    api.wait(reboot)
    assert_in_step(api, sdk, cluster, pool)


def test_no_good_server_goes_when_there_is_no_room_and_no_way_back(api, sdk, nova, member):
    image = sdk.image.create_image(
        unique("outgoing"), data=b"disk", disk_format="raw", container_format="bare"
    )
    cluster = api.cluster(profile=server_profile(api, image=image.id))
    api.attach(cluster, api.policy("affinity", "1.0"))
    api.run(cluster, "scale_out")
    (old,) = api.nodes(cluster)
    limit(nova, member, server_group_members=1)
    sdk.image.delete_image(image)
    terms = {"profile_id": server_profile(api), "max_unavailable": 1, "max_failures": 0}

    plan = api.act(cluster, "rollout", **terms, dry_run=True, expect=200).json()["plan"]
    crowded = api.run(cluster, "rollout", **terms, ends="FAILED")
    in_place = api.run(cluster, "rollout", **terms, max_surge=0, ends="FAILED")

    assert "has 1 of its 1 members" in plan["surge_limit"]["because"]
    assert "Try max_surge 0 with max_unavailable 1." in crowded["status_reason"]
    assert "could not be made again" in in_place["status_reason"]
    assert [server.id for server in live_servers(sdk.compute)] == [old["physical_id"]]


@pytest.mark.parametrize(
    ("quota", "words"), [({"ram": -1}, "No valid host"), ({"ram": 4096}, "Quota exceeded")]
)
def test_the_next_profile_is_used_when_there_is_no_room(api, sdk, nova, member, quota, words):
    limit(nova, member, **quota)
    huge = nova.create_flavor(name=unique("huge"), ram=2**30, vcpus=1, disk=1)
    try:
        small = server_profile(api)
        cluster = api.cluster(profile=server_profile(api, flavor=huge.name))
        api.attach(cluster, api.policy("capacity", "1.0", fallback_profiles=[small]))

        api.run(cluster, "scale_out", count=2, ends="FAILED")

        api.wait(until(lambda: api.get("actions", action="CLUSTER_REPAIR"))[0]["id"])
    finally:
        nova.delete_flavor(huge)
    nodes = api.nodes(cluster)
    assert [(node["profile_id"], node["status"]) for node in nodes] == [(small, "ACTIVE")] * 2
    made = sorted(node["physical_id"] for node in nodes)
    assert sorted(server.id for server in live_servers(sdk.compute)) == made
    ports = sdk.network.ports(project_id=member.tenant.project)
    assert sorted(port.device_id for port in ports) == made
    client = Client(api.url, api.token)
    said = client.changes(cluster)[0]["status_reason"]
    assert "fell back to the profile" in said and words in said
    assert not client.conditions(cluster)
