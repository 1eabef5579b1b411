"""A pool's monitor as a signal of readiness, on the stand-ins. Guests boot after Nova's ACTIVE."""

import openstack
import pytest
import requests

from tests.standins.octavia import Octavia
from tests.support.api import action_id
from tests.support.balancing import PROPERTIES, SUBNET, bound_ids, lb_policy, own_balancer
from tests.support.cloud import on_stand_ins, server_profile
from tests.support.health import FAST, Application, watch
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

MONITOR = {"type": "TCP", "delay": 1, "timeout": 0, "max_retries": 1}
LAYER_4 = {
    "pool": {"subnet": SUBNET, "protocol": "TCP", "lb_method": "SOURCE_IP_PORT"},
    "vip": {"subnet": SUBNET, "protocol": "TCP"},
}
ASKS = {"version": "1.3", "hooks": {"type": "none", "timeout": 600}}
FAILS = "Its member in the load balancer is ERROR"


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    def prepare(keystone, cloud):
        keystone.register("load-balancer", Octavia(cloud).endpoint)

    settings = FAST | {"cloud": {"octavia_heartbeat_seconds": 1}}
    with on_stand_ins(tmp_path_factory.mktemp("monitors"), settings, prepare) as running:
        yield running


@pytest.fixture(autouse=True)
def octavia(cloud):
    found = cloud.services["load-balancer"]
    yield found
    for balancer in list(found.balancers):
        found.destroy(balancer)
    found.reset()


@pytest.fixture
def page():
    with Application() as application:
        yield application


def monitored(api, size, **fields):
    cluster = api.cluster(size, profile=server_profile(api), **fields)
    api.attach(cluster, lb_policy(api, **LAYER_4, health_monitor=MONITOR))
    return cluster


def default_min_ready(api, cluster):
    return api.act(cluster, "rollout", dry_run=True, expect=200).json()["plan"]["min_ready"]


def newest(api, cluster):
    return api.nodes(cluster)[-1]


def await_words(api, cluster, words):
    until(lambda: words in (newest(api, cluster)["not_ready_because"] or ""))


def await_ready(api, cluster):
    until(lambda: newest(api, cluster)["ready"])


def reboot(api, node):
    return action_id(api.call("POST", f"nodes/{node['id']}/ops", {"reboot": {}}))


def with_page(api, cluster, page):
    watch(api, cluster, page.mode(), node_update_timeout=600)


@pytest.mark.parametrize("provider", ["amphora", "ovn"])
def test_no_old_node_drains_before_a_new_member_is_online(api, nova, octavia, provider):
    """Both providers call a new member ONLINE before they have checked it."""
    octavia.default_provider = provider
    cluster = monitored(api, 1, deletion=ASKS)
    (old,) = octavia.members.values()
    nova.slow_guests = True

    rollout = api.act(cluster, "rollout", min_ready=0)
    until(lambda: FAILS in api.action(rollout)["status_reason"])

    assert (api.hooks(cluster), old["operating_status"], old["tags"]) == ([], "ONLINE", [])
    nova.silent.clear()
    (hook,) = until(lambda: api.hooks(cluster, wait=5))
    assert (
        octavia.members[newest(api, cluster)["data"]["lb_member"]]["operating_status"] == "ONLINE"
    )
    api.complete(cluster, hook["lifecycle_action_token"])
    api.wait(rollout)


@pytest.mark.parametrize("version", ["1.0", "1.3"])
def test_a_version_that_never_listens_is_rolled_back(api, nova, octavia, version):
    """Its guests answer a ping, and the policy names no type of monitor."""
    cluster = api.cluster(2, profile=server_profile(api))
    monitor = {name: value for name, value in MONITOR.items() if name != "type"}
    api.attach(cluster, api.policy("loadbalance", version, **PROPERTIES, health_monitor=monitor))
    old, members = api.node_ids(cluster), set(octavia.members)
    nova.slow_guests = True

    new = server_profile(api, image="new_image")
    rollout = api.run(cluster, "rollout", profile_id=new, progress_timeout=5, ends="FAILED")

    assert rollout["status_reason"].startswith("Rolled back.")
    assert FAILS in rollout["status_reason"]
    assert rollout["inputs"]["min_ready"] == 10
    assert (api.node_ids(cluster), set(octavia.members)) == (old, members)


@pytest.mark.parametrize(
    ("protocol", "monitor", "made", "min_ready"),
    [
        ("HTTP", {}, "TCP", 10),
        ("HTTP", {"url_path": "/health"}, "HTTP", 10),
        ("TCP", {"url_path": "/health"}, "TCP", 10),
        ("UDP", {}, "UDP-CONNECT", 120),
        ("HTTP", {"type": "PING"}, "PING", 120),
    ],
)
def test_only_a_monitor_that_reaches_the_application_shortens_min_ready(
    api, octavia, protocol, monitor, made, min_ready
):
    cluster, end = (
        api.cluster(profile=server_profile(api)),
        {"subnet": SUBNET, "protocol": protocol},
    )

    api.attach(cluster, lb_policy(api, pool=end, vip=end, health_monitor=monitor))

    assert [each["type"] for each in octavia.monitors.values()] == [made]
    assert default_min_ready(api, cluster) == min_ready


