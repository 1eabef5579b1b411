"""The address that a server or a stack gives its node."""

import json

import pytest

from senlin_lite.model.addresses import address_of
from senlin_lite.model.records import Node
from tests.support.cloud import (
    FLOATING,
    SERVER,
    TEMPLATE,
    move,
    new_node,
    on_node,
    own_server,
    server_profile,
    stack_profile,
)
from tests.support.health import Application

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

CHECK = {"check": {}}
WITH_ADDRESS = TEMPLATE | {
    "parameters": {"ip": {"type": "string"}},
    "outputs": {"address": {"value": {"get_param": "ip"}}},
}


def fixed(nova, node):
    ports = nova.ports_of(nova.servers[node["physical_id"]])
    return [port["fixed_ips"][0]["ip_address"] for port in ports]


def renumber(nova, node, address):
    nova.ports_of(nova.servers[node["physical_id"]])[0]["fixed_ips"][0]["ip_address"] = address


@pytest.mark.parametrize(
    "networks", [None, SERVER["networks"], FLOATING, [{"network": "public"}, *FLOATING]]
)
def test_a_server_has_its_first_fixed_address_also_when_it_is_made_again(api, nova, networks):
    node = new_node(api, server_profile(api, networks=networks))
    first = fixed(nova, node)[0]
    assert node["data"]["address"] == first

    node = on_node(api, node, "actions", {"recover": {"operation": "RECREATE"}})

    assert node["data"]["address"] == fixed(nova, node)[0] != first


def test_the_address_follows_the_first_of_the_networks_through_an_update(api, nova):
    node = new_node(api, server_profile(api))
    networks = [{"network": "public", "fixed_ip": "127.20.7.1"}, *SERVER["networks"]]

    assert (
        move(api, node, server_profile(api, networks=networks))["data"]["address"] == "127.20.7.1"
    )
    assert on_node(api, node, "actions", CHECK)["data"]["address"] == "127.20.7.1"
    assert move(api, node, node["profile_id"])["data"]["address"] == node["data"]["address"]


def test_an_adoption_a_join_and_a_check_each_record_the_address(api, deployment, cloud, nova):
    server = nova.servers[own_server(deployment, cloud)]
    nova.faults.reset()

    body = {"identity": server["id"], "type": "os.nova.server-1.0"}
    node = api.call("POST", "nodes/adopt", body).json()["node"]
    assert node["data"] == {"address": fixed(nova, node)[0]}
    assert len(nova.faults.seen(f"GET .*/servers/{server['id']}$")) == 1

    renumber(nova, node, "127.10.7.2")
    api.run(api.cluster(profile=server_profile(api)), "add_nodes", nodes=[node["id"]])
    assert api.get(f"nodes/{node['id']}")["data"]["address"] == "127.10.7.2"

    renumber(nova, node, "127.10.7.3")
    assert on_node(api, node, "actions", CHECK)["data"]["address"] == "127.10.7.3"


def test_a_server_with_no_address_recorded_has_that_of_its_first_port(api, nova):
    shown = new_node(api, server_profile(api, networks=FLOATING))
    data = {"internal_ports": shown["data"]["internal_ports"]}

    node = Node(name="old", user="u", project="p", profile_id="p", init_at=0, data=data)

    assert address_of(node) == fixed(nova, shown)[0]


def test_a_stack_has_its_output_named_address_if_that_is_one(api, cloud):
    def profile(ip):
        return stack_profile(api, template=WITH_ADDRESS, parameters={"ip": ip})

    node = new_node(api, profile("10.0.0.5"))
    assert node["data"]["address"] == "10.0.0.5"
    assert move(api, node, profile("fd00::5"))["data"]["address"] == "fd00::5"
    cloud.heat.stacks[node["physical_id"]]["parameters"]["ip"] = "10.0.0.6"
    assert on_node(api, node, "actions", CHECK)["data"]["address"] == "10.0.0.6"
    assert "address" not in move(api, node, profile("no address/at all"))["data"]

    with Application() as site:
        site.replies["stack"] = 200, json.dumps(WITH_ADDRESS).encode()
        fetched = {"template": {}, "template_url": f"{site.url}/stack", "parameters": {"ip": "::2"}}
        assert new_node(api, stack_profile(api, **fetched))["data"]["address"] == "::2"

    cloud.heat.faults.reset()
    assert "address" not in new_node(api, stack_profile(api))["data"]
    assert not cloud.heat.faults.seen("/outputs")
