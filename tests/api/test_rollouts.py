"""Rollouts, repair, brakes and maintenance hooks, over HTTP and through the commands."""

import contextlib
import signal
from urllib.parse import urlsplit

import pytest

from tests.support.agent import Agent
from tests.support.api import Api, action_id, error, spec
from tests.support.cli import Cli, Terminal, write_clouds
from tests.support.health import Application, health
from tests.support.waiting import until

SILENT = {"type": "none", "timeout": 300}
SLOW_HEALTH = {"interval": 60, "node_update_timeout": 0}


@pytest.fixture
def cli(deployment, tmp_path):
    return Cli(write_clouds(tmp_path, deployment))


def conditions(api, cluster):
    return {each["type"]: each for each in api.get(f"clusters/{cluster}/conditions")}


def profiles(api, cluster):
    return [node["profile_id"] for node in api.nodes(cluster)]


def drained(api, version="1.3", size=2, **hooks):
    return api.cluster(size, deletion={"version": version, "hooks": SILENT | hooks})


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("max_surge", {"max_surge": 0}),
        ("max_surge", {"max_surge": "101%"}),
        ("max_surge", {"max_surge": 1.5}),
        ("max_surge", {"max_surge": True}),
        ("max_unavailable", {"max_unavailable": -1}),
        ("max_unavailable", {"max_unavailable": "2\n"}),
        ("checkpoints", {"checkpoints": [50, 10]}),
        ("checkpoints", {"checkpoints": [0]}),
        ("checkpoint_delay", {"checkpoint_delay": 5}),
        ("min_ready", {"min_ready": 600}),
        ("on_failure", {"on_failure": "RETRY"}),
        ("profile", {"profile_id": "nowhere"}),
        ("max_surge", {"max_surj": 1}),
    ],
)
def test_a_bad_parameter_is_named_and_changes_nothing(api, name, params):
    cluster = api.cluster(1)

    assert name in error(api.act(cluster, "rollout", expect=400, **params))[1]

    assert len(api.get("actions", cluster_id=cluster, children="false")) == 1


@pytest.mark.parametrize(
    ("name", "kind", "properties"),
    [
        ("max_backoff", "capacity", {"backoff": 60, "max_backoff": 30}),
        ("max_node_age", "capacity", {"window": {"cron": "0 2 * * *", "duration": 60}}),
        (
            "window.cron",
            "capacity",
            {"max_node_age": 9, "window": {"cron": "nightly", "duration": 9}},
        ),
        ("fallback_profiles", "capacity", {"fallback_profiles": ["a"] * 11}),
        ("max_unhealthy", "health", health(recovery={"max_unhealthy": "half"}, **SLOW_HEALTH)),
        ("consumers", "deletion", {"hooks": SILENT | {"consumers": ["a", "a"]}}),
        ("headers", "deletion", {"hooks": SILENT | {"params": {"headers": {"A": "b"}}}}),
    ],
)
def test_a_bad_policy_is_named(api, name, kind, properties):
    version = "1.0" if kind == "capacity" else "1.3"
    body = {"policy": {"spec": spec(f"senlin.policy.{kind}", version, **properties)}}

    assert name in error(api.call("POST", "policies/validate", body, expect=400))[1]


@pytest.mark.parametrize("headers", [{"Host": "x"}, {"A": "b\r\nC: d"}, {"A b": "c"}, {"A": 1}])
def test_a_header_that_could_change_the_request_is_refused(api, sink, headers):
    hooks = sink.hook(params={"url": sink.url, "headers": headers})
    body = {"policy": {"spec": spec("senlin.policy.deletion", "1.3", hooks=hooks)}}

    assert "headers" in error(api.call("POST", "policies/validate", body, expect=400))[1]


def test_older_versions_see_none_of_it(api, sink):
    cluster, older = api.cluster(), api.at("1.15")

    for verb in "rollout", "rollback", "suspend":
        assert "1.16" in error(older.act(cluster, verb, expect=400))[1]
    listed = {(each["name"], each["version"]) for each in older.get("policy-types")}
    assert not {each for each in listed if each[0].endswith("capacity")}
    assert ("senlin.policy.deletion", "1.3") not in listed
    hooks = sink.hook(params={"url": sink.url, "headers": {"A": "b"}})
    body = {"policy": {"spec": spec("senlin.policy.deletion", "1.2", hooks=hooks)}}
    api.call("POST", "policies/validate", body, expect=400)


