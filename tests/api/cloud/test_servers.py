"""What ``os.nova.server`` asks of Nova and Neutron."""

import base64

import pytest

from tests.standins.faults import ALWAYS
from tests.support.api import action_id, error, spec
from tests.support.cloud import (
    FLOATING,
    IMAGE,
    SERVER,
    move,
    new_node,
    on_node,
    own_server,
    server_profile,
    start_node,
)
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

BOOT, ACTION = "POST /v2.1/servers$", "POST .*/action"
DISK = {"source_type": "image", "destination_type": "volume", "volume_size": 5, "uuid": IMAGE}


def actions(nova):
    return [name for call in nova.faults.seen(ACTION) for name in call.json]


def test_the_whole_profile_reaches_the_cloud(api, reader, cloud, nova, neutron):
    web = neutron.add("security-groups", name="web")["id"]
    profile = server_profile(
        api,
        image=None,
        name="web",
        admin_pass="hunter2",
        availability_zone="AZ-2",
        key_name="key",
        user_data="héllo",
        config_drive=True,
        auto_disk_config=False,
        metadata={"number": 1, "flag": True},
        scheduler_hints={"hint": "x"},
        security_groups=["web"],
        block_device_mapping_v2=[DISK | {"boot_index": 0, "volume_type": "ssd"}],
        networks=[FLOATING[0] | {"fixed_ip": "127.10.9.9", "vnic_type": "direct"}],
    )

    node = new_node(api, profile)

    (boot,), (port,) = nova.faults.seen(BOOT), neutron.ports.values()
    disk = DISK | {"boot_index": 0, "volume_type": "ssd", "uuid": cloud.glance.id_of(IMAGE)}
    assert boot.headers["OpenStack-API-Version"] == "compute 2.67"
    assert boot.json["os:scheduler_hints"] == {"hint": "x"}
    assert boot.json["server"] == {
        "name": "web",
        "flavorRef": "1",
        "adminPass": "hunter2",
        "availability_zone": "AZ-2",
        "key_name": "key",
        "user_data": base64.b64encode("héllo".encode()).decode(),
        "config_drive": True,
        "OS-DCF:diskConfig": "MANUAL",
        "metadata": {"number": "1", "flag": "true", "cluster_node_id": node["id"]},
        "tags": [f"cluster_node_id={node['id']}"],
        "networks": [{"port": port["id"]}],
        "block_device_mapping_v2": [disk],
    }
    assert (port["security_groups"], port["binding:vnic_type"]) == ([web], "direct")
    details = api.get(f"nodes/{node['id']}", show_details=True)["details"]
    (floating,) = neutron.floating_ips.values()
    addresses = [each["addr"] for each in details["addresses"]["private"]]
    assert addresses == ["127.10.9.9", floating["floating_ip_address"]]
    assert (details["flavor"], details["image"], details["security_groups"]) == ("1", None, "web")
    shown = reader.get(f"profiles/{profile}")["spec"]["properties"]
    assert not {"admin_pass", "user_data"} & shown.keys()


def test_secrets_reach_no_reader_even_when_nova_quotes_them(api, deployment, reader, nova):
    user_data, file = (base64.b64encode(text).decode() for text in (b"token=1", b"a private key"))
    files = [{"path": "/etc/key", "contents": file}]
    profile = server_profile(api, admin_pass="it's\\me", user_data="token=1", personality=files)
    sent = {"adminPass": "it's\\me", "user_data": user_data, "personality": files}
    nova.faults.fail(BOOT, 400, f"Invalid input for field/attribute server. Value: {sent}.")

    reason = api.wait(start_node(api, profile)[1], "FAILED")["status_reason"]

    assert reason.count("***") == 3
    paths = (f"profiles/{profile}", "nodes", "actions", "events")
    seen = "".join(reader.call("GET", path).text for path in paths) + deployment.logs()
    assert not [secret for secret in ("it's\\", "token=1", user_data, file) if secret in seen]


