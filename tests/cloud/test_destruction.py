"""What is destroyed on real Nova and Cinder, and what is not, with default settings."""

import contextlib
import json
import time

import openstack
import pytest

from tests.support import stack
from tests.support.api import action_id, error
from tests.support.cloud import ALL_PROFILE_TYPES, IMAGE, on_node, server_profile, stack_profile
from tests.support.deployment import merged
from tests.support.health import FAST, HYPERVISOR, await_recovery, health, recoveries, watch
from tests.support.storage import Storage, disk, ids
from tests.support.tenants import Tenant
from tests.support.waiting import until

PATIENCE = 120
ROUNDS_SECONDS = 3  # in which a health policy looks several times
RECREATE = {"recover": {"operation": "RECREATE"}}
KEPT = [disk("blank", delete_on_termination=None)]


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    settings = merged(ALL_PROFILE_TYPES, FAST, {"cloud": {"poll_seconds": 0.3}})
    with stack.production(tmp_path_factory.mktemp("destruction"), settings=settings) as running:
        yield running


@pytest.fixture(scope="module")
def member(shared_deployment):
    """A user in a project of its own, whose quotas the tests may change."""
    return Tenant(shared_deployment).user()


@pytest.fixture
def api(member):
    return member.api()


@pytest.fixture
def sdk(member):
    return openstack.connection.Connection(session=member.session())


@pytest.fixture
def storage(api, sdk):
    yield Storage(sdk)
    for action in [api.delete(f"clusters/{c['id']}", force=True) for c in api.get("clusters")]:
        api.wait(action)
    Storage(sdk).clear()


@contextlib.contextmanager
def disabled(operator, host):
    (service,) = operator.compute.services(binary="nova-compute", host=host)
    operator.compute.disable_service(service)
    try:
        yield
    finally:
        operator.compute.enable_service(service)


def on_the_only_host_of_its_zone(api):
    """A cluster of one server on host-3, and the affinity policy that has put it there."""
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, policy := api.policy("affinity", "1.0", availability_zone="AZ-2"))
    api.run(cluster, "scale_out")
    return cluster, policy


def server_ids(api, cluster):
    return [node["physical_id"] for node in api.nodes(cluster)]


def await_status(sdk, server, *statuses):
    def arrived():
        found = sdk.compute.get_server(server)
        return found.status in statuses and not found.task_state

    until(arrived, PATIENCE)


def set_aside(api, cluster):
    """What the cluster's condition says of nodes that are set aside."""
    found = api.get(f"clusters/{cluster}/conditions")
    return " ".join(each["message"] for each in found if each["type"] == "NODE_SET_ASIDE")


def owners(sdk, volumes):
    found = [sdk.block_storage.get_volume(each).metadata for each in volumes]
    return [(each.get("cluster_id"), each.get("cluster_node_id")) for each in found]


def test_an_operation_that_is_wrong_or_fails_costs_no_server(api, sdk, storage):
    profile = server_profile(api, block_device_mapping_v2=[disk("blank")])
    cluster = api.cluster(2, profile=profile)
    api.attach(cluster, api.policy("capacity", "1.0"))
    servers, path = server_ids(api, cluster), f"clusters/{cluster}/ops"
    volumes = [each.id for node in api.nodes(cluster) for each in storage.on(node)]

    assert "admin_pass" in error(api.call("POST", path, {"change_password": {}}, expect=400))[1]
    # Nova refuses an evacuation to an ordinary user.
    api.wait(action_id(api.call("POST", path, {"evacuate": {}})), "FAILED")

    until(lambda: [node["status"] for node in api.nodes(cluster)] == ["ACTIVE"] * 2, PATIENCE)
    time.sleep(ROUNDS_SECONDS)
    assert (server_ids(api, cluster), api.state(cluster)) == (servers, ("ACTIVE", 2, 2))
    storage.holds(attached=volumes)


def test_a_node_leaves_a_disabled_host_after_its_replacement_and_its_hook(api, sdk, operator):
    cluster, policy = on_the_only_host_of_its_zone(api)
    api.run(cluster, "policy_detach", policy_id=policy)
    api.attach(cluster, api.policy(version="1.2", hooks={"type": "none", "timeout": 600}))
    (old,) = api.nodes(cluster)
    watch(api, cluster, HYPERVISOR)

    with disabled(operator, "host-3"):
        (hook,) = until(lambda: api.hooks(cluster), PATIENCE)
        assert hook["node_id"] == old["id"]
        (new,) = (node for node in api.nodes(cluster) if node["id"] != old["id"])
        assert (new["status"], new["data"]["placement"]["zone"]) == ("ACTIVE", "AZ-1")
        assert sdk.compute.get_server(old["physical_id"]).status == "ACTIVE"

        api.complete(cluster, hook["lifecycle_action_token"])
        until(lambda: api.state(cluster) == ("ACTIVE", 1, 1), PATIENCE)

    assert server_ids(api, cluster) == [new["physical_id"]]
    assert not sdk.compute.find_server(old["physical_id"])


