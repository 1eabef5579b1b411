"""``senlin.policy.loadbalance`` on real Octavia, Nova and Neutron, as an ordinary user."""

import json
import subprocess
from pathlib import Path

import openstack
import pytest

from senlin_lite.client import Client
from senlin_lite.client.apply import Apply, ClusterFile
from tests.support.api import action_id, spec, unique
from tests.support.balancing import (
    SUBNET,
    assert_in_step,
    await_rest,
    bound_ids,
    lb_policy,
    member_ids,
    own_balancer,
    weights,
)
from tests.support.cloud import SERVER, server_profile
from tests.support.stack import TESTBED
from tests.support.waiting import until

pytestmark = pytest.mark.timeout(600)  # several servers, one after another

PATIENCE = 120
HEARTBEAT = Path(__file__).parents[1] / "testbed/python/octavia_heartbeat.py"


@pytest.fixture
def existing(sdk):
    balancer, pool = own_balancer(sdk)
    yield balancer, pool
    await_rest(sdk, balancer.id)
    sdk.load_balancer.delete_load_balancer(balancer.id, cascade=True)


def run(api, cluster, verb, **params):
    return api.wait(api.act(cluster, verb, **params), patience=PATIENCE)


def report(deployment, ids, members):
    """Tells Octavia what HAProxy thinks of these members, as the balancer's amphora would."""
    operator = openstack.connection.Connection(session=deployment.session("admin")).load_balancer
    (amphora,) = operator.amphorae(loadbalancer_id=ids["loadbalancer"])
    heartbeat = {
        "id": amphora.id,
        "ver": 2,
        "listeners": {ids["listener"]: {"status": "OPEN"}},
        "pools": {f"{ids['pool']}:{ids['listener']}": {"status": "UP", "members": members}},
    }
    command = [TESTBED / "compute-venv/bin/python", HEARTBEAT, TESTBED / "octavia/octavia.conf"]
    subprocess.run(command, input=json.dumps(heartbeat), text=True, check=True, timeout=PATIENCE)


