"""Servers with volumes and key pairs, on real Nova and Cinder, as an ordinary user."""

import pytest

from tests.support import leases
from tests.support.api import action_id, spec, unique
from tests.support.cloud import IMAGE, SERVER, move, new_node, on_node, server_profile, start_node
from tests.support.storage import PATIENCE, disk, from_volume, ids

NO_SUCH = "00000000-0000-4000-8000-000000000000"
RECREATE = {"recover": {"operation": "RECREATE"}}
REBUILD = {"recover": {"operation": "REBUILD"}}


def refusal(api, **properties):
    body = {"profile": {"spec": spec("os.nova.server", **SERVER | properties)}}
    return api.call("POST", "profiles/validate", body, expect=400).text


def test_each_server_gets_volumes_of_its_own_which_go_with_it(api, storage):
    snapshot = storage.snapshot()
    profile = from_volume(
        api,
        disk("image", IMAGE, volume_size=2, volume_type="fast"),
        disk("snapshot", snapshot.id),
        disk("blank", volume_size=3, delete_on_termination=None),
    )
    cluster = api.cluster(2, profile=profile, deletion={"criteria": "OLDEST_FIRST"})

    volumes = {node["id"]: storage.on(node) for node in api.nodes(cluster)}
    for node, (root, copy, blank) in volumes.items():
        assert (root.size, root.volume_type) == (2, "fast")
        assert root.volume_image_metadata["image_name"] == IMAGE
        assert (copy.snapshot_id, blank.size) == (snapshot.id, 3)
        shown = api.get(f"nodes/{node}", show_details=True)["details"]
        assert (shown["image"], {*shown["attached_volumes"]}) == (None, {*ids(volumes[node])})

    api.run(cluster, "scale_in")
    (survivor,) = api.node_ids(cluster)
    staying = ids(volumes.pop(survivor))
    ((_, _, kept),) = volumes.values()
    storage.holds(attached=staying, free=[snapshot.volume_id, kept.id])

    api.wait(api.delete(f"clusters/{cluster}"))
    storage.holds(free=[snapshot.volume_id, kept.id, staying[2]])


def test_a_server_on_a_volume_is_resized_and_recreated_but_not_rebuilt(api, sdk, storage):
    node = new_node(api, from_volume(api))
    (root,) = ids(storage.on(node))

    path, new_image = f"nodes/{node['id']}", from_volume(api, image="new_image")
    assert (
        "boots from a volume" in api.call("POST", f"{path}/ops", {"rebuild": {}}, expect=400).text
    )
    update = action_id(api.call("PATCH", path, {"node": {"profile_id": new_image}}))
    assert "boots from a volume" in api.wait(update, "FAILED")["status_reason"]
    assert [each.action for each in sdk.compute.server_actions(node["physical_id"])] == ["create"]

    move(api, node, from_volume(api, flavor="new_flavor"))
    server = sdk.compute.get_server(node["physical_id"])
    assert (server.status, server.flavor.original_name) == ("ACTIVE", "new_flavor")
    storage.holds(attached=[root])

    (new_root,) = ids(storage.on(on_node(api, node, "actions", RECREATE)))
    assert new_root != root
    storage.holds(attached=[new_root])


def test_a_rebuild_keeps_the_data_volume(api, sdk, storage):
    mapping = [disk("blank")]
    node = new_node(api, server_profile(api, block_device_mapping_v2=mapping))
    (data,) = ids(storage.on(node))

    on_node(api, node, "actions", REBUILD)
    after = move(api, node, server_profile(api, image="new_image", block_device_mapping_v2=mapping))

    assert (
        sdk.compute.get_server(node["physical_id"]).image.id == sdk.image.find_image("new_image").id
    )
    assert (after["status"], ids(storage.on(node))) == ("ACTIVE", [data])
    storage.holds(attached=[data])


def test_a_users_own_volume_serves_one_node_at_a_time_and_outlives_it(api, sdk, storage):
    own = storage.volume(bootable=True)
    profile = from_volume(api, disk("volume", own, delete_on_termination=False))
    node = new_node(api, profile)

    second, creation = start_node(api, profile)
    assert own in api.wait(creation, "FAILED")["status_reason"]
    assert not list(sdk.network.ports(description=f"cluster_node_id={second}"))
    api.wait(api.delete(f"nodes/{second}"))
    assert ids(storage.on(node)) == [own]

    recreated = on_node(api, node, "actions", RECREATE)
    assert recreated["physical_id"] != node["physical_id"]
    assert ids(storage.on(recreated)) == [own]

    api.wait(api.delete(f"nodes/{node['id']}"))
    storage.holds(free=[own])

    storage.cinder.delete_volume(own)
    storage.holds()
    assert own in api.wait(start_node(api, profile)[1], "FAILED")["status_reason"]


