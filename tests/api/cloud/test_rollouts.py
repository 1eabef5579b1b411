"""Rollouts of servers: the room for a surge, the way back, and the agent's signal."""

import pytest
import requests

from tests.support.api import action_id
from tests.support.cloud import server_profile
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

IN_PLACE = {"max_surge": 0, "max_unavailable": 1}
ADVICE = "Try max_surge 0 with max_unavailable 1."


def surge_limit(api, cluster, **terms):
    reply = api.act(cluster, "rollout", dry_run=True, expect=200, **terms)
    return reply.json()["plan"]["surge_limit"]


def apart(api, nova):
    """A cluster that has a server on each of the two hosts that are left."""
    nova.host_status |= dict.fromkeys(("host-3", "host-4", "host-5"), "MAINTENANCE")
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, api.policy("affinity", "1.0"))
    api.run(cluster, "scale_out", count=2)
    return cluster


def test_a_dry_run_gives_the_largest_surge_that_a_quota_has_room_for(api, nova):
    cluster = api.cluster(3, profile=server_profile(api))
    assert surge_limit(api, cluster, max_surge=3) is None
    nova.quotas = {"maxTotalInstances": 5}
    nova.faults.reset()

    found = surge_limit(api, cluster, max_surge="100%")

    assert (found["wanted"], found["fits"]) == (3, 2)
    assert found["pace"] == {"max_surge": 2, "max_unavailable": 0}
    assert "quota of instances has 2 left" in found["because"]
    assert {call.method for call in nova.faults.log} == {"GET"}
    assert surge_limit(api, cluster, **found["pace"]) is None
    api.run(cluster, "rollout", **found["pace"], min_ready=0, max_failures=0)


@pytest.mark.parametrize(("cores", "pace"), [(7, ...), (6, IN_PLACE), (5, None)])
def test_larger_servers_must_still_fit_in_the_last_wave(api, nova, cores, pace):
    cluster = api.cluster(3, profile=server_profile(api))
    nova.quotas = {"maxTotalCores": cores}

    found = surge_limit(api, cluster, profile_id=server_profile(api, flavor="new_flavor"))

    assert (found["pace"] if found else ...) == pace


def test_a_dry_run_does_without_a_cloud_that_is_down(api, nova):
    cluster = api.cluster(1, profile=server_profile(api))

    with nova.faults.down():
        found = surge_limit(api, cluster)

    assert (found["fits"], "is not known" in found["because"]) == (None, True)


def test_only_an_admin_is_told_that_an_anti_affinity_group_has_every_host(api, deployment, nova):
    doubt = surge_limit(api, cluster := apart(api, nova))
    assert (doubt["fits"], doubt["pace"]) == (None, IN_PLACE)
    assert surge_limit(api, cluster, **IN_PLACE) is None
    nova.quotas = {"maxServerGroupMembers": 2}
    assert "2 of its 2 members" in surge_limit(api, cluster)["because"]
    nova.quotas = {}

    admin = deployment.client("admin")
    found = surge_limit(admin, cluster := apart(admin, nova))
    assert (found["fits"], "has 2 hosts of 2" in found["because"]) == (0, True)
    nova.host_status["host-3"] = "UP"
    assert surge_limit(admin, cluster) is None


def test_a_fixed_address_is_in_the_way_only_if_an_old_server_has_it(api):
    def at(address):
        return server_profile(api, networks=[{"network": "private", "fixed_ip": address}])

    cluster = api.cluster(1, profile=at("127.10.8.1"))
    pair = api.cluster(2, profile=server_profile(api))

    assert surge_limit(api, cluster, profile_id=at("127.10.8.2")) is None
    assert surge_limit(api, pair, profile_id=at("127.10.8.2"), **IN_PLACE)["pace"] is None


