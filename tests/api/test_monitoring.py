"""The health check and the metrics of the API."""

import http.client
import socket
from urllib.parse import urlsplit

import pytest

from tests.support.api import Api
from tests.support.metrics import Metrics


def scrape(admin):
    return Metrics(admin.call("GET", "/metrics").text)


def test_the_health_check_needs_no_token(deployment):
    anybody = Api(deployment.url, None, None)

    assert anybody.call("GET", "/healthcheck").json() == {"status": "OK"}
    anybody.call("HEAD", "/healthcheck", expect=200)


@pytest.mark.parametrize(
    ("probe", "status", "allowed"),
    [
        ("OPTIONS /", 200, "GET"),  # HAProxy's default
        ("OPTIONS *", 200, "GET"),
        ("OPTIONS /v1/profiles", 200, "GET, POST"),
        ("OPTIONS /healthcheck", 200, None),
        ("OPTIONS /nothing", 404, None),
        ("HEAD /", 300, None),
        ("HEAD /v1", 200, None),
        ("HEAD /v1/profiles", 401, None),
    ],
)
def test_a_load_balancers_probe_needs_no_header(deployment, probe, status, allowed):
    with socket.create_connection(("127.0.0.1", urlsplit(deployment.url).port), 60) as client:
        client.sendall(f"{probe} HTTP/1.0\r\n\r\n".encode())
        with client.makefile("rb") as stream:
            answered, headers = int(stream.readline().split()[1]), http.client.parse_headers(stream)
            body = stream.read()

    assert (answered, headers["Allow"]) == (status, allowed)
    assert len(body) == (0 if probe.startswith("HEAD") else int(headers["Content-Length"]))


def test_only_admins_read_the_metrics(deployment, api, admin):
    Api(deployment.url, None).call("GET", "/metrics", expect=401)
    api.call("GET", "/metrics", expect=403)

    assert admin.call("GET", "/metrics").headers["Content-Type"].startswith("text/plain")


def test_requests_are_timed_by_route_and_callers_choose_no_label(api, admin):
    before = scrape(admin)

    api.call("GET", "clusters/chosen-name", expect=404)
    api.call("GET", "clusters/chosen-too", expect=404)
    api.call("CHOSEN", "/chosen", expect=404)

    after = scrape(admin)
    for route, count in ("/v1/clusters/{cluster_id}", 2), ("-", 1):
        for name, more in ("count", {}), ("bucket", {"le": "+Inf"}):
            series = {"name": f"request_seconds_{name}", "route": route, "status": "404"} | more
            assert after.total(**series) - before.total(**series) == count
    assert after.total("request_seconds_sum") > before.total("request_seconds_sum")
    assert "chosen" not in after.text.lower()
