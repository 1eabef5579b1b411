"""Readiness, a rollout's checks and its direction, over HTTP."""

import pytest

from tests.support.api import error
from tests.support.autoscale import conditions
from tests.support.health import Application, health
from tests.support.waiting import until

BLIND = {"name": "errors", "source": "prometheus", "query": "up", "url": "http://127.0.0.1:9"}
SLOW = {"interval": 3600, "node_update_timeout": 3600}


def watch(api, cluster, mode):
    api.attach(cluster, api.policy("health", "1.3", **health(mode, **SLOW)))


def why_not(api, cluster):
    return api.nodes(cluster)[-1]["not_ready_because"] or ""


def test_a_node_is_ready_once_its_health_url_has_answered(api):
    cluster = api.cluster(0, config={"node.port": 8080})
    with Application() as application:
        watch(api, cluster, application.mode(poll_url=f"{application.url}/{{index}}-{{port}}"))
        application.replies["1-8080"] = 503, b""
        api.run(cluster, "scale_out")

        until(lambda: "the status 503" in why_not(api, cluster))
        assert api.nodes(cluster)[0]["ready"] is False
        application.replies.clear()

        node = until(lambda: next((n for n in api.nodes(cluster) if n["ready"]), None))
    assert node["not_ready_because"] is None
    assert "ready" not in api.at("1.16").get(f"nodes/{node['id']}")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"poll_url_conn_error_as_unhealthy": False}, "could not be reached"),
        ({"poll_url": "http://127.0.0.1:{port}/"}, "Set 'node.port'"),
    ],
)
def test_a_poll_that_says_nothing_against_a_node_is_still_no_pass(api, options, words):
    cluster, mode = api.cluster(0), {"type": "NODE_STATUS_POLL_URL"}
    watch(api, cluster, mode | {"options": {"poll_url": "http://127.0.0.1:9/"} | options})

    api.run(cluster, "scale_out")

    until(lambda: words in why_not(api, cluster))
    assert not api.nodes(cluster)[0]["ready"]


def test_a_misspelt_placeholder_is_refused(api):
    mode = {"type": "NODE_STATUS_POLL_URL", "options": {"poll_url": "http://{adress}/"}}
    with pytest.raises(AssertionError, match=r"write \{address\}"):
        api.policy("health", "1.3", **health(mode, **SLOW))


def test_the_newer_parameters_are_refused_and_not_ignored_before_their_version(api):
    cluster = api.cluster(1)
    for params in {"checks": []}, {"supersede": True}, {"check_interval": 20}:
        assert "1.17" in error(api.at("1.16").act(cluster, "rollout", expect=400, **params))[1]
    assert "'checks[0]' needs" in error(api.act(cluster, "rollout", expect=400, checks=[BLIND]))[1]
    many = [BLIND | {"name": f"c{n}", "max": 1} for n in range(11)]
    assert "checks" in error(api.act(cluster, "rollout", expect=400, checks=many))[1]


def test_a_checks_secrets_are_not_shown(api, reader):
    cluster = api.cluster(1)
    check = BLIND | {"max": 1, "headers": {"Authorization": "Bearer hush"}}
    rollout = api.act(cluster, "rollout", checks=[check])

    assert api.action(rollout)["inputs"]["checks"] == [BLIND | {"max": 1}]
    assert "127.0.0.1:9" not in str(reader.action(rollout)["inputs"])
    api.run(cluster, "rollback")
    assert "hush" not in api.call("GET", "actions", cluster_id=cluster).text


def test_a_rollout_tells_its_way_in_fields_and_a_cancelled_one_leaves_a_condition(api):
    old, new = api.profile(), api.profile(labels={"v": 2})
    cluster = api.cluster(2, profile=old)
    rollout = api.act(cluster, "rollout", profile_id=new, checkpoints=[50])
    until(lambda: api.action(rollout)["outputs"].get("needs_resuming"))

    shown = api.action(rollout)["outputs"]["rollout"]
    assert [shown[k] for k in ("direction", "phase", "from_profile_id", "to_profile_id")] == [
        "FORWARD",
        "PAUSED",
        old,
        new,
    ]
    assert "rollout" not in api.at("1.16").action(rollout)["outputs"]
    api.cancel(rollout)
    api.wait(rollout, "CANCELLED")
    assert "Roll it back" in conditions(api, cluster)["NODES_OFF_PROFILE"]
    assert api.get(f"clusters/{cluster}")["rollback_profile_id"] == old

    back = api.run(cluster, "rollback")["outputs"]["rollout"]

    assert (back["direction"], back["phase"], back["to_profile_id"]) == ("BACK", "COMPLETE", old)
    assert not conditions(api, cluster)
    assert api.get(f"clusters/{cluster}")["rollback_profile_id"] is None