def test_the_commands_take_a_rollout_through_a_checkpoint_and_back(api, cli):
    cluster, new = api.cluster(4), api.profile(labels={"version": 2})
    old, (old_profile,) = api.node_ids(cluster), set(profiles(api, cluster))
    assert "has had no rollout" in cli.fails(f"rollout status {cluster}")

    plan = cli(f"rollout start {cluster} --profile {new} --max-surge 50% --dry-run")
    assert (plan["differences"], sorted(plan["candidates"])) == (["labels"], sorted(old))
    assert (plan["peak_size"], api.node_ids(cluster)) == (6, old)

    paused = cli(f"rollout start {cluster} --profile {new} --checkpoints 50% --wait")
    assert (paused["nodes_old"], paused["nodes_new"]) == (2, 2)
    assert "checkpoint at 50%" in conditions(api, cluster)["ROLLOUT_PAUSED"]["message"]
    assert "still moving" in cli.fails(f"rollout start {cluster}")
    assert cli(f"rollout resume {cluster} --wait")["status"] == "SUCCEEDED"
    assert (profiles(api, cluster), conditions(api, cluster)) == ([new] * 4, {})
    assert "asked for a rollout from" in cli(f"explain {cluster}")[0]["explanation"]

    assert cli(f"rollout rollback {cluster} --wait")["profile_id"] == old_profile
    assert profiles(api, cluster) == [old_profile] * 4
    assert "no rollout under way" in cli.fails(f"rollout pause {cluster}")


def test_waiting_shows_the_progress_and_fails_with_the_rollout(api, cli):
    cluster, broken, terminal = api.cluster(2), api.profile(fail=["create"]), Terminal()

    status, _, shown = cli.run(
        f"rollout start {cluster} --profile {broken} --wait", stderr=terminal
    )

    assert status == 1 and "Rolled back. 4 new nodes have failed" in shown
    line = f"rollout start {cluster} --profile {broken} --on-failure pause --wait"
    assert "The profile says that 'create' fails" in cli.fails(line)
    assert cli(f"rollout rollback {cluster} --wait")["status"] == "CANCELLED"
    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_a_rollout_survives_a_killed_engine_in_each_of_its_waits(api, deployment):
    cluster, new = drained(api, size=2), api.profile(delay=0.3)
    rollout = api.act(cluster, "rollout", profile_id=new, min_ready=1)

    deployment.engine.stop(signal.SIGKILL)
    deployment.revive()
    (first,) = until(lambda: api.hooks(cluster))
    deployment.engine.stop(signal.SIGKILL)
    deployment.revive()
    api.complete(cluster, first["lifecycle_action_token"])
    (second,) = until(lambda: [h for h in api.hooks(cluster) if h["node_id"] != first["node_id"]])
    api.complete(cluster, second["lifecycle_action_token"])

    api.wait(rollout)
    assert [(n["index"], n["profile_id"]) for n in api.nodes(cluster)] == [(3, new), (4, new)]


def test_a_new_node_gets_its_warm_up_and_is_then_judged_by_the_health_policy(api):
    cluster = api.cluster(1, config={"node.name.format": "web-$1I"})
    with Application() as application:
        mode = application.mode(poll_url_retry_interval=0)
        watching = health(mode, interval=3600, node_update_timeout=3600)
        api.attach(cluster, api.policy("health", "1.3", **watching))
        application.replies["web-2"] = 503, b"starting"
        rollout = api.act(cluster, "rollout", min_ready=60, max_failures=0)

        until(lambda: application.polled.count("web-2") >= 2)
        del application.replies["web-2"]
        until(lambda: any("It is healthy" in c["status_reason"] for c in api.children(rollout)))
        application.replies["web-2"] = 500, b"broken"

        assert "the status 500" in api.wait(rollout, "FAILED")["status_reason"]
    assert [node["name"] for node in api.nodes(cluster)] == ["web-1"]


def test_a_health_page_that_fails_for_everyone_halts_the_recoveries(api):
    cluster = api.cluster(3, config={"node.name.format": "web-$1I"})
    with Application() as application:
        application.replies = {f"web-{index}": (500, b"") for index in (1, 2, 3)}
        watching = health(application.mode(), **SLOW_HEALTH)
        api.attach(cluster, api.policy("health", "1.3", **watching))

        assert (
            "max_unhealthy" in until(lambda: conditions(api, cluster))["RECOVERY_HALTED"]["message"]
        )
    assert not api.get("actions", cluster_id=cluster, action="NODE_RECOVER")


