"""Lifecycle hooks, as the specification has them."""

import base64
import calendar
import hmac
import time

import pytest

from tests.support.api import WAITING_ON_HOOK, error, unique
from tests.support.waiting import until

pytestmark = pytest.mark.main_flow

PATHS = {
    "scale_in": lambda api, cluster, node: api.act(cluster, "scale_in"),
    "resize": lambda api, cluster, node: api.act(
        cluster, "resize", adjustment_type="CHANGE_IN_CAPACITY", number=-1
    ),
    "del_nodes": lambda api, cluster, node: api.act(cluster, "del_nodes", nodes=[node]),
    "node_delete": lambda api, cluster, node: api.delete(f"nodes/{node}"),
}
every_path = pytest.mark.parametrize("remove", PATHS.values(), ids=PATHS)


def duration(action):
    return action["end_time"] - action["start_time"]


def test_the_specifications_example_through_zaqar(api, deployment):
    name = unique("my_queue")
    hooks = {"type": "zaqar", "timeout": 120, "params": {"queue": name}}
    cluster = api.cluster(3, deletion={"hooks": hooks})
    nodes = {node["id"]: node for node in api.nodes(cluster)}

    parent = api.act(cluster, "scale_in", count=2)

    messages = []
    until(lambda: messages.extend(deployment.queue(name).claim(ttl=60, grace=60)) or messages[1:])
    children = {child["id"]: child for child in api.children(parent)}
    assert api.action(parent)["status"] == "WAITING"
    assert {message.body["lifecycle_action_token"] for message in messages} == children.keys()
    for message in messages:
        child = children[message.body["lifecycle_action_token"]]
        assert (child["action"], child["status"]) == ("NODE_DELETE", WAITING_ON_HOOK)
        assert child["cause"] == "Derived Action with Lifecycle Hook"
        assert child["depended_by"] == [parent]
        assert message.ttl > 120
        assert message.body == {
            "lifecycle_action_token": child["id"],
            "node_id": child["target"],
            "resource_id": nodes[child["target"]]["physical_id"],
            "lifecycle_transition_type": "termination",
            "cluster_id": cluster,
            "deadline": message.body["deadline"],
            "message_id": message.body["message_id"],
        }
        deadline = calendar.timegm(time.strptime(message.body["deadline"], "%Y-%m-%dT%H:%M:%SZ"))
        assert deadline == pytest.approx(child["start_time"] + 120, abs=1.5)
    assert api.state(cluster) == ("RESIZING", 1, 3)

    first, second = children
    assert api.complete(cluster, first) == first
    api.wait(first)
    assert api.action(parent)["depends_on"] == [second]
    assert api.state(cluster) == ("RESIZING", 1, 2)

    api.complete(cluster, second)
    api.wait(second)
    ended = api.action(parent)
    assert ended["status"] == "SUCCEEDED"
    assert set(ended["outputs"]["nodes_removed"]) == {each["target"] for each in children.values()}
    assert api.state(cluster) == ("ACTIVE", 1, 1)


@every_path
def test_every_removal_path_sends_a_message_and_waits(api, sink, remove):
    cluster = api.cluster(2, deletion={"criteria": "OLDEST_FIRST", "hooks": sink.hook()})
    oldest, other = api.node_ids(cluster)

    parent = remove(api, cluster, oldest)

    (message,) = sink.await_messages(1)
    (child,) = api.children(parent)
    assert (message["node_id"], message["lifecycle_action_token"]) == (oldest, child["id"])
    assert child["status"] == WAITING_ON_HOOK
    assert api.state(cluster) == ("RESIZING", 1, 2)
    api.complete(cluster, child["id"])
    api.wait(parent)
    assert api.node_ids(cluster) == [other]
    assert not api.exists(f"nodes/{oldest}")
    assert api.state(cluster) == ("ACTIVE", 1, 1)
    assert len(sink.calls) == 1