def test_a_surge_has_no_room_beside_a_users_own_volume_or_in_a_full_quota(
    api, sdk, operator, storage
):
    own = disk("volume", storage.volume(bootable=True), delete_on_termination=False)
    cluster = api.cluster(1, profile=from_volume(api, own))
    quotas, project = operator.block_storage, sdk.current_project_id

    def surge_limit(**terms):
        reply = api.act(cluster, "rollout", dry_run=True, expect=200, **terms)
        return reply.json()["plan"]["surge_limit"]

    assert surge_limit()["pace"] == {"max_surge": 0, "max_unavailable": 1}
    failed = api.run(cluster, "rollout", max_failures=0, ends="FAILED")
    assert "Try max_surge 0 with max_unavailable 1." in failed["status_reason"]

    new = from_volume(api)
    assert surge_limit(profile_id=new) is None
    quotas.update_quota_set(project, volumes=1)
    try:
        found = surge_limit(profile_id=new)
    finally:
        quotas.update_quota_set(project, volumes=-1)
    assert (found["pace"], "quota of volumes has 0 left" in found["because"]) == (None, True)


def test_a_spent_quota_is_told_and_leaves_no_volume(api, sdk, operator, storage):
    quotas, project = operator.block_storage, sdk.current_project_id
    quotas.update_quota_set(project, volumes=1)
    try:
        node, creation = start_node(api, from_volume(api, disk("image", IMAGE), disk("blank")))
        assert "VolumeLimitExceeded" in api.wait(creation, "FAILED")["status_reason"]
    finally:
        quotas.update_quota_set(project, volumes=-1)

    recovered = on_node(api, {"id": node}, "actions", RECREATE)
    root, data = ids(storage.on(recovered))
    storage.holds(attached=[root, data])


@pytest.fixture
def own_server(sdk, storage):
    """One that boots from a volume, and that the user made without us."""
    root = disk("image", sdk.image.find_image(IMAGE).id, boot_index=0)
    server = sdk.compute.create_server(
        name=unique("own"),
        flavor_id="1",
        networks=[{"uuid": sdk.network.find_network("private").id}],
        block_device_mapping=[root],
    )
    yield sdk.compute.wait_for_server(server, interval=0.3, wait=PATIENCE)
    sdk.compute.delete_server(server)
    sdk.compute.wait_for_delete(server, interval=0.3, wait=PATIENCE)


@pytest.mark.parametrize("snapshot", [False, True])
def test_an_adopted_server_on_a_volume_can_be_recreated(api, storage, own_server, snapshot):
    body = {"identity": own_server.id, "type": "os.nova.server-1.0", "snapshot": snapshot}
    node = api.call("POST", "nodes/adopt", body).json()["node"]
    (old,) = storage.on(node)

    (new,) = storage.on(on_node(api, node, "actions", RECREATE))

    assert (new.size, new.volume_image_metadata["image_name"]) == (1, IMAGE)
    assert bool(new.snapshot_id) == snapshot
    storage.holds(attached=[new.id], free=[old.id] * snapshot)  # Cinder keeps a snapshot's source


def test_a_lease_saves_a_servers_volumes_before_it_ends(api, admin, sdk, storage):
    with leases.rack(admin, "host-2") as rack:
        lease = leases.book(api, leases.asked(rack, before_end_action="snapshot"))
        cluster = api.cluster(1, profile=from_volume(api), config=leases.tie(lease))
        (node,) = api.nodes(cluster)
        (root,) = ids(storage.on(node))

        leases.change(api, lease, before_end_date="now")
        saved = leases.await_lease(api, lease, PATIENCE, before_end_lease="DONE")
        (snapshot,) = storage.cinder.snapshots()
        assert (snapshot.volume_id, snapshot.status) == (root, "available")
        leases.change(api, lease, end_date="now")
        leases.await_lease(api, lease, PATIENCE, status="TERMINATED", degraded=False)
    storage.holds(free=[root])  # Cinder keeps a snapshot's source

    image = saved["reservations"][0]["snapshots"][node["id"]]
    (restored,) = storage.on(new_node(api, server_profile(api, image=image)))
    assert restored.snapshot_id == snapshot.id


@pytest.mark.parametrize(
    ("image", "entry", "told"),
    [
        (IMAGE, disk("image", "no such"), "no such"),
        (IMAGE, disk("volume", NO_SUCH), NO_SUCH),
        (IMAGE, disk("snapshot", NO_SUCH), NO_SUCH),
        (IMAGE, disk("blank", volume_type="no such"), "no such"),
        (IMAGE, disk("volume"), "uuid"),
        (IMAGE, disk("tape"), "source_type"),
        (IMAGE, disk("blank", destination_type="tape"), "destination_type"),
        (IMAGE, disk("blank", boot_index=2), "boot_index"),
        (None, disk("image", IMAGE), "boot_index"),
    ],
)
def test_a_disk_that_no_server_could_have_is_refused(api, image, entry, told):
    assert told in refusal(api, image=image, block_device_mapping_v2=[entry])


def test_a_key_pair_is_its_owners(api, stranger, sdk):
    public_key = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI" + "A" * 43
    key = sdk.compute.create_keypair(name=unique("my key"), public_key=public_key)
    try:
        profile = server_profile(api, key_name=key.name)
        server = new_node(api, profile)["physical_id"]
        assert sdk.compute.get_server(server).key_name == key.name

        assert key.name in refusal(stranger, key_name=key.name)
    finally:
        sdk.compute.delete_keypair(key)
    assert "key_name" in api.wait(start_node(api, profile)[1], "FAILED")["status_reason"]
