"""A node's volumes and addresses after its owner, or the cloud, has changed something."""

import pytest

from tests.standins.nova_inventory import HOST, ZONE
from tests.standins.witness import Witness
from tests.support.api import unique
from tests.support.cloud import (
    FLOATING,
    move,
    on_stand_ins,
    own_server,
    server_profile,
    with_cinder,
)
from tests.support.health import FAST, HYPERVISOR, await_recovery, recoveries, watch
from tests.support.holdings import DATA, PLAIN, SCRATCH, WIRED, Story
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    settings = FAST | {"cloud": {"poll_seconds": 0.02}}  # which shortens the wait for a volume
    with on_stand_ins(tmp_path_factory.mktemp("changes"), settings, with_cinder) as running:
        yield running


@pytest.fixture
def begin(deployment, cloud):
    """Gives a story with one node, under these policies. Nothing is ever held twice."""
    stories = []

    def begin(properties=WIRED, **policies):
        stories.append(s := Story(deployment, user := f"{unique('user')}-member", properties))
        s.user = user
        s.api.run(s.cluster, "scale_out")
        for name, terms in policies.items():
            s.api.attach(s.cluster, s.api.policy(name, "1.0", **terms))
        return s

    with Witness(cloud) as witness:
        yield begin
    cloud.reset()
    for s in stories:
        s.api.wait(s.api.delete(f"clusters/{s.cluster}", force=True))
    for each in cloud.nova.servers, cloud.neutron.ports, cloud.neutron.floating_ips:
        each.clear()
    assert not witness.shared


def devices(s):
    return {m.volume_id: m.device for m in s.cloud.nova.mappings[s.node()["physical_id"]]}


def neutron_call(s, method, path, **body):
    return s.session.request(f"{s.cloud.neutron.endpoint}/{path}", method, json=body or None)


def move_floating_ip(s):
    """Moves it to a port that is not the node's, and gives it."""
    (floating,), network = s.project.floating_ips, s.cloud.neutron.id_of("networks", "private")
    port = neutron_call(s, "POST", "ports", port={"network_id": network}).json()["port"]
    neutron_call(s, "PUT", f"floatingips/{floating['id']}", floatingip={"port_id": port["id"]})
    return dict(floating)


def assert_went_on_without(s, action, volume_id):
    assert action["outputs"]["left_behind"] == {volume_id: "volume"}
    assert len(devices(s)) == 1 and volume_id not in devices(s)
    assert s.cloud.cinder.volumes[volume_id]["metadata"]["cluster_node_id"] == s.node()["id"]


@pytest.mark.parametrize("trouble", ["broken", "never detached"])
def test_an_ordinary_node_goes_on_without_a_volume_that_it_cannot_have(begin, nova, trouble):
    s = begin(PLAIN)
    (volume,) = s.project.volumes
    nova.reaches_cinder = False
    if trouble == "broken":
        volume["status"] = "error"

    recovery = s.api.wait(s.recreate()(), patience=20)

    assert_went_on_without(s, recovery, volume["id"])


@pytest.mark.slow
@pytest.mark.parametrize("forced", [False, True])
def test_an_ordinary_node_is_healed_though_nobody_fences_its_host(begin, nova, forced):
    s = begin(PLAIN)
    (volume,), (old,) = s.project.volumes, s.project.servers
    nova.frozen_hosts.add(old[HOST])
    nova.host_status[old[HOST]] = "UNKNOWN"
    recovery = {"node_force_recreate": forced, "node_delete_timeout": 1}

    watch(s.api, s.cluster, HYPERVISOR, recovery=recovery)

    await_recovery(s.api, s.cluster, patience=25)
    assert_went_on_without(s, recoveries(s.api, s.cluster)[0], volume["id"])


@pytest.mark.parametrize("crosses", [True, False])
@pytest.mark.parametrize("policy", [True, False])
def test_an_ordinary_node_leaves_a_lost_zone(begin, nova, policy, crosses):
    nova.cross_az_attach = False  # so the volume is made in the server's zone
    zones = {"zones": [{"name": name} for name in ("AZ-1", "AZ-2")]}
    s = begin(PLAIN, **{"zone_placement": zones} if policy else {})
    (volume,), zone = s.project.volumes, s.project.servers[0][ZONE]
    nova.cross_az_attach = crosses
    nova.host_status |= {host: "MAINTENANCE" for host in nova.hosts if nova.hosts[host] == zone}

    recovery = s.api.wait(s.recreate()())

    assert s.project.servers[0][ZONE] != zone
    if crosses:
        assert [*devices(s)] == [volume["id"]]
    else:
        assert_went_on_without(s, recovery, volume["id"])


def test_an_ordinary_node_gets_a_floating_ip_in_place_of_one_that_was_moved(begin):
    s = begin()
    moved = move_floating_ip(s)

    s.api.wait(s.recreate()())

    (own,) = s.cloud.nova.ports_of(s.project.servers[0])
    assert {each["port_id"] for each in s.project.floating_ips} == {own["id"], moved["port_id"]}
    s.api.run(s.cluster, "scale_in")
    assert [each["id"] for each in s.project.floating_ips] == [moved["id"]]


def test_deleting_state_spares_a_floating_ip_that_serves_elsewhere(begin):
    s = begin(stateful={"on_removal": "DELETE"})
    moved = move_floating_ip(s)

    outputs = s.api.run(s.cluster, "scale_in")["outputs"]

    assert [each["port_id"] for each in s.project.floating_ips] == [moved["port_id"]]
    assert [*outputs["left_behind"]] == [moved["id"]]
    assert moved["id"] not in [each["id"] for each in outputs["discarded"]["1"]]


