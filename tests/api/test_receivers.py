"""Webhook and message receivers."""

import pytest

from senlin_lite.model.receiver import AlertGroup
from tests.support.api import WAITING_ON_HOOK, Api, action_id, error, unique
from tests.support.waiting import until

AODH_ALARM = {
    "alarm_name": "cpu-low",
    "alarm_id": "0d2a3f0e-5a4d-4f0a-9d1b-6c1c1f0f7a11",
    "severity": "low",
    "previous": "ok",
    "current": "alarm",
    "reason": "Transition to alarm due to 1 samples outside threshold, most recent: 2.5",
    "reason_data": {"type": "threshold", "disposition": "outside", "count": 1, "most_recent": 2.5},
}


def webhook(api, cluster, action, **params):
    fields = {"type": "webhook", "cluster_id": cluster, "action": f"CLUSTER_{action}"}
    return api.get(f"receivers/{api.create('receivers', **fields, params=params)}")


def trigger(api, receiver, body=None, expect=202, **more):
    """As an alarm does: with no token and no microversion."""
    path = receiver["channel"]["alarm_url"].removeprefix(api.url)
    return Api(api.url, None, None).call("POST", path, body, expect=expect, **more)


def fire(api, receiver, body=None, ends="SUCCEEDED"):
    return api.wait(action_id(trigger(api, receiver, body)), ends)


def test_an_aodh_alarm_scales_in_once_however_often_it_repeats(api, sink):
    cluster = api.cluster(3, deletion={"hooks": sink.hook()})
    receiver = webhook(api, cluster, "SCALE_IN", count="2")

    response = trigger(api, receiver, AODH_ALARM)

    action = api.action(response.json()["action"])
    assert action["id"] == action_id(response)
    assert (action["name"], action["inputs"]) == (f"webhook_{receiver['id'][:8]}", {"count": 2})
    assert (action["user"], action["cause"]) == (receiver["user"], "RPC Request")
    assert [each["status"] for each in api.children(action["id"])] == [WAITING_ON_HOOK] * 2
    assert error(trigger(api, receiver, AODH_ALARM, expect=409))[0] == "ActionConflict"
    assert api.state(cluster) == ("RESIZING", 1, 3)


def test_a_receiver_as_it_is_shown_and_changed(api):
    cluster = api.cluster()
    receiver = webhook(api, cluster[:12], "SCALE_OUT", note="a&b", count=1, V=1)
    path = f"receivers/{receiver['id']}"

    url = f"{api.url}/v1/webhooks/{receiver['id']}/trigger?V=2&count=1&note=a%26b"
    assert (receiver["channel"], receiver["cluster_id"]) == ({"alarm_url": url}, cluster)
    assert receiver["actor"]["trust_id"]
    assert api.get("receivers", cluster_id=cluster, type="webhook") == [receiver]
    assert api.get("receivers", cluster_id=cluster, action="CLUSTER_SCALE_IN") == []

    change = {"receiver": {"params": {"count": 3}}}
    assert api.call("PATCH", path, change).json()["receiver"]["channel"] == {"alarm_url": url}
    api.call("PATCH", path, change, expect=400)
    fire(api, receiver)
    assert api.state(cluster) == ("ACTIVE", 3, 3)

    api.call("DELETE", path, expect=204)
    trigger(api, receiver, expect=404)


def test_the_body_replaces_params_and_the_bounds_hold(api):
    cluster = api.cluster(max_size=3)
    receiver = webhook(api, cluster, "SCALE_OUT", count=1)

    fire(api, receiver, {"count": "2"})
    assert "max_size (3)" in fire(api, receiver, {"count": 2}, "FAILED")["status_reason"]
    for bad in {"count": 0}, {"count": "two"}, {"dry_run": True}, [1]:
        assert error(trigger(api, receiver, bad, expect=400))[0] == "HTTPBadRequest"

    assert api.state(cluster) == ("ACTIVE", 2, 2)


@pytest.mark.parametrize(("version", "count"), [("1.9", 2), ("1.10", 3)])
def test_only_the_old_form_wraps_inputs_in_params(api, version, count):
    receiver = webhook(api, api.cluster(), "SCALE_OUT")
    path, body = f"webhooks/{receiver['id']}/trigger", {"params": {"count": 2}, "count": 3}

    response = api.at(version).call("POST", path, body, V=1)

    assert api.action(action_id(response))["inputs"] == {"count": count}


