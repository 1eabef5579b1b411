"""A server is deleted for its recreation only if another can be made, and that is placed anew."""

from collections import Counter

import pytest

from tests.support.api import action_id
from tests.support.cloud import move, new_node, on_node, server_profile

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

ZONE = "OS-EXT-AZ:availability_zone"
RECREATE = {"recover": {"operation": "RECREATE"}}


def recreate(api, nova, node):
    """The node's new server."""
    server = nova.servers[on_node(api, node, "actions", RECREATE)["physical_id"]]
    assert server["id"] != node["physical_id"]
    return server


def refusal(api, nova, node):
    """Why its recreation fails, which must leave the node and its server as they were."""
    nova.faults.reset()
    reply = api.call("POST", f"nodes/{node['id']}/actions", RECREATE)
    reason = api.wait(action_id(reply), "FAILED")["status_reason"]
    after = api.get(f"nodes/{node['id']}")
    assert (after["status"], after["physical_id"]) == ("ACTIVE", node["physical_id"])
    assert not nova.faults.seen("DELETE")
    return reason


def disable(nova, zone):
    nova.host_status |= {host: "MAINTENANCE" for host in nova.hosts if nova.hosts[host] == zone}


def spread(api, size, *zones):
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, api.policy("zone_placement", "1.0", zones=[{"name": z} for z in zones]))
    api.run(cluster, "scale_out", count=size)
    return cluster


def in_zone(api, cluster, zone):
    return [node for node in api.nodes(cluster) if node["data"]["placement"]["zone"] == zone]


@pytest.mark.parametrize("vanished", [False, True])
def test_a_zone_that_nova_happened_to_choose_binds_nothing(api, nova, vanished):
    node = new_node(api, server_profile(api))
    disable(nova, zone := node["data"]["placement"]["zone"])
    if vanished:
        nova.destroy(node["physical_id"])
        on_node(api, node, "actions", {"check": {}})

    server = recreate(api, nova, node)

    assert server[ZONE] != zone
    assert api.get(f"nodes/{node['id']}")["data"]["placement"] == {"zone": server[ZONE]}


def test_the_zone_that_a_profile_names_is_never_given_up(api, nova):
    node = new_node(api, server_profile(api, availability_zone="AZ-2"))
    disable(nova, "AZ-2")
    assert "zone 'AZ-2' is not available" in refusal(api, nova, node)

    nova.reset()
    assert recreate(api, nova, node)[ZONE] == "AZ-2"


def test_a_policy_keeps_a_node_in_its_zone_and_spreads_those_of_a_lost_one(api, nova):
    cluster = spread(api, 6, "AZ-1", "AZ-2", "nova")
    assert recreate(api, nova, in_zone(api, cluster, "nova")[0])[ZONE] == "nova"

    disable(nova, "AZ-2")
    paths = [f"nodes/{node['id']}/actions" for node in in_zone(api, cluster, "AZ-2")]
    for action in [action_id(api.call("POST", path, RECREATE)) for path in paths]:
        api.wait(action)
    assert Counter(server[ZONE] for server in nova.of_cluster(cluster)) == {"AZ-1": 3, "nova": 3}

    disable(nova, "AZ-1")
    disable(nova, "nova")
    assert "None of its zones is available" in refusal(api, nova, api.nodes(cluster)[0])


def test_a_zone_that_had_no_host_for_a_node_is_not_its_next_choice(api, nova):
    """Nova lists a zone as available even if all of its hosts are down."""
    cluster = spread(api, 2, "AZ-1", "AZ-2")
    (node,) = in_zone(api, cluster, "AZ-2")
    nova.host_status["host-3"] = "DOWN"
    assert "No valid host" in on_node(api, node, "actions", RECREATE, "FAILED")["status_reason"]

    assert recreate(api, nova, node)[ZONE] == "AZ-1"
    assert "full_zones" not in api.get(f"nodes/{node['id']}")["data"]


def test_the_affinity_policy_of_the_day_decides_the_group(api, nova):
    cluster = api.cluster(1, profile=server_profile(api))
    policy = api.policy("affinity", "1.0", availability_zone="AZ-2")

    api.attach(cluster, policy)
    server = recreate(api, nova, api.nodes(cluster)[0])
    assert ([server["group"]], server[ZONE]) == (list(nova.groups), "AZ-2")

    nova.groups.clear()
    assert "Detach the affinity policy" in refusal(api, nova, api.nodes(cluster)[0])

    api.run(cluster, "policy_detach", policy_id=policy)
    assert recreate(api, nova, api.nodes(cluster)[0])["group"] is None


def test_a_deactivated_image_keeps_the_server(api, cloud, nova):
    image = cloud.glance.add("suspect")
    node = new_node(api, server_profile(api, image=image))
    cloud.glance.images[image]["status"] = "deactivated"

    assert "is deactivated" in refusal(api, nova, node)


def test_a_subnet_that_is_gone_keeps_the_server(api, nova, neutron):
    neutron.add_network("shaky", "10.77.0.0/24")
    networks = [{"network": "shaky", "subnet": "shaky-subnet"}]
    node = new_node(api, server_profile(api, networks=networks))
    neutron.items["subnets"][neutron.id_of("subnets", "shaky-subnet")]["name"] = "renamed"

    assert "'shaky-subnet' could not be found" in refusal(api, nova, node)


def test_a_rollout_without_room_keeps_a_server_unless_the_new_profile_can_be_made(api, cloud, nova):
    """The address that the old server holds is no obstacle."""
    networks, image = [{"network": "private", "fixed_ip": "127.10.9.7"}], cloud.glance.add("next")
    cluster = api.cluster(1, profile=server_profile(api, networks=networks))
    old, new = list(nova.servers), server_profile(api, networks=networks, image=image)
    terms = {"profile_id": new, "max_surge": 0, "max_unavailable": 1, "min_ready": 0}

    cloud.glance.images[image]["status"] = "deactivated"
    api.run(cluster, "rollout", **terms, max_failures=0, ends="FAILED")
    assert list(nova.servers) == old

    cloud.glance.images[image]["status"] = "active"
    api.run(cluster, "rollout", **terms)
    assert [server["image"]["id"] for server in nova.servers.values()] == [image]


def test_an_update_takes_no_port_away_if_the_next_cannot_be_made(api, nova):
    networks = [{"network": "private", "fixed_ip": "127.10.9.8"}]
    new_node(api, taken := server_profile(api, networks=networks))
    node = new_node(api, server_profile(api))
    nova.faults.reset()

    assert "127.10.9.8 is in use" in move(api, node, taken, "FAILED")["status_reason"]

    assert not nova.faults.seen("POST|DELETE")


def test_an_address_is_free_if_the_old_server_has_it_but_not_if_another_has(api, nova, neutron):
    networks = [{"network": "private", "fixed_ip": "127.10.9.9"}]
    node = new_node(api, server_profile(api, networks=networks))
    (port,) = nova.ports_of(recreate(api, nova, node))

    other = new_node(api, server_profile(api))
    (rival,) = nova.ports_of(nova.servers[other["physical_id"]])
    port["fixed_ips"], rival["fixed_ips"] = rival["fixed_ips"], port["fixed_ips"]

    assert "127.10.9.9 is in use" in refusal(api, nova, api.get(f"nodes/{node['id']}"))
