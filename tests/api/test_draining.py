"""Deletion policy 1.2 and the verbs of microversion 1.15."""

import base64
import calendar
import time

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tests.support.api import WAITING_ON_HOOK, action_id, error, spec, unique
from tests.support.waiting import until


@pytest.fixture
def draining(api, sink):
    """Makes a cluster whose oldest nodes go first, through hooks that reach the sink."""

    def make(size, hook=None, cluster=None, **properties):
        policy = {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": sink.hook(**hook or {})}
        return api.cluster(size, deletion=policy | properties, **cluster or {})

    return make


def tokens(api, cluster):
    return [hook["lifecycle_action_token"] for hook in api.hooks(cluster)]


def waiting_nodes(api, cluster):
    return [hook["node_id"] for hook in api.hooks(cluster)]


def deadline(api, cluster):
    (hook,) = api.hooks(cluster)
    return calendar.timegm(time.strptime(hook["deadline"], "%Y-%m-%dT%H:%M:%SZ"))


def transitions(messages):
    return [(each["node_id"], each["lifecycle_transition_type"]) for each in messages]


def protect(api, node, protected=True):
    api.wait(action_id(api.call("PATCH", f"nodes/{node}", {"node": {"protected": protected}})))


def test_the_default_timeout_waits_an_hour_and_the_ttl_outlasts_any_heartbeat(api, deployment):
    name = unique("hooks")
    hooks = {"params": {"queue": name}, "metadata": {"team": "web"}}
    cluster = api.cluster(1, deletion={"version": "1.2", "hooks": hooks})

    started = api.action(api.act(cluster, "scale_in"))["start_time"]

    assert deadline(api, cluster) == pytest.approx(started + 3600, abs=1.5)
    (message,) = until(lambda: list(deployment.queue(name).messages()))
    assert message.ttl > 172_800
    assert message.body["metadata"] == {"team": "web"}


def test_a_heartbeat_moves_the_deadline_only_forward_and_within_max_timeout(api, draining):
    cluster = draining(1, {"timeout": 100, "max_timeout": 1000})
    started = api.action(api.act(cluster, "scale_in"))["start_time"]
    (token,) = tokens(api, cluster)

    def beat(timeout):
        api.act(cluster, "heartbeat_lifecycle", lifecycle_action_token=token, timeout=timeout)
        return deadline(api, cluster)

    assert beat(1) == pytest.approx(started + 100, abs=1.5)
    before = time.time()
    assert before + 499 <= beat(500) <= time.time() + 500
    assert beat(5000) == beat(None) == pytest.approx(started + 1000, abs=1.5)


def test_a_node_lives_until_its_extended_deadline(api, draining):
    cluster = draining(1, {"timeout": 3})
    parent, asked = api.act(cluster, "scale_in"), time.time()

    api.act(cluster, "heartbeat_lifecycle", node_id=api.node_ids(cluster)[0], timeout=4)

    assert api.wait(parent)["end_time"] >= asked + 4


@pytest.mark.parametrize("key", ["lifecycle_action_token", "node_id", "resource_id"])
def test_a_hook_is_named_by_token_node_or_resource_even_when_the_node_is_gone(api, draining, key):
    cluster = draining(1)
    parent = api.act(cluster, "scale_in")
    (hook,) = api.hooks(cluster)

    for _ in range(2):
        assert (
            api.act(cluster, "complete_lifecycle", **{key: hook[key]})
            == hook["lifecycle_action_token"]
        )
        api.wait(parent)


def test_a_hook_is_named_exactly_once(api, draining):
    cluster = draining(1)
    (node,) = api.node_ids(cluster)

    api.act(cluster, "complete_lifecycle", expect=400)
    api.complete(cluster, "token", node_id=node, expect=400)
    api.act(cluster, "complete_lifecycle", node_id=node, expect=404)
    api.act(cluster, "heartbeat_lifecycle", resource_id="%", expect=404)


def test_abandon_keeps_the_node_and_is_no_failure(api, draining, sink):
    cluster = draining(2)
    parent = api.act(cluster, "scale_in", count=2)
    (kept, removed), (stay, go) = waiting_nodes(api, cluster), tokens(api, cluster)

    api.complete(cluster, stay, result="ABANDON")
    api.complete(cluster, go)

    assert api.wait(parent, "CANCELLED")["outputs"] == {
        "nodes_removed": [removed],
        "nodes_kept": [kept],
    }
    assert "ABANDON" in api.wait(stay, "CANCELLED")["status_reason"]
    assert api.state(cluster) == ("ACTIVE", 1, 1)
    assert api.get(f"nodes/{kept}")["lifecycle_state"] == "IN_SERVICE"
    assert (kept, "termination_cancelled") in transitions(sink.await_messages(3))


def test_a_nodes_messages_arrive_in_order_after_an_outage(api, draining, sink):
    sink.status = 503
    cluster = draining(1, {"timeout": 300})
    (node,) = api.node_ids(cluster)
    api.cancel(api.act(cluster, "scale_in"))
    api.act(cluster, "scale_in")
    until(lambda: len(sink.calls) > 1)

    sink.status = 200

    told = ["termination", "termination_cancelled", "termination"]
    assert transitions(sink.await_messages(3)) == [(node, each) for each in told]
    assert len({message["message_id"] for message in sink.messages}) == 3


def test_default_result_abandon(api, draining, sink):
    cluster = draining(1, {"timeout": 1, "default_result": "ABANDON"})
    (node,) = api.node_ids(cluster)

    assert api.run(cluster, "scale_in", ends="FAILED")["outputs"] == {
        "nodes_removed": [],
        "nodes_kept": [node],
    }
    assert api.state(cluster) == ("ACTIVE", 1, 1)
    assert transitions(sink.await_messages(2)) == [
        (node, "termination"),
        (node, "termination_cancelled"),
    ]


def test_an_older_policy_announces_no_cancellation(api, sink):
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    api.cancel(api.act(cluster, "scale_in"))

    api.act(cluster, "scale_in")

    assert [each["lifecycle_transition_type"] for each in sink.await_messages(2)] == [
        "termination"
    ] * 2


def test_cancelling_one_child_is_an_outcome_too(api, draining):
    cluster = draining(1)
    parent = api.act(cluster, "scale_in")

    api.cancel(tokens(api, cluster)[0])

    assert api.wait(parent, "CANCELLED")["outputs"]["nodes_kept"] == api.node_ids(cluster)


def test_decline_passes_the_removal_on_to_each_node_once(api, draining):
    cluster = draining(4)
    nodes = api.node_ids(cluster)
    protect(api, nodes[1])
    parent, asked = api.act(cluster, "scale_in"), []

    while hooks := api.hooks(cluster):
        assert api.state(cluster) == ("RESIZING", 3, 4)
        asked += [hook["node_id"] for hook in hooks]
        api.complete(cluster, hooks[0]["lifecycle_action_token"], result="DECLINE")

    assert asked == [nodes[0], nodes[2], nodes[3]]
    assert api.wait(parent, "CANCELLED")["outputs"] == {"nodes_removed": [], "nodes_kept": asked}
    assert api.state(cluster) == ("ACTIVE", 4, 4)


def test_the_node_elected_after_a_decline_goes(api, draining):
    cluster = draining(2)
    busy, idle = api.node_ids(cluster)
    parent = api.act(cluster, "scale_in")

    api.act(cluster, "complete_lifecycle", node_id=busy, result="DECLINE")
    api.act(cluster, "complete_lifecycle", node_id=idle)

    assert api.wait(parent)["outputs"] == {"nodes_removed": [idle], "nodes_kept": [busy]}
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_node_removed_by_name_cannot_pass_it_on(api, draining):
    cluster = draining(2)
    parent = api.act(cluster, "del_nodes", nodes=api.node_ids(cluster)[:1])

    api.complete(cluster, tokens(api, cluster)[0], result="DECLINE")

    api.wait(parent, "CANCELLED")
    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_a_late_answer_learns_how_the_hook_ended(api, draining):
    cluster = draining(1, {"timeout": 1})
    parent = api.act(cluster, "scale_in")
    api.wait(parent)
    (token,) = [a["id"] for a in api.get("actions", cluster_id=cluster, action="NODE_DELETE")]

    api.complete(cluster, token)
    api.act(cluster, "heartbeat_lifecycle", lifecycle_action_token=parent)
    for refusal in (
        api.complete(cluster, token, result="ABANDON", expect=409),
        api.act(cluster, "heartbeat_lifecycle", lifecycle_action_token=token, expect=409),
    ):
        assert "timed out" in error(refusal)[1]


def test_growth_reclaims_the_newest_waits_before_it_creates(api, draining, sink):
    cluster = draining(4, reclaim=True)
    first, second, third, named = api.node_ids(cluster)
    parent = api.act(cluster, "scale_in", count=3)
    api.act(cluster, "del_nodes", nodes=[named])
    reclaimed = tokens(api, cluster)[2]

    assert api.run(cluster, "scale_out")["outputs"] == {"nodes_reclaimed": [third]}
    assert waiting_nodes(api, cluster) == [first, second, named]
    assert api.state(cluster) == ("RESIZING", 1, 4)
    assert "reclaimed" in error(api.complete(cluster, reclaimed, expect=409))[1]
    api.at("1.14").complete(cluster, reclaimed)
    assert (third, "termination_cancelled") in transitions(sink.await_messages(5))

    outputs = api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=4)["outputs"]
    assert (outputs["nodes_reclaimed"], len(outputs["nodes_added"])) == ([second, first], 1)
    assert api.wait(parent, "CANCELLED")["outputs"]["nodes_kept"] == [first, second, third]
    assert waiting_nodes(api, cluster) == [named]
    assert api.state(cluster) == ("RESIZING", 4, 5)


