"""``senlin.policy.loadbalance`` on the stand-ins."""

import contextlib
import time

import openstack
import pytest

from tests.standins.faults import ALWAYS
from tests.standins.octavia import Octavia
from tests.support.api import action_id, error, spec
from tests.support.balancing import (
    PROPERTIES,
    SUBNET,
    assert_in_step,
    bound_ids,
    lb_policy,
    member_ids,
    own_balancer,
    weights,
)
from tests.support.cloud import on_stand_ins, own_server, server_profile
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

NOTHING = (0, 0, 0, 0, 0)
BUILD = "POST .*/loadbalancers"
ADD, ADD_ALL = "POST .*/members", "PUT .*/members$"
LAYER_4 = {
    "pool": {"subnet": SUBNET, "protocol": "TCP", "lb_method": "SOURCE_IP_PORT"},
    "vip": {"subnet": SUBNET, "protocol": "TCP"},
}
WEIGH, REMOVE = "PUT .*/members/", "DELETE .*/members/"


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    def prepare(keystone, cloud):
        keystone.register("load-balancer", Octavia(cloud).endpoint)

    settings = {"engine": {"lease_seconds": 2}}
    with on_stand_ins(tmp_path_factory.mktemp("balancing"), settings, prepare) as running:
        yield running


@pytest.fixture(scope="module")
def sdk(shared_deployment):
    session = shared_deployment.session()
    return openstack.connection.Connection(session=session, region_name="RegionOne")


@pytest.fixture(autouse=True)
def octavia(deployment):
    found = deployment.cloud.services["load-balancer"]
    for balancer in list(found.balancers):
        found.destroy(balancer)
    found.reset()
    deployment.cloud.reset()
    return found


@pytest.fixture
def balanced(api):
    """Makes a cluster behind a balancer, and gives its id, its pool's and its policy's."""

    def make(size, deletion=None, fields=None, **properties):
        cluster = api.cluster(size, profile=server_profile(api), deletion=deletion, **fields or {})
        api.attach(cluster, policy := lb_policy(api, **properties))
        return cluster, bound_ids(api, cluster, policy)["pool"], policy

    return make