def test_the_capacity_policy_says_that_it_backs_off_and_can_be_suspended(api, cli):
    profile = api.profile(fail=["create"], fail_indexes=[2])
    cluster = api.cluster(1, profile=profile)
    api.attach(cluster, api.policy("capacity", "1.0", backoff=3))

    api.run(cluster, "scale_out", ends="FAILED")
    waiting = until(lambda: conditions(api, cluster).get("LAUNCH_BACKOFF"))
    assert "'create' fails" in waiting["message"] and waiting["next_attempt_at"]
    cli(f"suspend {cluster} --processes capacity,health --reason 'Nova is being upgraded'")
    assert "capacity, health, because: Nova" in conditions(api, cluster)["SUSPENDED"]["message"]
    cli(f"resume {cluster}")

    until(lambda: api.state(cluster) == ("ACTIVE", 2, 2) and not conditions(api, cluster))
    assert "asked for a repair" in cli(f"explain {cluster}")[0]["explanation"]


def test_a_node_of_a_fallback_profile_is_as_the_cluster_was_asked_to_be(api):
    cluster, spare = api.cluster(1), api.profile()
    node = api.create("nodes", profile_id=spare, cluster_id=cluster)
    until(lambda: api.get(f"nodes/{node}")["status"] == "ACTIVE")
    assert "NODES_OFF_PROFILE" in conditions(api, cluster)

    name = api.get(f"profiles/{spare}")["name"]
    api.attach(cluster, api.policy("capacity", "1.0", fallback_profiles=[name]))

    assert "NODES_OFF_PROFILE" not in conditions(api, cluster)


def test_a_fallback_that_does_not_exist_is_refused_at_the_attachment(api):
    policy = api.policy("capacity", "1.0", fallback_profiles=["nowhere"])

    failed = api.run(api.cluster(), "policy_attach", policy_id=policy, ends="FAILED")

    assert "'nowhere' could not be found" in failed["status_reason"]


def test_agents_drain_for_maintenance_as_consumers_and_then_work_again(api, tmp_path):
    cluster = drained(api, size=1, consumers=["app", "logs"])
    (node,) = api.nodes(cluster)
    url = {"SENLIN_LIFECYCLE_URL": node["lifecycle_url"]}
    app = Agent(tmp_path / "app", "--consumer", "app", drain='echo "$SENLIN_REASON" >why', **url)
    logs = Agent(
        tmp_path / "logs", "--consumer", "logs", drain="until [ -e go ]; do sleep 0.05; done", **url
    )
    with contextlib.ExitStack() as running:
        for agent in app, logs:
            running.callback(agent.start().stop)
            agent.await_log("Listening")
        reboot = action_id(api.call("POST", f"nodes/{node['id']}/ops", {"reboot": {}}))

        until(lambda: [hook["consented"] for hook in api.hooks(cluster)] == [["app"]])
        states = [api.at(v).get(f"nodes/{node['id']}")["lifecycle_state"] for v in ("1.15", "1.16")]
        assert states == ["DRAINING", "MAINTENANCE"]
        logs.release()

        api.wait(reboot)
        for agent in app, logs:
            agent.await_journal("drain", "cancel")
    assert "'reboot'" in (app.directory / "why").read_text()


def test_a_webhook_s_headers_are_sent_never_shown_and_changed_without_a_gap(api, cli, sink):
    def policy(token):
        params = {"url": sink.url, "headers": {"Authorization": token}}
        return api.policy(version="1.3", hooks=sink.hook(0, params=params))

    cluster, old, new = api.cluster(2), policy("Bearer old"), policy("Bearer new")
    api.attach(cluster, old)
    first = api.run(cluster, "scale_in")
    sink.await_messages(1)

    cli(f"policy replace {cluster} --policy {old} --new-policy {new} --wait")

    api.run(cluster, "scale_in")
    sink.await_messages(2)
    assert [call.headers["Authorization"] for call in sink.calls] == ["Bearer old", "Bearer new"]
    assert "Bearer" not in str(
        [first, api.get(f"policies/{old}"), api.get("events", cluster_id=cluster)]
    )
    assert api.get(f"clusters/{cluster}")["policies"] == [new]
    swap = {"policy_id": new, "new_policy_id": api.policy("batch", "1.0")}
    assert (
        "must be a senlin.policy.deletion"
        in error(api.act(cluster, "policy_replace", expect=400, **swap))[1]
    )


def test_a_rotated_lifecycle_url_stops_working(api, cli):
    (node,), stranger = api.nodes(api.cluster(1)), Api(api.url, None, None)

    new = cli(f"node rotate url {node['id']}")["lifecycle_url"]

    stranger.call("GET", urlsplit(node["lifecycle_url"]).path, expect=404)
    stranger.call("GET", urlsplit(new).path, expect=200)