def test_a_resize_stops_at_the_bounds_unless_it_is_strict(api):
    cluster = api.cluster(max_size=2)
    receiver = webhook(api, cluster, "RESIZE", adj_type="EXACT_CAPACITY", number="5")

    trigger(api, receiver, {"strict": "True"}, expect=400)
    fire(api, receiver)

    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_every_action_can_be_triggered(api):
    profile, policy = api.profile(), api.policy()
    cluster = api.cluster(1, profile=profile)
    first, second = (api.create("nodes", profile_id=profile) for _ in range(2))
    inputs = {
        "ADD_NODES": {"nodes": first},
        "REPLACE_NODES": {"candidates": {first: second}},
        "DEL_NODES": {"candidates": [second], "destroy_after_deletion": "true"},
        "ATTACH_POLICY": {"policy_id": policy},
        "UPDATE_POLICY": {"policy_id": policy, "enabled": False},
        "DETACH_POLICY": {"policy_id": policy},
        "CHECK": {},
        "RECOVER": {"check": True},
        "OPERATION": {"operation": "reboot"},
        "UPDATE": {"timeout": "99"},
        "DELETE": {},
    }

    for name, params in inputs.items():
        receiver = webhook(api, cluster, name, **params)
        assert fire(api, receiver, AODH_ALARM)["action"] == f"CLUSTER_{name}"

    assert api.exists(f"nodes/{first}") and not api.exists(f"nodes/{second}")
    assert api.get("receivers", cluster_id=cluster) == []
    trigger(api, receiver, expect=404)


def test_only_the_full_id_triggers_and_no_log_holds_it(api, deployment):
    cluster = api.cluster()
    receiver = webhook(api, cluster, "SCALE_OUT")

    for identity in receiver["name"], receiver["id"][:-1], receiver["id"].upper():
        api.call("POST", f"webhooks/{identity}/trigger", V=2, expect=404)
    api.call("POST", f"webhooks/{receiver['id']}/trigger", expect=400)
    assert api.state(cluster) == ("ACTIVE", 0, 0)

    fire(api, receiver)
    assert receiver["id"] not in deployment.logs()


def test_a_triggers_host_header_does_not_reach_callback_urls(api, sink):
    cluster = api.cluster(1, deletion={"version": "1.2", "hooks": sink.hook()})

    trigger(api, webhook(api, cluster, "SCALE_IN"), headers={"Host": "elsewhere.invalid"})

    assert sink.await_messages(1)[0]["callback_url"].startswith(api.url)


def test_an_admins_webhook_belongs_to_the_clusters_owner(api, admin):
    cluster = api.cluster()
    fields = {"name": "r", "type": "webhook", "cluster_id": cluster, "action": "CLUSTER_CHECK"}

    made = admin.call("POST", "receivers", {"receiver": fields}).json()["receiver"]

    assert fire(api, made)["user"] == api.get(f"clusters/{cluster}")["user"]
    assert api.get(f"receivers/{made['id']}")["channel"] == made["channel"]
    (listed,) = admin.get("receivers", cluster_id=cluster, global_project=True)
    assert (listed["channel"], listed["actor"]) == ({}, {"trust_id": None})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cluster_id": None}, "'receiver.cluster_id' is required"),
        ({"action": None}, "'receiver.action' is required"),
        ({"action": "CLUSTER_CREATE"}, "'receiver.action' must be one of"),
        ({"type": "email"}, "'receiver.type' must be one of webhook, message"),
        ({}, "The cluster 'nowhere' could not be found"),
    ],
)
def test_a_bad_receiver_is_refused(api, change, cause):
    fields = {"name": "r", "type": "webhook", "cluster_id": "nowhere", "action": "CLUSTER_CHECK"}

    assert (
        cause in error(api.call("POST", "receivers", {"receiver": fields | change}, expect=400))[1]
    )


