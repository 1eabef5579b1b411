"""The parts of oslo.middleware that the configuration turns on: proxy headers, and CORS."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import webob

from senlin_lite.api import versions
from senlin_lite.conf import Conf

CORS_DEFAULTS = {
    "allow_headers": ["X-Auth-Token", "X-OpenStack-Request-ID", "Client-ID", versions.HEADER],
    "expose_headers": ["X-OpenStack-Request-ID", "Location", "Link", versions.HEADER],
    "allow_methods": ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
}


def wrap(conf: Conf, app: WSGIApplication) -> WSGIApplication:
    """Wraps the application in CORS and in the parsing of proxy headers, if they are configured."""
    if conf.written("cors", "allowed_origin"):
        app = _for_browsers(conf, app)
    if conf.written("oslo_middleware", "enable_proxy_headers_parsing"):
        app = _behind_proxy(conf, app)
    return app


def _for_browsers(conf: Conf, app: WSGIApplication) -> WSGIApplication:
    from oslo_middleware import cors

    cors.set_defaults(**CORS_DEFAULTS)
    with conf.blame("cors"):
        with_cors: WSGIApplication = cors.CORS(app, conf)

    def choose(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # oslo answers every OPTIONS with 200, which would hide an outage from a load balancer.
        is_probe = environ["REQUEST_METHOD"] == "OPTIONS" and "HTTP_ORIGIN" not in environ
        return (app if is_probe else with_cors)(environ, start_response)

    return choose


def _behind_proxy(conf: Conf, app: WSGIApplication) -> WSGIApplication:
    from oslo_middleware import http_proxy_to_wsgi

    parser = http_proxy_to_wsgi.HTTPProxyToWSGI(None, conf)

    def forwarded(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        parser.process_request(webob.Request(environ))
        # webob has a default port only for http and https, and fails on any other scheme.
        secure = environ["wsgi.url_scheme"].strip('"').lower().startswith("https")
        environ["wsgi.url_scheme"] = "https" if secure else "http"
        if "HTTP_HOST" in environ:  # a chain of proxies sends a list, the caller's host first
            environ["HTTP_HOST"] = environ["HTTP_HOST"].partition(",")[0].strip('" ')
        if not environ["SCRIPT_NAME"].isascii():  # webob would fail to decode it
            environ["SCRIPT_NAME"] = ""
        return app(environ, start_response)

    return forwarded
