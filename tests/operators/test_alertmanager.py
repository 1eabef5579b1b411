"""A real Alertmanager, set up as the guide says, sets a webhook off."""

import contextlib
import itertools
import re
import textwrap
from datetime import UTC, datetime
from pathlib import Path

import pytest
import requests
import yaml

from tests.support.autoscale import await_size
from tests.support.daemon import daemon
from tests.support.deployment import Deployment, reserve_port
from tests.support.waiting import until

GUIDE = Path(__file__).parents[2] / "doc/source/howto/scale-on-an-alarm.rst"
MINUTE = 0.8  # seconds that one of the guide's minutes lasts here
POSTS = re.compile(r'alertmanager_notification_latency_seconds_count{integration="webhook"} (\d+)')


class Alertmanager:
    def __init__(self, cleanup, directory, api, cluster, **route):
        receiver = api.create(
            "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_OUT"
        )
        block = re.search(r"(?ms)^   route:.*?ALARM_URL", GUIDE.read_text())[0]
        url = api.get(f"receivers/{receiver}")["channel"]["alarm_url"]
        block = re.sub(r"\b(\d+)m\b", lambda found: f"{int(found[1]) * MINUTE * 1000:.0f}ms", block)
        config = yaml.safe_load(textwrap.dedent(block).replace("ALARM_URL", url))
        config["route"]["routes"][0] |= {"group_wait": "1s"} | route
        (directory / "alertmanager.yml").write_text(yaml.safe_dump(config))
        port = cleanup.enter_context(reserve_port()).getsockname()[1]
        command = [
            *("prometheus-alertmanager", "--config.file=alertmanager.yml", "--storage.path=alerts"),
            *(f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="),
        ]
        cleanup.enter_context(daemon(command, port, directory / "log", cwd=directory))
        self._http, self._url = (
            cleanup.enter_context(requests.Session()),
            f"http://127.0.0.1:{port}",
        )
        self._http.trust_env = False

    def tell(self, firing="", resolved=""):
        """Sends an alert for each letter, and waits for the next post to the webhook."""
        over, before = {"endsAt": datetime.now(UTC).isoformat()}, self._posts()
        alerts = [
            {"labels": {"alertname": "WebIsBusy", "instance": each}}
            | (over if each in resolved else {})
            for each in firing + resolved
        ]
        self._http.post(f"{self._url}/api/v2/alerts", json=alerts).raise_for_status()
        until(lambda: self._posts() > before)

    def _posts(self):
        return int(POSTS.search(self._http.get(f"{self._url}/metrics").text)[1])


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("alertmanager")) as running:
        yield running


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


def growths(api, cluster):
    found = api.get("actions", cluster_id=cluster, action="CLUSTER_SCALE_OUT")
    return sorted(each["start_time"] for each in found)


def test_alerts_that_resolve_one_by_one_add_no_node(service, cleanup, tmp_path):
    api = service.client()
    cluster = api.cluster(1)
    alerts = Alertmanager(
        cleanup, tmp_path, api, cluster, group_interval="1s", repeat_interval="1h"
    )
    alerts.tell("abcd")
    await_size(api, cluster, 2)

    for each in "abc":
        alerts.tell(resolved=each)
    assert len(growths(api, cluster)) == 1
    alerts.tell("e", resolved="d")
    await_size(api, cluster, 3)
    alerts.tell(resolved="e")

    assert len(growths(api, cluster)) == 2


def test_the_guides_intervals_add_a_node_every_five_minutes(service, cleanup, tmp_path):
    api = service.client()
    cluster = api.cluster(1)
    alerts = Alertmanager(cleanup, tmp_path, api, cluster)

    for firing in "a", "a", "a", "ab":
        alerts.tell(firing)

    pace = [(b - a) / MINUTE for a, b in itertools.pairwise(growths(api, cluster))]
    assert pace == pytest.approx([5, 5, 5], abs=2)
