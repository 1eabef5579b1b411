"""Health checks, zones and regions in a running service, on the stand-in cloud."""

import os
import signal
from collections import Counter

import pytest

from tests.standins.faults import ALWAYS
from tests.support.api import error, spec
from tests.support.cloud import server_profile, stack_profile
from tests.support.health import (
    EVENTS,
    HYPERVISOR,
    STATUS,
    Application,
    await_recovery,
    health,
    recoveries,
    watch,
)
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

LISTING = "GET /v2.1/servers/detail"
ZONE = "OS-EXT-AZ:availability_zone"


def servers(api, nova, size):
    """A cluster, and its servers in the order of their nodes."""
    cluster = api.cluster(size, profile=server_profile(api))
    return cluster, [nova.servers[node["physical_id"]] for node in api.nodes(cluster)]


def await_warning(api, cluster):
    return until(lambda: api.get("events", oid=cluster, action="CLUSTER_CHECK"))[0]["status_reason"]


def test_a_killed_process_comes_back_though_another_cluster_hangs(api):
    with Application() as hanging:
        hanging.open.clear()
        watch(api, api.cluster(1), hanging.mode())
        cluster = api.cluster(1, profile=api.profile("local.process"))
        watch(api, cluster, action="REBOOT")
        until(lambda: hanging.polled)
        pid = api.nodes(cluster)[0]["data"]["process"]["pid"]

        os.kill(pid, signal.SIGKILL)

        node = await_recovery(api, cluster)
    details = api.get(f"nodes/{node['id']}", show_details=True)["details"]
    assert details["status"] == "RUNNING"
    assert details["pid"] != pid
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_only_dead_servers_are_recovered(api, nova):
    cluster, (off, gone, *others) = servers(api, nova, 5)
    off["status"] = "SHUTOFF"
    nova.destroy(gone["id"])
    for server, status in zip(others, ("MIGRATING", "UNKNOWN", "RESCUE"), strict=True):
        server["status"] = status

    watch(api, cluster, action="REBOOT")

    found = [api.wait(each["id"]) for each in until(lambda: recoveries(api, cluster))]
    rebooted, recreated, *_ = nodes = api.nodes(cluster)
    assert {each["target"] for each in found} == {node["id"] for node in nodes[:2]}
    assert (rebooted["physical_id"], off["status"]) == (off["id"], "ACTIVE")
    assert nova.servers[recreated["physical_id"]]["status"] == "ACTIVE"


def test_an_unreachable_nova_is_not_taken_for_dead_nodes(api, nova):
    cluster, (server, *_) = servers(api, nova, 10)
    nova.faults.reset()
    nova.faults.fail(LISTING, 503, times=ALWAYS)
    watch(api, cluster)

    assert "unknown" in await_warning(api, cluster)
    assert not recoveries(api, cluster)

    nova.faults.reset()
    server["status"] = "ERROR"
    assert await_recovery(api, cluster)["index"] == 1


def test_one_question_to_nova_covers_the_whole_cluster(api, nova):
    cluster, _ = servers(api, nova, 10)
    nova.faults.reset()

    watch(api, cluster, EVENTS, interval=300)

    await_warning(api, cluster)  # that there is no broker; it marks the end of the round
    assert len(nova.faults.seen("GET /v2.1/servers")) == 1


def test_a_server_leaves_a_dead_host_but_not_when_all_hosts_seem_dead(api, nova):
    cluster, (server,) = servers(api, nova, 1)
    host = server["OS-EXT-SRV-ATTR:host"]
    nova.host_status = dict.fromkeys(nova.hosts, "UNKNOWN")
    watch(api, cluster, HYPERVISOR)
    assert "unknown" in await_warning(api, cluster)
    assert not recoveries(api, cluster)

    nova.host_status = dict.fromkeys(nova.hosts, "UP") | {host: "UNKNOWN"}

    moved = nova.servers[await_recovery(api, cluster)["physical_id"]]
    assert moved["OS-EXT-SRV-ATTR:host"] != host


def test_a_server_that_is_being_moved_off_its_host_is_left_to_nova(api, nova):
    cluster, (evacuated, migrating, dead) = servers(api, nova, 3)
    evacuated.update({"status": "REBUILD", "OS-EXT-STS:task_state": "rebuilding"})
    migrating.update({"status": "MIGRATING", "OS-EXT-STS:task_state": "migrating"})
    for server, status in (evacuated, "DOWN"), (migrating, "MAINTENANCE"), (dead, "DOWN"):
        nova.host_status[server["OS-EXT-SRV-ATTR:host"]] = status

    watch(api, cluster, HYPERVISOR)

    assert await_recovery(api, cluster)["index"] == 3
    assert [node["physical_id"] for node in api.nodes(cluster)[:2]] == [
        evacuated["id"],
        migrating["id"],
    ]
    assert (len(recoveries(api, cluster)), len(nova.servers)) == (1, 3)


