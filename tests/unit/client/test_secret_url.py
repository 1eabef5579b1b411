"""The agent's own HTTP client, against a small server on loopback."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from senlin_lite.client import ApiError, ClientError
from senlin_lite.client.secret_url import SecretUrl, _proxy_for, parse_url


class Echo(BaseHTTPRequestHandler):
    protocol_version, timeout = "HTTP/1.1", 2

    def do_GET(self):
        seen = {"path": self.path, "port": self.client_address[1], **self.headers}
        body = json.dumps(seen).encode()
        self.send_response(302 if "moved" in self.path else 200)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
        self.close_connection = "hang-up" in self.path  # without saying so

    def do_CONNECT(self):
        self.server.tunnels.append(self.path)
        self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    for name in "http_proxy", "https_proxy", "all_proxy", "no_proxy":
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    with ThreadingHTTPServer(("127.0.0.1", 0), Echo) as running:
        running.address, running.tunnels = f"127.0.0.1:{running.server_port}", []
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


def get(url, **query):
    return url.call("GET", query=query, timeout=30).json()


@pytest.mark.parametrize(("path", "connections"), [("key", 1), ("hang-up", 3)])
def test_a_connection_is_used_for_as_long_as_it_lasts(server, path, connections):
    url = SecretUrl(f"http://{server.address}/{path}")

    seen = [get(url, wait=number, known=None) for number in range(3)]

    assert [each["path"] for each in seen] == [f"/{path}?wait={number}" for number in range(3)]
    assert len({each["port"] for each in seen}) == connections


def test_a_redirect_is_not_followed(server):
    with pytest.raises(ApiError, match="HTTP 302") as caught:
        get(SecretUrl(f"http://{server.address}/moved"))

    assert "moved" not in str(caught.value)


def test_a_proxy_is_used_with_its_password(server, monkeypatch):
    for name in "http_proxy", "https_proxy":
        monkeypatch.setenv(name, f"http://me:p%40ss@{server.address}")

    seen = get(SecretUrl("http://clustering.invalid/key"))
    with pytest.raises(ApiError, match=r"Cannot reach clustering\.invalid"):
        get(SecretUrl("https://clustering.invalid/key"))

    assert seen["path"] == "http://clustering.invalid/key"
    assert seen["Proxy-Authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
    assert server.tunnels == ["clustering.invalid:443"]


def test_a_proxy_that_speaks_tls_gets_nothing_in_the_clear(server, monkeypatch):
    monkeypatch.setenv("https_proxy", f"https://me:secret@{server.address}")

    with pytest.raises(ClientError, match="only a proxy at an http:// URL") as refusal:
        get(SecretUrl("https://clustering.invalid/key"))

    assert "secret" not in str(refusal.value)
    assert server.tunnels == []


@pytest.mark.parametrize(
    ("host", "proxied"),
    [("127.0.0.1", False), ("10.1.2.3", False), ("api.example.org", False), ("192.0.2.1", True)],
)
def test_no_proxy_names_hosts_and_networks(server, monkeypatch, host, proxied):
    monkeypatch.setenv("http_proxy", server.address)
    monkeypatch.setenv("no_proxy", ".example.org, 10.0.0.0/8")

    assert bool(_proxy_for(parse_url(f"http://{host}:8777/key"))) == proxied