def test_a_released_floating_ip_comes_back_with_its_address(begin):
    s = begin(stateful={})
    ((released, address),) = s.project.in_use().floating_ips
    neutron_call(s, "DELETE", f"floatingips/{released}")

    s.api.wait(s.recreate()())

    ((key, now),) = s.project.in_use().floating_ips
    assert now == address
    assert [r["id"] for r in s.node()["state"]["resources"] if r["type"] == "floating_ip"] == [key]


def test_no_other_address_replaces_a_released_floating_ip_unasked(begin, neutron):
    s, neutron.members_choose_addresses = begin(stateful={}), False
    (old,), server, (port,) = s.project.floating_ips, s.node()["physical_id"], s.project.ports
    neutron_call(s, "DELETE", f"floatingips/{old['id']}")

    reason = s.api.wait(s.recreate()(), "FAILED")["status_reason"]

    assert old["floating_ip_address"] in reason and port["id"] in reason
    assert (s.node()["physical_id"], s.project.floating_ips) == (server, [])
    asked = {"floating_network_id": old["floating_network_id"], "port_id": port["id"]}
    neutron_call(s, "POST", "floatingips", floatingip=asked)
    before = s.identity()
    s.api.wait(s.recreate()())
    assert s.identity() == before


@pytest.mark.parametrize("added", [SCRATCH, DATA])
def test_an_added_disk_comes_after_a_volume_that_was_attached_by_hand(begin, added):
    s = begin(PLAIN, stateful={})
    s.add_by_hand()
    before, profile = devices(s), server_profile(s.api, block_device_mapping_v2=[DATA, added])

    s.api.run(s.cluster, "rollout", profile_id=profile, min_ready=0)
    assert before.items() < devices(s).items()

    s.api.wait(s.recreate()())
    assert before.items() < devices(s).items()


@pytest.mark.parametrize("may_choose", [True, False])
def test_a_port_that_went_with_its_server_is_not_replaced_in_silence(begin, cloud, may_choose):
    """Nova has chosen the network, and the server is off as the policy is attached."""
    s, cloud.neutron.members_choose_addresses = begin(PLAIN | {"networks": []}), may_choose
    before, recreate = s.identity(), s.recreate()
    s.project.servers[0]["status"] = "SHUTOFF"
    s.api.run(s.cluster, "check")
    s.api.attach(s.cluster, s.api.policy("stateful", "1.0"))
    cloud.nova.destroy(s.project.servers[0]["id"])

    recovery = s.api.wait(recreate(), "SUCCEEDED" if may_choose else "FAILED")

    if may_choose:
        assert s.identity() == before
    else:
        assert before[-1].addresses[0] in recovery["status_reason"] and not s.project.servers


def test_a_volume_that_was_detached_and_deleted_does_not_hold_up_a_broken_server(begin, cloud):
    s = begin(PLAIN, stateful={})
    (added,), (server,), recreate = s.add_by_hand().volumes, s.project.servers, s.recreate()
    s.api.run(s.cluster, "check")
    s.session.delete(f"{cloud.nova.endpoint}/servers/{server['id']}/os-volume_attachments/{added}")
    until(lambda: cloud.catch_up() or cloud.cinder.volumes[added]["status"] == "available")
    s.session.delete(f"{cloud.cinder.endpoint}/volumes/{added}")
    server["status"] = "ERROR"

    s.api.wait(recreate())

    assert len(s.project.in_use().volumes) == 1


def test_a_node_returns_to_the_region_of_what_it_has_retained(begin):
    s = begin(stateful={})
    before = s.identity()
    s.api.run(s.cluster, "scale_in")
    s.api.attach(
        s.cluster, s.api.policy("region_placement", "1.0", regions=[{"name": "RegionTwo"}])
    )

    s.api.run(s.cluster, "scale_out")

    assert s.identity() == before


def test_an_adopted_server_loses_only_what_the_plan_says(begin, deployment, cloud):
    s = begin(PLAIN, stateful={"on_removal": "DELETE"})
    s.api.run(s.cluster, "scale_in")
    own_server(deployment, cloud, s.user)
    until(lambda: s.project.servers[0]["status"] == "ACTIVE")
    s.add_by_hand()
    had = s.project.in_use()

    plan = s.api.act(s.cluster, "adopt", resources=["own"], dry_run=True, expect=200).json()["plan"]
    (adopted,) = s.api.run(s.cluster, "adopt", resources=["own"])["outputs"]["adopted"]
    s.api.wait(s.recreate()())

    assert s.project.in_use() == had
    for each in adopted, *plan["adopted"]:
        assert each["replacement_loses"].keys() == {"disk", "metadata", "user_data"}


def test_an_update_after_the_policy_has_gone_spares_a_port_that_no_profile_names(
    begin, deployment, cloud
):
    s = begin({}, stateful={"on_removal": "DELETE"})
    s.api.run(s.cluster, "scale_in")
    backend = cloud.neutron.add_network("backend", "127.30.0.0/16")
    networks = [{"uuid": cloud.neutron.id_of("networks", "private")}, {"uuid": backend}]
    own_server(deployment, cloud, s.user, networks=networks)
    until(lambda: s.project.servers[0]["status"] == "ACTIVE")
    s.api.run(s.cluster, "adopt", resources=["own"])
    (policy,) = s.api.get(f"clusters/{s.cluster}")["policies"]
    s.api.run(s.cluster, "policy_detach", policy_id=policy)

    move(s.api, s.node(), server_profile(s.api, networks=FLOATING))

    assert backend in [each["network_id"] for each in s.project.ports]
    assert [len(each) for each in s.project.in_use()] == [0, 2, 1]
