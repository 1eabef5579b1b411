"""The WSGI application.

A request passes through ``Front``, which finds its route and formats errors, then through
authentication, and then through pecan to its handler.
"""

import functools
import logging
import time
from collections.abc import Iterable
from concurrent.futures import Future
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import orjson
import webob

from senlin_lite import metrics
from senlin_lite.api import (
    auth,
    authorization,
    body,
    deferred,
    faults,
    middleware,
    routes,
    routing,
    rules,
    validation,
    versions,
)
from senlin_lite.api.agents.answers import Answers
from senlin_lite.api.agents.audience import Audience
from senlin_lite.api.agents.fetches import Fetches
from senlin_lite.api.agents.lists import Lists
from senlin_lite.api.agents.polls import Watcher
from senlin_lite.api.agents.pulse import Pulse
from senlin_lite.api.context import Request, Services
from senlin_lite.api.deferred import Headers, Response
from senlin_lite.api.framework import pecan
from senlin_lite.api.reply import Reply
from senlin_lite.cloud.errors import translated
from senlin_lite.conf import Conf
from senlin_lite.engine import logs
from senlin_lite.model import errors
from senlin_lite.model.records import Caller, Json, new_id
from senlin_lite.plugin.types import Catalog
from senlin_lite.rpc import EngineClient, Transport

LOG = logging.getLogger(__name__)
ACCESS = logging.getLogger("senlin_lite.access")

MATCH, BODY, VERSION = "senlin_lite.match", "senlin_lite.body", "senlin_lite.version"
CALLER, LATER = "senlin_lite.caller", "senlin_lite.later"
ASKED = "HTTP_OPENSTACK_API_VERSION"
# What to tell the caller when keystonemiddleware answers in our place.
REFUSALS: dict[int, errors.Error] = {
    401: errors.Unauthorized("Send a valid Keystone token as X-Auth-Token."),
    503: errors.ServiceUnavailable("Keystone is unavailable. Try again shortly."),
}


def build(catalog: Catalog, transport: Transport) -> tuple[WSGIApplication, Pulse]:
    """Builds the whole WSGI application, which reaches engines through ``transport``.

    The caller starts the pulse when the application is served. No hook times out without one.
    """
    conf = catalog.conf
    engine = EngineClient(conf, transport, catalog.database)
    pulse = Pulse(catalog, transport)
    lists = Lists(catalog.database, Audience(engine))
    services = Services(
        conf,
        catalog,
        engine,
        authorization.Rules(conf, rules.defaults()),
        Watcher(conf, catalog.database, Fetches(catalog.database, engine), lists),
        Answers(conf, catalog.database, engine, pulse.unread),
        _openapi,
    )
    app = Application(Root(services))
    metrics.expect(metrics.REQUESTS, ((r.method, r.path, r.status) for r in routing.table()))
    return middleware.wrap(conf, Front(app, auth.guard(conf, app), conf)), pulse


def _openapi() -> bytes:
    from senlin_lite.api.openapi import document  # most processes are never asked for it

    return document.encoded()


class Application(pecan.core.ExplicitPecan):  # type: ignore[misc]
    """The pecan application, with pecan's own routing turned off."""

    def find_controller(self, state: Any) -> tuple[Any, list[Any], dict[str, Any]]:
        """Sends every request to ``Root.dispatch``, since ``Front`` has already found its route.

        pecan's own traversal would expose the controller's attributes as URLs. It would also parse
        the query and the body again, and fail with errors of its own.
        """
        return self.root.dispatch, [state.request], {}

    def invoke_controller(self, controller: Any, args: Any, _kwargs: Any, state: Any) -> None:
        """Calls ``Root.dispatch``. pecan's own way would inspect its signature at every request."""
        state.response = controller(*args)


class Root:
    """The only pecan controller. It runs the handler of the matched route and encodes its reply."""

    def __init__(self, services: Services) -> None:
        self._services = services

    @pecan.expose()  # type: ignore[untyped-decorator]
    def dispatch(self, http: webob.Request) -> webob.Response:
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
        if isinstance(reply, Future) and deferred.HOST in http.environ:
            http.environ[LATER], reply = reply, Reply(None)
        status, headers, content = _encoded(
            match.route, reply.result() if isinstance(reply, Future) else reply
        )
        return webob.Response(status=status, headerlist=headers, app_iter=[content])


def _encoded(route: routes.Route, reply: Reply) -> Response:
    content = (
        reply.body if isinstance(reply.body, bytes | None) else orjson.dumps(reply.body)
    ) or b""
    headers = {"Content-Type": "application/json"} if content else {}
    headers |= {"Content-Length": str(len(content)), **reply.headers}
    return Response(_status_line(reply.status or route.status), [*headers.items()], content)


@functools.cache
def _status_line(status: int) -> str:
    return f"{status} {HTTPStatus(status).phrase}"


def _handle(
    request: Request, route: routes.Route, arguments: dict[str, str]
) -> Reply | Future[Reply]:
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
    try:
        reply = route.handler(request, **arguments)
    except errors.Error as error:
        error.field = error.field and (*_wrapper(route.body or {}), *error.field)
        raise
    return reply if isinstance(reply, Reply | Future) else Reply(reply)


def _wrapper(schema: Json) -> list[str]:
    """Gives the key, such as ``cluster``, below which a body has all its fields, if it has one."""
    fields = schema.get("properties", {})
    return [key for key in fields if len(fields) == 1 and "properties" in fields[key]]


