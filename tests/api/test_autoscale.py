"""The autoscale policy, through the API, the command line and the agent."""

import threading
import uuid
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.standins.http import StandIn, on
from tests.support.agent import Agent
from tests.support.api import Api, error, spec, unique
from tests.support.autoscale import QUICK, autoscale, await_metric, await_size, conditions, reported
from tests.support.cli import Cli, write_clouds
from tests.support.deployment import Deployment
from tests.support.waiting import until

PROMETHEUS = {"name": "cpu", "source": "prometheus", "target": 1, "query": "sum(busy)"}
NOWHERE = {"url": "http://127.0.0.1:1"}
NIGHTS = {"cron": "0 2 * * *", "duration": 60, "min_size": 1}


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({}, "at least one of"),
        ({"metrics": [reported(target=0)]}, "'metrics[0].target' must be above 0"),
        ({"metrics": [reported(target=-1)]}, "'metrics[0].target' must be above 0"),
        ({"metrics": [reported(target="NaN")]}, "'metrics[0].target' must be a number"),
        ({"metrics": [reported(name="a b")]}, "'metrics[0].name'"),
        ({"metrics": [reported(), reported()]}, "repeats"),
        ({"metrics": [reported(name=f"m{n}") for n in range(11)]}, "at most 10"),
        ({"metrics": [reported(query="up")]}, "is for the source prometheus"),
        ({"metrics": [reported(source="queue")]}, "'metrics[0].queue'"),
        ({"metrics": [reported(source="queue", queue="../x")]}, "'metrics[0].queue'"),
        ({"metrics": [PROMETHEUS | NOWHERE | {"query": "sum("}]}, "'metrics[0].query' is not"),
        ({"metrics": [PROMETHEUS | {"url": "file:///x"}]}, "'metrics[0].url'"),
        ({"metrics": [PROMETHEUS | {"url": "http://127.0.0.1:1/-/quit?"}]}, "the server's root"),
        ({"metrics": [PROMETHEUS | NOWHERE | {"headers": {"A": "b\nc"}}]}, "headers.A'"),
        ({"metrics": [PROMETHEUS | {"headers": {"A": "b"}}]}, "only to a 'url'"),
        ({"schedules": [NIGHTS | {"cron": "61 * * * *"}]}, "'schedules[0].cron'"),
        ({"schedules": [NIGHTS | {"cron": "0 0 30 2 *"}]}, "'schedules[0].cron'"),
        ({"schedules": [NIGHTS | {"time_zone": "Mars/Base"}]}, "'schedules[0].time_zone'"),
        ({"schedules": [NIGHTS | {"time_zone": "__init__/x"}]}, "'schedules[0].time_zone'"),
        ({"schedules": [NIGHTS | {"time_zone": "a/" * 400 + "a"}]}, "'schedules[0].time_zone'"),
        ({"schedules": [NIGHTS], "interval": 0}, "'interval'"),
        ({"schedules": [NIGHTS], "max_step_in": "0%"}, "'max_step_in'"),
    ],
)
def test_a_bad_policy_is_refused_by_name(api, properties, words):
    policy = {"name": "bad", "spec": spec("senlin.policy.autoscale", **properties)}

    assert words in error(api.call("POST", "policies", {"policy": policy}, expect=400))[1]


def test_a_cluster_follows_its_queue_and_counts_claimed_messages(deployment, api):
    name, cluster = unique("jobs"), api.cluster(max_size=3)
    queue, stranger = deployment.queue(name), deployment.queue(name, "beta-member")
    stranger.post([{"body": {}, "ttl": 300}] * 10)
    autoscale(api, cluster, {"name": "backlog", "source": "queue", "queue": name, "target": 2})
    assert await_metric(api, cluster, error=f"No queue '{name}' exists")["wanted"] == 0

    queue.post([{"body": {}, "ttl": 300}] * 4)
    claimed = list(queue.claim(ttl=300, grace=60, limit=3))
    await_size(api, cluster, 2)
    queue.post([{"body": {}, "ttl": 300}] * 6)
    await_size(api, cluster, 3)
    assert "It needs 5 nodes" in until(lambda: conditions(api, cluster))["AT_MAX_SIZE"]
    for message in [*claimed, *queue.claim(ttl=300, grace=60, limit=10)]:
        message.delete()

    await_size(api, cluster, 0)
    assert conditions(api, cluster) == {}
    history = api.get(f"clusters/{cluster}/autoscale")["history"]
    assert {"backlog": 10} in [each["load"] for each in history]
    api.wait(api.delete(f"clusters/{cluster}", force=True))