def test_a_recreation_leaves_a_zone_and_a_group_that_are_no_longer_to_be_had(api, sdk, operator):
    cluster, policy = on_the_only_host_of_its_zone(api)
    (node,) = api.nodes(cluster)

    with disabled(operator, "host-3"):
        kept = on_node(api, node, "actions", RECREATE, "FAILED")
        assert (kept["status"], kept["physical_id"]) == ("ACTIVE", node["physical_id"])

        api.run(cluster, "policy_detach", policy_id=policy)
        new = on_node(api, node, "actions", RECREATE)

    assert (new["status"], new["data"]["placement"]) == ("ACTIVE", {"zone": "AZ-1"})
    assert sdk.compute.get_server(new["physical_id"]).availability_zone == "AZ-1"


def test_what_somebody_has_set_aside_stays_and_a_server_that_is_just_off_is_started(
    api, sdk, operator
):
    cluster = api.cluster(4, profile=server_profile(api))
    stopped, locked, shelved, off = nodes = api.nodes(cluster)
    servers = server_ids(api, cluster)
    on_node(api, stopped, "ops", {"stop": {}})
    for node in locked, off:
        operator.compute.stop_server(node["physical_id"])
        await_status(sdk, node["physical_id"], "SHUTOFF")
    sdk.compute.shelve_server(shelved["physical_id"])
    await_status(sdk, shelved["physical_id"], "SHELVED_OFFLOADED")
    operator.compute.lock_server(locked["physical_id"])
    try:
        api.attach(cluster, api.policy("health", "1.2", **health(recovery={"actions": None})))

        assert await_recovery(api, cluster)["id"] == off["id"]
        time.sleep(ROUNDS_SECONDS)

        found = [sdk.compute.get_server(each).status for each in servers]
        assert found == ["SHUTOFF", "SHUTOFF", "SHELVED_OFFLOADED", "ACTIVE"]
        assert (server_ids(api, cluster), len(recoveries(api, cluster))) == (servers, 1)
        told = set_aside(api, cluster)
        assert [node["name"] in told for node in nodes] == [True, True, True, False]
        assert "Active nodes: 1" in api.get(f"clusters/{cluster}")["status_reason"]
    finally:
        operator.compute.unlock_server(locked["physical_id"])


def test_volumes_that_outlive_their_servers_are_labelled_and_reported(api, sdk, storage):
    cluster = api.cluster(2, profile=server_profile(api, block_device_mapping_v2=KEPT))
    old = {storage.on(node)[0].id: (cluster, node["id"]) for node in api.nodes(cluster)}
    assert owners(sdk, old) == list(old.values())

    plan = api.act(cluster, "scale_in", count=2, dry_run=True, expect=200).json()["plan"]
    assert sorted(plan["volumes_kept"]) == sorted(old)
    rollout = api.run(cluster, "rollout", max_surge=2, min_ready=0)
    assert sorted(rollout["outputs"]["volumes_kept"]) == sorted(old)

    new = {storage.on(node)[0].id: (cluster, node["id"]) for node in api.nodes(cluster)}
    deletion = api.wait(api.delete(f"clusters/{cluster}"))
    assert sorted(deletion["outputs"]["volumes_kept"]) == sorted(new)
    storage.holds(free=old | new)
    assert owners(sdk, old | new) == list((old | new).values())