def test_a_node_whose_hook_is_over_is_not_reclaimed(api, draining):
    cluster = draining(1, reclaim=True, grace_period=300)
    api.act(cluster, "scale_in")
    api.complete(cluster, tokens(api, cluster)[0])

    assert list(api.run(cluster, "scale_out")["outputs"]) == ["nodes_added"]


def test_max_draining_queues_the_rest_and_starts_each_clock_in_its_turn(api, draining):
    cluster = draining(5, max_draining=2)
    nodes = api.node_ids(cluster)
    parents = [api.act(cluster, "scale_in", count=3), api.act(cluster, "scale_in")]
    assert api.state(cluster) == ("RESIZING", 1, 5)

    for turn in range(4):
        until(lambda turn=turn: waiting_nodes(api, cluster) == nodes[turn:4][:2])
        states = [node["lifecycle_state"] for node in api.nodes(cluster)]
        assert states.count("DRAINING") == len(nodes[turn:4][:2])
        api.wait(api.complete(cluster, tokens(api, cluster)[0]))

    for parent in parents:
        api.wait(parent)
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_queued_hooks_each_get_their_whole_timeout(api, draining):
    ended = api.run(draining(2, {"timeout": 1}, max_draining=1), "scale_in", count=2)

    assert ended["end_time"] - ended["start_time"] >= 2


