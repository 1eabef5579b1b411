"""How long the HTTP server waits for a client. It runs in this process, on a clock that we hold."""

import asyncio
import contextlib
import http.client
import json
import socket
import sys
import threading
from types import SimpleNamespace

import pytest
import uvloop

from senlin_lite import conf as configuration
from senlin_lite.api.server import green, roster
from senlin_lite.api.server.http import Server
from tests.support.waiting import PATIENCE

pytestmark = [pytest.mark.standalone, pytest.mark.slow]

KIB, MIB = 2**10, 2**20


def sized_replies(environ, start_response):
    """Answers ``/N`` with N MiB."""
    start_response("200 OK", [])
    return [bytes(int(environ["PATH_INFO"][1:]) * MIB)]


class Scene:
    def __init__(self, server, loop, opened):
        self._server, self._loop, self._opened, self.now = server, loop, opened, 0

    def connect(self, sent):
        """Opens a connection that takes in next to nothing until it is read."""
        client = self._opened.enter_context(socket.socket())
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16 * KIB)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(PATIENCE)
        client.connect(("127.0.0.1", int(self._server.url.rpartition(":")[2])))
        client.sendall(sent)
        return client

    def reply_on(self, client):
        reply = self._opened.enter_context(http.client.HTTPResponse(client))
        reply.begin()
        return reply

    def ask(self, megabytes, version="1.1"):
        return self.reply_on(self.connect(f"GET /{megabytes} HTTP/{version}\r\n\r\n".encode()))

    def let_pass(self, seconds):
        """Lets the server see all that has been sent and read, and then sweeps after so long."""

        async def sweep():
            self.now += seconds
            self._server.roster.close_overdue()

        self.ask(0)
        asyncio.run_coroutine_threadsafe(sweep(), self._loop).result(PATIENCE)


# Under eventlet the server has asyncio's own loop.
@pytest.fixture(params=[uvloop.new_event_loop, asyncio.SelectorEventLoop], ids=["uv", "asyncio"])
def scene(request, monkeypatch):
    conf, stop = configuration.load(), threading.Event()
    conf.set_override("bind_port", 0, "api")
    server, loop = Server(conf), request.param()
    with contextlib.closing(loop), contextlib.ExitStack() as opened:
        scene = Scene(server, loop, opened)
        monkeypatch.setattr(green, "event_loop", lambda: loop)
        monkeypatch.setattr(roster, "time", SimpleNamespace(monotonic=lambda: scene.now))
        serving = threading.Thread(target=server.run, args=(sized_replies, stop.is_set))
        serving.start()
        yield scene
        opened.close()
        stop.set()
        serving.join()


def is_cut_off(reply):
    try:
        reply.read()
    except (http.client.IncompleteRead, ConnectionResetError):
        return True
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere the kernel hides slow progress.")
@pytest.mark.parametrize("version", ["1.1", "1.0"])
def test_a_client_that_reads_slowly_gets_all_of_a_large_reply(scene, version):
    reply = scene.ask(24, version)

    for _ in range(20):  # 5 KiB a second, for a quarter of an hour
        reply.read(250 * KIB)
        scene.let_pass(50)

    assert len(reply.read()) == 24 * MIB - 20 * 250 * KIB


def test_a_client_that_stops_reading_is_cut_off(scene):
    reply = scene.ask(24)
    reply.read(MIB)

    scene.let_pass(0)
    scene.let_pass(61)

    assert is_cut_off(reply)


def test_a_reply_that_is_nearly_read_still_counts_with_all_its_memory(scene, monkeypatch):
    monkeypatch.setattr(roster, "MAX_HELD_BYTES", 40 * MIB)
    client = scene.connect(b"GET /32 HTTP/1.1\r\n\r\n")
    first = scene.reply_on(client)
    first.read(24 * MIB)
    client.sendall(b"GET")  # at which the server counts anew
    scene.let_pass(0)

    second = scene.ask(16)

    assert (is_cut_off(first), is_cut_off(second)) == (True, False)


@pytest.mark.parametrize(
    "start", [b"GET /0 HTTP/1.1\r\nName: ", b"POST /0 HTTP/1.1\r\nContent-Length: 99\r\n\r\n"]
)
def test_a_request_that_trickles_in_has_a_deadline(scene, start):
    client = scene.connect(start)

    for _ in range(6):
        client.sendall(b"x")
        scene.let_pass(51)

    refused = scene.reply_on(client)
    assert refused.status == 408
    assert "not complete after 300 s" in json.load(refused)["error"]["message"]
    assert client.recv(1) == b""


def test_empty_lines_do_not_keep_a_connection_for_ever(scene):
    client = scene.connect(b"")

    for _ in range(6):
        client.sendall(b"\r\n")
        scene.let_pass(51)

    assert client.recv(1) == b""


def test_each_request_on_a_connection_has_its_own_deadline(scene):
    client = scene.connect(b"")

    for _ in range(2):
        for part in b"GET", b" /0", b" HTTP", b"/1.1", b"\r\n":
            client.sendall(part)
            scene.let_pass(59)
        client.sendall(b"\r\n")

        assert scene.reply_on(client).status == 200


def test_silence_ends_a_connection_and_an_unfinished_request_is_told_why(scene):
    idle, unfinished = scene.connect(b""), scene.connect(b"GET /0 HT")

    scene.let_pass(61)

    assert idle.recv(1) == b""
    assert "Nothing came for 60 s" in json.load(scene.reply_on(unfinished))["error"]["message"]