def test_an_empty_queue_shrinks_a_cluster_only_once_it_has_been_created(deployment, api):
    name, cluster = unique("jobs"), api.cluster(2)
    for other in range(12):  # more than one of Zaqar's pages
        deployment.queue(f"{name[:-1]}-{other}").ensure_exists(force_create=True)
    autoscale(api, cluster, {"name": "backlog", "source": "queue", "queue": name, "target": 2})

    assert "No queue" in until(lambda: conditions(api, cluster))["METRIC_UNAVAILABLE"]
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    deployment.queue(name).ensure_exists(force_create=True)

    await_size(api, cluster, 0)
    assert conditions(api, cluster) == {}
    api.wait(api.delete(f"clusters/{cluster}"))


def test_reporting_and_showing_on_the_command_line(deployment, api, tmp_path):
    cli, cluster = Cli(write_clouds(tmp_path, deployment)), api.cluster(1)
    assert "has no autoscale policy" in cli.fails(f"autoscale show {cluster}")
    autoscale(api, cluster, reported(), scale_in_window=300)
    assert "Nobody has reported" in until(lambda: conditions(api, cluster))["METRIC_UNAVAILABLE"]

    assert cli.text(f"autoscale report {cluster} load=25 other=1e3") == ""

    await_size(api, cluster, 3)
    shown = cli(f"autoscale show {cluster} --looks 1")
    assert shown["metrics"] == [{"name": "load", "value": 25, "wanted": 3, "error": None}]
    assert (shown["wanted"], len(shown["history"]), shown["mode"]) == (3, 1, "APPLY")
    assert "load is 25, and wants 3." in cli.text(f"autoscale show {cluster}")
    assert "because load is 25" in cli(f"explain {cluster}")[0]["explanation"]
    assert "at least 0" in cli.fails(f"autoscale report {cluster} load=-1")
    api.wait(api.delete(f"clusters/{cluster}"))


@pytest.mark.parametrize(
    "figures",
    [
        *({"a": value} for value in (-1, "1", True, None, 1e300)),
        *({}, [1], {"a b": 1}, {f"m{number}": 1 for number in range(17)}),
    ],
)
def test_a_bad_report_is_refused(api, figures):
    path = f"clusters/{api.cluster()}/metrics"

    assert "'metrics" in error(api.call("POST", path, {"metrics": figures}, expect=400))[1]


def test_who_may_report_and_read(deployment, api, reader, stranger):
    cluster, body = api.cluster(1), {"metrics": {"load": 1}}
    secret = PROMETHEUS | NOWHERE | {"headers": {"Authorization": "Bearer hush"}}
    policy = autoscale(api, cluster, secret)
    own_url = urlsplit(api.get(f"nodes/{api.node_ids(cluster)[0]}")["lifecycle_url"]).path

    reader.call("POST", f"clusters/{cluster}/metrics", body, expect=403)
    stranger.call("POST", f"clusters/{cluster}/metrics", body, expect=404)
    stranger.call("GET", f"clusters/{cluster}/autoscale", expect=404)
    Api(deployment.url, None, None).call("POST", own_url, body, expect=204)
    Api(deployment.url, None, None).call("POST", own_url + "0", body, expect=404)
    assert not api.at("1.15").call("GET", f"clusters/{cluster}/autoscale", expect=...).ok
    assert await_metric(reader, cluster, error="could not be reached")["wanted"] is None
    assert "hush" not in api.call("GET", f"policies/{policy}").text
    api.wait(api.delete(f"clusters/{cluster}"))


