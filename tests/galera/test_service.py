"""The service, with an API and an engine on each Galera node."""

import contextlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.support.api import FINAL, spec, unique
from tests.support.autoscale import autoscale, await_size, reported
from tests.support.waiting import until

CLUSTERS, VICTIMS = 5, 4


def clients(sites, count, user="alpha-member"):
    return [sites[number % 2].client(user) for number in range(count)]


def at_once(calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda call: call(), calls))


def scale_in_with_hooks(sites, rounds):
    """Answers the hooks of each scale-in at once through both APIs, and tells how each ended."""
    apis, name = clients(sites, VICTIMS), unique("drain")
    queues = [site.queue(name) for site in sites]
    deletion = {"hooks": {"type": "zaqar", "timeout": 600, "params": {"queue": name}}}
    cluster, endings = None, []
    for number in range(rounds):
        api, other, queue = apis[number % 2], apis[1 - number % 2], queues[number // 2 % 2]
        if not cluster or not api.state(cluster)[1]:
            cluster = api.cluster(min(rounds - number, 40) * VICTIMS, deletion=deletion)
        size = other.state(cluster)[2]
        parent = api.act(cluster, "scale_in", count=VICTIMS)

        tokens = take_tokens(queue)
        assert tokens == set(other.action(parent)["depends_on"])
        assert other.state(cluster) == ("RESIZING", size - VICTIMS, size)
        at_once([partial(a.complete, cluster, t) for a, t in zip(apis, tokens, strict=True)])

        endings.append(ending(other, parent))
        if endings[-1] == "SUCCEEDED":
            assert api.state(cluster) == ("ACTIVE", size - VICTIMS, size - VICTIMS)
        else:
            cluster = None
    return endings


def take_tokens(queue):
    tokens = set()

    def take():
        for message in queue.pop(VICTIMS):
            tokens.add(message.body["lifecycle_action_token"])
        return len(tokens) >= VICTIMS

    until(take)
    return tokens


def ending(api, action):
    with contextlib.suppress(AssertionError):
        until(lambda: api.action(action)["status"] in FINAL, 15)
    return api.action(action)["status"]


@pytest.mark.timeout(3600)
def test_the_hook_flow(sites, request):
    rounds = request.config.getoption("--scale-ins") // CLUSTERS

    endings = at_once([lambda: scale_in_with_hooks(sites, rounds)] * CLUSTERS)

    assert Counter(each for some in endings for each in some) == {"SUCCEEDED": rounds * CLUSTERS}


def test_a_new_cluster_is_never_missing_on_the_other_node(sites):
    apis = clients(sites, 2)
    profile = apis[0].profile()
    for number in range(40):
        body = {"cluster": {"name": unique("cluster"), "profile_id": profile}}
        cluster = apis[number % 2].call("POST", "clusters", body).json()["cluster"]["id"]

        assert apis[1 - number % 2].exists(f"clusters/{cluster}")


def test_a_name_is_given_out_once(sites):
    apis = clients(sites, 6, "beta-member")
    for _ in range(10):
        body = {"profile": {"name": unique("profile"), "spec": spec("local.dummy")}}
        replies = at_once([partial(api.call, "POST", "profiles", body, expect=...) for api in apis])

        assert Counter(reply.status_code for reply in replies) == {201: 1, 400: 5}


@pytest.mark.alone  # a dozen requests must each get their turn within the engine's time limit
def test_a_crowd_on_one_cluster_gets_no_503(sites):
    apis, size = clients(sites, 12), 120
    deletion = {"hooks": {"type": "zaqar", "timeout": 600, "params": {"queue": unique("drain")}}}
    cluster = apis[0].cluster(size, deletion=deletion)
    parent = apis[0].act(cluster, "scale_in", count=size)
    tokens = apis[1].action(parent)["depends_on"]

    def answer(number):
        for token in tokens[number :: len(apis)]:
            apis[number].complete(cluster, token)

    at_once([partial(answer, number) for number in range(len(apis))])

    assert len(apis[1].wait(parent)["outputs"]["nodes_removed"]) == size
    assert apis[0].state(cluster) == ("ACTIVE", 0, 0)


def test_each_message_goes_to_one_claim(sites):
    name = unique("queue")
    for start in range(0, 100, 10):
        sites[0].queue(name).post([{"body": start + each, "ttl": 600} for each in range(10)])

    def consume(queue):
        bodies = []
        while claimed := [each.body for each in queue.claim(ttl=600, grace=60, limit=2)]:
            bodies += claimed
        return bodies

    taken = at_once([partial(consume, sites[number % 2].queue(name)) for number in range(6)])

    assert sorted(body for bodies in taken for body in bodies) == list(range(100))


def test_two_engines_act_once_on_each_look(sites):
    apis = clients(sites, 2)
    clusters = [apis[0].cluster() for _ in range(6)]
    for cluster in clusters:
        report = "POST", f"clusters/{cluster}/metrics", {"metrics": {"load": 30}}
        at_once([partial(api.call, *report) for api in apis])
        autoscale(apis[0], cluster, reported(), max_step_out=1)

    for cluster in clusters:
        await_size(apis[1], cluster, 3)
        history = apis[1].get(f"clusters/{cluster}/autoscale")["history"]
        resizes = apis[1].get("actions", cluster_id=cluster, action="CLUSTER_RESIZE")
        assert sorted(each["inputs"]["number"] for each in resizes) == [1, 2, 3]
        assert {look["planned"] for look in history} == {1, 2, 3}
    for cluster in clusters:
        apis[0].wait(apis[0].delete(f"clusters/{cluster}"))
