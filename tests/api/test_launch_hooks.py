"""``senlin.policy.launch``."""

import pytest

from tests.support.api import action_id


@pytest.fixture
def launching(api, sink):
    def make(size=0, deletion=None, fields=None, **hook):
        cluster = api.cluster(size, deletion=deletion, **fields or {})
        api.attach(cluster, api.policy("launch", "1.0", hooks=sink.hook(**hook)))
        return cluster

    return make


def standing(api, node):
    found = api.get(f"nodes/{node}")
    return found["status"], found["lifecycle_state"]


def test_a_new_node_is_not_active_until_its_hook_is_completed(api, launching, sink):
    cluster = launching()
    parent = api.act(cluster, "scale_out")

    (message,) = sink.await_messages(1)
    node = message["node_id"]
    assert message["lifecycle_transition_type"] == "launch"
    assert message["resource_id"] == api.get(f"nodes/{node}")["physical_id"] is not None
    assert standing(api, node) == ("CREATING", "LAUNCHING")

    api.complete(cluster, message["lifecycle_action_token"])

    assert api.wait(parent)["outputs"] == {"nodes_added": [node]}
    assert standing(api, node) == ("ACTIVE", "IN_SERVICE")
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_the_wait_locks_nothing_and_the_node_counts(api, launching, sink):
    cluster = launching()
    api.act(cluster, "scale_out")
    sink.await_messages(1)

    api.act(cluster, "scale_out")

    sink.await_messages(2)
    assert api.state(cluster) == ("RESIZING", 2, 2)
    api.wait(api.delete(f"clusters/{cluster}"))
    assert not any(api.exists(f"nodes/{each['node_id']}") for each in sink.messages)


def test_the_wait_is_outside_the_clusters_timeout(api, launching):
    cluster = launching(fields={"timeout": 2}, timeout=3, default_result="CONTINUE")

    ended = api.run(cluster, "scale_out")

    assert ended["end_time"] - ended["start_time"] >= 3


def test_abandon_destroys_the_node_and_fails_its_action(api, launching, sink):
    cluster = launching()
    parent = api.act(cluster, "scale_out", count=2)
    bad, good = sink.await_messages(2)

    api.complete(cluster, bad["lifecycle_action_token"], result="ABANDON")
    api.complete(cluster, good["lifecycle_action_token"])

    assert "ABANDON" in api.wait(parent, "FAILED")["status_reason"]
    assert api.node_ids(cluster) == [good["node_id"]]
    assert api.state(cluster) == ("WARNING", 2, 1)


def test_a_single_node_that_never_reports_has_failed(api, launching):
    cluster = launching(timeout=1)
    body = {"node": {"name": "n", "profile_id": api.profile(), "cluster_id": cluster}}

    api.wait(action_id(api.call("POST", "nodes", body)), "FAILED")

    assert api.state(cluster) == ("WARNING", 1, 0)


def test_a_launch_with_a_timeout_of_0_is_announced_and_does_not_wait(api, launching, sink):
    cluster = launching(timeout=0)

    api.run(cluster, "scale_out")

    assert sink.await_messages(1)[0]["node_id"] == api.node_ids(cluster)[0]


def test_a_launching_node_is_elected_first_and_told_that_it_goes(api, launching, sink):
    cluster = launching(1, {"criteria": "OLDEST_FIRST", "hooks": sink.hook()})
    serving = api.node_ids(cluster)
    growth = api.act(cluster, "scale_out")
    (message,) = sink.await_messages(1)

    removal = api.act(cluster, "scale_in")
    termination = sink.await_messages(2)[1]
    api.complete(cluster, termination["lifecycle_action_token"])

    assert termination["lifecycle_transition_type"] == "termination"
    assert api.wait(removal)["outputs"]["nodes_removed"] == [message["node_id"]]
    api.wait(message["lifecycle_action_token"], "CANCELLED")
    api.wait(growth)
    assert (api.node_ids(cluster), api.state(cluster)) == (serving, ("ACTIVE", 1, 1))
    assert len(sink.calls) == 2