def _query(environ: WSGIEnvironment) -> list[tuple[str, str]]:
    text = _decoded(environ.get("QUERY_STRING", ""), "The query")
    pairs = parse_qsl(text, keep_blank_values=True, errors="surrogateescape")
    body.check_text("".join(name + value for name, value in pairs), "The query")
    return pairs


def _decoded(wsgi_text: str, where: str) -> str:
    """Decodes a WSGI string as UTF-8, and refuses invalid text and NUL characters."""
    text = wsgi_text.encode("latin-1").decode(errors="surrogateescape")
    body.check_text(text, where)
    return text


class _Visit(NamedTuple):
    """What the metrics and the log say of a request. A long poll keeps no more than this."""

    route: routes.Route | None
    caller: Caller
    peer: str
    began: float
    asked: str  # the header for the microversion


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
        headers, asked = [("X-OpenStack-Request-ID", request_id)], environ.get(ASKED, "")
        with logs.about(environ[CALLER]):
            try:
                status, content = self._answer(environ, headers)
            except Exception as error:
                status, content = _fault(environ["PATH_INFO"], asked, error, request_id, headers)
        route = environ[MATCH].route if MATCH in environ else None
        visit = _Visit(route, environ[CALLER], environ.get("REMOTE_ADDR", "-"), began, asked)
        environ[deferred.PROJECT] = visit.caller.project
        if later := environ.pop(LATER, None):
            complete = functools.partial(self._complete, visit, later)
            environ[deferred.REST] = deferred.Rest(later, complete)
        else:
            self._account(visit, status[:3])
        start_response(status, headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else content

    def _complete(self, visit: _Visit, later: Future[Reply], headers: Headers) -> Response:
        """Makes the response of a request whose reply was deferred, and has now come."""
        assert visit.route
        if error := later.exception():
            with logs.about(visit.caller):
                request_id = str(visit.caller.request_id)
                status, (content,) = _fault(
                    visit.route.path, visit.asked, error, request_id, headers
                )
        else:
            status, own, content = _encoded(visit.route, later.result())
            headers += own
        self._account(visit, status[:3])
        return Response(status, headers, content)

    def _account(self, visit: _Visit, status: str) -> None:
        """Records a request in the metrics and, if it is enabled, in the access log.

        Both name the route and not the path, which the caller chooses and which may hold a secret.
        """
        route, seconds = visit.route, time.perf_counter() - visit.began
        method, name = (route.method, route.path) if route else ("-", "-")
        metrics.REQUESTS.labels(method, name, status).observe(seconds)
        metrics.RESPONSES.labels(status).inc()
        if self._logs_access:
            with logs.about(visit.caller):
                ACCESS.info('%s "%s %s" %s %.4f', visit.peer, method, name, status, seconds)

    def _answer(self, environ: WSGIEnvironment, headers: Headers) -> tuple[str, Iterable[bytes]]:
        """Runs the request, and puts a refusal by keystonemiddleware into our error envelope."""
        if not (route := self._prepare(environ, headers)):
            headers.append(("Content-Length", "0"))
            return _status_line(HTTPStatus.OK), []
        answered: list[Any] = []

        def note(status: str, sent: Headers, _exc_info: Any = None) -> Any:
            answered[:] = status, sent

        content = (self._guarded if route.rule else self._app)(environ, note)
        status, sent = answered
        if (refusal := REFUSALS.get(int(status[:3]))) and "pecan.locals" not in environ:
            headers += [each for each in sent if each[0].lower() == "www-authenticate"]
            raise type(refusal).like(refusal)
        headers += sent
        return status, content

    def _prepare(self, environ: WSGIEnvironment, headers: Headers) -> routes.Route | None:
        """Finds the route, negotiates the microversion and reads the body, all into ``environ``.

        Gives None for OPTIONS, whose answer is only the header ``Allow``.
        """
        method, path = environ["REQUEST_METHOD"], _decoded(environ["PATH_INFO"], "The path") or "/"
        if method == "OPTIONS" and path.rstrip("/") == "/healthcheck":
            method = "GET"  # HAProxy probes with OPTIONS, and must hear of an outage
        match = environ[MATCH] = routing.match(method, path)
        if match.allowed:
            headers.append(("Allow", ", ".join(match.allowed)))
            if method == "OPTIONS":
                return None
            raise errors.MethodNotAllowed(f"This path takes only {', '.join(match.allowed)}.")
        if not match.route:
            raise errors.ResourceNotFound(
                "No such path. GET / tells what this service offers.", errors.Condition.NO_SUCH_PATH
            )
        environ[VERSION] = versions.MIN
        if path.startswith("/v1"):
            environ[VERSION] = versions.negotiate(environ.get(ASKED, ""))
            headers.append((versions.HEADER, f"clustering {versions.text(environ[VERSION])}"))
            headers.append(("Vary", versions.HEADER))
        if match.route.body:
            environ[BODY] = body.read(webob.Request(environ), self._max_body_size)
        return match.route


def _fault(
    path: str, asked: str, error: BaseException, request_id: str, headers: Headers
) -> tuple[str, list[bytes]]:
    """Gives the status and the body for an error, and adds its headers. A bug is logged."""
    if not isinstance(error, errors.Error):
        LOG.error("The request failed", exc_info=error)
        error = errors.InternalError(f"This is a fault of ours; the log has it as {request_id}.")
    status, own, content = faults.response(path, asked, error.status, error)
    headers += own
    return status, [content]
