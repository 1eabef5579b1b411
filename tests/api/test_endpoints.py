"""A cluster's endpoints and its discovery URL, through HTTP."""

import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from senlin_lite.client import Client
from tests.support.api import Api, action_id, error
from tests.support.cli import Cli, write_clouds
from tests.support.waiting import until

HOOKED = {"version": "1.3", "hooks": {"type": "none", "timeout": 60}}
AT_ONCE = {"node.head_start": 0}


@pytest.fixture
def nobody(deployment):
    return Api(deployment.url, None, None)


@pytest.fixture
def later():
    """Starts a call, and gives it a moment to be held."""

    def start(call, *args, **query):
        future = threads.submit(call, *args, **query)
        time.sleep(0.3)
        return future

    with ThreadPoolExecutor(8) as threads:
        yield start


def listed(api, cluster, **query):
    return api.at("1.17").call("GET", f"clusters/{cluster}/endpoints", **query).json()


def ids(body):
    return [each["node_id"] for each in body["endpoints"]]


def secret_path(api, cluster):
    return urlsplit(api.get(f"clusters/{cluster}")["discovery_url"]).path


def update(api, path, **fields):
    kind = path.partition("/")[0][:-1]
    api.wait(action_id(api.call("PATCH", path, {kind: fields})))


def test_the_list_has_the_ready_nodes_by_index(api, reader, stranger):
    cluster = api.cluster(3, deletion=HOOKED, config={"node.port": 8080} | AT_ONCE)
    api.act(cluster, "scale_in")
    api.hooks(cluster, wait=30)

    ready = [node for node in api.nodes(cluster) if node["ready"]]
    assert len(ready) == 2
    assert listed(reader, cluster)["endpoints"] == [
        {
            "node_id": node["id"],
            "name": node["name"],
            "index": node["index"],
            "address": node["data"].get("address"),
            "port": 8080,
            "profile_id": node["profile_id"],
            "zone": None,
        }
        for node in ready
    ]
    stranger.call("GET", f"clusters/{cluster}/endpoints", expect=404)
    older = api.at("1.16").call("GET", f"clusters/{cluster}/endpoints", expect=...)
    assert error(older)[0] == "MethodVersionNotFound"


def test_the_version_changes_with_the_list_and_with_nothing_else(api):
    cluster = api.cluster(2)
    first, node = listed(api, cluster), api.node_ids(cluster)[0]

    api.run(cluster, "check")
    update(api, f"nodes/{node}", metadata={"a": "b"})
    update(api, f"clusters/{cluster}", config=AT_ONCE)
    assert listed(api, cluster) == first

    update(api, f"nodes/{node}", name="renamed")
    assert listed(api, cluster)["version"] != first["version"]


@pytest.mark.parametrize("change", ["growth", "shrink", "port", "name", "leave", "join"])
def test_a_held_poll_hears_of_every_kind_of_change(api, nobody, later, change):
    cluster = api.cluster(2, config=AT_ONCE)
    spare, node = api.create("nodes", profile_id=api.profile()), api.node_ids(cluster)[0]
    before, path = listed(api, cluster), secret_path(api, cluster)
    query = {"wait": 30, "known": before["version"]}
    by_token = later(listed, api, cluster, **query)
    by_url = later(nobody.call, "GET", path, **query)
    assert not (by_token.done() or by_url.done())

    {
        "growth": lambda: api.run(cluster, "scale_out"),
        "shrink": lambda: api.run(cluster, "scale_in"),
        "port": lambda: update(api, f"clusters/{cluster}", config={"node.port": 81}),
        "name": lambda: update(api, f"nodes/{node}", name="renamed"),
        "leave": lambda: api.run(cluster, "del_nodes", nodes=[node]),
        "join": lambda: api.run(cluster, "add_nodes", nodes=[spare]),
    }[change]()

    assert by_token.result(20) == by_url.result(20).json() == listed(api, cluster) != before


def test_a_poll_without_news_gets_the_same_list_when_its_time_is_up(api):
    cluster = api.cluster(1)
    before, began = listed(api, cluster), time.monotonic()

    assert listed(api, cluster, wait=1, known=before["version"]) == before
    assert time.monotonic() - began >= 1


def test_a_poll_that_joins_others_is_judged_by_itself(api, nobody, later):
    cluster = api.cluster(1)
    before, path = listed(api, cluster), secret_path(api, cluster)
    held = later(listed, api, cluster, wait=30, known=before["version"])

    assert nobody.call("GET", path, wait=30, known="older").json() == before
    nobody.call("GET", path[:-1], wait=30, known=before["version"], expect=404)
    assert not held.done()
    api.run(cluster, "scale_out")
    assert len(ids(held.result(20))) == 2