def draining(sink, **more):
    return {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": sink.hook()} | more


def statuses(api, cluster):
    return [node["status"] for node in api.nodes(cluster)]


def warnings(api, cluster, words):
    reasons = [event["status_reason"] for event in api.get("events", cluster_id=cluster)]
    return [each for each in reasons if each.startswith("Going on without") and words in each]


def recover(api, node, **params):
    api.wait(action_id(api.call("POST", f"nodes/{node}/actions", {"recover": params})))


def test_attaching_builds_what_the_spec_says_and_detaching_deletes_it(api, sdk, octavia, balanced):
    persistence = {"type": "SOURCE_IP", "cookie_name": "unused"}
    cluster, pool, policy = balanced(
        2,
        pool={"subnet": SUBNET, "protocol_port": 8080, "session_persistence": persistence},
        vip={"network": "private", "address": "127.10.9.9", "connection_limit": 7},
        health_monitor={"type": "TCP", "delay": "3", "url_path": "/unused"},
        flavor_id="small",
    )

    assert octavia.held() == (1, 1, 1, 1, 2)
    assert_in_step(api, sdk, cluster, pool)
    ids = bound_ids(api, cluster, policy)
    assert octavia.balancers[ids["loadbalancer"]]["flavor_id"] == octavia.flavors[0]["id"]
    assert octavia.listeners[ids["listener"]]["connection_limit"] == 7
    assert octavia.pools[pool]["session_persistence"] == {"type": "SOURCE_IP"}
    assert octavia.monitors[ids["healthmonitor"]]["delay"] == 3
    assert {member["protocol_port"] for member in octavia.members.values()} == {8080}
    vip = {"loadbalancers": {policy: {"vip_address": "127.10.9.9"}}}
    assert api.get(f"clusters/{cluster}")["data"] == vip

    api.run(cluster, "policy_detach", policy_id=policy)

    assert octavia.held() == NOTHING
    assert list(member_ids(api, cluster).values()) == [None, None]
    assert api.get(f"clusters/{cluster}")["data"] == {}


@pytest.mark.parametrize(
    ("properties", "culprit"),
    [
        ({"pool": None}, "'pool.subnet' is required"),
        ({"pool": {"subnet": "nowhere"}}, "'pool.subnet': The subnet 'nowhere' could not be found"),
        ({"vip": {}}, "'vip.subnet' or 'vip.network'"),
        ({"vip": {"network": "nowhere"}}, "'vip.network'"),
        ({"vip": {"subnet": SUBNET, "address": "127.10"}}, "'vip.address'"),
        ({"vip": {"subnet": SUBNET, "protocol_port": 70000}}, "at most 65535"),
        (
            {"pool": {"subnet": SUBNET, "session_persistence": {"type": "APP_COOKIE"}}},
            "cookie_name",
        ),
        ({"vip": {"subnet": SUBNET, "floating_network": "private"}}, "an external network"),
        ({"vip": {"subnet": SUBNET, "floating_ip": "127.20.9.9"}}, "'vip.floating_ip' is 127"),
        ({"flavor_id": "huge"}, "'flavor_id'"),
        ({"loadbalancer": "front"}, "'pool.id'"),
        ({"loadbalancer": "front", "pool": {"subnet": SUBNET, "id": "x"}}, "'front' could not be"),
    ],
)
def test_a_bad_spec_is_refused(api, properties, culprit):
    body = {"name": "bad", "spec": spec("senlin.policy.loadbalance", **PROPERTIES | properties)}

    assert culprit in error(api.call("POST", "policies", {"policy": body}, expect=400))[1]


def test_a_scale_in_by_3_removes_3_members_each_before_its_server(api, sdk, deployment, balanced):
    cluster, pool, _ = balanced(4)

    with deployment.cloud.nova.faults.hold("DELETE .*/servers/", times=3) as deletions:
        removal = api.act(cluster, "scale_in", count=3)
        until(lambda: len(deletions) == 3)
        assert len(weights(sdk, pool)) == 1

    api.wait(removal)
    assert_in_step(api, sdk, cluster, pool)


def test_a_removal_that_is_refused_leaves_the_balancer_alone(api, octavia, balanced):
    cluster, *_ = balanced(1, fields={"min_size": 1})
    octavia.faults.reset()

    api.run(cluster, "scale_in", ends="FAILED")
    api.wait(api.delete(f"nodes/{api.node_ids(cluster)[0]}"), "FAILED")

    assert octavia.faults.log == []


def test_members_follow_nodes_that_are_added_replaced_and_recreated(api, sdk, balanced):
    cluster, pool, _ = balanced(0)
    first, second = (api.create("nodes", profile_id=server_profile(api)) for _ in range(2))

    api.run(cluster, "add_nodes", nodes=[first])
    api.run(cluster, "replace_nodes", nodes={first: second})
    before = weights(sdk, pool)
    recover(api, second)

    assert "lb_member" not in api.get(f"nodes/{first}")["data"]
    assert len(before) == 1
    assert not before.keys() & weights(sdk, pool).keys()
    assert_in_step(api, sdk, cluster, pool)


def test_a_node_whose_address_changes_is_registered_again(api, sdk, octavia, balanced):
    cluster, pool, _ = balanced(1)
    moved = server_profile(api, networks=[{"network": "private", "fixed_ip": "127.10.9.3"}])

    update = api.call("PATCH", f"clusters/{cluster}", {"cluster": {"profile_id": moved}})

    api.wait(action_id(update))
    assert [member["address"] for member in octavia.members.values()] == ["127.10.9.3"]
    assert_in_step(api, sdk, cluster, pool)


def test_a_victim_has_weight_0_until_it_is_released_or_stays(api, sdk, sink, balanced):
    cluster, pool, _ = balanced(3, draining(sink))
    (_, goes), (stayer, stays), (_, bystander) = member_ids(api, cluster).items()
    sdk.load_balancer.update_member(stays, pool, weight=5)

    removal = api.act(cluster, "scale_in", count=2)
    messages = sorted(sink.await_messages(2), key=lambda message: message["node_id"] == stayer)

    assert weights(sdk, pool) == {goes: 0, stays: 0, bystander: 1}
    api.complete(cluster, messages[0]["lifecycle_action_token"])
    api.cancel(messages[1]["lifecycle_action_token"])
    api.wait(removal, "CANCELLED")
    assert weights(sdk, pool) == {stays: 5, bystander: 1}
    assert [member.tags for member in sdk.load_balancer.members(pool)] == [[], []]


@pytest.mark.parametrize("brought", [False, True], ids=["built", "brought"])
def test_on_ovn_a_victim_is_switched_off_until_it_stays(api, sdk, sink, octavia, balanced, brought):
    if brought:
        balancer, pool = own_balancer(sdk, "SOURCE_IP_PORT", provider="ovn")
        properties = {"loadbalancer": balancer.id, "pool": {"subnet": SUBNET, "id": pool}}
    else:
        octavia.default_provider, properties = "ovn", LAYER_4
    cluster, pool, _ = balanced(3, draining(sink), **properties)
    victim, already_off, bystander = member_ids(api, cluster).values()
    octavia.members[victim]["tags"] = ["theirs"]
    octavia.members[already_off]["admin_state_up"] = False

    removal = api.act(cluster, "scale_in", count=2)
    sink.await_messages(2)
    assert octavia.reached(pool) == {bystander}
    api.cancel(removal)
    api.wait(removal, "CANCELLED")

    assert octavia.reached(pool) == {victim, bystander}
    assert [member["tags"] for member in octavia.members.values() if member["tags"]] == [["theirs"]]


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({}, "HTTP protocol"),
        (LAYER_4 | {"pool": {"subnet": SUBNET, "protocol": "TCP"}}, "ROUND_ROBIN algorithm"),
        (LAYER_4 | {"health_monitor": {"type": "PING"}}, "PING health monitor"),
    ],
)
def test_what_a_provider_lacks_fails_at_once_in_its_words(api, octavia, properties, words):
    octavia.default_provider = "ovn"
    cluster, policy = api.cluster(profile=server_profile(api)), lb_policy(api, **properties)

    attach = api.run(cluster, "policy_attach", policy_id=policy, ends="FAILED")

    assert f"does not support {words}" in attach["status_reason"]
    assert len(octavia.faults.seen(BUILD)) == 1


