"""Calls to a lifecycle, callback or discovery URL, with the standard library alone.

The agent that servers download has no other library. No error message holds the URL's path.
"""

from __future__ import annotations

import base64
import contextlib
import functools
import http.client
import ipaddress
import json
import logging
import os
import ssl
import urllib.request
import weakref
import zlib
from dataclasses import dataclass
from typing import Any
from urllib.parse import SplitResult, quote, unquote, urlencode

from senlin_lite.client.http import (
    LOOPBACK,
    ApiError,
    ClientError,
    Json,
    parse_url,
    unreachable,
    without_none,
)

CA_VARIABLES = (
    "SENLIN_CACERT",
    "SSL_CERT_FILE",
    "OS_CACERT",
    "REQUESTS_CA_BUNDLE",
    "CURL_CA_BUNDLE",
)
MAX_REPLY = 2**20


@dataclass(frozen=True)
class Answer:
    """A reply that has been read whole."""

    url: str
    status_code: int
    reason: str
    headers: dict[str, str]  # by their names in lower case
    content: bytes

    def json(self) -> Any:
        return json.loads(self.content)


class SecretUrl:
    """Sends JSON to one URL. It keeps its connection open, and follows no redirect."""

    def __init__(self, url: str, *, max_reply: int = MAX_REPLY, takes_gzip: bool = False) -> None:
        self._parts, self._url, self._max_reply = parse_url(url), url, max_reply
        self._idle: list[http.client.HTTPConnection] = []
        weakref.finalize(self, _close_all, self._idle)
        self._target = quote(self._parts.path.rstrip("/") or "/", safe="/%:@!$&'()*+,;=")
        self._headers = {"Accept": "application/json", "User-Agent": "senlin-lite"}
        self._headers |= {"Accept-Encoding": "gzip"} if takes_gzip else {}
        self._headers |= _login("Authorization", self._parts)
        self._proxy = _proxy_for(self._parts)
        if self._proxy and self._parts.scheme == "http":
            self._target = f"http://{self._parts.netloc.rpartition('@')[2]}{self._target}"
            self._headers |= _login("Proxy-Authorization", self._proxy)

    def call(
        self, method: str, body: Json | None = None, *, query: Json | None = None, timeout: float
    ) -> Answer:
        """Sends a request and gives its reply.

        Raises ``ApiError`` if there is no reply, or if its status is 300 or more.
        """
        given = urlencode(without_none(query or {}))
        given = "&".join(filter(None, (self._parts.query, given)))
        request = method, self._target + (f"?{given}" if given else ""), body, timeout
        answer = None
        try:
            # The server may have closed an idle connection. All of these calls can be repeated.
            with contextlib.suppress(IndexError, ConnectionError, ssl.SSLError):
                answer = self._exchange(self._idle.pop(), *request)
            answer = answer or self._exchange(self._connection(), *request)
        except (OSError, http.client.HTTPException, UnicodeError, zlib.error) as error:
            raise unreachable(self._url, error) from None
        if answer.status_code >= 300:
            raise ApiError.of(answer)
        return answer

    def _exchange(
        self,
        connection: http.client.HTTPConnection,
        method: str,
        target: str,
        body: Json | None,
        timeout: float,
    ) -> Answer:
        connection.timeout = timeout
        if connection.sock:
            connection.sock.settimeout(timeout)
        sent = None if body is None else json.dumps(body).encode()
        headers = self._headers | ({"Content-Type": "application/json"} if sent else {})
        try:
            connection.request(method, target, sent, headers)
            reply = connection.getresponse()
            content = reply.read(self._max_reply)
            if reply.length and len(content) < self._max_reply:
                raise http.client.IncompleteRead(b"", reply.length)
            if reply.getheader("Content-Encoding") == "gzip":
                content = zlib.decompressobj(wbits=31).decompress(content, self._max_reply)
        except BaseException:
            connection.close()
            raise
        if reply.isclosed():  # that is, read to its end
            self._idle.append(connection)
        else:
            connection.close()
        received = {name.lower(): value for name, value in reply.getheaders()}
        return Answer(self._url, reply.status, reply.reason, received, content)

    def _connection(self) -> http.client.HTTPConnection:
        peer = self._proxy or self._parts
        host, port = str(peer.hostname), _port(peer)
        if self._parts.scheme == "http":
            return http.client.HTTPConnection(host, port)
        connection = http.client.HTTPSConnection(host, port, context=tls_context())
        if self._proxy:
            login = _login("Proxy-Authorization", self._proxy)
            connection.set_tunnel(str(self._parts.hostname), _port(self._parts), login)
        return connection


@functools.cache
def tls_context() -> ssl.SSLContext:
    """Gives the context that trusts the system's CAs, and also those of ``CA_VARIABLES``."""
    context = ssl.create_default_context()
    # From Python 3.13 this is on, and refuses many a private CA that other clients accept.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    # OpenSSL would take SSL_CERT_FILE in place of the system's file, and not beside it.
    with contextlib.suppress(OSError):
        context.load_verify_locations(ssl.get_default_verify_paths().openssl_cafile)
    with contextlib.suppress(ImportError, OSError):  # a small container may have no other CAs
        import certifi

        context.load_verify_locations(certifi.where())
    for name in CA_VARIABLES:
        if path := os.environ.get(name):
            try:
                trust(context, path, name)
            except ClientError as trouble:  # it may be left over from another machine's settings
                logging.getLogger(__name__).warning("%s", trouble)
    return context


def trust(context: ssl.SSLContext, path: str, setting: str) -> None:
    """Adds the CAs in a PEM file or a directory. An error names the ``setting`` that gave it."""
    try:
        if os.path.isdir(path):
            context.load_verify_locations(capath=path)
        else:
            context.load_verify_locations(path)
    except ssl.SSLError:
        raise ClientError(f"{setting}: {path} holds no certificate in PEM format.") from None
    except OSError as error:
        raise ClientError(f"{setting}: cannot read {path}: {error.strerror}.") from None


def _proxy_for(url: SplitResult) -> SplitResult | None:
    """Gives the proxy that the environment names for a URL, if any."""
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or url.hostname in LOOPBACK or _is_exempt(url, proxies.get("no", "")):
        return None
    if "://" in proxy and not proxy.startswith("http://"):
        raise ClientError(  # http.client can speak to no other
            f"A node can use only a proxy at an http:// URL. Set {url.scheme}_proxy to one, "
            f"or add {url.hostname} to no_proxy."
        )
    return parse_url(proxy if "://" in proxy else f"http://{proxy}", "The proxy's URL")


def _is_exempt(url: SplitResult, no_proxy: str) -> bool:
    """Tells whether ``no_proxy`` covers the host, by name or by a network such as 10.0.0.0/8."""
    for entry in no_proxy.split(","):
        with contextlib.suppress(ValueError):
            if ipaddress.ip_address(str(url.hostname)) in ipaddress.ip_network(
                entry.strip(), False
            ):
                return True
    return bool(urllib.request.proxy_bypass(url.netloc.rpartition("@")[2]))


def _port(url: SplitResult) -> int:
    return url.port or (443 if url.scheme == "https" else 80)


def _login(header: str, url: SplitResult) -> dict[str, str]:
    """Gives the header for the user name and password in a URL, if it has them."""
    if url.username is None:
        return {}
    pair = f"{unquote(url.username)}:{unquote(url.password or '')}"
    return {header: f"Basic {base64.b64encode(pair.encode()).decode()}"}


def _close_all(connections: list[http.client.HTTPConnection]) -> None:
    for each in connections:
        each.close()
