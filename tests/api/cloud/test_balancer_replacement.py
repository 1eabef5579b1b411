"""Replacing a load-balancing policy, and the address's floating IP, on the stand-ins."""

import contextlib
import copy

import openstack
import pytest

from senlin_lite.client import Client
from senlin_lite.client.apply import Apply, ClusterFile, export
from tests.standins.faults import ALWAYS
from tests.standins.octavia import Octavia
from tests.support.api import error, spec
from tests.support.balancing import SUBNET, assert_in_step, bound_ids, member_ids, own_balancer
from tests.support.cloud import on_stand_ins, server_profile
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins, pytest.mark.slow]

QUICK = {"delay": 0, "timeout": 0, "max_retries": 1}
BASE = {
    "pool": {"subnet": SUBNET},
    "vip": {"subnet": SUBNET, "protocol": "TCP"},
    "health_monitor": QUICK | {"type": "HTTP", "url_path": "/old"},
}
# It needs a new pool, a new listener, new members, a new monitor and a new floating IP.
EVERYTHING = {
    "pool": {"protocol": "TCP", "protocol_port": 8080},
    "vip": {"protocol_port": 81, "floating_network": "public"},
    "health_monitor": {"type": "TCP"},
}
WRITES = "(POST|PUT|DELETE) "
STEPS = (
    *("POST .*/pools$", "PUT .*/members$", "POST .*/healthmonitors", "POST .*/listeners"),
    *("POST .*/floatingips", "PUT .*/floatingips/", "DELETE .*/listeners/", "DELETE .*/pools/"),
)


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    def prepare(keystone, cloud):
        keystone.register("load-balancer", Octavia(cloud).endpoint)

    settings = {"engine": {"lease_seconds": 2}, "cloud": {"octavia_heartbeat_seconds": 1}}
    with on_stand_ins(tmp_path_factory.mktemp("replacement"), settings, prepare) as running:
        yield running


@pytest.fixture(scope="module")
def sdk(shared_deployment):
    session = shared_deployment.session()
    return openstack.connection.Connection(session=session, region_name="RegionOne")


@pytest.fixture(autouse=True)
def octavia(cloud):
    found = cloud.services["load-balancer"]
    found.heartbeat = 0
    yield found
    for balancer in list(found.balancers):
        found.destroy(balancer)
    cloud.neutron.floating_ips.clear()
    found.reset()


def changed(changes):
    """``BASE``, with changes to its maps' keys or to whole properties."""
    return BASE | {k: BASE[k] | v if isinstance(v, dict) else v for k, v in changes.items()}


class Balanced:
    """A cluster behind a load balancer. Its methods take changes to ``BASE``."""

    def __init__(self, api, octavia, size=2, deletion=None, **changes):
        self.api, self.octavia = api, octavia
        self.cluster = api.cluster(size, profile=server_profile(api), deletion=deletion)
        self.policy = self.store(**changes)
        api.attach(self.cluster, self.policy)
        self.balancer = self.ids["loadbalancer"]
        octavia.faults.reset()

    def store(self, version="1.3", **changes):
        return self.api.policy("loadbalance", version, **changed(changes))

    def begin(self, **changes):
        new = self.store(**changes)
        return self.api.act(
            self.cluster, "policy_replace", policy_id=self.policy, new_policy_id=new
        )

    def end(self, action, status="SUCCEEDED"):
        ended = self.api.wait(action, status)
        if status == "SUCCEEDED":
            self.policy = ended["inputs"]["new_policy_id"]
        assert list(self.api.get(f"clusters/{self.cluster}")["data"]["loadbalancers"]) == [
            self.policy
        ]
        assert self.ids["loadbalancer"] == self.balancer
        return ended["status_reason"]

    def replace(self, ends="SUCCEEDED", **changes):
        return self.end(self.begin(**changes), ends)

    @property
    def ids(self):
        return bound_ids(self.api, self.cluster, self.policy)

    @property
    def floating_ip(self):
        shown = self.api.get(f"clusters/{self.cluster}")["data"]["loadbalancers"][self.policy]
        return shown.get("floating_ip")

    def ports(self):
        """By the port of each listener, the ports of the members that get its connections."""
        serving = self.octavia.serving(self.balancer)
        return {front: sorted(port for _, port in found) for front, found in serving.items()}

    def settings(self):
        """What the cloud holds, without what a part that is made again has anew."""
        fleeting = {
            "id",
            "name",
            "created_at",
            "updated_at",
            "healthmonitor_id",
            "operating_status",
        }
        octavia = self.octavia
        kinds = octavia.listeners, octavia.pools, octavia.monitors, octavia.members
        return [
            [
                {k: copy.deepcopy(v) for k, v in each.items() if k not in fleeting}
                for each in found.values()
            ]
            for found in (*kinds, octavia.neutron.floating_ips)
        ]