def test_small_pages_ignored_filters_and_a_bare_neutron_do_no_harm(api, sdk, octavia, balanced):
    octavia.neutron.page_size, octavia.neutron.missing = 1, {"router", "security-group"}
    octavia.page, octavia.allow_filtering = 1, False
    _, theirs = own_balancer(sdk)

    cluster, pool, _ = balanced(3)
    api.run(cluster, "scale_in")

    assert pool != theirs
    assert_in_step(api, sdk, cluster, pool)


def test_a_reclaimed_victim_gets_its_weight_back(api, sdk, sink, balanced):
    cluster, pool, _ = balanced(1, draining(sink, reclaim=True))
    before = weights(sdk, pool)
    removal = api.act(cluster, "scale_in")
    sink.await_messages(1)
    assert set(weights(sdk, pool).values()) == {0}

    api.run(cluster, "scale_out")

    api.wait(removal, "CANCELLED")
    assert weights(sdk, pool) == before


def test_an_attach_passes_over_nodes_that_launch_or_drain(api, sdk, sink):
    cluster = api.cluster(1, profile=server_profile(api), deletion=draining(sink))
    api.attach(cluster, api.policy("launch", "1.0", hooks=sink.hook()))
    removal = api.act(cluster, "scale_in")
    sink.await_messages(1)
    growth = api.act(cluster, "scale_out")
    launch = sink.await_messages(2)[1]

    api.attach(cluster, policy := lb_policy(api))

    pool = bound_ids(api, cluster, policy)["pool"]
    assert weights(sdk, pool) == {}
    api.complete(cluster, launch["lifecycle_action_token"])
    api.cancel(removal)
    api.wait(growth), api.wait(removal, "CANCELLED")
    assert len(weights(sdk, pool)) == 2
    assert_in_step(api, sdk, cluster, pool)