@pytest.mark.parametrize("lack", ["quota", "hosts", "address", "port", "floating IP"])
def test_the_first_failure_names_a_pace_that_works(api, nova, neutron, lack):
    entry = {
        "address": {"fixed_ip": "127.10.8.3"},
        "port": {"port": "own"},
        "floating IP": {"floating_network": "public", "floating_ip": "127.20.8.3"},
    }.get(lack, {})
    if lack == "port":
        where = {"network_id": neutron.id_of("networks", "private"), "fixed_ips": []}
        own = neutron.add(
            "ports", name="own", status="DOWN", device_id="", security_groups=[], **where
        )
    if lack == "hosts":
        cluster = apart(api, nova)
    else:
        profile = server_profile(api, networks=[{"network": "private"} | entry])
        cluster = api.cluster(1, profile=profile)
    nova.quotas = {"maxTotalInstances": 1} if lack == "quota" else {}
    old = api.node_ids(cluster)
    assert surge_limit(api, cluster)["pace"] == IN_PLACE

    rollout = api.act(cluster, "rollout", min_ready=0, max_failures=10_000)
    until(lambda: ADVICE in api.action(rollout)["status_reason"])
    assert api.action(rollout)["outputs"]["rollout"]["surge_limit"]["pace"] == IN_PLACE
    api.run(cluster, "rollback")
    failed = api.run(cluster, "rollout", min_ready=0, max_failures=0, ends="FAILED")

    assert ADVICE in failed["status_reason"]
    assert api.node_ids(cluster) == old
    api.run(cluster, "rollout", **IN_PLACE, min_ready=0, max_failures=0)
    if lack == "port":
        api.wait(api.delete(f"clusters/{cluster}"))
        neutron.remove_port(own["id"])


def test_a_failure_that_more_room_would_not_mend_gets_no_advice(api, nova):
    cluster = api.cluster(1, profile=server_profile(api))
    nova.faults.fail("POST .*/servers$", 400, "Invalid key_name provided.")

    failed = api.run(cluster, "rollout", min_ready=0, max_failures=0, ends="FAILED")

    assert failed["outputs"]["rollout"]["surge_limit"] is None
    assert "max_surge" not in failed["status_reason"]


@pytest.mark.parametrize("surge", [0, 1])
def test_no_good_server_goes_if_the_old_image_has_been_deleted(api, cloud, nova, surge):
    image = cloud.glance.add("outgoing")
    cluster = api.cluster(2, profile=server_profile(api, image=image))
    new, old = server_profile(api, image="new_image"), set(nova.servers)
    del cloud.glance.images[image]
    nova.no_valid_host = True

    terms = {"max_surge": surge, "max_unavailable": 1, "max_failures": 1, "min_ready": 0}
    failed = api.run(cluster, "rollout", profile_id=new, **terms, ends="FAILED")

    assert failed["status_reason"].startswith("Rolled back.")
    assert ("No valid host" if surge else "could not be made again") in failed["status_reason"]
    assert set(nova.servers) == old
    nova.no_valid_host = False
    api.run(cluster, "rollout", profile_id=new, **terms | {"max_surge": 1})


def test_a_server_is_not_ready_until_its_agent_has_called_also_after_a_reboot(api):
    cluster = api.cluster(1, profile=server_profile(api), config={"node.drain_command": "true"})
    path = f"nodes/{api.node_ids(cluster)[0]}"

    def agent_calls():
        until(lambda: api.get(path)["not_ready_because"] == "Its agent has not called yet.")
        requests.get(api.get(path)["lifecycle_url"], timeout=30).raise_for_status()
        until(lambda: api.get(path)["ready"])

    agent_calls()
    reboot = action_id(api.call("POST", f"{path}/ops", {"reboot": {}}))
    api.complete(cluster, until(lambda: api.hooks(cluster, wait=5))[0]["lifecycle_action_token"])
    until(lambda: "agent has not called" in api.action(reboot)["status_reason"])
    agent_calls()
    api.wait(reboot)
