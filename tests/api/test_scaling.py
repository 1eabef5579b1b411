"""Clusters and nodes coming and going, with no policy."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import FINAL, action_id, error


def test_a_clusters_life(api):
    profile = api.profile()
    fields = {
        "name": "web",
        "profile": profile,
        "min_size": "2",
        "max_size": None,
        "metadata": {"a": 1},
    }

    response = api.call("POST", "clusters", {"cluster": fields}, expect=202)

    new = response.json()["cluster"]
    assert (new["status"], new["desired_capacity"], new["created_at"]) == ("INIT", 2, None)
    assert response.headers["Location"] == f"{api.url}/v1/actions/{action_id(response)}"
    added = api.wait(action_id(response))["outputs"]["nodes_added"]
    cluster = api.get(f"clusters/{new['id']}")
    assert (cluster["status"], cluster["nodes"], cluster["metadata"]) == ("ACTIVE", added, {"a": 1})
    assert cluster["created_at"]
    nodes = api.nodes(new["id"])
    assert [(node["index"], node["status"]) for node in nodes] == [(1, "ACTIVE"), (2, "ACTIVE")]
    assert len({node["physical_id"] for node in nodes} - {None}) == 2
    assert error(api.call("DELETE", f"profiles/{profile}", expect=409))[0] == "ResourceInUse"

    api.wait(api.delete(f"clusters/{new['id']}"))
    assert not any(api.exists(path) for path in (f"clusters/{new['id']}", f"nodes/{added[0]}"))
    api.call("DELETE", f"profiles/{profile}", expect=204)


def test_indexes_are_never_reused(api):
    cluster = api.cluster(2, config={"node.name.format": "web-$3I"})
    api.run(cluster, "scale_in", count=5)

    api.run(cluster, "scale_out", count="1")

    assert [(node["name"], node["index"]) for node in api.nodes(cluster)] == [("web-003", 3)]


@pytest.mark.parametrize(("verb", "bound"), [("scale_in", "min_size"), ("scale_out", "max_size")])
def test_scaling_across_a_bound_fails_and_changes_nothing(api, verb, bound):
    cluster = api.cluster(2, min_size=1, max_size=3)

    assert bound in api.run(cluster, verb, count=2, ends="FAILED")["status_reason"]
    assert api.state(cluster) == ("ACTIVE", 2, 2)


@pytest.mark.parametrize(
    ("params", "size"),
    [
        ({"adjustment_type": "EXACT_CAPACITY", "number": 0, "min_size": 0}, 0),
        ({"adj_type": "CHANGE_IN_PERCENTAGE", "number": "20", "strict": False}, 5),
        ({"adjustment_type": "CHANGE_IN_PERCENTAGE", "number": -10, "min_step": 2}, 2),
        ({"adjustment_type": "CHANGE_IN_CAPACITY", "number": 9, "strict": False}, 6),
        ({"adjustment_type": "CHANGE_IN_CAPACITY", "number": -9, "strict": False}, 1),
        ({"adjustment_type": "CHANGE_IN_CAPACITY", "number": 0}, 4),
        ({"max_size": 3, "strict": False}, 3),
    ],
)
def test_a_resize_reaches_the_size_that_it_asks_for(api, params, size):
    cluster = api.cluster(4, min_size=1, max_size=6)

    api.run(cluster, "resize", **params)

    assert api.state(cluster) == ("ACTIVE", size, size)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({}, "needs an 'adjustment_type'"),
        ({"number": 1}, "only together"),
        ({"adjustment_type": "EXACT_CAPACITY", "number": -1}, "at least 0"),
        ({"adjustment_type": "EXACT_CAPACITY", "number": 7}, "above the cluster's max_size (6)"),
        ({"adjustment_type": "EXACT_CAPACITY", "number": 10_001}, "limit of 10000 nodes"),
        ({"min_size": 7}, "min_size (7) would be above max_size (6)"),
        ({"max_size": 3}, "send strict=false"),
    ],
)
def test_an_impossible_resize_is_refused(api, params, words):
    cluster = api.cluster(4, min_size=1, max_size=6)

    assert words in error(api.act(cluster, "resize", expect=400, **params))[1]


def test_del_nodes_takes_names_and_a_bare_list(api):
    cluster = api.cluster(3, min_size=1)
    first, second, third = api.nodes(cluster)
    api.act(cluster, "del_nodes", nodes=[first["id"], first["name"]], expect=400)
    api.act(cluster, "del_nodes", nodes=api.node_ids(api.cluster(1)), expect=400)
    api.act(cluster, "del_nodes", nodes=api.node_ids(cluster), expect=400)

    body = {"del_nodes": [first["name"], second["id"][:12]]}
    api.wait(action_id(api.call("POST", f"clusters/{cluster}/actions", body)))

    assert api.node_ids(cluster) == [third["id"]]


def test_capacity_follows_single_members_within_the_bounds(api):
    profile = api.profile()
    cluster = api.cluster(1, profile=profile, min_size=1, max_size=2)

    added = api.create("nodes", profile_id=profile, cluster_id=cluster)
    assert api.state(cluster) == ("ACTIVE", 2, 2)

    body = {"node": {"name": "extra", "profile_id": profile, "cluster_id": cluster}}
    extra = api.wait(action_id(api.call("POST", "nodes", body)), "FAILED")["target"]
    assert [api.get(f"nodes/{extra}")[key] for key in ("cluster_id", "status")] == ["", "ERROR"]
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    api.wait(api.delete(f"nodes/{extra}"))

    api.wait(api.delete(f"nodes/{added}"))
    api.wait(api.delete(f"nodes/{api.node_ids(cluster)[0]}"), "FAILED")
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_failed_node_fails_its_parent_and_shows_on_the_cluster(api):
    cluster = api.cluster(profile=api.profile(fail=["create", "delete"], fail_indexes=[2]))

    failed = api.run(cluster, "scale_out", count=3, ends="FAILED")

    assert "'create' fails" in failed["status_reason"]
    assert [node["status"] for node in api.nodes(cluster)] == ["ACTIVE", "ERROR", "ACTIVE"]
    assert api.state(cluster) == ("WARNING", 3, 3)
    api.wait(api.delete(f"clusters/{cluster}"), "FAILED")
    assert [node["status"] for node in api.nodes(cluster)] == ["ERROR"]


def test_slow_work_times_out(api):
    cluster = api.cluster(profile=api.profile(delay=300), timeout=1)

    assert "Timed out" in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]
    assert [node["status"] for node in api.nodes(cluster)] == ["ERROR"]


def test_a_working_cluster_is_locked_until_its_action_is_cancelled(api):
    cluster = api.cluster(profile=api.profile(delay=300))
    working = api.act(cluster, "scale_out")
    (node,) = api.node_ids(cluster)

    assert error(api.act(cluster, "scale_out", expect=409))[0] == "ResourceIsLocked"
    assert error(api.call("DELETE", f"nodes/{node}", expect=409))[0] == "ActionInProgress"

    api.cancel(working)
    api.wait(working, "CANCELLED")
    assert api.state(cluster) == ("WARNING", 1, 1)
    api.attach(cluster, api.policy())


def test_a_nodes_action_waits_for_its_busy_cluster(api):
    cluster = api.cluster(1, profile=api.profile(delay=1))
    (node,) = api.node_ids(cluster)
    growth = api.act(cluster, "scale_out")

    api.wait(api.delete(f"nodes/{node}"))

    assert api.action(growth)["status"] == "SUCCEEDED"
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_locked_cluster_is_deleted_once(api):
    cluster = api.cluster(profile=api.profile(delay=2))
    api.act(cluster, "scale_out", count=2)

    with ThreadPoolExecutor() as pool:
        clients = [api.at("latest"), api.at("latest")]
        replies = list(
            pool.map(lambda c: c.call("DELETE", f"clusters/{cluster}", expect=...), clients)
        )

    accepted, refused = sorted(replies, key=lambda reply: reply.status_code)
    assert (accepted.status_code, refused.status_code) == (202, 409)
    api.wait(action_id(accepted))
    actions = api.get("actions", cluster_id=cluster)
    assert len(actions) == 7
    assert all(action["status"] in FINAL for action in actions)


def test_racing_scale_ins_take_one_node(api, sink):
    cluster = api.cluster(8, deletion={"hooks": sink.hook()})

    with ThreadPoolExecutor(6) as pool:
        clients = [api.at("latest") for _ in range(6)]
        replies = list(pool.map(lambda c: c.act(cluster, "scale_in", expect=...), clients))

    assert sorted(reply.status_code for reply in replies) == [202] + [409] * 5
    assert api.state(cluster) == ("RESIZING", 7, 8)


def test_work_in_progress_survives_a_killed_engine(api, deployment):
    cluster = api.cluster(profile=api.profile(delay=1))
    growth = api.act(cluster, "scale_out", count=20)

    deployment.engine.kill()
    deployment.revive()

    assert len(api.wait(growth)["outputs"]["nodes_added"]) == 20
    assert api.state(cluster) == ("ACTIVE", 20, 20)
