"""A small JSON server on loopback, from which the stand-ins are made."""

import contextlib
import json
import re
import threading
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, parse_qsl, unquote, urlsplit

from tests.standins.faults import Faults, HangUp

# The tightest defaults of what runs OpenStack's APIs. Apache and HAProxy allow more of each.
MAX_REQUEST_LINE = 4094  # gunicorn's limit_request_line
MAX_VARIABLES = 4096  # uWSGI's buffer-size, for the headers, the URI, and its path and query again
OTHER_VARIABLES = 400  # the addresses, ports and such that uWSGI and a proxy add


@dataclass
class Call:
    method: str
    path: str
    query: dict
    headers: Message
    raw: bytes
    token: dict | None = None  # what Keystone says of the caller, once that is checked
    target: str = ""  # the path and the query, as they were sent

    def values(self, name):
        """All values of a query parameter that may be repeated."""
        return parse_qs(urlsplit(self.target).query).get(name, [])

    @property
    def json(self):
        return json.loads(self.raw)


class Refusal(Exception):
    """Raised by a handler to answer with an error."""

    def __init__(self, status, body=None):
        self.status, self.body = status, body


def on(method, pattern):
    """Marks a handler. It takes the call and the pattern's groups, and gives
    ``(status, body)`` or ``(status, body, headers)``."""

    def mark(handler):
        handler.routes = [*getattr(handler, "routes", []), (method, re.compile(pattern))]
        return handler

    return mark


class StandIn:
    """Serves from creation until ``close``."""

    def __init__(self):
        self.faults = Faults()
        self._routes = [
            (method, pattern, getattr(self, name))
            for name in dir(type(self))
            for method, pattern in getattr(getattr(type(self), name), "routes", ())
        ]
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def answer(self, call):
        for method, pattern, handler in self._routes:
            if method == call.method and (match := pattern.fullmatch(call.path)):
                return handler(call, *match.groups())
        raise Refusal(404, {"error": {"message": f"No route for {call.method} {call.path}."}})

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class _Server(ThreadingHTTPServer):
    request_queue_size = 256
    block_on_close = False


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(ConnectionError):  # tests kill clients
            super().handle()

    def _serve(self):
        url = urlsplit(self.path)
        raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        call = Call(self.command, unquote(url.path), dict(parse_qsl(url.query)), self.headers, raw)
        call.target, stand_in = self.path, self.server.stand_in
        try:
            self._check_size()
            status, body, *more = stand_in.faults.apply(call, stand_in.answer)
        except HangUp:
            self.close_connection = True
            return
        except Refusal as refusal:
            status, body, more = refusal.status, refusal.body, []
        content = (
            body if isinstance(body, bytes) else b"" if body is None else json.dumps(body).encode()
        )
        self.send_response(status)
        headers = {"Content-Type": "application/json", "Content-Length": len(content)}
        for name, value in (headers | dict(*more)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def _check_size(self):
        if len(self.requestline) > MAX_REQUEST_LINE:
            raise Refusal(414, {"error": {"message": "Request Line is too large"}})
        headers = sum(len(f"HTTP_{name}{value}") + 4 for name, value in self.headers.items())
        if 2 * len(self.path) + headers + OTHER_VARIABLES > MAX_VARIABLES:
            raise Refusal(431, {"error": {"message": "invalid request block size"}})

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = _serve

    def log_message(self, *_):
        pass
