"""``os.nova.server`` on real Nova and Neutron, as an ordinary user."""

import base64

import pytest
import requests

from tests.support.api import action_id, spec, unique
from tests.support.cloud import IMAGE, SERVER, live_servers, server_profile
from tests.support.waiting import until

PATIENCE = 120


@pytest.fixture
def holdings(sdk):
    """The ids of the servers, ports and floating IPs that the cloud has for these nodes."""

    def find(nodes):
        tags = [f"cluster_node_id={node['id']}" for node in nodes]
        known = [port["id"] for node in nodes for port in node["data"]["internal_ports"]]
        ports = [*sdk.network.ports(description=tags), *sdk.network.ports(id=known)]
        return (
            {server.id for server in live_servers(sdk.compute, any_tags=",".join(tags))},
            {(port.id, port.device_id) for port in ports},
            {(ip.id, ip.port_id) for ip in sdk.network.ips(description=tags)},
        )

    return find


def recorded(nodes):
    """What ``holdings`` should find."""
    ports = [(port, node) for node in nodes for port in node["data"]["internal_ports"]]
    return (
        {node["physical_id"] for node in nodes},
        {(port["id"], node["physical_id"]) for port, node in ports},
        {(port["floating"]["id"], port["id"]) for port, _ in ports if "floating" in port},
    )


def details(api, node):
    return api.get(f"nodes/{node}", show_details=True)["details"]


def finish(api, method, path, body, ends="SUCCEEDED"):
    return api.wait(action_id(api.call(method, path, body)), ends)


def test_a_cluster_is_made_updated_and_drained(api, deployment, sdk, holdings):
    queue = unique("hooks")
    hooks = {"type": "zaqar", "timeout": 600, "params": {"queue": queue}}
    cluster = api.cluster(2, profile=server_profile(api), deletion={"hooks": hooks})
    made = api.nodes(cluster)
    assert holdings(made) == recorded(made)

    change = {"cluster": {"profile_id": server_profile(api, image="new_image")}}
    update = action_id(api.call("PATCH", f"clusters/{cluster}", change))
    for _ in made:  # a rebuild erases the server, so each is asked first
        (message,) = until(lambda: list(deployment.queue(queue).messages()), 120)
        message.delete()
        api.complete(cluster, message.body["lifecycle_action_token"])
    api.wait(update)
    (new_image,) = sdk.image.images(name="new_image")
    for node in made:
        server = sdk.compute.get_server(node["physical_id"])
        assert (server.status, server.image.id) == ("ACTIVE", new_image.id)
        assert server.metadata == {
            "cluster_id": cluster,
            "cluster_node_id": node["id"],
            "cluster_node_index": str(node["index"]),
        }

    scale_in = api.act(cluster, "scale_in")
    (message,) = until(lambda: list(deployment.queue(queue).messages()))
    assert holdings(made) == recorded(made)
    api.complete(cluster, message.body["lifecycle_action_token"])
    api.wait(scale_in)
    (survivor,) = api.nodes(cluster)
    assert {survivor["physical_id"], message.body["resource_id"]} == recorded(made)[0]
    assert holdings(made) == recorded([survivor])

    api.wait(api.delete(f"clusters/{cluster}"))
    assert holdings(made) == (set(), set(), set())
    deployment.queue(queue).delete()


def test_flavor_networks_and_floating_ips_follow_the_profile(api, sdk, holdings):
    fixed = {"availability_zone": "AZ-2", "user_data": "héllo", "security_groups": ["default"]}
    floating = [{"network": "private", "subnet": "private-subnet", "floating_network": "public"}]
    node = api.create("nodes", profile_id=server_profile(api, **fixed, metadata={"old": 1}))
    before = api.get(f"nodes/{node}")
    assert before["data"]["placement"] == {"zone": "AZ-2"}

    changes = {
        "flavor": "new_flavor",
        "name": "other",
        "metadata": {"new": 2},
        "networks": floating,
    }
    change = {"node": {"profile_id": server_profile(api, **fixed, **changes)}}
    finish(api, "PATCH", f"nodes/{node}", change)

    after, shown = api.get(f"nodes/{node}"), details(api, node)
    assert (shown["status"], shown["flavor"], shown["name"]) == ("ACTIVE", "2", "other")
    assert shown["metadata"] == {"cluster_node_id": node, "new": "2"}
    assert [len(each) for each in holdings([after])] == [1, 1, 1]
    assert holdings([after]) == recorded([after]) != recorded([before])

    sdk.compute.delete_server(after["physical_id"])
    until(lambda: not holdings([after])[0], PATIENCE)
    finish(api, "POST", f"nodes/{node}/actions", {"recover": {"check": True}})
    recreated = api.get(f"nodes/{node}")
    assert holdings([recreated]) == recorded([recreated])
    assert recreated["physical_id"] != after["physical_id"]

    api.wait(api.delete(f"nodes/{node}"))
    assert holdings([after]) == (set(), set(), set())


