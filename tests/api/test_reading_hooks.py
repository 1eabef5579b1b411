"""Listing and long-polling hooks, and the URLs that need no credentials."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import WAITING_ON_HOOK, Api
from tests.support.waiting import until

POLLED = {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": {"type": "none"}}


def anonymously(method, url, body=None, **options):
    root, slash, last = url.rpartition("/")
    return Api(root, None, None).call(method, slash + last, body, **options)


def poll(url, **query):
    return anonymously("GET", url, **query).json()["lifecycle_hooks"]


def test_the_list_has_each_message_and_how_it_fared(api, sink):
    sink.status = 500
    cluster = api.cluster(3, deletion=POLLED | {"hooks": sink.hook()})
    api.act(cluster, "scale_in", count=2)

    failing = until(lambda: (d := api.hooks(cluster)[0]["delivery"])["last_error"] and d)
    assert (failing["state"], "500" in failing["last_error"]) == ("PENDING", True)
    sink.status = 200
    until(lambda: {hook["delivery"]["state"] for hook in api.hooks(cluster)} == {"DELIVERED"})

    first, second = api.hooks(cluster)
    assert first["delivery"]["attempts"] > 1
    (message,) = [each for each in sink.messages if each["node_id"] == first["node_id"]]
    assert message.items() <= first.items()

    def listed(**query):
        return [hook["node_id"] for hook in api.hooks(cluster, **query)]

    assert listed(node_id=second["node_id"]) == [second["node_id"]]
    assert listed(resource_id=first["resource_id"]) == listed(limit=1) == [first["node_id"]]
    assert listed(marker=first["lifecycle_action_token"]) == [second["node_id"]]
    assert listed(node_id=second["node_id"], resource_id=first["resource_id"]) == []
    assert api.hooks(api.cluster(), node_id=first["node_id"]) == []


def test_a_long_poll_without_news_lasts_its_time(api):
    cluster, began = api.cluster(), time.monotonic()

    assert api.hooks(cluster, wait=1) == []
    assert time.monotonic() - began >= 1
    api.call("GET", f"clusters/{cluster}/lifecycle_hooks", wait=31, expect=400)


def test_a_long_poll_can_end_with_more_than_a_page(api):
    cluster = api.cluster(2, deletion=POLLED)

    with ThreadPoolExecutor() as pool:
        page = pool.submit(
            api.at("latest").call, "GET", f"clusters/{cluster}/lifecycle_hooks", wait=30, limit=1
        )
        time.sleep(0.3)
        api.act(cluster, "scale_in", count=2)

    assert "marker=" in page.result().json()["next"]


def test_more_long_polls_than_threads_starve_nothing(api):
    """Were they to hold the threads, they would end empty before the scale-in got through."""
    cluster = api.cluster(20, deletion=POLLED)
    nodes = api.nodes(cluster)

    with ThreadPoolExecutor(40) as pool:
        own = [pool.submit(poll, node["lifecycle_url"], wait=30) for node in nodes]
        shared = [pool.submit(api.at("latest").hooks, cluster, wait=30) for _ in nodes]
        time.sleep(0.5)
        api.act(cluster, "scale_in", count=20)

    assert [[hook["node_id"] for hook in each.result()] for each in own] == [
        [n["id"]] for n in nodes
    ]
    assert {len(each.result()) for each in shared} == {20}
    assert shared[0].result()[0]["delivery"]["state"] == "NONE"


def test_a_node_drains_with_its_own_url_and_nothing_else(api, deployment):
    cluster = api.cluster(2, deletion=POLLED)
    victim, other = (api.get(f"nodes/{node}") for node in api.node_ids(cluster))
    parent = api.act(cluster, "scale_in")

    assert poll(other["lifecycle_url"]) == []
    (hook,) = poll(victim["lifecycle_url"], wait=30)
    callback = hook["callback_url"]
    assert anonymously("GET", callback).json()["lifecycle_hook"]["result"] is None
    assert api.action(hook["lifecycle_action_token"])["status"] == WAITING_ON_HOOK

    beat = anonymously("POST", callback, {"heartbeat": True, "timeout": 7200}, expect=202)
    assert beat.json()["lifecycle_hook"]["seconds_left"] > 3600
    for _ in range(2):
        anonymously("POST", callback, {"result": "CONTINUE"}, expect=202)
        api.wait(parent)
    anonymously("POST", callback, {"heartbeat": True}, expect=409)
    anonymously("GET", victim["lifecycle_url"], expect=404)
    for url in callback, victim["lifecycle_url"]:
        assert url.rpartition("/")[2] not in deployment.logs()


def test_a_poll_with_a_known_token_returns_when_that_hook_ends(api):
    cluster = api.cluster(1, deletion=POLLED)
    url, parent = api.nodes(cluster)[0]["lifecycle_url"], api.act(cluster, "scale_in")
    (hook,) = poll(url)

    with ThreadPoolExecutor() as pool:
        news = pool.submit(poll, url, wait=30, known=hook["lifecycle_action_token"])
        time.sleep(0.3)
        assert not news.done()
        api.cancel(parent)

    assert news.result() == []
    assert (
        "cancelled" in anonymously("GET", hook["callback_url"]).json()["lifecycle_hook"]["ending"]
    )


@pytest.mark.parametrize(
    "body", [None, {}, {"heartbeat": False}, {"heartbeat": True, "result": "CONTINUE"}]
)
def test_a_callback_must_say_what_it_wants(api, body):
    cluster = api.cluster(1, deletion=POLLED)
    api.act(cluster, "scale_in")

    anonymously("POST", api.hooks(cluster)[0]["callback_url"], body, expect=400)


def test_a_key_opens_only_its_own_hook(api):
    cluster = api.cluster(2, deletion=POLLED)
    api.act(cluster, "scale_in", count=2)
    first, second = (hook["callback_url"].rpartition("/") for hook in api.hooks(cluster))
    node_key = api.nodes(cluster)[0]["lifecycle_url"].rpartition("/")[2]

    for key in second[2], node_key, "é":
        anonymously("POST", f"{first[0]}/{key}", {"result": "CONTINUE"}, expect=404)

    assert len(api.hooks(cluster)) == 2


def test_readers_and_other_projects_admins_are_shown_neither_url(api, reader, admin):
    cluster = api.cluster(1, deletion=POLLED)
    api.act(cluster, "scale_in")

    for caller in reader, admin:
        (hook,), (node,) = caller.hooks(cluster), caller.nodes(cluster)
        assert "/lifecycle/" not in str([hook, node, caller.get("actions", cluster_id=cluster)])
        assert node["lifecycle_state"] == "DRAINING"


def test_readers_are_not_shown_a_webhooks_url(api, reader, sink):
    cluster = api.cluster(1, deletion={"hooks": sink.hook()})
    (policy,) = api.get(f"clusters/{cluster}")["policies"]

    for path in f"policies/{policy}", f"actions/{api.act(cluster, 'scale_in')}":
        assert sink.url in api.call("GET", path).text
        assert sink.url not in reader.call("GET", path).text
