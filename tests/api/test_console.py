"""The server behind ``openstack cluster console``. tests/console has the page, in a browser."""

import contextlib
import json
import signal
import socket
import stat
import subprocess
import sys
import uuid
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from senlin_lite.client import ApiError
from senlin_lite.client.console import feeds, server
from tests.support.cli import Cli, own_lines, write_clouds
from tests.support.console import Console, hooked
from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.client]

USERS = ("alpha-member", "alpha-reader")


@pytest.fixture(scope="module")
def clouds(shared_deployment, tmp_path_factory):
    return write_clouds(tmp_path_factory.mktemp("console"), shared_deployment, USERS)


@pytest.fixture(scope="module")
def console(clouds, shared_deployment):
    shared_deployment.revive()
    with Console(clouds) as running:
        yield running


def failure(reply):
    return reply.status_code, reply.json()["kind"]


def states(nodes):
    return sorted(node["state"] for node in nodes)


def test_it_reads_a_cluster_without_its_secrets(console, api):
    cluster = api.cluster(3, deletion=hooked(), metadata={"password": "hunter2"})
    api.act(cluster, "scale_in")
    (waiting,) = api.hooks(cluster, wait=30)

    overview, nodes = console.read(cluster, "overview"), console.read(cluster, "nodes")
    (hook,) = console.read(cluster, "hooks")
    listed = until(lambda: cluster in (text := console.call("GET", "/api/clusters").text) and text)

    assert [each["kind"] for each in overview["changes"]] == [
        "CLUSTER_SCALE_IN",
        "CLUSTER_CREATE",
    ]
    assert (overview["rollout"], overview["autoscale"], overview["denied"]) == (None, None, [])
    assert states(nodes) == ["draining", "serving", "serving"]
    assert hook["token"] == waiting["lifecycle_action_token"]
    urls = [waiting["callback_url"], *(node["lifecycle_url"] for node in api.nodes(cluster))]
    urls.append(api.get(f"clusters/{cluster}")["discovery_url"])
    secrets = ["hunter2", *(url.rpartition("/")[2] for url in urls)]
    shown = json.dumps([overview, nodes, hook]) + listed
    assert [secret for secret in secrets if secret in shown] == []


def test_a_node_in_maintenance_does_not_look_like_one_that_is_to_go(console, api):
    cluster = api.cluster(1, deletion=hooked())
    api.call("POST", f"nodes/{api.node_ids(cluster)[0]}/ops", {"reboot": {}})
    api.hooks(cluster, wait=30)

    assert states(console.read(cluster, "nodes")) == ["maintenance"]


def test_an_unchanged_reading_is_not_sent_again(console, api):
    cluster = api.cluster(2)
    known = {"If-None-Match": console.get(cluster, "nodes").headers["ETag"]}
    again = console.get(cluster, "nodes", known)
    assert (again.status_code, again.content) == (304, b"")

    api.run(cluster, "scale_out")
    assert until(lambda: console.get(cluster, "nodes", known).status_code == 200)