def test_the_lowest_cost_goes_first(api):
    profile = api.profile()
    cluster = api.cluster(
        profile=profile, deletion={"version": "1.2", "criteria": "LOWEST_COST_FIRST"}
    )
    dear, free, unpriced, cheap = (
        api.create("nodes", profile_id=profile, cluster_id=cluster, metadata=metadata)
        for metadata in ({"deletion_cost": "10"}, {"deletion_cost": 0}, {}, {"deletion_cost": -1})
    )

    assert api.run(cluster, "scale_in", count=3)["outputs"]["nodes_removed"] == [
        cheap,
        free,
        unpriced,
    ]
    assert api.node_ids(cluster) == [dear]


def test_a_protected_node_is_never_elected_but_can_be_named(api):
    cluster = api.cluster(3)
    safe = api.node_ids(cluster)[:2]
    for node in safe:
        protect(api, node)
    assert [api.get(f"nodes/{node}")["protected"] for node in safe] == [True, True]

    assert "protected" in api.run(cluster, "scale_in", count=2, ends="FAILED")["status_reason"]
    assert api.state(cluster) == ("ACTIVE", 3, 3)

    api.run(
        cluster,
        "resize",
        adjustment_type="EXACT_CAPACITY",
        number=0,
        strict=False,
        ends="CANCELLED",
    )
    assert (api.node_ids(cluster), api.state(cluster)) == (safe, ("ACTIVE", 2, 2))

    api.run(cluster, "del_nodes", nodes=safe[:1])
    protect(api, safe[1], False)
    api.run(cluster, "scale_in")
    assert api.state(cluster) == ("ACTIVE", 0, 0)


