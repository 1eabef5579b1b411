"""Scaling on real Prometheus, and on real Aetos under Keystone."""

import contextlib
import json
import uuid
from urllib.parse import urlsplit

import pytest
import requests

from tests.standins.http import StandIn, on
from tests.support import stack
from tests.support.autoscale import EVERY_SECOND, autoscale, await_metric, await_size, conditions
from tests.support.daemon import daemon
from tests.support.deployment import Deployment, merged, reserve_port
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


@contextlib.contextmanager
def own_prometheus(directory, exporter, **settings):
    """Runs a Prometheus that scrapes one exporter, and yields its URL once it has done that."""
    directory.mkdir()
    job = {"job_name": "nodes", "static_configs": [{"targets": [urlsplit(exporter.url).netloc]}]}
    settings |= {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
    (directory / "prometheus.yml").write_text(json.dumps(settings))
    with reserve_port() as reserved, requests.Session() as http:
        http.trust_env, port = False, reserved.getsockname()[1]
        url = f"http://127.0.0.1:{port}"
        command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        command.append(f"--web.listen-address=127.0.0.1:{port}")
        with daemon(command, port, directory / "log", cwd=directory):
            scraped = f"{url}/api/v1/targets"
            until(lambda: '"health":"up"' in http.get(scraped, timeout=10).text, 60)
            yield url


def test_a_partial_answer_grows_a_cluster_and_never_shrinks_it(service, tmp_path):
    api = service.client()
    cluster = api.cluster(10)
    with Exporter() as here, Exporter() as there, contextlib.ExitStack() as remote:
        here.values['jobs{site="here"}'], there.values['jobs{site="there"}'] = 2, 8
        far = remote.enter_context(own_prometheus(tmp_path / "far", there))
        sources = [{"url": f"{far}/api/v1/read", "read_recent": True}]
        with own_prometheus(tmp_path / "near", here, remote_read=sources) as near:
            autoscale(api, cluster, metric("sum(jobs)", near, target=1))
            assert await_metric(api, cluster, value=10)["error"] is None

            remote.close()

            await_metric(api, cluster, value=2)
            assert "may be partial" in conditions(api, cluster)["METRIC_UNAVAILABLE"]
            here.values['jobs{site="here"}'] = 12
            await_size(api, cluster, 12)
            looks = api.get(f"clusters/{cluster}/autoscale")["history"]
    assert min(look["planned"] for look in looks) == 10
    api.wait(api.delete(f"clusters/{cluster}"))


@pytest.mark.parametrize("server", ["Prometheus", "Aetos"])
def test_all_ids_match_before_a_port_and_a_node_without_series_counts_as_fully_used(
    service, prometheus, exporter, server
):
    api, project = service.client(), service.session("alpha-member").get_project_id()
    cluster, name = api.cluster(6), f"m{uuid.uuid4().hex}"
    series = [
        f'{name}{{host="{node["physical_id"]}:9100",project="{project}"}}'
        for node in api.nodes(cluster)
    ]
    exporter.values |= dict.fromkeys(series, 1)
    query = f'sum({name}{{host=~"$resource_ids:9100"}})'
    url = prometheus if server == "Prometheus" else None
    autoscale(api, cluster, metric(query, url, target=1), mode="RECOMMEND")
    assert await_metric(api, cluster, value=6)["wanted"] == 6

    for each in series[2:]:
        del exporter.values[each]

    seen = await_metric(api, cluster, error="no series for 4 of the nodes")
    assert (seen["value"], seen["wanted"]) == (2, 6)
    exporter.values |= dict.fromkeys(series[:2], 0)
    assert await_metric(api, cluster, value=0)["wanted"] == 4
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
    del exporter.values[series]  # as if it had come from the nodes
    await_size(api, cluster, 1)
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
