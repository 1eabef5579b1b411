"""Nodes that outlive their servers, on real Nova, Neutron and Cinder, as an ordinary user."""

import pytest

from tests.support.api import action_id, unique
from tests.support.cloud import (
    FLOATING,
    IMAGE,
    live_servers,
    move,
    new_node,
    on_node,
    server_profile,
    stack_profile,
)
from tests.support.storage import PATIENCE, disk, from_volume, ids
from tests.support.waiting import until

RECREATE = {"recover": {"operation": "RECREATE"}}
DATA = disk("blank", delete_on_termination=False)


class Estate:
    """What the user's project has in the cloud, read from the cloud."""

    def __init__(self, api, sdk, storage):
        self.api, self.sdk, self.storage, self.project = api, sdk, storage, sdk.current_project_id

    def of(self, node):
        """All that must survive the node's server."""
        ports = list(self.sdk.network.ports(device_id=node["physical_id"]))
        floating = [ip for port in ports for ip in self.sdk.network.ips(port_id=port.id)]
        return {
            "name": self.sdk.compute.get_server(node["physical_id"]).name,
            "ports": {port.id: port.fixed_ips[0]["ip_address"] for port in ports},
            "floating": {ip.floating_ip_address for ip in floating},
            "volumes": ids(self.storage.on(node)),
        }

    def of_cluster(self, cluster):
        return {(node["index"], node["id"]): self.of(node) for node in self.api.nodes(cluster)}

    def everything(self):
        network, own = self.sdk.network, {"project_id": self.project}
        found = [*network.ports(**own), *network.ips(**own), *live_servers(self.sdk.compute)]
        return set(ids([*found, *self.storage.cinder.volumes()]))

    def add_by_hand(self, node):
        """Gives the server a volume and a floating IP, and gives their ids."""
        volume = self.storage.volume()
        self.sdk.compute.create_volume_attachment(node["physical_id"], volume)
        until(lambda: volume in ids(self.storage.on(node)), PATIENCE)
        (port,) = self.sdk.network.ports(device_id=node["physical_id"])
        public = self.sdk.network.find_network("public", ignore_missing=False).id
        return {volume, self.sdk.network.create_ip(floating_network_id=public, port_id=port.id).id}


@pytest.fixture
def estate(api, sdk, storage):
    found = Estate(api, sdk, storage)
    found.at_first = found.everything()
    yield found
    for cluster in api.get("clusters"):
        api.wait(api.delete(f"clusters/{cluster['id']}", force=True))
    own = {"project_id": found.project}
    for each in set(ids(sdk.network.ips(**own))) - found.at_first:
        sdk.network.delete_ip(each)
    for each in set(ids(sdk.network.ports(**own))) - found.at_first:
        sdk.network.delete_port(each)


def stateful(api, profile, size=1, **terms):
    cluster = api.cluster(profile=profile)
    api.attach(cluster, api.policy("stateful", "1.0", **terms))
    api.run(cluster, "scale_out", count=size)
    return cluster


def with_data(api, *more, **properties):
    return server_profile(api, block_device_mapping_v2=[DATA, *more], **properties)


def roll_out(api, cluster, profile, **terms):
    return api.run(cluster, "rollout", profile_id=profile, min_ready=0, **terms)


def test_three_servers_keep_what_they_have_through_a_rollout_a_recreation_and_resizes(
    api, sdk, estate
):
    cluster = stateful(api, with_data(api, networks=FLOATING), 3)
    before, servers = estate.of_cluster(cluster), {n["physical_id"] for n in api.nodes(cluster)}
    for each in before.values():
        assert [len(each[kind]) for kind in ("ports", "floating", "volumes")] == [1, 1, 1]

    roll_out(api, cluster, with_data(api, networks=FLOATING, image="new_image"))
    assert estate.of_cluster(cluster) == before
    on_node(api, api.nodes(cluster)[0], "actions", RECREATE)
    api.run(cluster, "scale_in", count=2)
    assert len(live_servers(sdk.compute)) == 1
    api.run(cluster, "scale_out", count=2)

    assert estate.of_cluster(cluster) == before
    now = live_servers(sdk.compute)
    assert {each.image.id for each in now} == {
        sdk.image.find_image("new_image", ignore_missing=False).id
    }
    assert not servers & set(ids(now))
    assert len(estate.everything() - estate.at_first) == 3 * 4


def test_a_running_cluster_loses_nothing_and_its_deletion_leaves_only_what_the_user_added(
    api, sdk, estate
):
    """Nova has made its ports and volumes, and would delete those ports with their servers."""
    cluster = api.cluster(1, profile=with_data(api))
    api.attach(cluster, api.policy("stateful", "1.0", on_removal="DELETE"))
    (node,) = api.nodes(cluster)
    added = estate.add_by_hand(node)
    before = estate.of(node)
    group = sdk.network.create_security_group(name=f"group-{node['id']}")

    roll_out(api, cluster, with_data(api, DATA | {"volume_size": 2}, security_groups=[group.name]))

    (node,) = api.nodes(cluster)
    after = estate.of(node)
    assert sdk.block_storage.get_volume(after["volumes"].pop()).size == 2
    assert after == before
    assert sdk.network.get_port(*before["ports"]).security_group_ids == [group.id]

    api.run(cluster, "rollback")  # to a profile that lacks the new volume
    assert len(estate.of(*api.nodes(cluster))["volumes"]) == 3

    outputs = api.wait(api.delete(f"clusters/{cluster}"))["outputs"]
    assert estate.everything() - estate.at_first == added
    assert {*outputs["volumes_kept"], *outputs["left_behind"]} == added
    assert sorted(each["type"] for each in outputs["discarded"]["1"]) == ["port", *["volume"] * 2]
    sdk.network.delete_security_group(group)


