"""The WSGI application.

A request passes through ``Front``, which finds its route and formats errors, then through
authentication, and then through pecan to its handler.
"""

import logging
import time
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import orjson
import pecan
import webob

from senlin_lite import metrics
from senlin_lite.api import (
    auth,
    authorization,
    body,
    faults,
    middleware,
    routes,
    routing,
    rules,
    validation,
    versions,
)
from senlin_lite.api.context import QUERY, Reply, Request, Services
from senlin_lite.api.long_poll import Watcher
from senlin_lite.cloud.errors import translated
from senlin_lite.conf import Conf
from senlin_lite.engine import logs
from senlin_lite.model import errors
from senlin_lite.model.records import Caller, new_id
from senlin_lite.plugin.catalog import Catalog
from senlin_lite.rpc import EngineClient, Transport

LOG = logging.getLogger(__name__)
ACCESS = logging.getLogger("senlin_lite.access")

Headers = list[tuple[str, str]]

MATCH, BODY, VERSION = "senlin_lite.match", "senlin_lite.body", "senlin_lite.version"
CALLER = "senlin_lite.caller"
# What to tell the caller when keystonemiddleware answers in our place.
REFUSALS: dict[int, errors.Error] = {
    401: errors.Unauthorized("Send a valid Keystone token as X-Auth-Token."),
    503: errors.ServiceUnavailable("Keystone is unavailable. Try again shortly."),
}


def build(catalog: Catalog, transport: Transport) -> WSGIApplication:
    """Builds the whole WSGI application, which reaches engines through ``transport``."""
    conf = catalog.conf
    services = Services(
        conf,
        catalog,
        EngineClient(conf, transport, catalog.database),
        authorization.Rules(conf, rules.defaults()),
        Watcher(conf, catalog.database),
    )
    app = Application(
        Root(services),
        force_canonical=False,
        guess_content_type_from_ext=False,  # else the cluster "a.json" would be "a"
    )
    metrics.expect(metrics.REQUESTS, ((r.method, r.path, r.status) for r in routing.table()))
    return middleware.wrap(conf, Front(app, auth.guard(conf, app), conf))


class Application(pecan.core.ExplicitPecan):  # type: ignore[misc]
    """The pecan application, with pecan's own routing turned off."""

    def route(self, _request: webob.Request, root: "Root", _path: str) -> tuple[Any, list[str]]:
        """Sends every request to ``Root.dispatch``, since ``Front`` has already found its route.

        pecan's own traversal would expose the controller's attributes as URLs.
        """
        return root.dispatch, []


class Root:
    """The only pecan controller. It runs the handler of the matched route and encodes its reply."""

    def __init__(self, services: Services) -> None:
        self._services = services

    @pecan.expose()  # type: ignore[untyped-decorator]
    def dispatch(self, http: webob.Request, _response: webob.Response) -> webob.Response:
        match: routing.Match = http.environ[MATCH]
        assert match.route
        request = Request(http, self._services, http.environ[VERSION])
        try:
            with translated():
                reply = _handle(request, match.route, match.arguments)
        except Exception as error:
            request.release_db(error)
            raise
        finally:
            http.environ[CALLER] = request.caller
        request.release_db()
        content = reply.body if isinstance(reply.body, bytes | None) else orjson.dumps(reply.body)
        headers = {"Content-Type": "application/json"} if content else {}
        headers |= {"Content-Length": str(len(content or b"")), **reply.headers}
        return webob.Response(
            status=reply.status or match.route.status,
            headerlist=list(headers.items()),
            app_iter=[content or b""],
        )


def _handle(request: Request, route: routes.Route, arguments: dict[str, str]) -> Reply:
    """Checks the request's access, microversion, query and body, and then calls its handler."""
    environ = request.http.environ
    if route.rule:
        request.authorize(route.rule)
    versions.require(request.version, route.since, f"{route.method} {route.path}")
    if route.query:
        request.query = validation.validate_query(route.query, _query(environ), request.version)
    if route.body:
        sent = {} if environ[BODY] is None else environ[BODY]
        request.body = validation.validate(route.body, sent, request.version)
    reply = route.handler(request, **arguments)
    return reply if isinstance(reply, Reply) else Reply(reply)


def _query(environ: WSGIEnvironment) -> list[tuple[str, str]]:
    text = _decoded(environ[QUERY], "The query")
    pairs = parse_qsl(text, keep_blank_values=True, errors="surrogateescape")
    body.check_text("".join(name + value for name, value in pairs), "The query")
    return pairs


def _decoded(wsgi_text: str, where: str) -> str:
    """Decodes a WSGI string as UTF-8, and refuses invalid text and NUL characters."""
    text = wsgi_text.encode("latin-1").decode(errors="surrogateescape")
    body.check_text(text, where)
    return text


