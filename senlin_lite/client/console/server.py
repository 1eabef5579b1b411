"""Serves the page on loopback, and keeps other users and other web sites out.

Every call needs a key that is made anew for each run. The page sends it in a header, because a
browser would send a cookie to every port of 127.0.0.1, and so to other users' servers.
"""

import contextlib
import hmac
import io
import json
import logging
import re
import secrets
import shutil
import socketserver
import threading
import time
from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from senlin_lite.client.api import Client
from senlin_lite.client.cloud import KeystoneError
from senlin_lite.client.console.routes import Routes
from senlin_lite.client.http import ApiError, ClientError, Json

LOG = logging.getLogger(__name__)

HOST = "127.0.0.1"
# Any port will do, since an SSH tunnel may change it. A name that DNS leads here will not.
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")
MOST_CONNECTIONS = 64
MOST_BODY_BYTES = 4096
IDLE_SECONDS = 10
JSON = "application/json"
FILE_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Reply(NamedTuple):
    status: int
    body: bytes = b""
    headers: Mapping[str, str] = {}


class Stranger(Exception):
    """A request that does not come from the user's own page."""


class Server(socketserver.ThreadingTCPServer):
    """The console's server. It listens from when it is made, on any free port if ``port`` is 0."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, client: Client, port: int) -> None:
        self.key, self.routes, self.files = secrets.token_urlsafe(32), Routes(client), _files()
        self._places = threading.Semaphore(MOST_CONNECTIONS)
        try:
            super().__init__((HOST, port), Handler)
        except OSError as error:
            cause = f"Cannot listen on {HOST}:{port}: {error.strerror}."
            raise ClientError(f"{cause} Choose another --port, or leave it out.") from None

    def address_of(self, cluster_id: str | None) -> str:
        """Gives the address of a cluster's page, or of the list. It holds the key."""
        query = f"?cluster={cluster_id}" if cluster_id else ""
        return f"http://{HOST}:{self.server_address[1]}/{query}#key={self.key}"

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """Takes a place for a connection, or has it closed if there is none."""
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        """Serves a connection, and gives its place back."""
        try:
            with contextlib.suppress(ConnectionError):  # a tab was closed
                super().finish_request(request, client_address)
        finally:
            self._places.release()


class Handler(BaseHTTPRequestHandler):
    """Answers the one request of a connection."""

    server: Server
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def version_string(self) -> str:
        return "senlin-lite"

    def log_message(self, format: str, *args: Any) -> None:
        LOG.debug("%r", format % args)

    def _get(self, path: str) -> Reply:
        if file := self.server.files.get(path):
            return file
        self._check_caller()
        find = dict(parse_qsl(self.path.partition("?")[2])).get("find")
        snapshot, now = self.server.routes.read(path, find), time.time()
        offset = now - time.monotonic()
        headers = {
            "ETag": f'"{snapshot.version}"',
            "Console-Taken": f"{snapshot.taken_at + offset:.3f}",
            "Console-Due": f"{snapshot.due_at + offset:.3f}",
            # Through a tunnel, the browser has another clock than the one in the readings.
            "Console-Time": f"{now:.3f}",
        }
        if self.headers["If-None-Match"] == headers["ETag"]:
            return Reply(304, headers=headers)
        return Reply(200, snapshot.body, headers | {"Content-Type": JSON})

    def _post(self, path: str) -> Reply:
        self._check_caller()
        self.server.routes.press(path, self._body())
        return Reply(204)

    def _check_caller(self) -> None:
        """Refuses a call that another site's page has made, or that lacks the key."""
        own = f"http://{self.headers['Host']}"
        site = self.headers.get("Sec-Fetch-Site", "same-origin")
        if self.headers.get("Origin", own) != own or site != "same-origin":
            raise Stranger("Only the console's own page may call it.")
        given = self.headers.get("Console-Key", "")
        if not hmac.compare_digest(given.encode(), self.server.key.encode()):
            raise Stranger("Open the whole address that 'openstack cluster console' has printed.")

    def _body(self) -> Json:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > MOST_BODY_BYTES:
            raise ApiError(f"A body needs a Content-Length of at most {MOST_BODY_BYTES}.", 400)
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(given := json.loads(self.rfile.read(int(length))), dict):
                return given
        raise ApiError("The body must be a JSON object.", 400)

    def _answer(self, handle: Callable[[str], Reply]) -> None:
        try:
            if not OWN_HOST.fullmatch(self.headers.get("Host", "")):
                raise Stranger(f"The console answers only as {HOST} or localhost.")
            reply = handle(self.path.partition("?")[0])
        except Stranger as refusal:
            reply = _failure(403, "stranger", refusal)
        except ClientError as error:
            reply = _translated(error)
        self.send_response(reply.status)
        for name, value in {**SAFETY_HEADERS, **reply.headers}.items():
            self.send_header(name, value)
        if reply.body:
            self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        # In pieces, since the socket's timeout is for a whole write, however slow the browser.
        shutil.copyfileobj(io.BytesIO(reply.body), self.wfile)


def _translated(error: ClientError) -> Reply:
    """Gives the reply for a failed call. Its ``kind`` tells the page what to do about it."""
    if not isinstance(error, ApiError) or not error.status or not 400 <= error.status < 500:
        return _failure(502, "outage", error)
    # Keystone answers a login with an expired token by 404.
    if error.status == 401 or isinstance(error, KeystoneError):
        return _failure(401, "credentials", error)
    if error.status == 404 and error.type:  # a proxy's own 404 has no type, and proves nothing
        return _failure(404, "gone", error)
    return _failure(error.status, "denied" if error.status == 403 else "refused", error)


def _failure(status: int, kind: str, error: Exception) -> Reply:
    body = json.dumps({"kind": kind, "message": str(error)}).encode()
    return Reply(status, body, {"Content-Type": JSON})


def _files() -> dict[str, Reply]:
    """Loads the page's files by their paths, so that no request ever names a file on the disk."""
    files = {
        f"/{each.name}": Reply(200, each.read_bytes(), {"Content-Type": kind})
        for each in (resources.files(__package__) / "static").iterdir()
        if (kind := FILE_TYPES.get(each.name.rpartition(".")[2]))
    }
    return files | {"/": files["/index.html"]}