def test_a_launching_node_joins_only_when_its_hook_is_completed(api, sdk, sink, balanced):
    cluster, pool, _ = balanced(0)
    api.attach(cluster, api.policy("launch", "1.0", hooks=sink.hook()))
    growth = api.act(cluster, "scale_out", count=2)
    good, bad = sink.await_messages(2)
    assert weights(sdk, pool) == {}

    api.complete(cluster, good["lifecycle_action_token"])
    api.complete(cluster, bad["lifecycle_action_token"], result="ABANDON")

    api.wait(growth, "FAILED")
    assert api.node_ids(cluster) == [good["node_id"]]
    assert_in_step(api, sdk, cluster, pool)


@pytest.mark.parametrize("force", [False, True])
def test_deleting_a_draining_cluster_leaves_nothing(api, sdk, sink, octavia, balanced, force):
    cluster, pool, _ = balanced(2, draining(sink))
    api.act(cluster, "scale_in")
    sink.await_messages(1)

    deletion = api.delete(f"clusters/{cluster}", force=force)

    if not force:
        messages = sink.await_messages(2)
        assert list(weights(sdk, pool).values()) == [0, 0]
        for message in messages:
            api.complete(cluster, message["lifecycle_action_token"])
    api.wait(deletion)
    assert octavia.held() == NOTHING


def test_of_an_existing_balancer_only_our_own_members_are_touched(api, sdk, octavia, balanced):
    balancer, pool = own_balancer(sdk)
    other = sdk.load_balancer.create_member(pool, address="127.10.9.1", protocol_port=80).id
    existing = {"loadbalancer": balancer.name, "vip": None}

    cluster, _, policy = balanced(2, **existing, pool={"subnet": SUBNET, "id": pool})

    assert_in_step(api, sdk, cluster, pool, [other])
    ids = bound_ids(api, cluster, policy)
    assert (ids["loadbalancer"], ids["preexisting"]) == (balancer.id, True)
    api.wait(api.delete(f"clusters/{cluster}"))
    assert weights(sdk, pool) == {other: 1}
    assert octavia.held() == (1, 1, 1, 0, 1)
    wrong = spec("senlin.policy.loadbalance", **existing, pool={"subnet": SUBNET, "id": "x"})
    refusal = api.call("POST", "policies", {"policy": {"name": "x", "spec": wrong}}, expect=400)
    assert pool in error(refusal)[1]


def test_an_address_that_a_foreign_member_has_fails_at_once(api, sdk):
    balancer, pool = own_balancer(sdk)
    profile = server_profile(api, networks=[{"network": "private", "fixed_ip": "127.10.9.2"}])
    cluster = api.cluster(profile=profile)
    api.attach(
        cluster,
        policy := lb_policy(api, loadbalancer=balancer.id, pool={"subnet": SUBNET, "id": pool}),
    )
    rival = sdk.load_balancer.create_member(pool, address="127.10.9.2", protocol_port=80, weight=9)

    growth = api.run(cluster, "scale_out", ends="FAILED")
    api.run(cluster, "policy_detach", policy_id=policy)
    attach = api.run(cluster, "policy_attach", policy_id=policy, ends="FAILED")

    assert rival.id in growth["status_reason"]
    assert rival.id in attach["status_reason"]
    assert statuses(api, cluster) == ["WARNING"]
    assert weights(sdk, pool) == {rival.id: 9}


def test_a_member_that_senlin_made_is_known_by_its_id(api, sdk, octavia, balanced):
    cluster, pool, _ = balanced(2)
    for member in octavia.members.values():
        member["name"] = ""

    api.run(cluster, "scale_in")

    assert_in_step(api, sdk, cluster, pool)


def test_enabling_the_policy_catches_up(api, sdk, balanced):
    cluster, pool, policy = balanced(1)
    before = weights(sdk, pool)
    api.run(cluster, "policy_update", policy_id=policy, enabled=False)
    api.run(cluster, "scale_in")
    api.run(cluster, "scale_out")
    assert weights(sdk, pool) == before

    api.run(cluster, "policy_update", policy_id=policy, enabled=True)

    assert_in_step(api, sdk, cluster, pool)


