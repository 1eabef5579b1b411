"""The shipped alert rules, in promtool, on the pages that a real service shows."""

import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.api import Api
from tests.support.deployment import Deployment
from tests.support.waiting import until

RULES = Path(__file__).parents[2] / "etc/prometheus/senlin-lite.rules.yml"
TARGET = {"job": "senlin-lite", "instance": "one"}


def scrape(api):
    """Gives the value of each series, by its name in promtool's notation."""
    families = text_string_to_metric_families(api.call("GET", "/metrics").text)
    return {series(s.name, s.labels): s.value for each in families for s in each.samples}


def series(name, labels=None):
    pairs = (f'{label}="{value}"' for label, value in (TARGET | (labels or {})).items())
    return f"{name}{{{','.join(pairs)}}}"


def assert_firing(directory, before, after, expected):
    """Plays five minutes of one page and five of the other. No alert fires but those expected."""
    inputs = [
        {
            "series": name,
            "values": " ".join(str(page.get(name, "_")) for page in [before] * 5 + [after] * 5),
        }
        for name in before | after
        if "_bucket" not in name
    ]
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    firing = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in expected]
    checks = [
        {"expr": query, "eval_time": "4m", "exp_samples": []},
        {"expr": query, "eval_time": "9m", "exp_samples": firing},
    ]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (directory / "test.yml").write_text(yaml.dump({"rule_files": [str(RULES)], "tests": [test]}))
    command = ["promtool", "test", "rules", directory / "test.yml"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("alerts")) as running:
        running.first_page = scrape(running.client()) | {series("up"): 1}
        yield running


def test_the_very_first_timeout_lost_message_and_failure_each_fire(service, sink, tmp_path):
    api, sink.status = service.client(), 500
    api.run(api.cluster(1, deletion={"hooks": sink.hook(timeout=1)}), "scale_in")
    api.run(api.cluster(profile=api.profile(fail=["create"])), "scale_out", ends="FAILED")
    given_up = series("senlin_lite_deliveries_total", {"outcome": "given_up", "type": "webhook"})

    page = until(lambda: (found := scrape(api))[given_up] and found)

    expected = ["SenlinLiteHooksTimedOut", "SenlinLiteMessagesGivenUp", "SenlinLiteActionsFailed"]
    assert_firing(tmp_path, service.first_page, page, expected)


@pytest.mark.parametrize(
    ("alert", "name", "labels", "value"),
    [
        ("SenlinLiteProcessDown", "up", {}, 0),
        ("SenlinLiteDatabaseUnreachable", "senlin_lite_database_up", {}, 0),
        ("SenlinLiteDeadlinesOverdue", "senlin_lite_overdue_seconds", {}, 31),
        ("SenlinLiteRequestsFail", "senlin_lite_responses_total", {"status": "503"}, 1),
    ],
)
def test_one_change_in_a_real_series_fires_its_alert(service, tmp_path, alert, name, labels, value):
    changed = series(name, labels)
    assert changed in service.first_page

    assert_firing(tmp_path, service.first_page, service.first_page | {changed: value}, [alert])


def test_every_count_is_there_from_the_start(service):
    Api(service.url, "wrong").call("GET", "clusters", expect=401)
    service.client().cluster(1)

    new = scrape(service.client()).keys() - service.first_page.keys()

    assert all("request_seconds" in name and 'status="401"' in name for name in new), new
