"""``senlin.policy.batch``: rolling updates."""

import itertools
import time

import pytest

from tests.support.api import action_id, error, spec
from tests.support.waiting import until


def batched(api, size, profile=None, **properties):
    cluster = api.cluster(size, profile=profile)
    api.attach(cluster, api.policy("batch", "1.0", **{"pause_time": 0} | properties))
    return cluster


def update(api, cluster, **fields):
    return action_id(api.call("PATCH", f"clusters/{cluster}", {"cluster": fields}))


def profiles(api, cluster):
    return [node["profile_id"] for node in api.nodes(cluster)]


def await_pause(api, action):
    until(lambda: api.action(action)["status_reason"].startswith("Pausing after batch 1"))


@pytest.mark.parametrize(
    ("properties", "sizes"),
    [
        ({}, [4, 1]),
        ({"min_in_service": 0}, [5]),
        ({"min_in_service": 3}, [2, 2, 1]),
        ({"min_in_service": 5}, [3, 2]),
        ({"max_batch_size": 3}, [3, 2]),
    ],
)
def test_each_batch_ends_before_the_next_begins(api, properties, sizes):
    cluster, new = batched(api, 5, **properties), api.profile(delay=0.02)

    plan = api.wait(update(api, cluster, profile_id=new))["data"]["update"]["plan"]

    assert [len(batch) for batch in plan] == sizes
    children = {
        each["target"]: each
        for each in api.get("actions", cluster_id=cluster, action="NODE_UPDATE")
    }
    for earlier, later in itertools.pairwise(plan):
        # Within one transaction, times differ by microseconds that only keep an order.
        ended = max(children[node]["end_time"] for node in earlier)
        assert all(children[node]["start_time"] >= ended - 0.001 for node in later)
    assert profiles(api, cluster) == [new] * 5
    assert api.get(f"clusters/{cluster}")["profile_id"] == new


def test_broken_nodes_go_first_and_are_not_counted_on(api):
    cluster = batched(api, 5, api.profile(fail=["check"], fail_indexes=[4, 5]), min_in_service=2)
    api.run(cluster, "check")
    one, two, three, four, five = [node["id"] for node in api.nodes(cluster)]

    done = api.wait(update(api, cluster, profile_id=api.profile()))

    assert done["data"]["update"]["plan"] == [[four, five, one], [two], [three]]


def test_a_failed_batch_stops_the_update_and_a_retry_takes_the_rest(api):
    old, new = api.profile(), api.profile(fail=["update"], fail_indexes=[2])
    cluster = batched(api, 3, old, max_batch_size=1)

    api.wait(update(api, cluster, profile_id=new), "FAILED")

    assert profiles(api, cluster) == [new, old, old]
    assert [node["status"] for node in api.nodes(cluster)] == ["ACTIVE", "ERROR", "ACTIVE"]
    assert api.get(f"clusters/{cluster}")["profile_id"] == old
    retry = api.wait(update(api, cluster, profile_id=new), "FAILED")
    assert retry["data"]["update"]["plan"] == [[node["id"]] for node in api.nodes(cluster)[1:]]


def test_a_pause_survives_the_death_of_the_engine(api, deployment):
    cluster, new = batched(api, 2, pause_time=2), api.profile()
    began = time.time()
    action = update(api, cluster, profile_id=new)
    await_pause(api, action)

    deployment.engine.kill()
    deployment.revive()

    assert api.wait(action)["end_time"] - began >= 2
    assert profiles(api, cluster) == [new, new]
    assert len(api.get("actions", cluster_id=cluster, action="NODE_UPDATE")) == 2


def test_an_update_can_be_cancelled_in_a_pause(api):
    old, new = api.profile(), api.profile()
    cluster = batched(api, 2, old, pause_time=300)
    action = update(api, cluster, profile_id=new)
    await_pause(api, action)

    api.cancel(action)

    api.wait(action, "CANCELLED")
    assert profiles(api, cluster) == [new, old]
    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_other_updates_are_not_batched(api):
    cluster = batched(api, 2, pause_time=300)

    for fields in {"name": "other"}, {"profile_id": api.profile(), "profile_only": True}:
        assert "update" not in api.wait(update(api, cluster, **fields))["data"]


def test_an_empty_batch_is_refused(api):
    body = {"policy": {"name": "p", "spec": spec("senlin.policy.batch", max_batch_size=0)}}

    assert "at least 1, or -1" in error(api.call("POST", "policies", body, expect=400))[1]
