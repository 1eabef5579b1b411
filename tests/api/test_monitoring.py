"""The health check and the metrics of the API."""

from tests.support.api import Api
from tests.support.metrics import Metrics


def scrape(admin):
    return Metrics(admin.call("GET", "/metrics").text)


def test_the_health_check_needs_no_token(deployment):
    anybody = Api(deployment.url, None, None)

    assert anybody.call("GET", "/healthcheck").json() == {"status": "OK"}
    anybody.call("HEAD", "/healthcheck", expect=200)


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
