"""Many agents at once: what their polls cost, and their answers."""

import contextlib
import json
import resource
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import psutil
import pytest

from tests.support.api import spec
from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.slow]

SILENT = {"version": "1.3", "hooks": {"type": "none", "timeout": 300}}
MOST_POLLS = 300


@pytest.fixture(scope="module", params=["threading", "eventlet"])
def shared_deployment(request, tmp_path_factory):
    settings = {"DEFAULT": {"concurrency": request.param}, "api": {"max_long_polls": MOST_POLLS}}
    with Deployment(tmp_path_factory.mktemp("fleet"), settings) as running:
        yield running


@pytest.fixture
def send(deployment):
    """Sends a request on a connection of its own, and gives the stream of its reply."""
    with contextlib.ExitStack() as opened:

        def send(url, body=None, query="wait=30", headers=""):
            client = opened.enter_context(
                socket.create_connection(("127.0.0.1", deployment.port), 60)
            )
            text, path = json.dumps(body) if body else "", urlsplit(url).path
            start = f"POST {path}" if body else f"GET {path}?{query}"
            head = f"{start} HTTP/1.1\r\nHost: here\r\nContent-Length: {len(text)}\r\n{headers}"
            client.sendall(f"{head}\r\n{text}".encode())
            return opened.enter_context(client.makefile("rb"))

        send.hang_up = opened.close
        yield send


def reply(stream):
    status = int(stream.readline().split()[1])
    lines = iter(stream.readline, b"\r\n")
    headers = dict(line.decode().strip().split(": ", 1) for line in lines)
    return status, headers, json.loads(stream.read(int(headers["Content-Length"])))


def all_wait(send, node):
    """Tells whether the service holds all the polls that it may, since it sends one more away."""
    return "Retry-After" in reply(send(node["lifecycle_url"], query="wait=1"))[1]


def test_polls_hold_no_thread_and_answers_share_transactions(api, deployment, send):
    cluster = api.cluster(MOST_POLLS, deletion=SILENT)
    nodes = api.nodes(cluster)
    polls = [send(node["lifecycle_url"]) for node in nodes]
    until(lambda: all_wait(send, nodes[0]))
    assert psutil.Process(deployment.engine.pid).num_threads() < 60

    removal = api.act(cluster, "scale_in", count=len(nodes))
    hooks = [reply(each)[2]["lifecycle_hooks"][0] for each in polls]
    assert [each["node_id"] for each in hooks] == [each["id"] for each in nodes]

    bodies = [{"heartbeat": True, "timeout": 900}, {"result": "ABANDON"}, {"result": "CONTINUE"}]
    answers = [send(hook["callback_url"], bodies[at % 3]) for at, hook in enumerate(hooks)]
    forged = send(hooks[0]["callback_url"][:-1] + "x", bodies[2])
    shown = [reply(each)[2]["lifecycle_hook"] for each in answers]
    assert [each["result"] for each in shown] == [None, "ABANDON", "CONTINUE"] * 100
    assert min(each["seconds_left"] for each in shown[::3]) > 600
    assert reply(forged)[0] == 404

    # Only the first of each three still waits, and a refusal must not spoil its neighbours.
    again = [send(hook["callback_url"], bodies[2]) for hook in hooks]
    assert [reply(each)[0] for each in again] == [202, 409, 202] * 100
    assert len(api.wait(removal, "CANCELLED")["outputs"]["nodes_kept"]) == 100
    assert " ERROR " not in deployment.logs()


def test_a_poll_whose_client_has_left_frees_its_place(api, send):
    (node,) = api.nodes(api.cluster(1))
    for _ in range(MOST_POLLS):
        send(node["lifecycle_url"])
    until(lambda: all_wait(send, node))

    send.hang_up()

    until(lambda: not all_wait(send, node), 20)


def test_a_poll_with_a_wrong_or_revoked_url_learns_nothing(api, send):
    cluster = api.cluster(1, deletion=SILENT)
    (node,) = api.nodes(cluster)
    waiting = send(node["lifecycle_url"])

    assert reply(send(node["lifecycle_url"] + "x"))[0] == 404
    api.call("POST", f"nodes/{node['id']}/actions", {"rotate_lifecycle_url": {}})
    api.act(cluster, "scale_in")

    assert reply(waiting)[0] == 404


def test_a_body_behind_an_offer_of_http_2_is_read(deployment, send):
    offer = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMA\r\n"
    body = {
        "profile": {
            "name": "java",
            "spec": {"type": "local.dummy", "version": "1.0", "properties": {}},
        }
    }

    answer = reply(
        send("/v1/profiles", body, headers=f"{offer}X-Auth-Token: {deployment.token()}\r\n")
    )

    assert (answer[0], answer[2]["profile"]["name"]) == (201, "java")


def test_a_header_with_underscores_does_not_pass_for_one_with_dashes(deployment, send):
    headers = f"X_Auth_Token: {deployment.token()}\r\n"

    assert reply(send("/v1/clusters", query="", headers=headers))[0] == 401


class TestWithThousandsOfConnections:
    @pytest.fixture
    def deployment(self, tmp_path):
        limits = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 5000), limits[1]))
        with Deployment(tmp_path, {"api": {"max_long_polls": 4000}}) as running:
            yield running
            running.engine.kill()

    def test_only_a_node_that_has_heard_of_its_drain_is_sent_away_for_long(self, api, send):
        told = api.cluster(1, deletion=SILENT)
        untold = api.cluster(1, deletion={"version": "1.3", "grace_period": 300})
        urls = [api.nodes(each)[0]["lifecycle_url"] for each in (told, untold)]
        for cluster in told, untold:
            api.act(cluster, "scale_in")
        (idle,) = api.nodes(api.cluster(1))
        for _ in range(4000):
            send(idle["lifecycle_url"])
        until(lambda: all_wait(send, idle))

        query = f"wait=1&known={idle['id']}"
        pauses = [
            max(int(reply(send(url, query=query))[1]["Retry-After"]) for _ in range(50))
            for url in urls
        ]

        assert pauses[0] > 5 >= pauses[1]

    def test_requests_that_wait_for_a_thread_do_not_keep_agents_out(self, api, deployment, send):
        (node,) = api.nodes(api.cluster(1))
        body = {"profile": {"name": "web", "spec": spec("local.dummy")}}
        headers = f"X-Auth-Token: {deployment.token()}\r\nContent-Type: application/json\r\n"
        (database,) = deployment.directory.rglob("*.db")

        with contextlib.closing(sqlite3.connect(database)) as other_writer:
            other_writer.execute("BEGIN IMMEDIATE")
            *_, last = [send("/v1/profiles", body, headers=headers) for _ in range(2300)]
            status, shown, fault = reply(last)
            polled = reply(send(node["lifecycle_url"], query="wait=0"))

        assert (status, shown["Retry-After"]) == (503, "2")
        assert "Too many are waiting" in fault["error"]["message"]
        assert (polled[0], polled[2]["lifecycle_hooks"]) == (200, [])


def test_a_stopping_service_tells_each_poll_when_to_return(api, deployment, send):
    (node,) = api.nodes(api.cluster(1))
    polls = [send(node["lifecycle_url"]) for _ in range(MOST_POLLS)]
    until(lambda: all_wait(send, node))

    with ThreadPoolExecutor() as pool:
        stopped = pool.submit(deployment.engine.stop, signal.SIGTERM)
        answers = [reply(each) for each in polls]

    deployment.revive()
    assert stopped.result() == 0
    assert {(status, int(headers["Retry-After"]) > 0) for status, headers, _ in answers} == {
        (200, True)
    }