def test_a_volume_is_found_when_its_server_goes_whatever_keeps_it(api, sdk, storage):
    """The service knows nothing of one that its user attaches, nor of a snapshot."""
    profile = server_profile(api, block_device_mapping_v2=[disk("blank")])
    cluster = api.cluster(1, profile=profile)
    (node,) = api.nodes(cluster)
    (saved,) = ids(storage.on(node))
    snapshot = sdk.block_storage.create_snapshot(volume_id=saved, is_forced=True)
    sdk.block_storage.wait_for_status(snapshot, "available", interval=0.2, wait=PATIENCE)
    sdk.compute.create_volume_attachment(node["physical_id"], added := storage.volume())
    until(lambda: sdk.block_storage.get_volume(added).status == "in-use", PATIENCE)

    recreation = api.wait(action_id(api.call("POST", f"nodes/{node['id']}/actions", RECREATE)))
    assert {*recreation["outputs"]["volumes_kept"]} == {saved, added}
    assert owners(sdk, [saved, added]) == [(cluster, node["id"])] * 2

    sdk.compute.delete_volume_attachment(server_ids(api, cluster)[0], added)  # it has come back
    until(lambda: sdk.block_storage.get_volume(added).status == "available", PATIENCE)
    sdk.block_storage.delete_volume(added)
    until(lambda: added not in ids(sdk.block_storage.volumes()), PATIENCE)
    assert api.run(cluster, "scale_in")["outputs"]["volumes_kept"] == [saved]
    storage.holds(free=[saved])


def stack_with_volumes(api, user_data):
    """A server in a nested stack, with a retained volume, one of Heat's, and one of Nova's."""
    mapping = [
        {"volume_id": {"get_resource": "scratch"}, "boot_index": -1},
        {"image": IMAGE, "volume_size": 1, "boot_index": 0, "delete_on_termination": False},
    ]
    server = {"flavor": "m1.tiny", "networks": [{"network": "private"}], "user_data": user_data}
    server |= {"user_data_format": "RAW", "block_device_mapping_v2": mapping}
    volume, hot = {"type": "OS::Cinder::Volume"}, {"heat_template_version": "2021-04-16"}
    resources = {
        "data": volume | {"properties": {"size": 1, "name": "data"}, "deletion_policy": "retain"},
        "scratch": volume | {"properties": {"size": 1, "name": "scratch"}},
        "web": {"type": "OS::Nova::Server", "properties": server},
    }
    if user_data == "empty":
        resources = {"data": resources["data"]}
    files = {"part.yaml": json.dumps(hot | {"resources": resources})}
    template = hot | {"resources": {"part": {"type": "part.yaml"}}}
    return stack_profile(api, template=template, files=files)


@pytest.mark.timeout(600)
def test_a_stack_is_asked_before_an_update_and_its_volumes_are_reported(api, sdk, storage):
    hooks = {"type": "none", "timeout": 600}
    deletion = {"version": "1.2", "hooks": hooks}
    cluster = api.cluster(1, profile=stack_with_volumes(api, "one"), deletion=deletion)
    (node,) = api.node_ids(cluster)
    named = {each.name or "boot": each.id for each in sdk.block_storage.volumes()}
    kept = {named["data"], named["boot"]}
    assert owners(sdk, kept) == [(cluster, node)] * 2
    plan = api.act(cluster, "scale_in", dry_run=True, expect=200).json()["plan"]
    assert {*plan["volumes_kept"]} == kept

    change = {"cluster": {"profile_id": stack_with_volumes(api, "empty")}}
    update = action_id(api.call("PATCH", f"clusters/{cluster}", change))
    (hook,) = until(lambda: api.hooks(cluster))
    assert hook["lifecycle_transition_type"] == "termination"
    api.complete(cluster, hook["lifecycle_action_token"])
    assert api.wait(update, patience=PATIENCE)["outputs"]["volumes_kept"] == [named["boot"]]

    deleted = api.wait(api.delete(f"clusters/{cluster}", force=True), patience=PATIENCE)
    assert {*deleted["outputs"]["volumes_kept"]} == kept
    storage.holds(free=kept)


def test_a_server_stays_if_a_quota_has_no_room_for_the_next(api, sdk, operator, storage):
    disks = [*KEPT, disk("blank")]
    cluster = api.cluster(1, profile=server_profile(api, block_device_mapping_v2=disks))
    (node,) = api.nodes(cluster)
    quotas, project = operator.block_storage, sdk.current_project_id
    quotas.update_quota_set(project, volumes=1)
    try:
        recreation = action_id(api.call("POST", f"nodes/{node['id']}/actions", RECREATE))
        assert "Quota exceeded for volumes" in api.wait(recreation, "FAILED")["status_reason"]
        assert sdk.compute.get_server(node["physical_id"]).status == "ACTIVE"

        quotas.update_quota_set(project, volumes=2)  # the volume that comes back needs no room
        assert on_node(api, node, "actions", RECREATE)["physical_id"] != node["physical_id"]
    finally:
        quotas.update_quota_set(project, volumes=-1)


