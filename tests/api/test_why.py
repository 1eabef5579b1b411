"""Reasons, conditions and ``cluster explain``; and what alarms and webhooks say to us."""

import email.utils
import itertools
import time

import pytest

from senlin_lite.client import LifecycleUrl
from senlin_lite.cloud import outbound
from tests.support.api import Api, action_id
from tests.support.cli import Cli, write_clouds
from tests.support.health import Application, watch
from tests.support.waiting import until

SILENT = {"type": "none", "timeout": 300}


def conditions(api, cluster):
    return {each["type"]: each for each in api.get(f"clusters/{cluster}/conditions")}


def alarm_at(api, cluster, action):
    """Gives a function that posts a body to a new webhook, as somebody without a token."""
    receiver = api.create("receivers", type="webhook", cluster_id=cluster, action=action)
    path = api.get(f"receivers/{receiver}")["channel"]["alarm_url"].removeprefix(api.url)
    return lambda body, expect: Api(api.url, None, None).call("POST", path, body, expect=expect)


def group(status, *names, key="{}:{}"):
    alerts = [{"status": status, "labels": {"alertname": name}} for name in names]
    return {"version": "4", "groupKey": key, "status": status, "receiver": "r", "alerts": alerts}


def test_a_removal_says_who_asked_and_why_each_node_went(api):
    cluster = api.cluster(3, deletion={"version": "1.2", "hooks": SILENT})
    tainted = api.node_ids(cluster)[1]
    api.wait(action_id(api.call("PATCH", f"nodes/{tainted}", {"node": {"tainted": True}})))
    removal = api.act(cluster, "scale_in")
    (first,) = api.children(removal)
    api.complete(cluster, first["id"], result="DECLINE")
    (second,) = until(lambda: api.hooks(cluster))
    api.complete(cluster, second["lifecycle_action_token"])

    reason = "User alpha-member asked for a scale-in, from 3 to 2 nodes."
    assert api.wait(removal)["reason"] == reason
    declined, removed = api.action(first["id"]), api.action(second["lifecycle_action_token"])
    assert (declined["target"], removed["reason"]) == (tainted, reason)
    assert "tainted" in declined["outputs"]["elected_because"]
    assert f"Node {tainted} declined" in removed["outputs"]["elected_because"]
    assert removed["outputs"]["hook"]["ending"] == "The hook was completed with CONTINUE."
    assert 0 < removed["outputs"]["hook"]["waited"] < 60
    older = api.at("1.15").action(removed["id"])
    assert ("reason" in older, older["outputs"]) == (False, {})
    assert conditions(api, cluster) == {}
    api.at("1.15").call("GET", f"clusters/{cluster}/conditions", expect=400)


def test_every_change_of_size_or_membership_has_its_sizes(api):
    profile = api.profile()
    cluster = api.cluster(2, profile=profile)
    spares = [api.create("nodes", profile_id=profile) for _ in range(2)]
    api.run(cluster, "scale_out", count=2)
    api.run(cluster, "add_nodes", nodes=spares[:1])
    api.run(cluster, "replace_nodes", nodes=dict([spares]))
    api.run(cluster, "del_nodes", nodes=spares[1:])
    api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=2)
    api.wait(api.delete(f"nodes/{api.create('nodes', profile_id=profile, cluster_id=cluster)}"))
    body = {"cluster": {"desired_capacity": 1}}
    api.wait(action_id(api.call("PATCH", f"clusters/{cluster}", body)))
    api.wait(api.delete(f"clusters/{cluster}"))

    reasons = [a["reason"] for a in api.get("actions", cluster_id=cluster, children="false")]

    sizes = [each.partition(", from ")[2].split(" node")[0] for each in reasons]
    steps = [0, 2, 4, 5, 5, 4, 2, 3, 2, 1, 0]
    assert sizes == [f"{a} to {b}" for a, b in itertools.pairwise(steps)]