@pytest.mark.parametrize("fault", ["loadbalancer", "pool", "member", "quota", "address"])
def test_a_failed_attach_is_cleared_away(api, octavia, fault):
    network = "public" if fault == "address" else "private"
    cluster = api.cluster(1, profile=server_profile(api, networks=[{"network": network}]))
    octavia.failing = {fault}
    if fault == "quota":
        octavia.faults.fail(ADD_ALL, 403, "Quota has been met for resources: Member")

    attach = api.run(cluster, "policy_attach", policy_id=lb_policy(api), ends="FAILED")

    cause = {"quota": "Quota has been met", "address": "no address"}.get(fault, "ERROR")
    assert cause in attach["status_reason"]
    assert octavia.held() == NOTHING
    assert api.get(f"clusters/{cluster}/policies") == []
    assert api.get(f"clusters/{cluster}")["data"] == {}


def test_a_node_whose_member_failed_is_mended_by_a_recovery(api, sdk, octavia, balanced):
    cluster, pool, _ = balanced(0)
    octavia.failing = {"member"}
    api.run(cluster, "scale_out", ends="FAILED")
    assert statuses(api, cluster) == ["WARNING"]
    octavia.failing = set()

    recover(api, api.node_ids(cluster)[0], operation="REBOOT")

    assert_in_step(api, sdk, cluster, pool)


def test_lost_replies_make_nothing_twice(api, sdk, sink, octavia, balanced):
    changes = BUILD, ADD_ALL, ADD, WEIGH, REMOVE, "DELETE .*/loadbalancers/"
    for change in changes:
        octavia.faults.lose_reply(change)

    cluster, pool, _ = balanced(1, draining(sink))
    api.run(cluster, "scale_out")
    removal = api.act(cluster, "scale_in")
    api.complete(cluster, sink.await_messages(1)[0]["lifecycle_action_token"])
    api.wait(removal)
    assert_in_step(api, sdk, cluster, pool)
    api.wait(api.delete(f"clusters/{cluster}", force=True))

    assert [len(octavia.faults.seen(change)) for change in changes] == [1] * len(changes)
    assert octavia.held() == NOTHING


def test_an_attach_survives_being_killed_at_each_change(api, sdk, deployment, octavia):
    cluster, policy = api.cluster(2, profile=server_profile(api)), lb_policy(api)

    with (
        octavia.faults.hold(BUILD, carried_out=True) as built,
        octavia.faults.hold(ADD_ALL, carried_out=True) as added,
    ):
        attach = api.act(cluster, "policy_attach", policy_id=policy)
        for change in built, added:
            until(change.__len__)
            deployment.engine.kill()
            deployment.revive()

    api.wait(attach)
    assert [len(octavia.faults.seen(change)) for change in (BUILD, ADD_ALL)] == [1, 1]
    assert_in_step(api, sdk, cluster, bound_ids(api, cluster, policy)["pool"])


def test_a_balancer_from_a_request_that_arrives_late_is_deleted(api, sdk, octavia):
    cluster, policy = api.cluster(profile=server_profile(api)), lb_policy(api)
    octavia.faults.fail(BUILD, 504)

    with octavia.frozen():
        attach = api.act(cluster, "policy_attach", policy_id=policy)
        until(lambda: octavia.balancers)
        sdk.load_balancer.post("/lbaas/loadbalancers", json=octavia.faults.seen(BUILD)[0].json)
        assert len(octavia.balancers) == 2

    api.wait(attach)
    assert list(octavia.balancers) == [bound_ids(api, cluster, policy)["loadbalancer"]]


def test_a_crowd_takes_turns(api, sdk, octavia, balanced):
    crowd = 20
    cluster, pool, _ = balanced(0)
    octavia.faults.reset()

    with octavia.frozen():
        growth = api.act(cluster, "scale_out", count=crowd)
        until(lambda: statuses(api, cluster) == ["ACTIVE"] * crowd and octavia.members)
        start, asked = time.monotonic(), len(octavia.faults.log)
        time.sleep(0.5)
        assert len(octavia.faults.log) - asked <= 2 + 10 * (time.monotonic() - start)

    api.wait(growth)
    assert (octavia.conflicts, len(octavia.faults.seen(ADD))) == (0, crowd)
    assert len(weights(sdk, pool)) == crowd


