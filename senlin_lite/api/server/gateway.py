"""Between HTTP and WSGI: a request's environment, and a reply's bytes."""

import email.utils
import functools
import io
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit
from wsgiref.types import WSGIApplication, WSGIEnvironment

from senlin_lite.api import deferred, faults
from senlin_lite.api.deferred import Headers, Response
from senlin_lite.api.server.parsing import Incoming, Refusal
from senlin_lite.model import errors
from senlin_lite.model.records import new_id

KINDS: dict[int, Callable[[str], errors.Error]] = {
    408: functools.partial(errors.RequestLimitExceeded, condition=errors.Condition.TOO_SLOW),
    413: errors.RequestLimitExceeded,
    431: errors.RequestLimitExceeded,
    500: errors.InternalError,
    503: errors.ServiceUnavailable,
}
TOO_LARGE = {413: "The body is too large", 431: "The URL and the headers are too large"}
LINE_BREAK = re.compile("[\r\n\0]")


@dataclass(slots=True)
class Outcome:
    """What the application has made of a request: a response, or the start of a deferred one."""

    status: str = ""
    headers: Headers = field(default_factory=list)
    content: bytes = b""
    rest: deferred.Rest | None = None
    project: str | None = None  # the caller's, if they were authenticated


def environment(request: Incoming, constants: WSGIEnvironment, peer: str) -> WSGIEnvironment:
    """Builds a request's WSGI environment, or raises ``Refusal`` if its URL cannot be read."""
    path, query = _split(request.target)
    environ = constants | {
        "REQUEST_METHOD": request.method,
        "PATH_INFO": path,
        "QUERY_STRING": query,
        "SERVER_PROTOCOL": f"HTTP/{request.version}",
        "REMOTE_ADDR": peer,
        "wsgi.input": io.BytesIO(b"".join(request.body)),
    }
    for name, value in request.headers:
        # WSGI cannot tell X_Roles from X-Roles, and a proxy would remove only the latter.
        if b"_" in name or name in (b"content-length", b"transfer-encoding"):
            continue
        key, text = name.decode("latin-1").upper().replace("-", "_"), value.decode("latin-1")
        key = key if key == "CONTENT_TYPE" else f"HTTP_{key}"
        environ[key] = f"{environ[key]}, {text}" if key in environ else text
    if request.length:
        environ["CONTENT_LENGTH"] = str(request.length)
    return environ


def constants(host: str, port: int, more: WSGIEnvironment) -> WSGIEnvironment:
    """Gives the part of the environment that all requests share."""
    return more | {
        "SCRIPT_NAME": "",
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": "http",
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": False,
        "wsgi.run_once": False,
    }


def call(app: WSGIApplication, environ: WSGIEnvironment) -> Outcome:
    """Runs the application. This is all that a thread of the pool does for a request."""
    outcome, written = Outcome(), list[bytes]()

    def start(status: str, headers: Headers, _exc_info: Any = None) -> Callable[[bytes], None]:
        outcome.status, outcome.headers = status, headers
        return written.append

    content = app(environ, start)
    written.extend(content)
    getattr(content, "close", bool)()
    outcome.content, outcome.rest = b"".join(written), environ.get(deferred.REST)
    outcome.project = environ.get(deferred.PROJECT)
    environ.clear()  # webob and pecan leave cycles through it, which only a collection would free
    return outcome


def encode(response: Response, method: str, connection: str | None) -> bytes:
    """Gives a response's bytes. ``connection`` is the value of that header, if it is needed."""
    status, headers, content = response
    lines = [f"HTTP/1.1 {status}", f"Date: {_date(int(time.time()))}", "Server: senlin-lite"]
    has_body, length = not status.startswith(("204", "304")), str(len(content))
    for name, value in headers:
        if name.lower() != "content-length":
            lines.append(LINE_BREAK.sub(" ", f"{name}: {value}"))
        elif method == "HEAD":
            length = value
    if has_body:
        lines.append(f"Content-Length: {length}")
    if connection:
        lines.append(f"Connection: {connection}")
    head = "\r\n".join([*lines, "\r\n"]).encode("latin-1", "replace")
    return head + content if has_body and method != "HEAD" else head


def refusing(request: Incoming, refusal: Refusal) -> Response:
    """Puts the server's own refusal in the API's error envelope, which is what clients can read."""
    status = refusal.status
    message = f"{TOO_LARGE.get(status, 'The request cannot be served')}: {refusal!s:.200}."
    asked = b",".join(value for name, value in request.headers if name == b"openstack-api-version")
    path, error = request.target[:20], KINDS.get(status, errors.HTTPBadRequest)(message)
    response = faults.response(path.decode("latin-1"), asked.decode("latin-1"), status, error)
    response.headers.append(("X-OpenStack-Request-ID", f"req-{new_id()}"))
    return response


def _split(target: bytes) -> tuple[str, str]:
    """Gives a request's path, decoded, and its query."""
    path, _, query = target.partition(b"#")[0].partition(b"?")
    if path == b"*":  # the server as a whole, which OPTIONS may ask about
        path = b"/"
    elif not path.startswith(b"/"):  # a whole URL, as it is sent to a proxy
        try:
            path = urlsplit(path).path
        except ValueError:
            raise Refusal("Its URL cannot be read") from None
    return "/" + unquote_to_bytes(path).decode("latin-1").lstrip("/"), query.decode("latin-1")


@functools.lru_cache(maxsize=1)
def _date(second: int) -> str:
    return email.utils.formatdate(second, usegmt=True)
