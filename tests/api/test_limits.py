"""Past a limit the refusal is clear, and cheap: the kernel ends a service that spends too much."""

import contextlib
import http.client
import json
import math
import re
import resource
import socket
import sys
from urllib.parse import quote, urlsplit

import psutil
import pytest

from tests.support import health, leases
from tests.support.api import action_id, error, spec
from tests.support.deployment import Deployment, merged
from tests.support.waiting import PATIENCE, until

pytestmark = [
    pytest.mark.standalone,
    pytest.mark.skipif(sys.platform != "linux", reason="It limits a process that already runs."),
]

KIB, MIB = 2**10, 2**20
CPU_SECONDS, MEMORY = 10, 300 * MIB  # for each test, beyond what the service has used before it
FILES = 250  # which allows it 125 connections
DUMMY = spec("local.dummy")


@pytest.fixture(scope="module")
def shared_deployment(request, tmp_path_factory):
    threads = {"DEFAULT": {"concurrency": getattr(request, "param", "threading")}}
    with Deployment(tmp_path_factory.mktemp("limits"), merged(health.FAST, threads)) as running:
        yield running


@pytest.fixture(autouse=True)
def capped(deployment):
    process = psutil.Process(deployment.engine.pid)
    for kind, most in {
        resource.RLIMIT_CPU: math.ceil(sum(process.cpu_times()[:2])) + CPU_SECONDS,
        resource.RLIMIT_AS: process.memory_info().vms + MEMORY,
        resource.RLIMIT_NOFILE: FILES,
    }.items():
        process.rlimit(kind, (most, process.rlimit(kind)[1]))
    yield
    deployment.client().call("GET", "/healthcheck")


@pytest.fixture
def connect(deployment):
    """Opens a connection and sends these bytes. It takes in next to nothing until it is read."""
    with contextlib.ExitStack() as opened:

        def connect(sent):
            client = opened.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * KIB)
            client.settimeout(PATIENCE)
            client.connect(("127.0.0.1", urlsplit(deployment.url).port))
            client.sendall(sent)
            return client

        yield connect


def reply_on(client):
    with http.client.HTTPResponse(client) as response:
        response.begin()
        return response.status, json.loads(response.read())


def refusal(api, method, path, body=None, **more):
    message = error(api.call(method, path, body, expect=400, **more))[1]
    assert len(message) < 400
    return message