def test_conditions_name_what_is_wrong_until_it_is_mended(api, reader, stranger, sink):
    profile = api.profile(fail=["check", "delete"], fail_indexes=[1])
    cluster = api.cluster(3, profile=profile, deletion={"version": "1.2", "hooks": sink.hook()})
    sick, healthy, _ = (node["id"] for node in api.nodes(cluster))
    api.run(cluster, "check")
    sink.status = 404
    removal = api.act(cluster, "del_nodes", nodes=[healthy])
    until(lambda: "HOOK_UNDELIVERED" in conditions(api, cluster))

    found = conditions(reader, cluster)
    assert found.keys() == {"HOOK_UNDELIVERED", "BELOW_CAPACITY"}
    assert "404" in found["HOOK_UNDELIVERED"]["message"]
    assert found["HOOK_UNDELIVERED"]["next_attempt_at"] >= found["HOOK_UNDELIVERED"]["since"]
    assert "1 working nodes, and should have 2" in found["BELOW_CAPACITY"]["message"]
    stranger.call("GET", f"clusters/{cluster}/conditions", expect=404)

    api.cancel(removal)
    api.wait(removal, "CANCELLED")
    api.wait(api.delete(f"nodes/{sick}"), "FAILED")
    assert conditions(api, cluster).keys() == {"REMOVAL_UNFINISHED"}
    assert api.get(f"nodes/{sick}")["lifecycle_state"] == "DRAINING"
    api.wait(api.delete(f"nodes/{sick}", abandon=True))
    assert (conditions(api, cluster), api.state(cluster)) == ({}, ("ACTIVE", 2, 2))


def test_a_health_policy_that_cannot_see_is_a_condition(api):
    with Application() as application:
        cluster = api.cluster(1)
        application.replies[api.nodes(cluster)[0]["name"]] = 302, b""
        watch(api, cluster, application.mode(), interval=60)

        found = until(lambda: conditions(api, cluster))

    assert "redirects" in found["HEALTH_UNKNOWN"]["message"]
    assert found["HEALTH_UNKNOWN"]["next_attempt_at"] > found["HEALTH_UNKNOWN"]["since"]
    api.wait(api.delete(f"clusters/{cluster}"))


def test_explain_shows_conditions_and_then_the_last_changes(api, deployment, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))
    cluster = api.cluster(1, profile=api.profile(fail=["create"], fail_indexes=[3]))
    growth = api.run(cluster, "scale_out", count=2, ends="FAILED")

    rows = cli(f"explain {cluster}")

    assert [(row["what"], row["status"]) for row in rows] == [
        ("BELOW_CAPACITY", "CONDITION"),
        ("CLUSTER_SCALE_OUT", "FAILED"),
        ("CLUSTER_CREATE", "SUCCEEDED"),
    ]
    assert rows[1]["explanation"].startswith(growth["reason"])
    assert cli(f"action show {growth['id']}")["reason"] == growth["reason"]
    assert [len(cli(f"explain {cluster} --changes {n}")) for n in (0, 1)] == [1, 2]
    assert "0 to 1000" in cli.fails(f"explain {cluster} --changes -1")


@pytest.mark.parametrize(
    ("body", "acts"),
    [
        (group("firing", "Busy"), True),
        (group("resolved", "Busy"), False),
        (group("firing", "Busy") | {"state": "alerting", "orgId": 1}, True),
        (group("firing", "DatasourceNoData"), False),
        (group("firing", "DatasourceError", "Busy"), True),
        (group("firing", "TestAlert"), False),
        ({"ruleId": 7, "ruleName": "Busy", "state": "alerting"}, True),
        ({"ruleId": 7, "ruleName": "Busy", "state": "ok"}, False),
        ({"alarm_id": "a", "alarm_name": "Busy", "previous": "ok", "current": "alarm"}, True),
        # Aodh sends this only to a URL that was given as an ok_action.
        ({"alarm_id": "a", "alarm_name": "Busy", "previous": "alarm", "current": "ok"}, True),
    ],
)
def test_only_an_alert_that_fires_acts(api, body, acts):
    cluster = api.cluster(0)

    reply = alarm_at(api, cluster, "CLUSTER_SCALE_OUT")(body, 202 if acts else 200)

    if acts:
        assert api.wait(action_id(reply))["reason"].startswith("Alarm 'Busy', at receiver")
    assert api.state(cluster) == ("ACTIVE", int(acts), int(acts))