@every_path
def test_every_removal_path_honours_grace_and_keeps_capacity_if_told(api, remove):
    cluster = api.cluster(2, deletion={"grace_period": 1, "reduce_desired_capacity": False})

    assert duration(api.wait(remove(api, cluster, api.node_ids(cluster)[0]))) >= 1
    assert api.state(cluster) == ("WARNING", 2, 1)


@every_path
def test_every_removal_path_gives_capacity_back_when_cancelled(api, sink, remove):
    cluster = api.cluster(2, deletion={"hooks": sink.hook()})
    parent = remove(api, cluster, api.node_ids(cluster)[0])
    (child,) = api.children(parent)

    api.cancel(parent)

    api.wait(parent, "CANCELLED")
    assert api.action(child["id"])["status"] == "CANCELLED"
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    assert error(api.cancel(parent, expect=409))[0] == "ActionImmutable"
    api.complete(cluster, child["id"], expect=...)
    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_a_hook_may_outlast_the_clusters_timeout(api, sink):
    cluster = api.cluster(1, timeout=2, deletion={"hooks": sink.hook(timeout=3)})

    assert duration(api.run(cluster, "scale_in")) >= 3
    assert api.state(cluster) == ("ACTIVE", 0, 0)


def test_the_grace_period_follows_the_whole_hook(api, sink):
    cluster = api.cluster(1, deletion={"grace_period": 2, "hooks": sink.hook(timeout=1)})

    assert duration(api.run(cluster, "scale_in")) >= 3


def test_completing_a_hook_does_not_skip_the_grace_period(api, sink):
    cluster = api.cluster(1, deletion={"grace_period": 300, "hooks": sink.hook()})
    (child,) = api.children(api.act(cluster, "scale_in"))

    for _ in range(2):
        api.complete(cluster, child["id"])

    assert api.action(child["id"])["status"] == "WAITING"
    assert api.state(cluster) == ("RESIZING", 0, 1)


def test_a_timeout_of_zero_notifies_and_does_not_wait(api, sink):
    sink.status = 503
    cluster = api.cluster(1, deletion={"hooks": sink.hook(timeout=0)})

    removed = api.run(cluster, "scale_in")["outputs"]["nodes_removed"]

    until(lambda: sink.calls)
    sink.status = 200
    assert [message["node_id"] for message in sink.await_messages(1)] == removed


def test_a_token_is_good_only_with_its_own_cluster_and_project(api, stranger, sink):
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    (child,) = api.children(api.act(cluster, "scale_in"))

    api.complete(api.cluster(), child["id"], expect=404)
    stranger.complete(cluster, child["id"], expect=404)
    stranger.complete(stranger.cluster(), child["id"], expect=404)
    api.complete(cluster, child["id"][:8], expect=404)

    assert api.action(child["id"])["status"] == WAITING_ON_HOOK


def test_completing_what_does_not_wait_does_nothing(api, sink):
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    finished = api.run(cluster, "scale_out")["id"]
    parent = api.act(cluster, "scale_in")

    assert api.complete(cluster, finished) == finished
    assert api.complete(cluster, parent) == parent

    assert [child["status"] for child in api.children(parent)] == [WAITING_ON_HOOK]


def test_completion_needs_microversion_1_9(api):
    refused = api.at("1.8").complete(api.cluster(), "token", expect=400)

    assert error(refused)[0] == "MethodVersionNotFound"


def test_broken_victims_go_first_with_no_message_and_no_wait(api, sink):
    profile = api.profile(fail=["create"], fail_indexes=[2, 3, 4])
    cluster = api.cluster(
        profile=profile, deletion={"criteria": "OLDEST_FIRST", "hooks": sink.hook()}
    )
    api.run(cluster, "scale_out", count=6, ends="FAILED")
    active = {node["id"] for node in api.nodes(cluster) if node["status"] == "ACTIVE"}
    healthy = [node for node in api.node_ids(cluster) if node in active]

    parent = api.act(cluster, "scale_in", count=5)

    until(lambda: api.node_ids(cluster) == healthy)
    messages = sink.await_messages(2)
    for message in messages:
        api.complete(cluster, message["lifecycle_action_token"])
    api.wait(parent)
    assert sorted(each["node_id"] for each in sink.messages) == sorted(healthy[:2])
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_failing_webhook_is_retried_with_the_same_message(api, sink):
    sink.status = 500
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    (child,) = api.children(api.act(cluster, "scale_in"))

    until(lambda: "answered 500" in api.action(child["id"])["status_reason"])
    sink.status = 200

    (message,) = sink.await_messages(1)
    assert len(sink.calls) > 1
    assert all(call.json | {"deadline": message["deadline"]} == message for call in sink.calls)
    until(lambda: "500" not in api.action(child["id"])["status_reason"])
    assert api.action(child["id"])["status"] == WAITING_ON_HOOK


