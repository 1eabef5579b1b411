"""Scaling on real Prometheus, and on real Aetos under Keystone."""

import json
import uuid
from urllib.parse import urlsplit

import pytest

from tests.standins.http import StandIn, on
from tests.support import stack
from tests.support.autoscale import EVERY_SECOND, autoscale, await_metric, await_size
from tests.support.deployment import Deployment, merged
from tests.support.waiting import until


class Exporter(StandIn):
    """Shows the series in ``values``, each by its name and labels."""

    def __init__(self):
        self.values = {}
        super().__init__()

    @on("GET", "/metrics")
    def page(self, call):
        lines = "".join(f"{series} {value}\n" for series, value in self.values.items())
        return 200, lines.encode(), {"Content-Type": "text/plain; version=0.0.4"}


@pytest.fixture(scope="module")
def prometheus():
    return f"http://127.0.0.1:{urlsplit(stack.testbed('OS_AUTH_URL')).port + 12}"


@pytest.fixture(scope="module")
def exporter(prometheus):
    target = stack.TESTBED / "metrics" / "targets" / f"{uuid.uuid4().hex}.json"
    with Exporter() as running:
        target.write_text(json.dumps([{"targets": [urlsplit(running.url).netloc]}]))
        try:
            yield running
        finally:
            target.unlink()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """It may reach loopback for metrics, and for nothing else."""
    networks = {
        "outbound": {"allowed_networks": ""},
        "autoscale": {"allowed_networks": "127.0.0.1/32"},
    }
    directory, auth_url = tmp_path_factory.mktemp("sources"), stack.testbed("OS_AUTH_URL")
    with Deployment(directory, merged(EVERY_SECOND, networks), auth_url=auth_url) as running:
        yield running


def metric(query, url=None, **more):
    return {"name": "cpu", "source": "prometheus", "query": query, "url": url, "target": 0.5} | more


def test_a_cluster_follows_the_mean_of_its_own_nodes(service, prometheus, exporter):
    api = service.client()
    cluster = api.cluster(2)
    for node in api.nodes(cluster):
        exporter.values[f'busy{{resource="{node["physical_id"]}"}}'] = 0.75
    exporter.values['busy{resource="another"}'] = 100
    query = 'avg(busy{resource=~"$resource_ids"})'

    autoscale(api, cluster, metric(query, prometheus, per_node=True), mode="RECOMMEND")

    assert await_metric(api, cluster, value=0.75)["wanted"] == 3
    api.wait(api.delete(f"clusters/{cluster}"))


def test_a_query_that_names_hundreds_of_resources(service, prometheus, exporter):
    api = service.client()
    cluster = api.cluster(400)
    exporter.values |= {f'jobs{{resource="{n["physical_id"]}"}}': 1 for n in api.nodes(cluster)}
    query = "sum(jobs{resource=~$resource_ids})"

    autoscale(api, cluster, metric(query, prometheus, target=1), metric(query, name="by-aetos"))

    await_metric(api, cluster, value=400)
    assert "too long for Aetos" in api.get(f"clusters/{cluster}/autoscale")["metrics"][1]["error"]
    api.wait(api.delete(f"clusters/{cluster}"))


def test_only_a_number_shrinks_a_cluster(service, prometheus, exporter):
    api = service.client()
    cluster = api.cluster(2)
    series, twin = (f'load{{cluster="{cluster}",part="{part}"}}' for part in "ab")
    autoscale(api, cluster, metric('load{cluster="$cluster_id"}', prometheus))
    await_metric(api, cluster, error="finds no series")

    for value, words in ("NaN", "is NaN"), ("+Inf", "is infinite"), (-1, "is negative"):
        exporter.values[series] = value
        await_metric(api, cluster, error=words)
    exporter.values |= {series: 0, twin: 0}
    await_metric(api, cluster, error="several series")
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    del exporter.values[twin]

    await_size(api, cluster, 0)
    exporter.values[series] = 1.5
    await_size(api, cluster, 3)
    api.wait(api.delete(f"clusters/{cluster}"))


def test_prometheus_own_complaint_is_shown(service, prometheus):
    api = service.client()
    cluster = api.cluster()

    autoscale(api, cluster, metric('label_replace(vector(1), "", "", "", "")', prometheus))

    assert "invalid destination label" in await_metric(api, cluster, error="answered 422")["error"]
    api.wait(api.delete(f"clusters/{cluster}"))


def test_through_aetos_one_project_cannot_read_anothers_series(service, exporter):
    alpha, beta = service.client("alpha-member"), service.client("beta-member")
    project, name = service.session("alpha-member").get_project_id(), f"m{uuid.uuid4().hex}"
    exporter.values[f'{name}{{project="{project}"}}'] = 1
    exporter.values[f'{name}{{project="a third"}}'] = 50
    ours, theirs, prying = alpha.cluster(), beta.cluster(), beta.cluster()

    autoscale(alpha, ours, metric(f"sum({name})"))
    await_size(alpha, ours, 2)
    autoscale(beta, theirs, metric(f"sum({name})"))
    autoscale(beta, prying, metric(f'sum({name}{{project="{project}"}})'))

    for cluster in theirs, prying:
        await_metric(beta, cluster, error="finds no series")
        beta.wait(beta.delete(f"clusters/{cluster}"))
    alpha.wait(alpha.delete(f"clusters/{ours}"))


def test_an_address_that_is_open_to_metrics_stays_closed_to_webhooks(service, sink):
    api = service.client()
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})

    api.act(cluster, "scale_in")

    failure = until(lambda: "".join(h["delivery"]["last_error"] or "" for h in api.hooks(cluster)))
    assert "[outbound] allowed_networks" in failure
    assert sink.calls == []