@pytest.fixture
def balanced(api, octavia):
    return lambda *args, **changes: Balanced(api, octavia, *args, **changes)


@pytest.fixture
def fewest_serving(octavia, monkeypatch):
    """Watches a load balancer, and gives the fewest members that any call has seen serve."""

    def watch(balancer):
        seen, answer = [], octavia.answer

        def watched(call):
            seen.append(max(map(len, octavia.serving(balancer).values()), default=0))
            return answer(call)

        monkeypatch.setattr(octavia, "answer", watched)
        return lambda: min(seen)

    return watch


def writes(octavia):
    return [(call.method, call.json) for call in octavia.faults.seen(WRITES)]


def faults_for(octavia, step):
    return octavia.neutron.faults if "floating" in step else octavia.faults


def test_only_what_differs_is_changed(api, octavia, balanced):
    cookie = {"type": "APP_COOKIE", "cookie_name": "who"}
    web = balanced(version="1.0", pool={"session_persistence": cookie})
    members = member_ids(api, web.cluster)

    web.replace(version="1.1", pool={"session_persistence": cookie})
    assert writes(octavia) == []
    web.replace(
        pool={"lb_method": "SOURCE_IP"},
        vip={"connection_limit": 9},
        health_monitor={"url_path": None, "expected_codes": "204"},
    )

    assert writes(octavia) == [
        ("PUT", {"pool": {"lb_algorithm": "SOURCE_IP", "session_persistence": None}}),
        ("PUT", {"healthmonitor": {"url_path": "/", "expected_codes": "204"}}),
        ("PUT", {"listener": {"connection_limit": 9}}),
    ]
    assert member_ids(api, web.cluster) == members
    api.run(web.cluster, "policy_detach", policy_id=web.policy)
    assert octavia.held() == (0, 0, 0, 0, 0)


def test_a_monitor_is_added_changed_and_removed_and_min_ready_follows(api, octavia, balanced):
    web = balanced(0, health_monitor=None)

    for kind, min_ready in ("TCP", 10), ("PING", 120), ("HTTP", 10), (None, 120):
        web.replace(health_monitor=kind and {"type": kind})

        plan = api.act(web.cluster, "rollout", dry_run=True, expect=200).json()["plan"]
        assert [each["type"] for each in octavia.monitors.values()] == ([kind] if kind else [])
        assert plan["min_ready"] == min_ready


def test_a_ping_monitor_from_the_former_default_stays_until_it_is_asked_to_go(octavia, balanced):
    untyped = {"type": None, "url_path": None}
    web = balanced(0, health_monitor=untyped)
    octavia.monitors[web.ids["healthmonitor"]]["type"] = "PING"

    web.replace(health_monitor=untyped, pool={"lb_method": "SOURCE_IP"})
    assert web.ids["monitor_type"] == "PING"
    web.replace(health_monitor=untyped | {"url_path": "/health"})
    assert web.ids["monitor_type"] == "HTTP"