def test_names_are_resolved_and_empty_values_left_out(api, deployment, cloud, nova, neutron):
    body = {"server_group": {"name": "together", "policies": ["affinity"]}}
    reply = deployment.session().post(f"{nova.endpoint}/os-server-groups", json=body)
    group, image = reply.json()["server_group"]["id"], cloud.glance.add("debian:13")
    network = neutron.add_network("网" * 255, "127.30.0.0/24")  # too long for a URL
    texts = ("name", "admin_pass", "key_name", "user_data", "availability_zone")
    blank = {"source_type": "blank", "destination_type": "volume", "volume_size": 1}
    profile = server_profile(
        api,
        **dict.fromkeys((*texts, "security_groups", "personality"), ""),
        image="debian:13",
        networks=[{"network": "网" * 255, "port": "", "fixed_ip": "", "vnic_type": ""}],
        scheduler_hints={"group": "together", "same_host": ""},
        block_device_mapping_v2=[blank | {"uuid": "", "volume_type": "", "device_name": ""}],
    )

    (port,) = new_node(api, profile)["data"]["internal_ports"]

    (boot,) = nova.faults.seen(BOOT)
    asked = boot.json["server"]
    assert (asked["imageRef"], asked["networks"]) == (image, [{"uuid": network}])
    assert boot.json["os:scheduler_hints"] == {"group": group}
    root, data = asked["block_device_mapping_v2"]
    assert (root["uuid"], root["boot_index"], data) == (image, 0, blank)
    assert port["fixed_ips"] == neutron.ports[port["id"]]["fixed_ips"]
    del nova.groups[group]


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({"flavor": "huge"}, "flavor 'huge'"),
        ({"image": "nope"}, "image 'nope'"),
        ({"key_name": "a/b"}, "key pair 'a/b'"),
        ({"availability_zone": "AZ-3"}, "zone 'AZ-3'"),
        ({"security_groups": ["nope"]}, "security group 'nope'"),
        ({"networks": [{"network": "nope"}]}, "network 'nope'"),
        ({"networks": [{"network": "private", "subnet": "public-subnet"}]}, "'public-subnet'"),
        ({"networks": [{"subnet": "private-subnet"}]}, "needs a 'network' or a 'port'"),
        ({"networks": [{"port": "p", "fixed_ip": "127.10.0.1"}]}, "not both"),
        ({"networks": [{"network": "private", "floating_ip": "x"}]}, "needs a 'floating_network'"),
        ({"metadata": {"k": "v" * 256}}, "metadata.k"),
        ({"metadata": {"k8s.io/role": "x"}}, "metadata.k8s.io/role"),
        ({"metadata": {"..": "x"}}, "metadata..."),
        ({"metadata": dict.fromkeys(map(str, range(126)), "")}, "Nova allows 128"),
        ({"user_data": "x" * 49_150}, "49150 bytes"),
        ({"name": "web "}, "'name'"),
        ({"personality": [{"path": "/a", "contents": "not base64!"}]}, "personality[0].contents"),
        ({"scheduler_hints": {"group": "nope"}}, "server group 'nope'"),
        ({"scheduler_hints": {"different_host": "web"}}, "scheduler_hints.different_host"),
        ({"image": None}, "needs an 'image'"),
        ({"image": "x" * 5000}, "could not be found"),
        ({"block_device_mapping_v2": [DISK | {"boot_index": 2}]}, "no gap"),
        ({"block_device_mapping_v2": [DISK | {"source_type": "blank"}]}, "has no 'uuid'"),
        ({"networks": [{"network": "private", "fixed_ip": "10.0"}]}, "networks[0].fixed_ip"),
        ({"networks": [{"network": "private", "floating_network": "private"}]}, "not an external"),
        ({"context": {"project_name": "beta"}}, "context.project_name"),
        ({"context": {"region_name": "Atlantis"}}, "Atlantis"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(api, properties, words):
    body = {"profile": {"spec": spec("os.nova.server", **SERVER | properties)}}
    kind, message = error(response := api.call("POST", "profiles/validate", body, expect=400))
    assert kind == "InvalidSpec" and words in message
    assert response.json()["error"]["field"][:4] == ["profile", "spec", "properties", *properties]


def test_a_profile_that_does_not_suit_this_cloud_is_refused(api, cloud, neutron):
    cloud.glance.add("hungry", min_ram=1024)
    cloud.glance.add("large", min_disk=2)
    network = neutron.add_network("open", "127.31.0.0/24", shared=True, port_security_enabled=False)
    for properties, words in [
        ({"image": "hungry"}, "1024 MiB"),
        ({"image": "large"}, "2 GiB"),
        ({"networks": [{"network": "open"}], "security_groups": ["default"]}, "port security off"),
        ({"networks": None}, "can use 2 networks"),
    ]:
        body = {"profile": {"spec": spec("os.nova.server", **SERVER | properties)}}
        assert words in error(api.call("POST", "profiles/validate", body, expect=400))[1]
    del neutron.items["networks"][network]


def test_a_users_own_port_and_floating_ip_outlive_the_node(api, deployment, neutron):
    def make(noun, **fields):
        url = f"{neutron.endpoint}/{noun}s"
        return deployment.session().post(url, json={noun: fields}).json()[noun]

    port = make("port", name="mine", network_id=neutron.id_of("networks", "private"))
    floating = make("floatingip", floating_network_id=neutron.id_of("networks", "public"))
    address = floating["floating_ip_address"]
    networks = [{"port": "mine", "floating_network": "public", "floating_ip": address}]

    node = new_node(api, server_profile(api, networks=networks))
    assert neutron.ports[port["id"]]["device_id"] == node["physical_id"]
    assert neutron.floating_ips[floating["id"]]["port_id"] == port["id"]

    api.wait(api.delete(f"nodes/{node['id']}"))
    assert neutron.ports.pop(port["id"])["device_id"] == ""
    assert neutron.floating_ips.pop(floating["id"])["port_id"] is None


def test_metadata_follows_membership(api, reader, nova):
    profile = server_profile(api)
    cluster = api.cluster(1, profile=profile, config={"node.lifecycle_url": True})
    (node,) = api.nodes(cluster)
    metadata = nova.servers[node["physical_id"]]["metadata"]
    assert metadata["senlin_lifecycle_url"] == node["lifecycle_url"]
    seen = reader.call("GET", f"nodes/{node['id']}", show_details=True).text
    assert node["lifecycle_url"] not in seen

    api.run(cluster, "del_nodes", nodes=[node["id"]])
    assert metadata == {"cluster_node_id": node["id"]}

    other = api.cluster(profile=profile)
    api.run(other, "add_nodes", nodes=[node["id"]])
    assert metadata == {
        "cluster_node_id": node["id"],
        "cluster_id": other,
        "cluster_node_index": "1",
    }


def test_an_update_stops_changes_and_restarts_the_server(api, cloud, nova, neutron):
    same, old, new = ({"network": "private", "fixed_ip": f"127.10.8.{n}"} for n in (1, 2, 3))
    node = new_node(
        api, server_profile(api, networks=[same, old | FLOATING[0]], metadata={"a": "1"})
    )
    server = nova.servers[node["physical_id"]]
    server["metadata"]["theirs"] = "x"
    changes = {"flavor": "2", "image": "new_image", "name": "new", "metadata": {"b": "2"}}

    moved = move(api, node, server_profile(api, networks=[same, new], **changes))

    assert actions(nova) == ["os-stop", "resize", "confirmResize", "rebuild", "os-start"]
    assert (server["status"], server["name"]) == ("ACTIVE", "new")
    assert server["flavor"]["original_name"] == "new_flavor"
    assert server["image"] == {"id": cloud.glance.id_of("new_image")}
    assert server["metadata"] == {"b": "2", "theirs": "x", "cluster_node_id": node["id"]}
    addresses = [port["fixed_ips"][0]["ip_address"] for port in nova.ports_of(server)]
    assert addresses == ["127.10.8.1", "127.10.8.3"]
    assert moved["data"]["internal_ports"][0] == node["data"]["internal_ports"][0]
    assert (len(neutron.ports), neutron.floating_ips) == (2, {})


def test_a_rebuilt_server_that_is_active_for_a_moment_is_still_started(api, nova):
    move(api, new_node(api, server_profile(api)), server_profile(api, image="new_image"))
    assert actions(nova) == ["os-stop", "rebuild", "os-start"]


def test_an_update_of_metadata_does_not_disturb_the_server(api, nova):
    node = move(api, new_node(api, server_profile(api)), server_profile(api, metadata={"a": "1"}))
    assert (nova.servers[node["physical_id"]]["metadata"]["a"], actions(nova)) == ("1", [])


def test_a_server_runs_again_after_a_failed_resize(api, nova):
    node = new_node(api, server_profile(api))
    nova.no_valid_host = True

    failed = move(api, node, server_profile(api, flavor="new_flavor"), "FAILED")

    assert "could not resize the server to 'new_flavor'" in failed["status_reason"]
    assert nova.servers[node["physical_id"]]["status"] == "ACTIVE"


@pytest.mark.parametrize(("seconds", "words"), [("0", "did not stop within 0 s"), ("x", "number")])
def test_the_stop_before_an_update_has_a_time_limit(api, nova, seconds, words):
    config = {"cluster.stop_timeout_before_update": seconds}
    (node,) = api.nodes(api.cluster(1, profile=server_profile(api), config=config))
    nova.delay = 0.5
    assert words in move(api, node, server_profile(api, flavor="2"), "FAILED")["status_reason"]
    assert nova.servers[node["physical_id"]]["status"] == "ACTIVE"


def test_a_server_runs_again_after_an_interface_that_cannot_be_attached(api, nova):
    node = new_node(api, server_profile(api))
    nova.faults.fail("POST .*/os-interface", 501, "The hypervisor cannot.", times=ALWAYS)

    failed = move(api, node, server_profile(api, networks=FLOATING), "FAILED")

    assert failed["status_reason"] == "Nova refuses: The hypervisor cannot."
    assert nova.servers[node["physical_id"]]["status"] == "ACTIVE"


def test_a_server_runs_again_when_its_resize_is_past_reverting(api, nova):
    node = new_node(api, server_profile(api))
    body = {"node": {"profile_id": server_profile(api, flavor="2")}}
    nova.faults.allow(ACTION, times=2)
    with nova.faults.hold(ACTION) as confirming:
        update = action_id(api.call("PATCH", f"nodes/{node['id']}", body))
        until(confirming.copy)
        nova.delay = 0.5
        api.cancel(update)

    api.wait(update, "CANCELLED")
    assert actions(nova)[2:4] == ["confirmResize", "revertResize"]
    assert nova.servers[node["physical_id"]]["status"] == "ACTIVE"


def test_a_volume_backed_snapshot_fits_a_flavor_with_any_disk(api, cloud):
    plain = {"profile": {"spec": spec("os.nova.server", **SERVER | {"image": "vast"})}}
    image = cloud.glance.add("vast", min_disk=4000)
    assert "too small" in api.call("POST", "profiles/validate", plain, expect=400).text

    cloud.glance.images[image]["block_device_mapping"] = '[{"boot_index": 0}]'

    api.call("POST", "profiles/validate", plain)
    del cloud.glance.images[image]


@pytest.mark.parametrize(
    ("change", "during", "then"),
    [
        ({"flavor": "2"}, "os-stop", ["os-start"]),
        ({"flavor": "2"}, "resize", ["revertResize", "os-start"]),
        ({"image": "new_image"}, "rebuild", ["os-start"]),
    ],
)
def test_a_server_runs_again_after_a_cancelled_update(api, nova, change, during, then):
    node = new_node(api, server_profile(api))
    body = {"node": {"profile_id": server_profile(api, **change)}}
    nova.faults.allow(ACTION, times=int(during != "os-stop"))
    with nova.faults.hold(ACTION, carried_out=True) as held:
        update = action_id(api.call("PATCH", f"nodes/{node['id']}", body))
        until(held.copy)
        api.cancel(update)

    api.wait(update, "CANCELLED")
    server = nova.servers[node["physical_id"]]
    assert (server["status"], server["flavor"]["original_name"]) == ("ACTIVE", "m1.tiny")
    assert actions(nova)[-len(then) - 1 :] == [during, *then]


@pytest.mark.parametrize(
    ("status", "found"),
    [("MIGRATING", "ACTIVE"), ("VERIFY_RESIZE", "ACTIVE"), ("SHELVED_OFFLOADED", "ERROR")],
)
def test_a_check_asks_whether_the_server_is_serving(api, nova, status, found):
    node = new_node(api, server_profile(api))
    nova.servers[node["physical_id"]]["status"] = status
    assert on_node(api, node, "actions", {"check": {}})["status"] == found


def test_each_operation_leaves_the_server_as_it_says(api, deployment, cloud, nova):
    node = new_node(api, server_profile(api))
    server = nova.servers[node["physical_id"]]
    for operation, params, status in [
        ("stop", {}, "SHUTOFF"),
        ("stop", {}, "SHUTOFF"),
        ("start", {}, "ACTIVE"),
        ("pause", {}, "PAUSED"),
        ("unpause", {}, "ACTIVE"),
        ("suspend", {}, "SUSPENDED"),
        ("resume", {}, "ACTIVE"),
        ("rescue", {"image_ref": "new_image"}, "RESCUE"),
        ("unrescue", {}, "ACTIVE"),
        ("reboot", {}, "ACTIVE"),
        ("rebuild", {}, "ACTIVE"),
        ("change_password", {"admin_pass": "hunter2"}, "ACTIVE"),
        ("lock", {}, "ACTIVE"),
    ]:
        on_node(api, node, "ops", {operation: params})
        assert server["status"] == status

    asked = {k: v for call in nova.faults.seen(ACTION) for k, v in call.json.items()}
    assert asked["rescue"] == {"rescue_image_ref": cloud.glance.id_of("new_image")}
    assert asked["changePassword"] == {"adminPass": "hunter2"}
    assert (asked["reboot"], asked["rebuild"]) == (
        {"type": "SOFT"},
        {"imageRef": server["image"]["id"]},
    )
    assert "hunter2" not in deployment.logs() + api.call("GET", "actions").text
    assert "is locked" in api.wait(api.delete(f"nodes/{node['id']}"), "FAILED")["status_reason"]
    on_node(api, node, "ops", {"unlock": {}})


def test_an_administrator_evacuates_a_server(admin, nova):
    node = new_node(admin, server_profile(admin))
    server = nova.servers[node["physical_id"]]
    host = server["OS-EXT-SRV-ATTR:host"]

    def failure():
        reply = admin.call("POST", f"nodes/{node['id']}/ops", {"evacuate": {}})
        return admin.wait(action_id(reply), "FAILED")["status_reason"]

    assert "still in use" in failure()
    assert admin.get(f"nodes/{node['id']}")["status"] == "ACTIVE"

    nova.host_status[host], nova.no_valid_host = "DOWN", True
    assert "did not move" in failure()

    nova.no_valid_host = False
    on_node(admin, node, "ops", {"evacuate": {}})
    assert server["OS-EXT-SRV-ATTR:host"] != host


@pytest.mark.parametrize("operation", ["REBOOT", "REBUILD", "RECREATE"])
def test_a_stopped_server_is_recovered(api, nova, operation):
    node = new_node(api, server_profile(api, networks=FLOATING))
    nova.servers[node["physical_id"]]["status"] = "SHUTOFF"
    checked = on_node(api, node, "actions", {"check": {}})
    assert (checked["status"], checked["status_reason"]) == ("ERROR", "The server is SHUTOFF.")

    recovered = on_node(api, node, "actions", {"recover": {"operation": operation}})

    (server,) = nova.servers.values()
    assert ("os-start" in actions(nova)) == (operation == "REBUILD")
    assert (server["id"], server["status"]) == (recovered["physical_id"], "ACTIVE")
    assert (server["id"] != node["physical_id"]) == (operation == "RECREATE")


def test_an_adopted_server_is_managed_like_any_other(api, deployment, cloud, nova, neutron):
    body = {"identity": own_server(deployment, cloud), "type": "os.nova.server-1.0"}
    node = api.call("POST", "nodes/adopt", body | {"snapshot": True}).json()["node"]
    properties = api.get(f"profiles/{node['profile_id']}")["spec"]["properties"]
    assert properties["image"] == cloud.glance.id_of("own-adopted")
    assert (properties["flavor"], properties["metadata"]) == ("1", {"k": "v"})
    (original,) = neutron.ports

    move(api, node, api.profile("os.nova.server", **properties | {"networks": FLOATING}))

    (port,) = neutron.ports.values()
    assert (port["id"] != original, port["device_id"]) == (True, node["physical_id"])


def test_a_server_that_could_not_be_made_again_is_not_deleted_to_be_recreated(
    api, deployment, cloud, nova
):
    server = nova.servers[own_server(deployment, cloud)]
    server["image"] = ""  # it boots from a volume of unknown origin
    body = {"identity": server["id"], "type": "os.nova.server-1.0"}
    node = api.call("POST", "nodes/adopt", body).json()["node"]

    kept = on_node(api, node, "actions", {"recover": {"operation": "RECREATE"}}, "FAILED")

    (failed,) = api.get("actions", target=node["id"], action="NODE_RECOVER")
    assert "no disk to boot from" in failed["status_reason"]
    assert list(nova.servers) == [kept["physical_id"]] == [server["id"]]


def test_an_administrator_cannot_adopt_another_projects_server(admin, deployment, cloud, nova):
    body = {"identity": own_server(deployment, cloud), "type": "os.nova.server-1.0"}
    assert "in this project" in error(admin.call("POST", "nodes/adopt", body, expect=400))[1]
    nova.destroy(body["identity"])


def test_a_profile_names_its_region(api, deployment, nova):
    node = new_node(api, server_profile(api, context={"region_name": "RegionTwo"}))
    far = deployment.far_cloud
    assert (list(far.nova.servers), nova.servers) == ([node["physical_id"]], {})
    api.wait(api.delete(f"nodes/{node['id']}"))
    assert (far.nova.servers, far.neutron.ports) == ({}, {})