def test_agents_report_their_shares_and_the_least_loaded_goes(api, tmp_path):
    deletion = {"version": "1.3", "criteria": "LEAST_LOADED_FIRST", "hooks": {"type": "none"}}
    cluster, agents = api.cluster(2, deletion=deletion), []
    idle, busy = api.node_ids(cluster)[::-1]
    for node, load in (busy, "9"), (idle, "oops"):
        (tmp_path / f"{node}.load").write_text(load)
        options = "--report", "load", f"cat {tmp_path}/{node}.load", "--report-interval", "0.2"
        url = api.get(f"nodes/{node}")["lifecycle_url"]
        agents.append(Agent(tmp_path / node, *options, SENLIN_LIFECYCLE_URL=url).start())
    try:
        autoscale(api, cluster, reported(target=12))
        agents[1].await_log("Cannot report load. Its command must print one number")
        await_metric(api, cluster, value=9)
        assert api.state(cluster) == ("ACTIVE", 2, 2)

        (tmp_path / f"{idle}.load").write_text(" 0.5\n")

        await_size(api, cluster, 1)
        assert (api.node_ids(cluster), agents[0].journal) == ([busy], [])
        assert agents[1].journal == ["drain"]
    finally:
        for agent in agents:
            agent.kill()
    api.run(cluster, "suspend")


class Source(StandIn):
    """Answers every query with ``reply``, once it is ``open``."""

    def __init__(self, reply=None):
        self.reply, self.calls, self.open = reply, [], threading.Event()
        self.open.set()
        super().__init__()

    @on("GET", "/api/v1/query")
    def query(self, call):
        self.calls.append(call)
        self.open.wait(60)
        return self.reply

    def close(self):
        self.open.set()
        super().close()


def test_no_bad_reply_shrinks_a_cluster_or_is_passed_on(api):
    secret, cluster = uuid.uuid4().hex, api.cluster(2)
    replies = {
        "over 64 KiB": (200, b" " * 5_000_000),
        "as to an instant query": (200, secret.encode()),
        "answered 500": (500, {"error": secret}),
        "answered 302": (302, None, {"Location": "/api/v1/query"}),
        "did not answer as": (200, {"data": {"resultType": "vector", "result": {"a": secret}}}),
    }
    with Source((503, None)) as source:
        query = 'sum(busy{a="&query=1#"})'
        autoscale(api, cluster, PROMETHEUS | {"url": source.url, "query": query})
        for words, source.reply in replies.items():
            assert secret not in await_metric(api, cluster, error=words)["error"]

        assert parse_qs(urlsplit(source.calls[0].target).query) == {"query": [query]}
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    api.wait(api.delete(f"clusters/{cluster}"))


def test_promqls_own_notices_do_not_make_an_answer_partial(api):
    """They are those of Prometheus 2.48 and later, which Debian 12 does not have."""
    notices = [
        'PromQL info: metric might not be a counter, name does not end in _total: "busy" (1:10)',
        "PromQL warning: quantile value should be between 0 and 1, got 2 (1:10)",
    ]
    cluster, secret = api.cluster(2), uuid.uuid4().hex
    answer = {"data": {"resultType": "scalar", "result": [0, "1"]}}
    with Source((200, answer | {"warnings": [*notices, secret]})) as source:
        autoscale(api, cluster, PROMETHEUS | {"url": source.url})
        assert secret not in await_metric(api, cluster, error="may be partial")["error"]
        assert api.state(cluster) == ("ACTIVE", 2, 2)

        source.reply = 200, answer | {"warnings": notices}

        await_size(api, cluster, 1)
    api.wait(api.delete(f"clusters/{cluster}"))


@pytest.mark.standalone
def test_sources_that_hang_hold_up_no_other_cluster(tmp_path):
    """There are more of them than a project has workers."""
    with (
        Source((503, None)) as source,
        Deployment(tmp_path, {"outbound": {"timeout": 99}}) as alone,
    ):
        source.open.clear()
        api, metric = alone.client(), PROMETHEUS | {"url": source.url}
        policy = api.policy("autoscale", "1.0", metrics=[metric], **QUICK)
        for _ in range(20):
            api.attach(api.cluster(), policy)
        until(lambda: len(source.calls) == 20)

        quick = api.cluster()
        api.call("POST", f"clusters/{quick}/metrics", {"metrics": {"load": 20}})
        autoscale(api, quick, reported())

        await_size(api, quick, 2)
        assert len(source.calls) == 20