@pytest.mark.parametrize(
    ("changes", "ports"),
    [
        ({"pool": {"protocol_port": 8080}}, {80: [8080, 8080]}),
        ({"pool": {"protocol": "TCP"}}, {80: [80, 80]}),
        ({"vip": {"protocol_port": 81, "protocol": "HTTP"}}, {81: [80, 80]}),
    ],
)
def test_what_cannot_be_updated_is_made_before_the_old_goes(
    api, sdk, octavia, balanced, fewest_serving, changes, ports
):
    web = balanced()
    octavia.listeners[web.ids["listener"]]["allowed_cidrs"] = ["127.0.0.0/8"]
    for member in octavia.members.values():
        member["name"] = ""  # as Senlin made them
    fewest = fewest_serving(web.balancer)

    web.replace(**changes)

    assert (fewest(), web.ports(), octavia.held()) == (2, ports, (1, 1, 1, 1, 2))
    assert octavia.listeners[web.ids["listener"]]["allowed_cidrs"] == ["127.0.0.0/8"]
    assert_in_step(api, sdk, web.cluster, web.ids["pool"])


def test_the_members_move_to_another_subnet(api, octavia):
    profile = server_profile(api, networks=[{"network": "private"}, {"network": "public"}])
    web = Balanced(api, octavia, 0)
    api.create("nodes", profile_id=profile, cluster_id=web.cluster)

    web.replace(pool={"subnet": "public-subnet"})

    assert [member["address"][:7] for member in octavia.members.values()] == ["127.20."]


def test_a_new_pool_keeps_the_users_members_and_weights(sdk, octavia, balanced):
    web = balanced(1)
    next(iter(octavia.members.values()))["weight"] = 5
    sdk.load_balancer.create_member(
        web.ids["pool"], address="127.10.9.1", protocol_port=9, weight=2
    )

    web.replace(pool={"protocol": "TCP"})

    assert [(m["protocol_port"], m["weight"]) for m in octavia.members.values()] == [
        (80, 5),
        (9, 2),
    ]