def test_a_repeating_alarm_is_refused_whatever_the_budget(api):
    cluster = api.cluster(5, deletion={"version": "1.2", "hooks": SILENT, "max_draining": 1})
    call = alarm_at(api, cluster, "CLUSTER_SCALE_IN")

    for body in {"alarm_id": "a"}, group("firing", "Idle"), None:
        call(body, 202)
        call(body, 409)

    assert api.state(cluster) == ("RESIZING", 2, 5)
    api.wait(api.delete(f"clusters/{cluster}", force=True))


def test_a_webhook_that_asks_for_a_pause_gets_it_until_the_last_try(api, sink):
    sink.status, sink.headers = 429, {"Retry-After": "600"}
    deletion = {"version": "1.2", "hooks": sink.hook(timeout=4, max_timeout=4), "max_draining": 5}
    cluster = api.cluster(2, deletion=deletion)
    first = api.act(cluster, "scale_in")
    until(lambda: [h for h in api.hooks(cluster) if h["delivery"]["last_error"]])
    sink.status = 204

    second = api.act(cluster, "scale_in")
    api.wait(first), api.wait(second)

    assert (len(sink.await_messages(2)), len(sink.calls)) == (2, 3)


@pytest.mark.parametrize(
    ("status", "header", "seconds"),
    [
        (429, "10", 10),
        (503, " 2.5 ", 2.5),
        (429, "9" * 400, 3600),
        (429, "in a minute", 60),
        (429, "Thu, 01 Jan 1970 00:00:00 GMT", 0),
        *((429, odd, 0) for odd in (None, "", "-5", "nan", "soon", "\u0661\u0660")),
        (500, "10", 0),
    ],
)
def test_the_forms_of_retry_after(status, header, seconds):
    if header == "in a minute":
        header = email.utils.formatdate(time.time() + 60, usegmt=True)

    assert outbound.pause_asked(status, header) == pytest.approx(seconds, abs=2 * (seconds == 60))


def test_explain_and_the_list_name_the_nodes_that_protect_themselves(api, deployment, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))
    cluster = api.cluster(2, config={"node.name.format": "n$1I"})
    assert LifecycleUrl(api.nodes(cluster)[1]["lifecycle_url"]).protect()

    (row,) = cli(f"explain {cluster} --changes 0")
    listed = cli(f"members list {cluster} --long")

    assert (row["status"], row["explanation"][-5:]) == ("SELF_PROTECTED", ": n2.")
    assert {each["name"]: each["self_protected"] for each in listed} == {"n1": False, "n2": True}


def test_explain_tells_why_a_node_went_by_its_name(api, deployment, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))
    deletion = {"version": "1.3", "hooks": SILENT}
    cluster = api.cluster(3, deletion=deletion, config={"node.name.format": "n$1I"})
    first, second, _ = api.nodes(cluster)
    for node, result in (first, "CONTINUE"), (second, "ABANDON"):
        removal = api.act(cluster, "del_nodes", nodes=[node["id"]])
        api.act(cluster, "complete_lifecycle", node_id=node["id"], result=result)
        api.wait(removal, "CANCELLED" if result == "ABANDON" else "SUCCEEDED")

    rows = cli(f"explain {cluster} --removals")

    assert [(each["node"], each["status"]) for each in rows] == [
        ("n2", "CANCELLED"),
        ("n1", "SUCCEEDED"),
    ]
    assert "was completed with CONTINUE" in rows[1]["explanation"]
    assert rows[0]["explanation"].endswith(" s. The node stays in service.")
    for name in "n1", first["id"]:
        assert cli(f"explain {cluster} --node {name}") == rows[1:]
    assert "No removal of a node 'n3'" in cli.fails(f"explain {cluster} --node n3")