def test_a_users_ping_monitor_does_not_shorten_min_ready(api, deployment, octavia):
    sdk = openstack.connection.Connection(session=deployment.session(), region_name="RegionOne")
    balancer, pool = own_balancer(sdk)
    octavia.add_monitor(pool, **MONITOR | {"type": "PING"})
    cluster = api.cluster(profile=server_profile(api))
    policy = lb_policy(api, loadbalancer=balancer.id, pool={"subnet": SUBNET, "id": pool})

    api.attach(cluster, policy)

    assert bound_ids(api, cluster, policy)["healthmonitor"] in octavia.monitors
    assert default_min_ready(api, cluster) == 120


@pytest.mark.parametrize("added", ["before", "after"])
def test_the_monitor_of_a_users_pool_counts_unnamed(api, deployment, nova, octavia, added):
    sdk = openstack.connection.Connection(session=deployment.session(), region_name="RegionOne")
    balancer, pool = own_balancer(sdk)
    cluster = api.cluster(profile=server_profile(api))
    if added == "before":
        octavia.add_monitor(pool, **MONITOR)
    api.attach(
        cluster, lb_policy(api, loadbalancer=balancer.id, pool={"subnet": SUBNET, "id": pool})
    )
    assert default_min_ready(api, cluster) == {"before": 10, "after": 120}[added]
    nova.slow_guests = True
    if added == "after":
        api.run(cluster, "scale_out")
        await_ready(api, cluster)
        octavia.add_monitor(pool, **MONITOR)

    api.run(cluster, "scale_out")

    await_words(api, cluster, FAILS)


@pytest.mark.parametrize("monitor", [None, MONITOR | {"admin_state_up": False}])
def test_without_a_monitor_that_runs_a_member_is_ready_at_once(api, nova, monitor):
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, lb_policy(api, health_monitor=monitor))
    nova.slow_guests = True

    api.run(cluster, "scale_out")

    assert newest(api, cluster)["ready"]


def test_an_online_from_before_a_restart_does_not_count(api, nova, octavia):
    cluster = monitored(api, 1)
    (member,) = octavia.members.values()
    until(lambda: octavia.run_monitors() or member["operating_status"] == "ONLINE")
    nova.slow_guests = True

    action = reboot(api, newest(api, cluster))

    await_words(api, cluster, "ONLINE, but its monitor needs 4 s")
    await_words(api, cluster, FAILS)
    assert not api.action(action)["end_time"]
    nova.silent.clear()
    api.wait(action)
    assert newest(api, cluster)["ready"]


def test_a_probe_asks_once_for_all_nodes_and_an_outage_is_no_pass(api, nova, octavia):
    cluster, size = monitored(api, 0), 6
    nova.slow_guests = True
    api.run(cluster, "scale_out", count=size)
    until(lambda: all(FAILS in node["not_ready_because"] for node in api.nodes(cluster)))
    octavia.faults.reset()

    until(lambda: len(octavia.faults.seen("GET .*/healthmonitors/")) >= 2)
    assert len(octavia.faults.seen("/members")) <= len(octavia.faults.seen("/healthmonitors/")) + 1

    with octavia.faults.down():
        nova.silent.clear()
        await_words(api, cluster, "cannot tell")
    until(lambda: [node["ready"] for node in api.nodes(cluster)] == [True] * size)


def test_a_node_joins_a_pool_that_came_later_only_after_its_health_url(api, nova, octavia, page):
    cluster = api.cluster(profile=server_profile(api), config={"node.name.format": "web"})
    with_page(api, cluster, page)
    page.replies["web"], nova.slow_guests = (500, b""), True
    api.run(cluster, "scale_out")

    api.attach(cluster, lb_policy(api, health_monitor=MONITOR))

    await_words(api, cluster, "500")
    assert not octavia.members
    page.replies.clear()
    await_words(api, cluster, FAILS)
    nova.silent.clear()
    await_ready(api, cluster)


@pytest.mark.parametrize("event", ["restart", "cancelled drain"])
def test_a_member_stays_drained_until_its_health_url_passes_again(api, octavia, page, event):
    cluster = monitored(api, 1, deletion=ASKS)
    with_page(api, cluster, page)
    node, (member,) = newest(api, cluster), octavia.members.values()

    action = reboot(api, node) if event == "restart" else api.act(cluster, "scale_in")
    (hook,) = until(lambda: api.hooks(cluster, wait=5))
    page.replies[node["name"]] = 500, b""
    if event == "restart":
        api.complete(cluster, hook["lifecycle_action_token"])
    else:
        api.cancel(action)

    await_words(api, cluster, "500")
    assert member["weight"] == 0
    page.replies.clear()
    await_ready(api, cluster)
    assert (member["weight"], member["operating_status"]) == (1, "ONLINE")


def test_a_node_joins_the_pool_only_after_its_agent_has_called(api, octavia):
    cluster = monitored(api, 0, config={"node.drain_command": "true"})

    api.run(cluster, "scale_out")

    node = newest(api, cluster)
    assert (node["not_ready_because"], octavia.members) == ("Its agent has not called yet.", {})
    requests.get(api.get(f"nodes/{node['id']}")["lifecycle_url"], timeout=30).raise_for_status()
    await_ready(api, cluster)
    assert len(octavia.members) == 1