def sized(size, key="a"):
    """A map of this many bytes as JSON."""
    return {key: "x" * (size - len(f'{{"{key}":""}}'))}


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def with_metadata(raw):
    return b'{"profile": {"name": "p", "spec": {}, "metadata": {"a": %s}}}' % raw


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (b" " * (MIB + 1), "larger than the limit of 1048576 bytes"),
        (b" " * 8 * MIB, "larger than the limit of 1048576 bytes"),
        (b"[" * MIB, "limit of 64 levels"),
        (b'{"a":' * 200_000, "limit of 64 levels"),
        (with_metadata(json.dumps(nested(62)).encode()), "limit of 64 levels"),
        (with_metadata(b"%d" % 2**63), "beyond 64 bits"),
        (with_metadata(b"9" * 1_000_000), "beyond 64 bits"),
        (with_metadata(b"1e" + b"9" * 1_000_000), "infinite number"),
        (with_metadata(b"[" + b"{}," * 340_000 + b"0]"), "'metadata' must be at most 131072 bytes"),
        (b'{"profile": {"name": "%s", "spec": {}}}' % (b"n" * 1_000_000), "must be 1 to 255"),
        (b'{"profile": {"name": "p", "spec": {}, "%s": 1}}' % (b"n" * 1_000_000), "is not known"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_a_body_past_a_limit(api, raw, words):
    assert words in refusal(api, "POST", "profiles", data=raw)


def test_a_body_at_the_limits(api):
    metadata = {"deep": nested(61), "large": 2**63 - 1, "small": -(2**63)}
    sent = json.dumps({"profile": {"name": "p", "spec": DUMMY, "metadata": metadata}})

    made = api.call("POST", "profiles", data=sent.ljust(MIB)).json()["profile"]

    assert api.get(f"profiles/{made['id']}")["metadata"] == metadata


@pytest.mark.parametrize(
    ("verb", "params", "words"),
    [
        ("scale_out", {"count": 2**31}, "at most 2147483647"),
        ("scale_out", {"count": "9" * 500_000}, "must be an integer"),
        ("scale_out", {"count": 2**31 - 1}, "10000"),
        ("resize", {"adjustment_type": "CHANGE_IN_PERCENTAGE", "number": 1e308}, "at most"),
        ("del_nodes", {"nodes": [f"{n:x}" for n in range(16**4, 16**4 + 100_000)]}, "Not found"),
        ("del_nodes", {"nodes": [{"a": n} for n in range(60_000)]}, "must be a string"),
    ],
)
def test_numbers_and_lists_of_nodes(api, verb, params, words):
    assert words in refusal(api, "POST", f"clusters/{api.cluster()}/actions", {verb: params})


@pytest.mark.parametrize(
    ("kind", "field", "most"),
    [
        ("profile", "metadata", 128 * KIB),
        ("cluster", "metadata", 128 * KIB),
        ("cluster", "config", 128 * KIB),
        ("node", "metadata", 32 * KIB),
        ("receiver", "params", 128 * KIB),
    ],
)
def test_a_stored_map(api, kind, field, most):
    others = {"profile": {"spec": DUMMY}, "receiver": {"type": "message"}}
    needed = others.get(kind) or {"profile_id": api.profile()}
    too_large = {field: sized(most + 1)}

    path = f"{kind}s/{api.create(f'{kind}s', **needed, **{field: sized(most)})}"

    words = f"'{field}' must be at most {most} bytes as JSON, not {most + 1}."
    assert refusal(api, "POST", f"{kind}s", {kind: {"name": "n"} | needed | too_large}) == words
    assert refusal(api, "PATCH", path, {kind: too_large}) == words
    assert api.get(path)[field] == sized(most)


def test_a_clusters_metadata_does_not_outgrow_the_limit_key_by_key(api):
    path, more = f"clusters/{api.cluster(metadata=sized(100 * KIB))}", sized(100 * KIB, "b")

    assert "With the keys that it has" in refusal(
        api, "PATCH", path, {"cluster": {"metadata": more}}
    )

    api.wait(action_id(api.call("PATCH", path, {"cluster": {"metadata": more | {"a": None}}})))
    assert api.get(path)["metadata"] == more


def test_nor_do_a_hosts_properties(api):
    first, second = ({f"{side}{n}": "x" * 250 for n in range(300)} for side in "ab")
    host = api.call("POST", leases.HOSTS, {"name": "host"} | first).json()

    refused = api.call("PUT", f"{leases.HOSTS}/{host['id']}", second, expect=400).json()

    assert "at most 131072 bytes" in refused["error_message"]
    assert api.call("GET", f"{leases.HOSTS}/{host['id']}").json() == host


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("a" * 256, "longer than 255"),
        ("..".join("*" * 40), "visits too many values"),
        ("metadata" + ".(a|a)" * 40, "visits too many values"),
        ("metadata" + ".a,a,a,a" * 30, "visits too many values"),
        ("(" * 255, "not valid JSONPath"),
    ],
    ids=lambda value: value[:25],
)
def test_a_costly_jsonpath(api, path, words):
    cluster, deep = api.cluster(), json.loads('{"a":' * 55 + "1" + "}" * 55)
    api.create("nodes", profile_id=api.profile(), cluster_id=cluster, metadata=deep)

    assert words in refusal(api, "GET", f"clusters/{cluster}/attrs/{quote(path)}")


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("a" * 1001, "at most 1000 characters"),
        ("((a{1000}){1000}){1000}", "fewer or smaller repeats"),
        ("a{99999999999999999999}", "must be a regular expression"),
        ("(" * 1000, "must be a regular expression"),
    ],
    ids=lambda value: value[:25],
)
def test_a_regular_expression_that_is_costly_to_compile(api, pattern, words):
    with health.Application() as application:
        properties = health.health(application.mode(poll_url_healthy_response=pattern))
        policy = {"name": "p", "spec": spec("senlin.policy.health", "1.2", **properties)}

        assert words in refusal(api, "POST", "policies", {"policy": policy})