def test_messages_start_actions_and_bad_ones_are_discarded(api, stranger, deployment):
    name, foreign = unique("web"), stranger.cluster()
    cluster = api.cluster(name=name)
    receiver = api.get(f"receivers/{api.create('receivers', type='message', params={'count': 2})}")
    path, grow = f"receivers/{receiver['id']}", {"action": "CLUSTER_SCALE_OUT"}
    assert receiver["channel"] == {"queue_name": f"senlin-receiver-{receiver['id']}"}
    queue = deployment.queue(receiver["channel"]["queue_name"])
    bodies = [
        {"what": "nonsense"},
        grow | {"cluster": foreign},
        grow | {"cluster": name, "params": {"count": -1}},
        grow | {"cluster": name},
    ]

    queue.post([{"body": body, "ttl": 600} for body in bodies])

    until(lambda: api.state(cluster) == ("ACTIVE", 2, 2))
    until(lambda: queue.stats["messages"]["total"] == 0)
    api.call("POST", f"{path}/notify", expect=204)
    assert len(api.get("actions", target=cluster, action="CLUSTER_SCALE_OUT")) == 1
    assert stranger.state(foreign) == ("ACTIVE", 0, 0)
    api.call("POST", f"webhooks/{receiver['id']}/trigger", V=2, expect=404)
    api.call("PATCH", path, {"receiver": grow}, expect=400)
    api.call("DELETE", path, expect=204)


def test_a_trigger_cannot_choose_what_nodes_run(api):
    cluster, agreed = api.cluster(0), {"node.drain_command": "true"}
    receiver = webhook(api, cluster, "UPDATE", config=agreed)

    for key in "node.drain_command", "node.resume_command", "node.agent_options":
        assert key in error(trigger(api, receiver, {"config": {key: "id"}}, expect=403))[1]
    fire(api, receiver)

    assert api.get(f"clusters/{cluster}")["config"] == agreed


def test_a_webhook_cannot_be_notified(api):
    receiver = webhook(api, api.cluster(), "CHECK")

    api.call("POST", f"receivers/{receiver['id']}/notify", expect=400)


def alerts(firing, resolved="", began="10:00", ended="10:05"):
    """Gives a post in Alertmanager's format, with an alert for each letter."""
    times = {"startsAt": f"2027-01-01T{began}:00.123456789Z", "endsAt": f"2027-01-01T{ended}:00Z"}
    found = [
        {"status": "firing" if each in firing else "resolved", "labels": {"node": each}} | times
        for each in firing + resolved
    ]
    return {"groupKey": "g", "status": "firing" if firing else "resolved", "alerts": found}


@pytest.mark.parametrize(
    ("posts", "statuses"),
    [
        ([alerts("abc"), alerts("bc", "a"), alerts("bc", "a"), alerts("bc")], [202, 200, 200, 202]),
        ([alerts("ab"), alerts("bc", "a")], [202, 202]),
        ([alerts("a"), alerts("", "a"), alerts("b", "a")], [202, 200, 202]),
        ([alerts("b", "a")], [200]),
        ([alerts("b", "a", began="10:09")], [202]),
        ([alerts("b", "a", began="noon")], [200]),
    ],
)
def test_a_post_that_only_tells_of_a_resolution_does_nothing(api, posts, statuses):
    cluster = api.cluster(0)
    receiver = api.create(
        "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_OUT"
    )
    path = api.get(f"receivers/{receiver}")["channel"]["alarm_url"].removeprefix(api.url)

    for body, status in zip(posts, statuses, strict=True):
        if (reply := api.call("POST", path, body, expect=status)).status_code == 202:
            api.wait(action_id(reply))

    assert len(api.nodes(cluster)) == statuses.count(202)


@pytest.mark.parametrize(("resolved", "ignored"), [(["a"], False), (["a", "b"], True)])
def test_a_reminder_acts_though_it_still_lists_what_was_resolved_before(resolved, ignored):
    last = AlertGroup(id="g", firing=["b", "c"], resolved=["a"], heard_at=0, expires_at=0)
    post = AlertGroup(id="g", firing=["c"], resolved=resolved, heard_at=300, expires_at=0)

    assert post.tells_only_of_resolution(last) == ignored


def test_a_flag_may_be_a_word_such_as_yes(api):
    cluster, too_many = api.cluster(1, max_size=2), {"adj_type": "EXACT_CAPACITY", "number": 3}

    refusal = trigger(api, webhook(api, cluster, "RESIZE", strict="yes", **too_many), expect=400)
    assert "max_size" in error(refusal)[1]
    fire(api, webhook(api, cluster, "RESIZE", strict="Off", **too_many))
    assert api.state(cluster) == ("ACTIVE", 2, 2)
