"""Checking, watching, purging and stopping separate processes on real services."""

import re

import pytest
import requests

from tests.support import stack
from tests.support.api import Api
from tests.support.check import check
from tests.support.deployment import reserve_port, write_config
from tests.support.metrics import Metrics
from tests.support.process import run
from tests.support.waiting import until


@pytest.fixture(scope="module")
def service(request, tmp_path_factory):
    kind, threads = request.config.getoption("--stack").split("-")
    with reserve_port() as first, reserve_port() as second:
        ports = {"api_port": first.getsockname()[1], "engine_port": second.getsockname()[1]}
        settings = {"metrics": ports, "engine": {"lease_seconds": 600}}
        with stack.production(tmp_path_factory.mktemp("ops"), kind, threads, settings) as running:
            yield running


def scrape(service, process):
    port = service.settings["metrics"][f"{process}_port"]
    with requests.Session() as http:
        http.trust_env = False
        return Metrics(http.get(f"http://127.0.0.1:{port}/metrics", timeout=30).text)


def test_a_sound_deployment_passes_the_check(service):
    status, found = check("--config-file", service.config)

    assert status == 0, found
    assert found.pop("quotas").startswith("skip")
    assert all(text.startswith("ok") for text in found.values())
    assert "ok An engine answers." in found["broker"]


def test_the_check_says_which_password_to_mend(service, tmp_path):
    broker = service.settings["DEFAULT"]["transport_url"].replace("@", "hush@")
    database = re.sub("//.*@", "//nobody:hush@", service.settings["database"]["connection"])
    wrong = {
        "DEFAULT": {"transport_url": broker},
        "database": {"connection": database},
        "keystone_authtoken": {"password": "hush"},
    }
    later = write_config(tmp_path / "wrong.conf", wrong)

    status, found = check("--config-file", service.config, "--config-file", later)

    assert status == 1
    assert "ACCESS_REFUSED" in found["broker"]
    assert "nobody" in found["database"].partition(": ")[2]
    assert "refuses the service user" in found["keystone"]
    assert "hush" not in str(found)


def test_each_process_has_its_own_counts_and_both_see_the_backlog(service, sink):
    api = service.client()
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    reply = api.call("POST", f"clusters/{cluster}/actions", {"scale_in": {}})
    until(lambda: scrape(service, "engine").total("deliveries_total", outcome="delivered") == 1)

    of_api, of_engine = scrape(service, "api"), scrape(service, "engine")
    assert of_api.total("hooks_waiting") == of_engine.total("hooks_waiting") == 1
    assert of_api.total("deliveries_total") == of_engine.total("request_seconds_count") == 0
    assert of_api.total("request_seconds_count", method="POST", status="202") == 3

    purged = run("db", "purge", "--older-than", 0, "--config-file", service.config)
    assert purged.stdout.startswith("Removed 3 actions"), purged.stderr
    api.complete(cluster, sink.messages[0]["lifecycle_action_token"])
    api.wait(reply.json()["action"])
    request_id = reply.headers["X-OpenStack-Request-ID"]
    until(
        lambda: re.search(
            rf"{request_id}.* CLUSTER_SCALE_IN \S+ end", service.engine.log.read_text()
        )
    )


def test_an_engine_that_stops_hands_back_what_it_has_not_sent(service, sink):
    api, sink.delay = service.client(), 2
    api.act(api.cluster(60, deletion={"hooks": sink.hook()}), "scale_in", count=60)
    until(lambda: sink.calls)

    assert service.engine.stop() == 0
    assert len(sink.messages) < 60

    sink.delay = 0
    service.revive()
    until(lambda: len({message["node_id"] for message in sink.messages}) == 60)


def test_without_the_database_the_health_check_fails_and_metrics_are_still_served(service):
    anybody = Api(service.url, None)

    with service.links["database"].down():
        for method in "GET", "HEAD", "OPTIONS":
            anybody.call(method, "/healthcheck", expect=503)
        assert "senlin_lite_database_up 0.0" in scrape(service, "engine").text

    until(lambda: anybody.call("GET", "/healthcheck", expect=...).ok)
    assert scrape(service, "engine").total("database_up") == 1
