"""The guard on URLs that users choose: its decisions, and its limits against our own server."""

import socket
import threading
import time

import pytest

from senlin_lite import conf as configuration
from senlin_lite.cloud import outbound
from senlin_lite.model.errors import ServiceUnavailable
from tests.standins.http import StandIn, on


@pytest.fixture
def conf():
    loaded = configuration.load()
    loaded.set_override("allowed_networks", ["127.0.0.0/8"], "outbound")
    loaded.set_override("timeout", 0.5, "outbound")
    return loaded


@pytest.mark.parametrize(
    "address",
    [
        "169.254.1.1",
        "fe80::1",
        "::ffff:169.254.1.1",
        "64:ff9b::a9fe:101",
        "2002:a9fe:101::",
        "0.0.0.0",
        "224.0.0.1",
    ],
)
def test_what_no_setting_allows(address):
    assert "always refused" in outbound.refusal(address, ["0.0.0.0/0", "::/0"])


@pytest.mark.parametrize(
    ("address", "network"),
    [
        ("127.0.0.1", "127.0.0.0/8"),
        ("::1", "::1/128"),
        ("10.1.2.3", "10.1.0.0/16"),
        ("::ffff:192.168.0.1", "192.168.0.0/24"),
        ("100.64.0.1", "100.64.0.0/10"),
        ("fd00::1", "fd00::/8"),
    ],
)
def test_what_needs_the_operators_consent(address, network):
    assert "allowed_networks" in outbound.refusal(address, ["172.16.0.0/12"])
    assert outbound.refusal(address, [network]) is None


def test_a_public_address_is_allowed():
    assert outbound.refusal("1.1.1.1", []) is None


@pytest.mark.parametrize(
    "url",
    [
        "",
        "ftp://h/",
        "http://",
        "http://h:0/",
        "http://h:x/",
        "http://u:p@h/",
        "http://h/\r\nX: y",
        "http://[/",
    ],
)
def test_what_is_no_usable_url(url):
    with pytest.raises(ValueError, match="must"):
        outbound.parse_url(url)


def test_a_name_is_judged_by_its_address(conf, sink):
    conf.set_override("allowed_networks", [], "outbound")

    with pytest.raises(outbound.AddressRefused):
        outbound.request(conf, "POST", sink.url.replace("127.0.0.1", "localhost"), body=b"{}")
    assert not sink.calls


def test_a_long_reply_is_cut(conf):
    class Chatty(StandIn):
        @on("GET", "/")
        def talk(self, call):
            return 200, b"x" * 5000

    with Chatty() as server:
        reply = outbound.request(conf, "GET", server.url, max_reply=10)

    assert reply == outbound.Reply(200, b"x" * 10, truncated=True)


def test_a_reply_that_drips_is_given_up(conf):
    def drip(listener):
        with listener.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            for _ in range(100):
                time.sleep(0.1)
                try:
                    connection.sendall(b"x")
                except OSError:
                    return
            connection.sendall(b"\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=drip, args=(listener,), daemon=True).start()
        with pytest.raises(ServiceUnavailable, match="timed out") as raised:
            outbound.request(conf, "GET", f"http://127.0.0.1:{listener.getsockname()[1]}/secret")

    assert "secret" not in str(raised.value)