def test_a_redirect_is_not_followed_and_the_deadline_still_applies(api, sink):
    sink.status, sink.headers = 307, {"Location": f"{sink.url}/elsewhere"}
    cluster = api.cluster(1, deletion={"hooks": sink.hook(timeout=2)})

    assert duration(api.run(cluster, "scale_in")) >= 2
    assert {call.path for call in sink.calls} == {"/hook"}


def test_a_refused_message_keeps_its_node_until_the_policy_is_mended(api, sink):
    dead = sink.hook(timeout=1) | {"params": {"url": f"{sink.url}/dead"}}
    old, new = (
        api.policy(version="1.3", max_draining=1, hooks=hooks) for hooks in (dead, sink.hook(1))
    )
    cluster, sink.status = api.cluster(2), 503
    api.attach(cluster, old)
    parent = api.act(cluster, "scale_in", count=2)
    until(lambda: len(sink.calls) > 3)

    assert "HOOK_UNDELIVERED" in [c["type"] for c in api.get(f"clusters/{cluster}/conditions")]
    assert api.hooks(cluster)[0]["seconds_left"] > 3600

    api.run(cluster, "policy_replace", policy_id=old, new_policy_id=new)
    sink.status = 204

    api.wait(parent)
    assert len({call.json["node_id"] for call in sink.calls if call.path == "/hook"}) == 2


def test_a_node_that_fetches_its_hook_is_told_though_the_message_is_refused(api, sink):
    sink.status = 503
    cluster = api.cluster(1, deletion={"version": "1.3", "hooks": sink.hook(timeout=2)})
    (node,) = api.nodes(cluster)
    parent = api.act(cluster, "scale_in")
    until(lambda: api.hooks(cluster)[0]["delivery"]["last_error"])

    (hook,) = api.get(node["lifecycle_url"].removeprefix(api.url), wait=0)

    assert hook["seconds_left"] == pytest.approx(2, abs=0.5)
    api.wait(parent)


def test_waits_survive_a_killed_engine(api, deployment, sink):
    patient = api.cluster(1, deletion={"hooks": sink.hook()})
    hasty = api.cluster(1, deletion={"hooks": sink.hook(timeout=3)})
    sink.status = 503
    parents = [api.act(cluster, "scale_in") for cluster in (patient, hasty)]

    deployment.engine.kill()
    sink.status = 200
    deployment.revive()

    assert duration(api.wait(parents[1])) >= 3
    (message,) = until(lambda: [each for each in sink.messages if each["cluster_id"] == patient])
    assert api.action(message["lifecycle_action_token"])["status"] == WAITING_ON_HOOK
    api.complete(patient, message["lifecycle_action_token"])
    api.wait(parents[0])
    assert api.state(patient) == api.state(hasty) == ("ACTIVE", 0, 0)


def test_a_final_newline_is_no_part_of_a_url_a_header_or_a_secret(api, sink):
    params = {"url": f"{sink.url}/\n", "headers": {"X-Token": "t\n"}, "secret": "a2V5\n"}
    cluster = api.cluster(1, deletion={"version": "1.3", "hooks": sink.hook(params=params)})

    api.act(cluster, "scale_in")

    sink.await_messages(1)
    headers, body = sink.calls[0].headers, sink.calls[0].raw
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    digest = base64.b64encode(hmac.digest(b"key", signed, "sha256")).decode()
    assert (headers["X-Token"], headers["webhook-signature"]) == ("t", f"v1,{digest}")