def test_a_regular_expression_that_is_costly_to_match(api):
    cluster = api.cluster(1, config={"node.name.format": "web"})

    with health.Application() as application:
        application.replies["web"] = 200, b"a" * 100 + b"!"
        health.watch(api, cluster, application.mode(poll_url_healthy_response="^(a|aa)+$"))

        until(lambda: "simplify it" in str(api.get("events", cluster_id=cluster)))
        assert not health.recoveries(api, cluster)
        api.wait(api.delete(f"clusters/{cluster}"))


POST = b"POST /v1/profiles HTTP/1.1\r\n"


@pytest.mark.parametrize(
    ("sent", "status", "words"),
    [
        (b"\x16\x03\x01 hello\r\n\r\n", 400, "Start line is invalid"),
        (b"GET http://[ HTTP/1.1\r\n\r\n", 400, "cannot be read"),
        (POST + b"no colon\r\n\r\n", 400, "Invalid header"),
        (POST + b"Content-Length: -1\r\n\r\n", 400, "Content-Length is invalid"),
        (POST + b"Content-Length: " + b"9" * 5000 + b"\r\n\r\n", 400, "cannot be read"),
        (POST + b"Transfer-Encoding: gzip\r\n\r\n", 400, "can only be chunked"),
        (POST + b"Transfer-Encoding: chunked\r\n\r\nxyz\r\n", 400, "Invalid chunk size"),
        (POST + b"Content-Length: 1000000000000\r\n\r\n", 413, "body is too large"),
        (b"GET /".ljust(256 * KIB, b"a"), 431, "headers are too large"),
        (POST + b"a:\r\n" * 1002, 431, "over 1000"),
        (
            POST + b"Transfer-Encoding: chunked\r\n\r\n0\r\nX: " + b"a" * 300 * KIB,
            431,
            "They exceed",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_the_http_server_refuses_comes_in_the_envelope(connect, sent, status, words):
    answered, body = reply_on(connect(sent))

    assert answered == body["error"]["code"] == status
    assert words in body["error"]["message"]


def test_a_chunked_body_has_the_same_limit(api):
    assert "larger than the limit" in refusal(api, "POST", "profiles", data=iter([b" " * MIB] * 2))


@pytest.mark.parametrize(
    "unfinished", [b"", b"GET /v1 HTT", POST + b"Content-Length: 10\r\n\r\n{"], ids=len
)
def test_more_slow_senders_than_the_service_has_files_starve_nobody(api, connect, unfinished):
    oldest, *_ = [connect(unfinished) for _ in range(FILES + 50)]
    patient = connect(b"GET /healthcheck HT")

    assert api.state(api.cluster(1)) == ("ACTIVE", 1, 1)

    patient.sendall(b"TP/1.1\r\n\r\n")
    assert reply_on(patient) == (200, {"status": "OK"})
    with contextlib.suppress(ConnectionResetError):
        assert oldest.recv(1) == b""


@pytest.mark.parametrize("shared_deployment", ["threading", "eventlet"], indirect=True)
def test_clients_that_ask_much_and_read_nothing_hold_no_thread(deployment, api, connect):
    greedy = [connect(b"GET /openapi.json HTTP/1.1\r\n\r\n" * 250) for _ in range(12)]

    for _ in range(100):  # requests take turns, so meanwhile the buffers fill up
        api.call("GET", "/healthcheck")

    for client in greedy[:3]:
        with client.makefile("rb") as stream:
            *served, last = re.findall(rb"HTTP/1.1 (\d+) ", stream.read())
        assert (set(served), last) == ({b"200"}, b"400")
    assert " ERROR " not in deployment.logs()