@pytest.mark.parametrize("changes", [{"pool": {"protocol_port": 8080}}, EVERYTHING])
def test_nodes_drain_join_and_stay_meanwhile(api, sdk, sink, octavia, balanced, changes):
    web = balanced(3, {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": sink.hook()})
    api.attach(web.cluster, api.policy("launch", "1.0", hooks=sink.hook()))
    stayer = api.node_ids(web.cluster)[0]
    removal = api.act(web.cluster, "scale_in", count=2)
    sink.await_messages(2)
    growth = api.act(web.cluster, "scale_out")
    messages = sink.await_messages(3)

    with octavia.faults.hold("PUT .*/members$", carried_out=True) as added:
        action = web.begin(**changes)
        until(added.__len__)
        assert sorted(each["weight"] for each in octavia.members.values()) == [0, 0, 0, 0, 1, 1]
        for each in messages:
            result = "ABANDON" if each["node_id"] == stayer else "CONTINUE"
            api.complete(web.cluster, each["lifecycle_action_token"], result=result)

    web.end(action), api.wait(removal, "CANCELLED"), api.wait(growth)
    assert list(web.ports().values()) == [[8080] * 3]
    assert octavia.held() == (1, 1, 1, 1, 3)
    assert_in_step(api, sdk, web.cluster, web.ids["pool"])


def test_a_starting_node_does_not_pass_between_two_monitors(api, nova, octavia, balanced):
    web, nova.slow_guests = balanced(0), True
    api.run(web.cluster, "scale_out")

    def why():
        return api.nodes(web.cluster)[0]["not_ready_because"] or "ready"

    with octavia.faults.hold("POST .*/healthmonitors") as asked:
        action = web.begin(health_monitor={"type": "TCP"})
        until(asked.__len__)
        until(lambda: "catch up" in why())
        assert not octavia.monitors

    web.end(action)
    until(lambda: "is ERROR" in why())
    nova.silent.clear()
    until(lambda: why() == "ready")


def test_a_rollout_goes_on_across_a_replacement(api, sdk, octavia, balanced):
    web = balanced(1, {"version": "1.3", "hooks": {"type": "none", "timeout": 600}})
    rollout = api.act(web.cluster, "rollout", min_ready=0)
    (hook,) = until(lambda: api.hooks(web.cluster, wait=5))

    web.replace(**EVERYTHING)

    assert web.ports() == {81: [8080]}
    api.complete(web.cluster, hook["lifecycle_action_token"])
    api.wait(rollout)
    assert_in_step(api, sdk, web.cluster, web.ids["pool"])


@pytest.mark.parametrize(
    "changes", [{"health_monitor": {"url_path": "/new"}}, {"pool": {"protocol_port": 8080}}]
)
def test_a_change_that_the_nodes_do_not_answer_is_undone(octavia, balanced, changes):
    web, octavia.unanswered = balanced(), {"/new", 8080}
    before = web.settings()

    assert "2 of the 2 nodes" in web.replace(ends="FAILED", **changes)

    assert web.settings() == before


@pytest.mark.parametrize("step", STEPS)
def test_a_refusal_at_any_step_leaves_the_old_policy_true(
    api, sdk, octavia, balanced, fewest_serving, step
):
    web = balanced()
    before, fewest = web.settings(), fewest_serving(web.balancer)
    faults_for(octavia, step).fail(step, 400, "Not this.")

    assert "Not this." in web.replace(ends="FAILED", **EVERYTHING)

    assert (web.ports(), octavia.held(), fewest()) == ({80: [80, 80]}, (1, 1, 1, 1, 2), 2)
    assert web.settings()[1:] == before[1:]
    assert_in_step(api, sdk, web.cluster, web.ids["pool"])


def test_a_part_that_ends_in_error_fails_the_replacement(octavia, balanced):
    web, octavia.failing = balanced(0), {"pool"}
    before = web.settings()

    reason = web.replace(ends="FAILED", pool={"protocol": "TCP"})
    octavia.failing = set()
    assert "Octavia failed to update pool" in reason
    assert "could not all be undone" in reason
    web.replace()

    assert web.settings() == before


def test_a_cancelled_replacement_is_undone(api, octavia, balanced):
    web = balanced()
    before = web.settings()

    with octavia.faults.hold("POST .*/listeners", carried_out=True) as made:
        action = web.begin(**EVERYTHING)
        until(made.__len__)
        assert condition_types(api, web) == []
        api.cancel(action)

    web.end(action, "CANCELLED")
    assert web.settings() == before


def test_an_undo_that_fails_is_admitted_and_a_detach_leaves_nothing(api, octavia, balanced):
    web = balanced()
    refusing = octavia.faults.fail("DELETE .*/listeners/", 403, times=ALWAYS)

    assert "could not all be undone" in api.wait(web.begin(**EVERYTHING), "FAILED")["status_reason"]

    refusing.ended = True
    api.run(web.cluster, "policy_detach", policy_id=web.policy)
    assert not any(web.settings())


def condition_types(api, web):
    return [each["type"] for each in api.get(f"clusters/{web.cluster}/conditions")]


def test_enabling_the_policy_ends_an_undo_that_had_failed(api, octavia, balanced):
    web = balanced(1)
    before = web.settings()
    octavia.faults.fail("POST .*/healthmonitors", 403, times=2)
    assert "could not all be undone" in web.replace(ends="FAILED", health_monitor={"type": "TCP"})
    assert condition_types(api, web) == ["POLICY_UNFINISHED"]
    client = Client(api.url, api.token)
    assert Apply(client, ClusterFile.parse(export(client, web.cluster).content)).plan().shortfalls

    for enabled in False, True:
        api.run(web.cluster, "policy_update", policy_id=web.policy, enabled=enabled)

    assert (web.settings(), condition_types(api, web)) == (before, [])


def test_a_detach_that_has_failed_is_a_condition(api, octavia, balanced):
    web = balanced(1)
    octavia.faults.fail("DELETE .*/loadbalancers/", 403)

    api.run(web.cluster, "policy_detach", policy_id=web.policy, ends="FAILED")

    assert condition_types(api, web) == ["POLICY_UNFINISHED"]


def test_deleting_the_cluster_meanwhile_leaves_nothing(api, octavia, balanced):
    web = balanced(1)

    with octavia.neutron.faults.hold("POST .*/floatingips", carried_out=True) as made:
        web.begin(**EVERYTHING)
        until(made.__len__)
        deletion = api.delete(f"clusters/{web.cluster}", force=True)

    api.wait(deletion)
    assert not any(web.settings())


def test_lost_replies_make_nothing_twice(api, sdk, octavia, balanced):
    web = balanced()
    for step in STEPS:
        faults_for(octavia, step).lose_reply(step)

    web.replace(**EVERYTHING)

    assert [len(faults_for(octavia, step).seen(step)) for step in STEPS] == [1] * len(STEPS)
    assert_in_step(api, sdk, web.cluster, web.ids["pool"])


def test_a_replacement_survives_being_killed(api, sdk, deployment, octavia, balanced):
    web, steps = balanced(), (STEPS[0], STEPS[4], STEPS[6])  # making, the floating IP, clearing

    with contextlib.ExitStack() as stack:
        holds = (faults_for(octavia, step).hold(step, carried_out=True) for step in steps)
        arrivals = list(map(stack.enter_context, holds))
        action = web.begin(**EVERYTHING)
        for arrived in arrivals:
            until(arrived.__len__)
            deployment.engine.kill()
            deployment.revive()

    web.end(action)
    assert (web.ports(), octavia.held()) == ({81: [8080, 8080]}, (1, 1, 1, 1, 2))
    assert len(octavia.neutron.floating_ips) == 1
    assert_in_step(api, sdk, web.cluster, web.ids["pool"])


def test_what_would_lose_the_address_is_refused_also_in_a_dry_run(api, sdk, octavia, balanced):
    web, (theirs, pool) = balanced(0), own_balancer(sdk)
    octavia.faults.reset()

    for culprit, changes in {
        "vip.subnet": {"vip": {"subnet": "public-subnet"}},
        "vip.network": {"vip": {"subnet": None, "network": "public"}},
        "vip.address": {"vip": {"address": "127.10.9.9"}},
        "vip.protocol": {"vip": {"protocol": "HTTP"}},
        "pool.protocol": {"pool": {"protocol": "UDP"}},
        "flavor_id": {"flavor_id": "small"},
        "availability_zone": {"availability_zone": "far"},
        "loadbalancer": {"loadbalancer": theirs.id, "pool": {"id": pool}},
    }.items():
        unsaved = spec("senlin.policy.loadbalance", **changed(changes))
        for new in {"new_policy_id": web.store(**changes)}, {"new_spec": unsaved, "dry_run": True}:
            refusal = api.act(
                web.cluster, "policy_replace", policy_id=web.policy, **new, expect=400
            )
            assert error(refusal)[1].startswith(f"'{culprit}' ")
        field = ["policy_replace", "new_spec", "properties", *culprit.split(".")]
        assert refusal.json()["error"]["field"] == field

    assert writes(octavia) == []


def test_other_words_for_the_same_address_pass_and_a_dry_run_changes_nothing(
    api, octavia, balanced
):
    web = balanced(0)
    vip = {"subnet": None, "network": "private", "address": web.ids["vip_address"]}
    swap = {"policy_id": web.policy, "new_policy_id": web.store(vip=vip), "dry_run": True}

    plan = api.act(web.cluster, "policy_replace", **swap, expect=200).json()["plan"]
    api.at("1.16").act(web.cluster, "policy_replace", **swap, expect=400)

    assert plan["differences"] == ["vip"]
    web.replace(vip=vip)
    assert writes(octavia) == []


def test_in_a_users_balancer_only_our_members_change(api, sdk, octavia, balanced):
    (balancer, pool), (other, others_pool) = own_balancer(sdk), own_balancer(sdk)
    second = sdk.load_balancer.create_pool(
        loadbalancer_id=balancer.id, protocol="TCP", lb_algorithm="ROUND_ROBIN"
    ).id
    web = balanced(loadbalancer=balancer.name, pool={"id": pool})
    theirs = sdk.load_balancer.create_member(pool, address="127.10.9.1", protocol_port=80).id
    octavia.faults.reset()

    web.replace(loadbalancer=balancer.id, pool={"id": pool, "protocol_port": 81})
    assert web.ports() == {80: [80, 81, 81]}
    web.replace(loadbalancer=balancer.id, pool={"id": second, "lb_method": "SOURCE_IP"})

    assert_in_step(api, sdk, web.cluster, second)
    assert octavia.reached(pool) == {theirs}
    assert all("/members" in call.path for call in octavia.faults.seen(WRITES))
    new = web.store(loadbalancer=other.id, pool={"id": others_pool})
    api.act(web.cluster, "policy_replace", policy_id=web.policy, new_policy_id=new, expect=400)


def holders(sdk):
    return {each.floating_ip_address: each.port_id for each in sdk.network.ips()}


def users_ip(sdk, **fields):
    public = sdk.network.find_network("public").id
    return sdk.network.create_ip(floating_network_id=public, **fields).floating_ip_address


def test_a_floating_ip_is_made_kept_moved_and_released(api, sdk, octavia, balanced):
    theirs, fresh = users_ip(sdk), {"floating_network": "public"}
    octavia.neutron.faults.lose_reply("POST .*/floatingips")
    web = balanced(0, vip=fresh)
    port, made = octavia.balancers[web.balancer]["vip_port_id"], web.floating_ip

    web.replace(vip=fresh | {"connection_limit": 5})
    assert holders(sdk) == {theirs: None, made: port}
    web.replace(vip={"floating_ip": theirs})
    assert (web.floating_ip, holders(sdk)) == (theirs, {theirs: port})
    web.replace()
    assert (web.floating_ip, holders(sdk)) == (None, {theirs: None})
    web.replace(vip=fresh)
    assert holders(sdk) == {theirs: None, web.floating_ip: port}
    api.wait(api.delete(f"clusters/{web.cluster}"))
    assert holders(sdk) == {theirs: None}


def test_naming_the_floating_ip_that_was_made_keeps_it(api, sdk, balanced):
    web = balanced(0, vip={"floating_network": "public"})
    made = web.floating_ip

    web.replace(vip={"floating_ip": made})
    assert holders(sdk)[made], "It still leads to the load balancer."
    api.run(web.cluster, "policy_detach", policy_id=web.policy)

    assert holders(sdk) == {made: None}


def test_a_failed_move_gives_the_former_floating_ip_back(sdk, octavia, balanced):
    theirs, web = users_ip(sdk), balanced(0, vip={"floating_network": "public"})
    before = web.floating_ip, holders(sdk)
    octavia.neutron.faults.allow("PUT .*/floatingips/")
    octavia.neutron.faults.fail("PUT .*/floatingips/", 409, "Not this.")

    assert "Not this." in web.replace(ends="FAILED", vip={"floating_ip": theirs})

    assert (web.floating_ip, holders(sdk)) == before


def test_a_floating_ip_that_the_user_has_associated_stays_where_it_is(api, sdk, balanced):
    balancer, pool = own_balancer(sdk)
    theirs, vip = users_ip(sdk, port_id=balancer.vip_port_id), {"floating_network": "public"}
    web, other = balanced(0, loadbalancer=balancer.id, pool={"id": pool}, vip=vip), balanced(0)
    thief = {"policy_id": other.policy, "new_policy_id": other.store(vip={"floating_ip": theirs})}

    assert web.floating_ip == theirs
    assert "in use" in error(api.act(other.cluster, "policy_replace", **thief, expect=400))[1]
    api.run(web.cluster, "policy_detach", policy_id=web.policy)

    assert holders(sdk) == {theirs: balancer.vip_port_id}