def test_without_a_broker_lifecycle_events_polls_and_says_so(api, deployment):
    cluster = api.cluster(1, profile=stack_profile(api))
    (node,) = api.nodes(cluster)
    watch(api, cluster, EVENTS)
    assert "[health] event_transport_url" in await_warning(api, cluster)

    del deployment.cloud.heat.stacks[node["physical_id"]]

    assert await_recovery(api, cluster)["physical_id"] in deployment.cloud.heat.stacks


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        (health(action="REBUILD"), "cannot be recovered by REBUILD"),
        (health(HYPERVISOR), "have no hypervisor"),
        (health(EVENTS), "send no events"),
    ],
)
def test_a_health_policy_must_suit_the_profile(api, properties, words):
    cluster = api.cluster(profile=api.profile("local.process"))
    policy = api.policy("health", **properties)

    failed = api.run(cluster, "policy_attach", policy_id=policy, ends="FAILED")

    assert words in failed["status_reason"]


def polling(url="http://127.0.0.1/", pattern=""):
    options = {"poll_url": url, "poll_url_healthy_response": pattern}
    return health({"type": "NODE_STATUS_POLL_URL", "options": options})


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        (health(STATUS, STATUS), "Duplicate detection modes"),
        (health(STATUS, EVENTS), "LIFECYCLE_EVENTS must be the only one"),
        (health(detection_modes=[]), "needs at least one mode"),
        (health(recovery={"actions": [{"name": "REBOOT"}] * 2}), "at most one action"),
        (health({"type": "NODE_STATUS_POLL_URL"}), "must be an http or https URL"),
        (polling(url="file:///x"), "must be an http or https URL"),
        (polling(pattern="(open"), "must be a regular expression"),
        (polling(pattern="((a{50}){50}){50}"), "fewer or smaller repeats"),
        (polling(pattern="(?x)a{1 0}"), "must not use the flag x"),
    ],
)
def test_an_invalid_health_policy_is_refused_with_its_cause(api, properties, words):
    body = {"policy": {"name": "p", "spec": spec("senlin.policy.health", "1.0", **properties)}}

    assert words in error(api.call("POST", "policies", body, expect=400))[1]


def test_servers_are_made_and_removed_in_their_regions(api, nova, deployment):
    cluster = api.cluster(profile=server_profile(api))
    regions = [{"name": "RegionOne"}, {"name": "RegionTwo", "weight": 200}]
    api.attach(cluster, api.policy("region_placement", "1.0", regions=regions))

    for verb, count, spread in ("scale_out", 6, [2, 4]), ("scale_in", 3, [1, 2]):
        api.run(cluster, verb, count=count)
        assert [
            len(each.of_cluster(cluster)) for each in (nova, deployment.far_cloud.nova)
        ] == spread


def test_a_zone_without_an_enabled_host_is_passed_over(api, nova):
    cluster = api.cluster(profile=server_profile(api))
    zones = [{"name": "AZ-1"}, {"name": "AZ-2"}]
    api.attach(cluster, api.policy("zone_placement", "1.0", zones=zones))
    nova.host_status["host-3"] = "MAINTENANCE"
    api.run(cluster, "scale_out", count=2)
    assert Counter(server[ZONE] for server in nova.of_cluster(cluster)) == {"AZ-1": 2}

    nova.host_status = dict.fromkeys(nova.hosts, "MAINTENANCE")
    failed = api.run(cluster, "scale_out", ends="FAILED")
    assert "None of its zones is available" in failed["status_reason"]

    nova.reset()
    api.run(cluster, "scale_out", count=2)
    assert Counter(server[ZONE] for server in nova.of_cluster(cluster)) == {"AZ-1": 2, "AZ-2": 2}


def test_a_single_node_goes_where_its_own_profile_says(api, nova):
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, api.policy("zone_placement", "1.0", zones=[{"name": "AZ-1"}]))

    api.create(
        "nodes", cluster_id=cluster, profile_id=server_profile(api, availability_zone="AZ-2")
    )

    assert [server[ZONE] for server in nova.of_cluster(cluster)] == ["AZ-2"]


def test_a_zone_must_exist(api):
    invalid = spec("senlin.policy.zone_placement", zones=[{"name": "AZ-9"}])

    refusal = api.call("POST", "policies", {"policy": {"name": "p", "spec": invalid}}, expect=400)

    assert "'AZ-9' is not among the cloud's zones" in error(refusal)[1]