def test_an_adopted_server_is_operated_and_recovered(api, sdk):
    (image,), (network,) = sdk.image.images(name=IMAGE), sdk.network.networks(name="private")
    server = sdk.compute.create_server(
        name=unique("own"),
        image_id=image.id,
        flavor_id="1",
        networks=[{"uuid": network.id}],
        metadata={"k": "v"},
    )
    try:
        until(lambda: sdk.compute.get_server(server.id).status == "ACTIVE", PATIENCE)
        body = {"identity": server.id, "type": "os.nova.server-1.0"}
        node = api.call("POST", "nodes/adopt", body).json()["node"]["id"]
        cluster = api.cluster(profile=server_profile(api))
        api.run(cluster, "add_nodes", nodes=[node])
        assert details(api, node)["metadata"]["cluster_id"] == cluster

        for operation, params, status in [
            ("rescue", {"image_ref": "new_image"}, "RESCUE"),
            ("unrescue", {}, "ACTIVE"),
            ("pause", {}, "PAUSED"),
            ("reboot", {"type": "HARD"}, "ACTIVE"),
            ("change_password", {"admin_pass": "s3cret"}, "ACTIVE"),
            ("stop", {}, "SHUTOFF"),
        ]:
            finish(api, "POST", f"nodes/{node}/ops", {operation: params})
            assert sdk.compute.get_server(server.id).status == status
        refused = finish(api, "POST", f"nodes/{node}/ops", {"evacuate": {}}, "FAILED")
        assert "os-evacuate" in refused["status_reason"]
        recover = {"recover": {"check": True, "operation": "REBUILD"}}
        finish(api, "POST", f"nodes/{node}/actions", recover)
        api.run(cluster, "del_nodes", nodes=[node])

        shown = details(api, node)
        assert (shown["id"], shown["status"]) == (server.id, "ACTIVE")
        assert shown["metadata"] == {"k": "v", "cluster_node_id": node}
    finally:
        sdk.compute.delete_server(server.id)


def test_an_affinity_group_holds_the_servers_and_novas_fault_is_told(api, sdk):
    name, cluster = unique("apart"), api.cluster(profile=server_profile(api))
    policy = api.policy("affinity", "1.0", servergroup={"name": name}, availability_zone="AZ-2")
    api.attach(cluster, policy)

    api.wait(api.act(cluster, "scale_out"))
    api.wait(api.act(cluster, "scale_out"), "FAILED")  # the zone has one host

    placed, homeless = api.nodes(cluster)
    assert "No valid host" in homeless["status_reason"]
    (group,) = [each for each in sdk.compute.server_groups() if each.name == name]
    assert placed["physical_id"] in group.member_ids
    api.run(cluster, "policy_detach", policy_id=policy)
    assert name not in [each.name for each in sdk.compute.server_groups()]


@pytest.mark.parametrize("name", ["flavor", "image", "key_name", "availability_zone"])
def test_a_name_that_the_cloud_lacks_is_refused(api, name):
    body = {"profile": {"spec": spec("os.nova.server", **SERVER | {name: "no such"})}}
    assert "'no such'" in api.call("POST", "profiles/validate", body, expect=400).text


def test_the_agents_installer_is_hidden_from_readers_and_renewed_by_a_rebuild(api, deployment):
    config = {"node.drain_command": "true"}
    cluster = api.cluster(1, profile=server_profile(api, user_data="#!/bin/sh\n"), config=config)
    (node,) = api.nodes(cluster)

    def as_nova_shows(user):
        where = {"service_type": "compute", "interface": "public"}
        path, version = f"/servers/{node['physical_id']}", {"OpenStack-API-Version": "compute 2.79"}
        server = deployment.session(user).get(path, endpoint_filter=where, headers=version).json()
        user_data = server["server"].get("OS-EXT-SRV-ATTR:user_data", "")
        return str(server) + base64.b64decode(user_data).decode()

    assert node["lifecycle_url"] in as_nova_shows("admin")
    assert node["lifecycle_url"] not in as_nova_shows("alpha-reader")
    finish(api, "POST", f"nodes/{node['id']}/actions", {"rotate_lifecycle_url": {}})
    rebuild = action_id(api.call("POST", f"nodes/{node['id']}/ops", {"rebuild": {}}))
    api.complete(cluster, until(lambda: api.hooks(cluster, wait=10))[0]["lifecycle_action_token"])
    until(lambda: "agent has not called" in api.action(rebuild)["status_reason"], PATIENCE)
    renewed = api.get(f"nodes/{node['id']}")["lifecycle_url"]
    requests.get(renewed, timeout=30).raise_for_status()
    api.wait(rebuild)

    assert renewed != node["lifecycle_url"]
    assert renewed in as_nova_shows("admin")
    api.wait(api.delete(f"clusters/{cluster}", force=True))