class Front:
    """The outer layer, which finds a request's route, reads its body, and formats any error.

    Whatever goes wrong behind it, the caller gets the error envelope and a request id. Routes with
    a policy rule go to ``guarded``, which authenticates, and the others straight to ``app``.
    """

    def __init__(self, app: WSGIApplication, guarded: WSGIApplication, conf: Conf) -> None:
        self._app, self._guarded = app, guarded
        self._max_body_size, self._logs_access = conf.api.max_body_size, conf.api.access_log

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        began, request_id = time.perf_counter(), f"req-{new_id()}"
        environ["openstack.request_id"] = request_id
        environ[CALLER] = Caller(user="", project="", request_id=request_id)
        headers = [("X-OpenStack-Request-ID", request_id)]
        with logs.about(environ[CALLER]):
            try:
                status, content = self._answer(environ, headers)
            except errors.Error as error:
                status, content = _fault(environ, error, headers)
            except Exception:
                LOG.exception("The request failed")
                bug = f"This is a fault of ours; the log has it as {request_id}."
                status, content = _fault(environ, errors.InternalError(bug), headers)
        self._account(environ, status[:3], time.perf_counter() - began)
        start_response(status, headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else content

    def _account(self, environ: WSGIEnvironment, status: str, seconds: float) -> None:
        """Records a request in the metrics and, if it is enabled, in the access log.

        Both name the route and not the path, which the caller chooses and which may hold a secret.
        """
        route = environ[MATCH].route if MATCH in environ else None
        method, name = (route.method, route.path) if route else ("-", "-")
        metrics.REQUESTS.labels(method, name, status).observe(seconds)
        metrics.RESPONSES.labels(status).inc()
        if self._logs_access:
            peer = environ.get("REMOTE_ADDR", "-")
            with logs.about(environ[CALLER]):
                ACCESS.info('%s "%s %s" %s %.4f', peer, method, name, status, seconds)

    def _answer(self, environ: WSGIEnvironment, headers: Headers) -> tuple[str, Iterable[bytes]]:
        """Runs the request, and puts a refusal by keystonemiddleware into our error envelope."""
        route = self._prepare(environ, headers)
        answered: list[Any] = []

        def note(status: str, sent: Headers, _exc_info: Any = None) -> Any:
            answered[:] = status, sent

        content = (self._guarded if route.rule else self._app)(environ, note)
        status, sent = answered
        if (refusal := REFUSALS.get(int(status[:3]))) and "pecan.locals" not in environ:
            headers += [each for each in sent if each[0].lower() == "www-authenticate"]
            return _fault(environ, refusal, headers)
        headers += sent
        return status, content

    def _prepare(self, environ: WSGIEnvironment, headers: Headers) -> routes.Route:
        """Finds the route, negotiates the microversion and reads the body, all into ``environ``."""
        method, path = environ["REQUEST_METHOD"], _decoded(environ["PATH_INFO"], "The path") or "/"
        match = environ[MATCH] = routing.match(method, path)
        if match.allowed:
            headers.append(("Allow", ", ".join(match.allowed)))
            raise errors.MethodNotAllowed(f"This path takes only {', '.join(match.allowed)}.")
        if not match.route:
            raise errors.ResourceNotFound("No such path. GET / tells what this service offers.")
        environ[VERSION] = versions.MIN
        if path.startswith("/v1"):
            environ[VERSION] = versions.negotiate(environ.get("HTTP_OPENSTACK_API_VERSION", ""))
            headers.append((versions.HEADER, f"clustering {versions.text(environ[VERSION])}"))
            headers.append(("Vary", versions.HEADER))
        if match.route.body:
            environ[BODY] = body.read(webob.Request(environ), self._max_body_size)
        # Hide the query and the body from pecan, which would parse them again and fail with errors
        # of its own.
        environ[QUERY] = environ.get("QUERY_STRING", "")
        environ.update(QUERY_STRING="", CONTENT_TYPE="", CONTENT_LENGTH="0", HTTP_ACCEPT="*/*")
        return match.route


def _fault(
    environ: WSGIEnvironment, error: errors.Error, headers: Headers
) -> tuple[str, Iterable[bytes]]:
    kind = type(error).__name__
    content = orjson.dumps(faults.envelope(environ["PATH_INFO"], error.status, kind, str(error)))
    headers += [("Content-Type", "application/json"), ("Content-Length", str(len(content)))]
    if error.status == HTTPStatus.SERVICE_UNAVAILABLE:
        headers.append(("Retry-After", "2"))
    return f"{error.status} {HTTPStatus(error.status).phrase}", [content]
