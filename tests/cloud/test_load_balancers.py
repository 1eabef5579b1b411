"""``senlin.policy.loadbalance`` on real Octavia, Nova and Neutron, as an ordinary user."""

import pytest

from tests.support.api import action_id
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
from tests.support.cloud import server_profile

pytestmark = pytest.mark.timeout(600)  # several servers, one after another

PATIENCE = 120


@pytest.fixture
def existing(sdk):
    balancer, pool = own_balancer(sdk)
    yield balancer, pool
    await_rest(sdk, balancer.id)
    sdk.load_balancer.delete_load_balancer(balancer.id, cascade=True)


def run(api, cluster, verb, **params):
    return api.wait(api.act(cluster, verb, **params), patience=PATIENCE)


def test_a_pool_follows_its_cluster_through_growth_and_a_drain(api, sdk, sink):
    octavia = sdk.load_balancer
    deletion = {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": sink.hook()}
    cluster = api.cluster(profile=server_profile(api), deletion=deletion)
    persistence = {"type": "SOURCE_IP", "cookie_name": "unused"}
    policy = lb_policy(
        api,
        pool={"subnet": SUBNET, "protocol_port": 8080, "session_persistence": persistence},
        vip={"network": "private", "connection_limit": 100},
        health_monitor={"type": "HTTP", "url_path": "/health", "expected_codes": "200,202"},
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
    octavia.update_member(next(iter(members.values())), pool, weight=5)
    removal = api.act(cluster, "scale_in", count=2)
    tokens = {each["node_id"]: each["lifecycle_action_token"] for each in sink.await_messages(2)}
    stays, goes, bystander = members
    assert weights(sdk, pool) == {members[stays]: 0, members[goes]: 0, members[bystander]: 1}
    api.complete(cluster, tokens[goes])
    api.complete(cluster, tokens[stays], result="ABANDON")
    api.wait(removal, patience=PATIENCE)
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


def test_a_balancer_needs_no_monitor(api, sdk):
    cluster = api.cluster(profile=server_profile(api))
    udp = {"subnet": SUBNET, "protocol": "UDP"}
    policy = lb_policy(api, pool=udp, vip=udp)

    run(api, cluster, "policy_attach", policy_id=policy)

    ids = bound_ids(api, cluster, policy)
    assert "healthmonitor" not in ids
    assert sdk.load_balancer.get_pool(ids["pool"]).protocol == "UDP"