def test_a_pool_follows_its_cluster_through_growth_and_a_drain(api, deployment, sdk, sink):
    octavia = sdk.load_balancer
    deletion = {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": sink.hook()}
    cluster = api.cluster(profile=server_profile(api), deletion=deletion)
    persistence = {"type": "SOURCE_IP", "cookie_name": "unused"}
    policy = lb_policy(
        api,
        pool={"subnet": SUBNET, "protocol_port": 8080, "session_persistence": persistence},
        vip={"network": "private", "connection_limit": 100},
        health_monitor={"type": "HTTP", "url_path": "/health", "expected_codes": "200,202"}
        | {"delay": 1, "timeout": 1},
    )

    run(api, cluster, "policy_attach", policy_id=policy)
    run(api, cluster, "scale_out", count=3)

    ids = bound_ids(api, cluster, policy)
    pool, vip = ids["pool"], octavia.get_load_balancer(ids["loadbalancer"]).vip_address
    assert api.get(f"clusters/{cluster}")["data"]["loadbalancers"] == {policy: {"vip_address": vip}}
    assert octavia.get_listener(ids["listener"]).connection_limit == 100
    assert octavia.get_pool(pool).session_persistence["type"] == "SOURCE_IP"
    assert octavia.get_health_monitor(ids["healthmonitor"]).url_path == "/health"
    assert_in_step(api, sdk, cluster, pool)

    members = member_ids(api, cluster)

    def states():
        nodes = (api.get(f"nodes/{each}") for each in members)
        return ["" if node["ready"] else node["not_ready_because"].split(":")[0] for node in nodes]

    offline, error = (f"Its member in the load balancer is {s}" for s in ("OFFLINE", "ERROR"))
    until(lambda: states() == [offline] * 3)
    _, failing, working = members.values()
    report(deployment, ids, {failing: "DOWN", working: "UP"})
    until(lambda: states() == [offline, error, ""], PATIENCE)

    octavia.update_member(next(iter(members.values())), pool, weight=5)
    removal = api.act(cluster, "scale_in", count=2)
    tokens = {each["node_id"]: each["lifecycle_action_token"] for each in sink.await_messages(2)}
    stays, goes, bystander = members
    assert weights(sdk, pool) == {members[stays]: 0, members[goes]: 0, members[bystander]: 1}
    api.complete(cluster, tokens[goes])
    api.complete(cluster, tokens[stays], result="ABANDON")
    api.wait(removal, "CANCELLED", patience=PATIENCE)
    assert weights(sdk, pool) == {members[stays]: 5, members[bystander]: 1}
    assert octavia.get_member(members[stays], pool).tags == []

    api.wait(api.delete(f"clusters/{cluster}", force=True), patience=PATIENCE)
    assert ids["loadbalancer"] not in [each.id for each in octavia.load_balancers()]


def test_an_existing_pool_keeps_its_other_members(api, sdk, existing):
    balancer, pool = existing
    other = sdk.load_balancer.create_member(pool, address="127.10.250.1", protocol_port=80).id
    cluster = api.cluster(profile=server_profile(api))
    run(api, cluster, "scale_out")
    policy = lb_policy(api, loadbalancer=balancer.name, pool={"subnet": SUBNET, "id": pool})
    run(api, cluster, "policy_attach", policy_id=policy)
    ((node, member),) = member_ids(api, cluster).items()

    recovery = api.call("POST", f"nodes/{node}/actions", {"recover": {"operation": "RECREATE"}})
    api.wait(action_id(recovery), patience=PATIENCE)

    assert member not in weights(sdk, pool)
    assert_in_step(api, sdk, cluster, pool, [other])
    run(api, cluster, "policy_detach", policy_id=policy)
    assert weights(sdk, pool) == {other: 1}


def test_apply_keeps_the_balancer_its_addresses_and_what_else_it_can(api, deployment, sdk):
    octavia, client = sdk.load_balancer, Client(deployment.url, deployment.token())
    profile = spec("os.nova.server", **SERVER)
    content = {"name": unique("web"), "desired_capacity": 1, "profile": profile}

    def apply(**policies):
        return Apply(client, ClusterFile.parse(content | {"policies": policies})).apply().cluster

    def front(pool, port=80, **monitor):
        return spec(
            "senlin.policy.loadbalance",
            "1.3",
            pool={"subnet": SUBNET} | pool,
            vip={"subnet": SUBNET, "protocol": "TCP", "protocol_port": port}
            | {"floating_network": "public"},
            health_monitor={"delay": 1, "timeout": 1} | monitor,
        )

    def addresses(cluster):
        (shown,) = cluster["data"]["loadbalancers"].values()
        (floating,) = sdk.network.ips(floating_ip_address=shown["floating_ip"])
        assert floating.fixed_ip_address == shown["vip_address"]
        return shown

    apply()  # no monitor runs here, so a node that starts behind one is never ready
    cookie = {"session_persistence": {"type": "APP_COOKIE", "cookie_name": "who"}}
    cluster = apply(front=front(cookie, url_path="/old"))
    ids = bound_ids(api, cluster["id"], *cluster["policies"])
    before = addresses(cluster), member_ids(api, cluster["id"])

    method = {"lb_method": "LEAST_CONNECTIONS", "session_persistence": {"type": "SOURCE_IP"}}
    cluster = apply(front=front(method, url_path="/new"))

    assert octavia.get_health_monitor(ids["healthmonitor"]).url_path == "/new"
    assert octavia.get_pool(ids["pool"]).lb_algorithm == "LEAST_CONNECTIONS"
    assert (addresses(cluster), member_ids(api, cluster["id"])) == before
    assert_in_step(api, sdk, cluster["id"], ids["pool"])

    cluster = apply(front=front({"protocol": "TCP", "protocol_port": 8080}, port=81))

    balancer = octavia.get_load_balancer(ids["loadbalancer"])
    (listener,), (pool,) = balancer.listeners, balancer.pools
    listener = octavia.get_listener(listener["id"])
    assert (listener.protocol_port, listener.default_pool_id) == (81, pool["id"])
    assert [member.protocol_port for member in octavia.members(pool["id"])] == [8080]
    assert addresses(cluster) == before[0]
    apply()
    assert not list(sdk.network.ips(floating_ip_address=before[0]["floating_ip"]))


def test_a_balancer_needs_no_monitor(api, sdk):
    cluster = api.cluster(profile=server_profile(api))
    udp = {"subnet": SUBNET, "protocol": "UDP"}
    policy = lb_policy(api, pool=udp, vip=udp)

    run(api, cluster, "policy_attach", policy_id=policy)

    ids = bound_ids(api, cluster, policy)
    assert "healthmonitor" not in ids
    assert sdk.load_balancer.get_pool(ids["pool"]).protocol == "UDP"