@pytest.mark.parametrize(
    "headers",
    [
        {"Console-Key": None},
        {"Console-Key": ""},
        {"Console-Key": "x" * 43},
        {"Console-Key": "é"},
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_strangers_can_neither_read_nor_act(console, api, headers):
    cluster = api.cluster(1)
    (node,) = api.node_ids(cluster)

    read = console.get(cluster, "nodes", headers)
    acted = console.call(
        "POST", f"/api/clusters/{cluster}/protect", {"node": node}, headers=headers
    )

    assert failure(read) == failure(acted) == (403, "stranger")
    assert not api.get(f"nodes/{node}")["protected"]


def test_it_works_through_a_tunnel_that_changes_the_port(console):
    headers = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert console.call("GET", "/api/clusters", headers=headers).status_code == 200


def test_the_page_holds_no_key_and_cannot_be_framed(console):
    page = console.call("GET", "/", headers={"Console-Key": None})
    assert page.status_code == 200 and console.key not in page.text
    policy = page.headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy)
    assert "Set-Cookie" not in page.headers
    assert console.call("GET", "/", headers={"Host": "rebound.example"}).status_code == 403
    assert "Access-Control-Allow-Origin" not in console.call("OPTIONS", "/api/clusters").headers


def test_it_is_no_proxy(console, api):
    cluster = api.cluster(1)
    for path in "/v1/clusters", "/api/profiles", f"/api/clusters/{cluster}", "/..%2fserver.py":
        assert failure(console.call("GET", path)) == (404, "refused")
    assert failure(console.get(cluster, "pause")) == (404, "refused")
    assert failure(console.press(cluster, "actions", scale_in={})) == (404, "refused")
    assert console.call("DELETE", f"/api/clusters/{cluster}").status_code == 501
    assert api.state(cluster) == ("ACTIVE", 1, 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "JSON object"),
        ("[]", "JSON object"),
        ("[" * 4000, "JSON object"),
        (b"\xff", "JSON object"),
        (" " * 4097, "at most 4096"),
        ('{"token": "../../profiles"}', "whole id"),
        ('{"token": 5}', "whole id"),
        ('{"consumer": []}', "must be text"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_body_is_refused(console, data, cause):
    reply = console.call("POST", f"/api/clusters/{uuid.uuid4()}/complete", data=data)
    assert reply.status_code == 400 and cause in reply.json()["message"]


def test_a_button_acts_only_on_what_was_confirmed(console, api):
    cluster, (foreign,) = api.cluster(2, deletion=hooked()), api.node_ids(api.cluster(1))
    assert failure(console.press(cluster, "protect", node=foreign)) == (409, "refused")

    rollout = api.act(cluster, "rollout", profile_id=api.profile())
    (old,) = api.hooks(cluster, wait=30)
    earlier = api.get(f"clusters/{cluster}")["profile_id"]
    seen = {"rollout": rollout, "direction": "FORWARD", "profile": earlier}

    def refusal(button, **other):
        reply = console.press(cluster, button, **seen | other)
        assert failure(reply) == (409, "refused")
        return reply.json()["message"]

    assert "Another rollout" in refusal("rollback", rollout=foreign)
    assert "no longer leads to that profile" in refusal("rollback", profile=foreign)
    assert "already been resumed" in refusal("resume", pause={})
    assert "chosen to go" in refusal("protect", node=old["node_id"])
    api.run(cluster, "pause_rollout")
    assert "already paused" in refusal("pause")
    assert console.press(cluster, "rollback", **seen).status_code == 204
    assert "now being rolled back" in refusal("pause")
    (surplus,) = until(lambda: [h for h in api.hooks(cluster) if h["node_id"] != old["node_id"]])
    api.complete(cluster, surplus["lifecycle_action_token"])
    api.wait(rollout, "CANCELLED")
    assert "has ended" in refusal("rollback")
    assert "has been removed" in refusal("protect", node=surplus["node_id"])
    assert "already over" in refusal("complete", token=surplus["lifecycle_action_token"])


def test_a_search_has_a_limit(console):
    assert failure(console.call("GET", f"/api/clusters?find={'x' * 256}")) == (400, "refused")


def test_a_reader_sees_but_may_not_act(clouds, api, stranger):
    cluster = api.cluster(1)
    with Console(clouds, cluster, cloud="alpha-reader") as console:
        (node,) = console.read(cluster, "nodes")
        assert console.address == console.address_of(cluster)
        assert failure(console.press(cluster, "protect", node=node["id"])) == (403, "denied")
        assert failure(console.get(stranger.cluster(), "overview")) == (404, "gone")


def test_connections_are_limited(console):
    with contextlib.ExitStack() as stack:
        *_, last = (
            stack.enter_context(socket.create_connection(("127.0.0.1", console.port), timeout=30))
            for _ in range(server.MOST_CONNECTIONS + 1)
        )
        with contextlib.suppress(ConnectionError):
            last.sendall(b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n")
            assert last.recv(1) == b""

    def serves():
        with contextlib.suppress(OSError):
            return console.call("GET", "/").ok

    assert until(serves)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_the_browser_gets_a_private_file_and_not_the_key(clouds, deployment, tmp_path, ending):
    browser, arguments = tmp_path / "browser", tmp_path / "arguments"
    browser.write_text(f'#!/bin/sh\necho "$@" > {arguments}\n')
    browser.chmod(0o700)
    if signal.getsignal(ending) == signal.SIG_IGN:
        pytest.skip("The tests run in the background, where the console would ignore this too.")

    with Console(clouds, BROWSER=str(browser)) as console:
        given = until(lambda: arguments.exists() and arguments.read_text().strip())
        page = Path(urlsplit(given).path)
        assert console.key not in given and console.address in page.read_text()
        assert [stat.S_IMODE(each.stat().st_mode) for each in (page, page.parent)] == [0o600, 0o700]
        status, errors = console.stop(ending)

    assert (status, len(own_lines(errors)), page.parent.exists()) == (0, 1, False)


def test_it_says_why_it_cannot_start(clouds, console, deployment):
    cli = Cli(clouds)
    assert "'nowhere' could not be found" in cli.fails("console nowhere")
    assert "--port takes 0 to 65535" in cli.fails("console --port 65536")
    assert f"{console.port}: Address already in use" in cli.fails(f"console --port {console.port}")


@pytest.mark.standalone
def test_it_follows_pages_and_shows_what_the_rules_allow(tmp_path):
    rules = tmp_path / "policy.yaml"
    rules.write_text('"clusters:conditions": "!"\n')
    settings = {"api": {"max_limit": 2}, "oslo_policy": {"policy_file": rules}}
    with (
        Deployment(tmp_path, settings) as service,
        Console(tmp_path / "clouds.yaml", cloud="senlin-lite") as console,
    ):
        cluster = service.client().cluster(5)
        assert states(console.read(cluster, "nodes")) == ["serving"] * 5
        overview = console.read(cluster, "overview")
        assert (overview["conditions"], overview["denied"]) == (None, ["conditions"])


def test_openstack_starts_without_the_consoles_server():
    script = "import sys, senlin_lite.client.osc.console; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert [name for name in loaded if name.startswith("senlin_lite.client.console")] == []


def test_a_dear_reading_rests_longer():
    assert [feeds.rest_after(took, 9) for took in (0.01, 2, 70)] == [1, 18, 60]


def test_one_slow_reading_is_dated_from_its_start_and_earns_no_long_rest(monkeypatch):
    clock, durations = [0.0], [0.01, 30, 0.01]
    monkeypatch.setattr(feeds, "time", SimpleNamespace(monotonic=lambda: clock[0]))

    def read():
        clock[0] += durations.pop(0)

    feed, taken = feeds.Feed(read), []
    for _ in range(3):
        taken.append(round(feed.get().taken_at))
        clock[0] += 2
    assert taken == [0, 2, 34]


def test_a_failed_reading_is_tried_again_sooner_than_a_quiet_one(monkeypatch):
    clock, outcomes = [0.0], [1, ApiError("It is down."), 2]
    monkeypatch.setattr(feeds, "time", SimpleNamespace(monotonic=lambda: clock[0]))

    def read():
        clock[0] += 1
        if isinstance(outcome := outcomes.pop(0), Exception):
            raise outcome
        return outcome

    feed = feeds.Feed(read)
    feed.get(feeds.QUIET_NODES_FACTOR)
    clock[0] += 60
    with pytest.raises(ApiError):
        feed.get(feeds.QUIET_NODES_FACTOR)
    clock[0] += 5

    assert feed.get(feeds.QUIET_NODES_FACTOR).body == b"2"


def test_tabs_share_a_reading_and_a_failure():
    endless = float("inf")  # as a factor, it gives the longest rest
    outcomes = [1, ApiError("It is down."), 2]

    def read():
        if isinstance(outcome := outcomes.pop(0), Exception):
            raise outcome
        return outcome

    feed = feeds.Feed(read)
    assert feed.get(endless).body == feed.get(endless).body == b"1"
    feed.expire()
    for _ in range(2):
        with pytest.raises(ApiError, match="down"):
            feed.get(endless)
    assert outcomes == [2]