@pytest.mark.parametrize(
    ("verb", "params"),
    [
        ("scale_in", {"count": 2}),
        ("resize", {"adjustment_type": "EXACT_CAPACITY", "number": 1, "max_size": 1}),
    ],
)
def test_a_dry_run_changes_nothing(api, draining, sink, verb, params):
    cluster = draining(3)
    before = api.get(f"clusters/{cluster}"), api.get("actions", cluster_id=cluster)

    plan = api.act(cluster, verb, dry_run=True, expect=200, **params).json()["plan"]
    api.at("1.14").act(cluster, verb, dry_run=True, expect=400, **params)

    assert (plan["count"], plan["candidates"]) == (2, api.node_ids(cluster)[:2])
    assert plan["hooks"]["timeout"] == 300
    assert (api.get(f"clusters/{cluster}"), api.get("actions", cluster_id=cluster)) == before
    assert not sink.calls


def test_a_dry_run_says_why_the_shrink_would_fail(api):
    refusal = api.act(api.cluster(1, min_size=1), "scale_in", dry_run=True, expect=400)

    assert "min_size" in error(refusal)[1]


def test_webhooks_are_signed_and_the_secret_is_never_shown(api, admin, deployment, sink):
    key = base64.b64encode(b"thirty-two bytes of test secret!").decode()
    hooks = sink.hook(params={"url": sink.url, "secret": f"whsec_{key}"})
    sent = {"name": "signed", "spec": spec("senlin.policy.deletion", "1.2", hooks=hooks)}
    created = api.call("POST", "policies", {"policy": sent})
    cluster, policy = api.cluster(1), created.json()["policy"]["id"]
    api.attach(cluster, policy)

    parent = api.act(cluster, "scale_in")

    (message,), (call,) = sink.await_messages(1), sink.calls
    assert Webhook(f"whsec_{key}").verify(call.raw, dict(call.headers)) == message
    assert call.headers["webhook-id"] == message["message_id"]
    with pytest.raises(WebhookVerificationError):
        Webhook(key).verify(call.raw + b" ", dict(call.headers))
    paths = f"policies/{policy}", f"actions/{parent}", f"clusters/{cluster}/lifecycle_hooks"
    seen = [caller.call("GET", path).text for caller in (api, admin) for path in paths]
    assert key not in "".join([created.text, *seen, deployment.logs()])


@pytest.mark.parametrize(
    ("hooks", "words"),
    [
        ({"timeout": 10, "max_timeout": 5}, "must not be above 'hooks.max_timeout'"),
        ({"timeout": 0, "default_result": "ABANDON"}, "'hooks.timeout' must be above 0"),
        ({"default_result": "DECLINE"}, "must be one of CONTINUE, ABANDON"),
        ({"metadata": {"big": "x" * 4096}}, "at most 4096 bytes"),
        (
            {"type": "webhook", "params": {"url": "http://h/", "secret": "not base64!"}},
            "must be base64",
        ),
    ],
)
def test_an_invalid_hook_is_refused(api, hooks, words):
    sent = {
        "name": "p",
        "spec": spec("senlin.policy.deletion", "1.2", hooks={"type": "none"} | hooks),
    }

    assert words in error(api.call("POST", "policies", {"policy": sent}, expect=400))[1]


def test_nothing_new_shows_or_works_below_1_15(api, draining):
    old, cluster = api.at("1.14"), draining(1)
    (child,) = api.children(api.act(cluster, "scale_in"))

    assert not {"lifecycle_state", "protected", "lifecycle_url"} & old.nodes(cluster)[0].keys()
    old.call("GET", f"clusters/{cluster}/lifecycle_hooks", expect=400)
    old.act(cluster, "heartbeat_lifecycle", lifecycle_action_token=child["id"], expect=400)
    old.act(cluster, "complete_lifecycle", node_id=child["target"], expect=400)
    old.complete(cluster, child["id"], result="ABANDON", expect=400)

    assert api.action(child["id"])["status"] == WAITING_ON_HOOK