def test_only_members_see_the_url_and_it_needs_no_header(api, reader, admin, nobody):
    cluster, other = api.cluster(1), api.cluster(1)
    path = secret_path(api, cluster)
    key = path.rpartition("/")[2]

    assert nobody.call("GET", path).json() == listed(api, cluster)
    for caller in reader, admin, api.at("1.16"):
        seen = [caller.get(f"clusters/{cluster}"), caller.get("clusters"), caller.get("actions")]
        assert key not in str(seen)
    for wrong in other, "\N{SNOWMAN}", "a" * 1000:
        nobody.call("GET", path.replace(cluster, wrong), expect=404)
    nobody.call("GET", f"lifecycle/nodes/{api.node_ids(cluster)[0]}/{key}", expect=404)
    nobody.call("POST", path, {}, expect=405)


def test_a_revoked_url_gives_nothing_even_to_a_held_poll(api, reader, nobody, later, deployment):
    cluster = api.cluster(1)
    before, old = listed(api, cluster), secret_path(api, cluster)
    query = {"wait": 30, "known": before["version"]}
    by_url = later(nobody.call, "GET", old, expect=404, **query)
    by_token = later(listed, api, cluster, **query)

    reader.act(cluster, "rotate_discovery_url", expect=403)
    api.run(cluster, "rotate_discovery_url")

    assert error(by_url.result(20))[0] == "ResourceNotFound"
    nobody.call("GET", old, expect=404, **query)
    assert nobody.call("GET", secret_path(api, cluster)).json() == before
    assert not by_token.done()
    api.run(cluster, "scale_out")
    assert len(ids(by_token.result(20))) == 2
    assert not any(old[-32:] in each.log.read_text() for each in deployment.processes)


def test_the_deletion_of_a_cluster_ends_its_polls(api, nobody, later):
    cluster = api.cluster(0)
    query = {"wait": 30, "known": listed(api, cluster)["version"], "expect": 404}
    polls = [
        later(nobody.call, "GET", secret_path(api, cluster), **query),
        later(api.at("1.17").call, "GET", f"clusters/{cluster}/endpoints", **query),
    ]

    api.delete(f"clusters/{cluster}")

    assert [error(each.result(20))[0] for each in polls] == ["ResourceNotFound"] * 2


def test_a_long_list_is_compressed_for_those_who_take_that(api):
    path = f"clusters/{api.cluster(120)}/endpoints"

    packed = api.call("GET", path, headers={"Accept-Encoding": "br, gzip;q=0.5"})
    plain = api.call("GET", path, headers={"Accept-Encoding": "gzip;q=0"})

    assert packed.headers["Content-Encoding"] == "gzip"
    assert "Content-Encoding" not in plain.headers
    assert packed.json() == plain.json()
    assert len(ids(plain.json())) == 120


def test_prometheus_gets_an_empty_list_for_an_empty_cluster(api, nobody):
    reply = nobody.call("GET", secret_path(api, api.cluster(0)), format="prometheus")

    assert (reply.headers["Content-Type"], reply.json()) == ("application/json", [])


@pytest.mark.parametrize("query", [{"wait": 31}, {"format": "xml"}, {"know": "a"}])
def test_a_bad_query_is_named(api, nobody, query):
    reply = nobody.call("GET", secret_path(api, api.cluster(0)), expect=400, **query)

    assert next(iter(query)) in error(reply)[1]


def test_a_watcher_hears_that_a_node_leaves_before_the_node_does(api, later):
    cluster = api.cluster(2, deletion=HOOKED, config={"node.head_start": 60})
    before = listed(api, cluster)
    held = later(listed, api, cluster, wait=30, known=before["version"])

    removal = api.act(cluster, "scale_in")

    (victim,) = {*ids(before)} - {*ids(held.result(20))}
    until(lambda: "left the endpoints" in api.children(removal)[0]["status_reason"])
    assert api.hooks(cluster) == []
    api.wait(api.delete(f"nodes/{victim}", force=True))


def test_the_commands_list_the_nodes_and_rotate_the_url(api, deployment, tmp_path):
    cli, cluster = Cli(write_clouds(tmp_path, deployment)), api.cluster(2)
    old = cli(f"show {cluster}")["discovery_url"]

    assert cli(f"endpoints {cluster}") == listed(api, cluster)["endpoints"]
    new = cli(f"rotate url {cluster}")["discovery_url"]
    assert old != new == api.get(f"clusters/{cluster}")["discovery_url"]


def test_the_python_client_waits_for_a_change(api, later):
    client, cluster = Client(api.url, api.token), api.cluster(1)
    held = later(client.endpoints, cluster, known=client.endpoints(cluster)["version"], wait=30)

    api.run(cluster, "scale_out")

    assert held.result(20) == listed(api, cluster)