def test_many_members_are_attached_in_requests_that_octavia_can_take(api, octavia):
    size = 201
    cluster = api.cluster(size, profile=server_profile(api))

    api.attach(cluster, lb_policy(api))

    assert len(octavia.members) == size
    assert [len(call.json["members"]) for call in octavia.faults.seen(ADD_ALL)] == [200, 1]


def test_a_409_is_waited_out(api, sdk, octavia, balanced):
    cluster, pool, _ = balanced(1)
    (member,) = weights(sdk, pool)

    with octavia.frozen():
        with octavia.faults.hold(ADD) as adding:
            growth = api.act(cluster, "scale_out")
            until(adding.__len__)
            sdk.load_balancer.update_member(member, pool, weight=1)
        until(lambda: octavia.conflicts)

    api.wait(growth)
    assert_in_step(api, sdk, cluster, pool)


@pytest.mark.parametrize("fault", ["frozen", "refusing", "down"])
def test_patience_ends_at_lb_status_timeout_and_the_server_lives(
    api, deployment, octavia, balanced, fault
):
    cluster, *_ = balanced(1, lb_status_timeout=1)
    if fault == "refusing":
        octavia.faults.fail(REMOVE, 409, "The pool is immutable.", times=ALWAYS)
    during = {"frozen": octavia.frozen, "down": octavia.faults.down}

    with during.get(fault, contextlib.nullcontext)():
        removal = api.run(cluster, "scale_in", ends="FAILED")

    assert "lb_status_timeout" in removal["status_reason"]
    assert removal["end_time"] - removal["start_time"] >= 1
    assert len(deployment.cloud.nova.of_cluster(cluster)) == 1
    assert statuses(api, cluster) == ["ERROR"]


def test_a_broken_balancer_holds_up_neither_a_hook_nor_a_forced_delete(
    api, sink, octavia, balanced
):
    cluster, *_ = balanced(1, draining(sink))
    (balancer,) = octavia.balancers.values()
    balancer["provisioning_status"] = "ERROR"

    api.act(cluster, "scale_in")
    api.wait(api.delete(f"nodes/{sink.await_messages(1)[0]['node_id']}", force=True))

    assert len(warnings(api, cluster, f"{balancer['id']} is in ERROR")) == 2


def test_a_balancer_that_cannot_be_cleared_away_is_named_and_later_used(api, octavia):
    cluster = api.cluster(profile=server_profile(api))
    policy = lb_policy(api, lb_status_timeout=0)
    with octavia.frozen():
        api.run(cluster, "policy_attach", policy_id=policy, ends="FAILED")
    (stuck,) = octavia.balancers

    api.attach(cluster, policy)

    assert warnings(api, cluster, stuck)
    assert list(octavia.balancers) == [bound_ids(api, cluster, policy)["loadbalancer"]] == [stuck]


def test_a_balancer_that_is_gone_stops_growth_but_not_removal(api, octavia, balanced):
    cluster, _, policy = balanced(1)
    octavia.destroy(*octavia.balancers)

    assert "is gone" in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]
    api.run(cluster, "scale_in", count=2)
    api.run(cluster, "policy_detach", policy_id=policy)


def test_an_adopted_server_joins_the_pool_and_leaves_it(api, deployment, sdk, balanced):
    cluster, pool, _ = balanced(1)
    cloud = deployment.cloud
    server = own_server(deployment, cloud, name="pet", metadata={})
    until(lambda: cloud.catch_up() or cloud.nova.servers[server]["status"] == "ACTIVE")

    (node,) = api.run(cluster, "adopt", resources=["pet"])["outputs"]["nodes_added"]

    until(lambda: len(weights(sdk, pool)) == 2)
    assert_in_step(api, sdk, cluster, pool)
    api.run(cluster, "del_nodes", nodes=[node], destroy_after_deletion=False)
    assert (len(weights(sdk, pool)), server in cloud.nova.servers) == (1, True)
    cloud.nova.destroy(server)