def test_a_lost_volume_is_replaced_only_by_one_that_the_user_names(api, sdk, estate):
    root = disk("image", IMAGE, delete_on_termination=False)
    cluster = stateful(api, from_volume(api, root, DATA, networks=FLOATING), on_removal="DELETE")
    (node,) = api.nodes(cluster)
    before = estate.of(node)
    data = before["volumes"][1]
    sdk.compute.delete_server(node["physical_id"])
    until(lambda: not live_servers(sdk.compute), PATIENCE)
    sdk.block_storage.delete_volume(data)

    recovery = action_id(api.call("POST", f"nodes/{node['id']}/actions", RECREATE))
    assert f"senlin_replaces={data}" in api.wait(recovery, "FAILED")["status_reason"]
    restored = estate.storage.volume()
    sdk.block_storage.set_volume_metadata(restored, senlin_replaces=data)

    after = estate.of(on_node(api, node, "actions", RECREATE))
    assert after == before | {"volumes": [before["volumes"][0], restored]}
    api.wait(api.delete(f"clusters/{cluster}"))
    assert estate.everything() - estate.at_first == {restored}


def test_a_node_leaves_a_host_that_is_down_or_disabled_but_not_its_zone(api, operator, estate):
    cluster = stateful(api, with_data(api, availability_zone="AZ-1"), on_removal="DELETE")
    (node,) = api.nodes(cluster)
    before, nova = estate.of(node), operator.compute

    def forced(service, down):
        nova.put(f"/os-services/{service.id}", json={"forced_down": down}, microversion="2.53")

    def disabled(service, off):
        (nova.disable_service if off else nova.enable_service)(service)

    # Only a host that is up is asked to stop the server.
    for take_out, asked in (forced, ["create", "delete"]), (disabled, ["create", "delete", "stop"]):
        old = nova.get_server(node["physical_id"])
        (service,) = nova.services(host=old.compute_host, binary="nova-compute")
        take_out(service, True)
        try:
            node = on_node(api, node, "actions", RECREATE)
        finally:
            take_out(service, False)

        new = nova.get_server(node["physical_id"])
        assert (new.compute_host != old.compute_host, new.availability_zone) == (True, "AZ-1")
        assert estate.of(node) == before
        assert sorted(each.action for each in nova.server_actions(old.id)) == asked


def test_an_adopted_server_keeps_its_address_and_its_volume_stays_the_users(api, sdk, estate):
    cluster = api.cluster(profile=with_data(api))
    api.attach(cluster, api.policy("stateful", "1.0", on_removal="DELETE"))
    pet = sdk.compute.create_server(
        name=unique("pet"),
        flavor_id="1",
        image_id=sdk.image.find_image(IMAGE, ignore_missing=False).id,
        networks=[{"uuid": sdk.network.find_network("private", ignore_missing=False).id}],
    )
    sdk.compute.wait_for_server(pet, interval=0.3, wait=PATIENCE)
    added = estate.add_by_hand({"physical_id": pet.id})
    api.run(cluster, "adopt", resources=[pet.id])
    (node,) = api.nodes(cluster)
    before = estate.of(node)

    assert estate.of(on_node(api, node, "actions", RECREATE)) == before

    api.wait(api.delete(f"clusters/{cluster}"))
    assert estate.everything() - estate.at_first == added


def test_without_the_policy_a_recreation_gives_floating_ips_and_volumes_back(api, estate):
    ours, plain = new_node(api, with_data(api, networks=FLOATING)), new_node(api, with_data(api))
    added = estate.add_by_hand(plain)
    volumes = set()

    for node in ours, plain:
        before, after = estate.of(node), estate.of(on_node(api, node, "actions", RECREATE))
        assert after | {"ports": None} == before | {"ports": None}
        api.wait(api.delete(f"nodes/{node['id']}"))
        volumes |= {*after["volumes"]}

    assert estate.everything() - estate.at_first == added | volumes


def test_a_profile_may_add_to_what_a_node_has_but_may_cost_it_nothing(api, estate):
    root = disk("image", IMAGE, delete_on_termination=False)
    cluster = stateful(api, from_volume(api, root, DATA, networks=FLOATING), on_removal="DELETE")
    fixed = [FLOATING[0] | {"fixed_ip": "127.10.0.99"}]

    for disks, networks, told in [
        ([root | {"uuid": "new_image"}, DATA], FLOATING, "both kept and replaced"),
        ([root], FLOATING, "would lose the volume"),
        ([root, disk("blank")], FLOATING, "would lose the volume"),
        ([root, DATA], [{"network": "private"}], "would lose an address"),
        ([root, DATA], fixed, "only one node can have"),
    ]:
        profile = from_volume(api, *disks, networks=networks)
        assert told in api.act(cluster, "rollout", profile_id=profile, expect=400).text

    (node,) = api.nodes(cluster)
    before = estate.of(node)
    networks = [FLOATING[0] | {"security_groups": ["default"]}, {"network": "private"}]
    after = estate.of(move(api, node, from_volume(api, root, DATA, networks=networks)))
    assert (before["ports"].items() < after["ports"].items(), len(after["ports"])) == (True, 2)
    assert after | {"ports": None} == before | {"ports": None}

    stacks, policy = api.cluster(profile=stack_profile(api)), api.policy("stateful", "1.0")
    assert "os.nova.server" in api.act(stacks, "policy_attach", policy_id=policy, expect=400).text
