"""Waiting locks nothing: what other requests do while nodes drain."""

from types import SimpleNamespace

import pytest

from tests.support.api import FINAL, WAITING_ON_HOOK, error

pytestmark = pytest.mark.main_flow


@pytest.fixture
def drain(api, sink):
    """A cluster of four, at most five, whose two oldest nodes wait on hooks."""
    cluster = api.cluster(
        4, max_size=5, deletion={"criteria": "OLDEST_FIRST", "hooks": sink.hook()}
    )
    nodes = api.node_ids(cluster)
    parent = api.act(cluster, "scale_in", count=2)
    tokens = api.action(parent)["depends_on"]
    sink.await_messages(2)
    return SimpleNamespace(cluster=cluster, nodes=nodes, parent=parent, tokens=tokens)


def test_a_scale_out_runs(api, drain):
    api.run(drain.cluster, "scale_out", count=3)

    assert api.state(drain.cluster) == ("RESIZING", 5, 7)
    for token in drain.tokens:
        api.complete(drain.cluster, token)
    api.wait(drain.parent)
    assert api.state(drain.cluster) == ("ACTIVE", 5, 5)


def test_a_second_shrink_is_refused(api, drain):
    exact = {"adjustment_type": "EXACT_CAPACITY"}

    assert error(api.act(drain.cluster, "scale_in", expect=409))[0] == "ActionConflict"
    api.act(drain.cluster, "resize", **exact, number=1, expect=409)

    api.run(drain.cluster, "resize", **exact, number=2)
    assert api.state(drain.cluster) == ("RESIZING", 2, 4)


def test_another_node_can_be_removed_by_name(api, drain):
    parent = api.act(drain.cluster, "del_nodes", nodes=[drain.nodes[3]])

    api.complete(drain.cluster, api.action(parent)["depends_on"][0])
    api.wait(parent)
    assert api.state(drain.cluster) == ("RESIZING", 1, 3)


def test_a_draining_node_cannot_be_removed_again(api, drain):
    refusals = [
        api.act(drain.cluster, "del_nodes", nodes=[drain.nodes[0]], expect=409),
        api.call("DELETE", f"nodes/{drain.nodes[0]}", expect=409),
    ]

    assert all("complete_lifecycle" in error(each)[1] for each in refusals)


def test_detaching_the_policy_leaves_the_hooks_as_they_are(api, drain):
    (policy,) = api.get(f"clusters/{drain.cluster}")["policies"]

    api.run(drain.cluster, "policy_detach", policy_id=policy)

    assert [each["status"] for each in api.children(drain.parent)] == [WAITING_ON_HOOK] * 2


def test_a_forced_delete_ends_only_that_nodes_wait(api, drain):
    api.wait(api.delete(f"nodes/{drain.nodes[0]}", force=True))

    assert api.action(drain.parent)["depends_on"] == drain.tokens[1:]
    assert api.state(drain.cluster) == ("RESIZING", 2, 3)


def test_a_forced_delete_of_another_node_fires_no_hook(api, drain, sink):
    api.wait(api.delete(f"nodes/{drain.nodes[3]}", force=True))

    assert api.state(drain.cluster) == ("RESIZING", 1, 3)
    assert len(sink.calls) == 2


def test_deleting_the_cluster_ends_every_action(api, drain, sink):
    api.wait(api.delete(f"clusters/{drain.cluster}"))

    assert api.action(drain.parent)["status"] == "SUCCEEDED"
    actions = api.get("actions", cluster_id=drain.cluster)
    assert len(actions) == 12
    assert all(action["status"] in FINAL for action in actions)
    assert not any(api.exists(f"nodes/{node}") for node in drain.nodes)
    assert len(sink.calls) == 2


def test_deleting_the_cluster_destroys_nodes_that_were_only_to_leave(api, sink):
    cluster = api.cluster(1, deletion={"destroy_after_deletion": False, "hooks": sink.hook()})
    (node,) = api.node_ids(cluster)
    api.act(cluster, "scale_in")

    api.wait(api.delete(f"clusters/{cluster}"))

    assert not api.exists(f"nodes/{node}")


def test_cancelling_one_child_keeps_that_node(api, drain):
    api.at("1.14").cancel(drain.tokens[0])
    assert api.state(drain.cluster) == ("RESIZING", 3, 4)
    api.complete(drain.cluster, drain.tokens[1])

    parent = api.wait(drain.parent, "CANCELLED")
    assert parent["outputs"] == {"nodes_removed": [drain.nodes[1]], "nodes_kept": [drain.nodes[0]]}
    assert api.state(drain.cluster) == ("ACTIVE", 3, 3)


def test_nodes_that_stay_after_a_growth_are_not_destroyed_for_max_size(api, drain):
    api.run(drain.cluster, "scale_out", count=3)

    api.cancel(drain.parent)

    api.wait(drain.parent, "CANCELLED")
    assert api.state(drain.cluster) == ("WARNING", 5, 7)
    api.act(drain.cluster, "scale_in")
    assert api.state(drain.cluster) == ("RESIZING", 5, 7)


def test_a_cancel_does_not_bring_back_a_node_that_is_being_destroyed(api, sink):
    cluster = api.cluster(2, profile=api.profile(delay=1), deletion={"hooks": sink.hook()})
    parent = api.act(cluster, "scale_in", count=2)
    released, waiting = api.children(parent)
    api.complete(cluster, released["id"])

    api.cancel(parent)

    api.wait(parent, "CANCELLED")
    assert api.node_ids(cluster) == [waiting["target"]]
    assert api.state(cluster) == ("ACTIVE", 1, 1)