def test_what_the_old_server_holds_of_a_full_quota_is_room_enough(api, sdk, operator, storage):
    profile = server_profile(api, block_device_mapping_v2=[disk("blank")])
    (node,) = api.nodes(api.cluster(1, profile=profile))
    project = sdk.current_project_id
    usual = operator.compute.get_quota_set(project).instances
    operator.block_storage.update_quota_set(project, volumes=1, gigabytes=1)
    operator.compute.update_quota_set(project, instances=1)
    try:
        assert on_node(api, node, "actions", RECREATE)["physical_id"] != node["physical_id"]
    finally:
        operator.compute.update_quota_set(project, instances=usual)
        operator.block_storage.update_quota_set(project, volumes=-1, gigabytes=-1)


def test_a_server_stays_if_the_volume_that_the_next_needs_would_go_with_it(api, storage):
    own = storage.volume()
    profile = server_profile(api, block_device_mapping_v2=[disk("volume", own)])
    (node,) = api.nodes(api.cluster(1, profile=profile))

    recreation = action_id(api.call("POST", f"nodes/{node['id']}/actions", RECREATE))

    assert "would be deleted with it" in api.wait(recreation, "FAILED")["status_reason"]
    storage.holds(attached=[own])


HOT, RETAIN = {"heat_template_version": "2021-04-16"}, {"deletion_policy": "Retain"}
VOLUME = {"type": "OS::Cinder::Volume", "properties": {"size": 1}}
RETAINING = {
    "by another name": {
        "template": HOT | {"resources": {"data": VOLUME | RETAIN | {"type": "My::Disk"}}},
        "environment": {"resource_registry": {"My::Disk": "OS::Cinder::Volume"}},
    },
    "in a retained part": {
        "template": HOT | {"resources": {"part": {"type": "part.yaml"} | RETAIN}},
        "files": {"part.yaml": json.dumps(HOT | {"resources": {"data": VOLUME}})},
    },
}


def update(api, cluster, profile, ends="SUCCEEDED"):
    reply = api.call("PATCH", f"clusters/{cluster}", {"cluster": {"profile_id": profile}})
    return api.wait(action_id(reply), ends, patience=PATIENCE)


def assert_all_are_reported(api, sdk, cluster, count):
    deleted = api.wait(api.delete(f"clusters/{cluster}"), patience=PATIENCE)
    left = ids(sdk.block_storage.volumes())
    assert sorted(deleted["outputs"]["volumes_kept"]) == sorted(left)
    assert [owner for owner, _ in owners(sdk, left)] == [cluster] * count


@pytest.mark.parametrize("how", RETAINING)
def test_a_retained_volume_is_foreseen_and_reported(api, sdk, storage, how):
    cluster = api.cluster(1, profile=stack_profile(api, **RETAINING[how]))

    plan = api.act(cluster, "scale_in", dry_run=True, expect=200).json()["plan"]

    assert plan["volumes_kept"] == [*ids(sdk.block_storage.volumes())]
    assert_all_are_reported(api, sdk, cluster, 1)


def booting_from_a_volume(api, user_data, **more):
    boot = {"image": IMAGE, "volume_size": 1, "boot_index": 0, "delete_on_termination": False}
    server = {"flavor": "m1.tiny", "networks": [{"network": "private"}], "user_data": user_data}
    server |= {"user_data_format": "RAW", "block_device_mapping_v2": [boot]}
    resources = {"web": {"type": "OS::Nova::Server", "properties": server}, **more}
    return stack_profile(api, template=HOT | {"resources": resources})


BREAKS = {"type": "OS::Heat::TestResource", "properties": {"fail": True}, "depends_on": "web"}


@pytest.mark.timeout(600)
def test_the_volumes_that_a_failed_update_has_made_are_reported(api, sdk, storage):
    cluster = api.cluster(1, profile=booting_from_a_volume(api, "one"))

    update(api, cluster, booting_from_a_volume(api, "two", bad=BREAKS), "FAILED")

    assert_all_are_reported(api, sdk, cluster, 2)


@pytest.mark.timeout(600)
def test_a_stack_whose_update_has_failed_can_be_updated_back(api, sdk, storage):
    good, web = stack_profile(api), {"type": "OS::Heat::None"}
    cluster = api.cluster(2, profile=good)
    bad = stack_profile(api, template=HOT | {"resources": {"web": web, "bad": BREAKS}})
    update(api, cluster, bad, "FAILED")

    update(api, cluster, good)

    assert api.state(cluster) == ("ACTIVE", 2, 2)
