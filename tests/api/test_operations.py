"""``serve`` as an operator runs it: its logs, its metrics, purging, and stopping."""

import configparser
import re
import shlex
from pathlib import Path

import pytest

from tests.support.api import Api
from tests.support.deployment import Deployment, reserve_port
from tests.support.metrics import Metrics
from tests.support.process import run
from tests.support.waiting import until

pytestmark = pytest.mark.standalone

UNITS = Path(__file__).parents[2] / "etc/systemd"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    directory = tmp_path_factory.mktemp("operations")
    with reserve_port() as reserved:
        settings = {
            "api": {"access_log": True},
            "database": {"connection": f"sqlite:///{directory}/db"},
            "engine": {"lease_seconds": 600},
            "metrics": {"api_port": reserved.getsockname()[1]},
        }
        with Deployment(directory, settings) as running:
            yield running


def scrape(service):
    return Metrics(service.client().call("GET", "/metrics").text)


def test_the_access_log_names_routes_and_no_secret(service):
    api = service.client()
    (node,) = api.nodes(api.cluster(1))
    path = api.get(f"nodes/{node['id']}")["lifecycle_url"].removeprefix(service.url)

    reply = Api(service.url, None).call("GET", path, headers={"X-User-Id": "forged"})

    request_id = reply.headers["X-OpenStack-Request-ID"]
    (line,) = [each for each in service.logs().splitlines() if request_id in each]
    assert re.search(r'\] 127.0.0.1 "GET /v1/lifecycle/nodes/\{\w+\}/\{\w+\}" 20\d 0\.\d+$', line)
    for secret in path.rpartition("/")[2], api.token, "forged":
        assert secret not in service.logs()


def test_gauges_and_deliveries_follow_a_drain(service, sink):
    api, sink.status = service.client(), 500
    cluster = api.cluster(2, deletion={"hooks": sink.hook()})
    parent = api.act(cluster, "scale_in", count=2)

    until(lambda: scrape(service).total("deliveries_total", type="webhook", outcome="failed") >= 2)
    during = scrape(service)
    assert (during.total("hooks_waiting"), during.total("queue_depth", queue="outbox")) == (2, 2)

    sink.status = 204
    until(lambda: scrape(service).total("deliveries_total", outcome="delivered") == 2)
    for message in sink.messages:
        api.complete(cluster, message["lifecycle_action_token"])
    api.wait(parent)
    after = scrape(service)
    assert (after.total("hooks_waiting"), after.total("queue_depth")) == (0, 0)


def test_purge_removes_what_is_old_and_finished(service, sink):
    api = service.client()
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    parent = api.act(cluster, "scale_in")
    purge = ("db", "purge", "--config-file", service.config)
    finished = len(api.get("actions")) - 2

    assert "Give --older-than" in run(*purge).stderr
    assert run(*purge, "--older-than", "0.5").stdout == "Removed 0 actions and 0 events.\n"
    assert run(*purge, "--older-than", "0").stdout.startswith(f"Removed {finished} actions")

    (child,) = api.children(parent)
    assert {action["id"] for action in api.get("actions")} == {parent, child["id"]}
    api.complete(cluster, child["id"])
    api.wait(parent)


def test_a_stop_finishes_what_is_in_flight_and_hands_back_the_rest(service, sink):
    """Leases last ten minutes here, so nothing is sent by waiting for one to run out."""
    api, sink.delay = service.client(), 1
    cluster = api.cluster(30, deletion={"hooks": sink.hook()})
    api.act(cluster, "scale_in", count=30)
    until(lambda: sink.calls)

    assert service.engine.stop() == 0
    assert 0 < len(sink.messages) < 30

    sink.delay = 0
    service.revive()
    until(lambda: len(sink.messages) >= 30)
    assert len({each["message_id"] for each in sink.messages}) == len(sink.messages) == 30


@pytest.mark.parametrize("command", ["api", "engine", "serve"])
def test_each_unit_starts_its_command(command, tmp_path):
    unit = configparser.ConfigParser()
    unit.read(UNITS / f"senlin-lite-{command}.service")
    _, *args = shlex.split(unit["Service"]["ExecStart"].replace(" /", f" {tmp_path}/"))

    assert args[0] == command
    if command != "serve":  # the others read the default file, and the directory beside it
        assert args == [command]
        args += ["--config-file", f"{tmp_path}/etc/senlin-lite/senlin-lite.conf"]
    assert f"{tmp_path}/etc/senlin-lite/senlin-lite.conf: No such file" in run(*args).stderr
