"""``senlin.policy.scaling``, alone and beside the deletion policy."""

import time

import pytest

from tests.support.api import error, spec
from tests.support.waiting import until

EVENTS = {"scale_in": "CLUSTER_SCALE_IN", "scale_out": "CLUSTER_SCALE_OUT"}
EXACT, PERCENT = "EXACT_CAPACITY", "CHANGE_IN_PERCENTAGE"


def govern(api, cluster, verb, **adjustment):
    policy = api.policy("scaling", "1.0", event=EVENTS[verb], adjustment=adjustment or None)
    api.attach(cluster, policy)
    return policy


@pytest.mark.parametrize(
    ("verb", "adjustment", "asked", "size"),
    [
        ("scale_out", {}, {}, 11),
        ("scale_out", {"number": 2}, {}, 12),
        ("scale_out", {"number": 2}, {"count": 1}, 11),
        ("scale_out", {"type": EXACT, "number": 13}, {}, 13),
        ("scale_out", {"number": 9, "best_effort": True}, {}, 14),
        ("scale_in", {"type": EXACT, "number": 4}, {}, 4),
        ("scale_in", {"type": PERCENT, "number": 39}, {}, 7),
        ("scale_in", {"type": PERCENT, "number": 5, "min_step": 2}, {}, 8),
        ("scale_in", {"number": 5, "best_effort": True}, {"count": 1}, 9),
        ("scale_in", {"best_effort": True}, {"count": 50}, 2),
    ],
)
def test_the_size_that_ten_nodes_come_to(api, verb, adjustment, asked, size):
    cluster = api.cluster(10, min_size=2, max_size=14)
    govern(api, cluster, verb, **adjustment)

    api.run(cluster, verb, **asked)

    assert api.state(cluster) == ("ACTIVE", size, size)


@pytest.mark.parametrize("verb", EVENTS)
def test_best_effort_at_a_bound_succeeds_and_changes_nothing(api, verb):
    cluster = api.cluster(2, min_size=2, max_size=2)
    govern(api, cluster, verb, best_effort=True)

    api.run(cluster, verb)

    assert api.state(cluster) == ("ACTIVE", 2, 2)


@pytest.mark.parametrize(
    ("verb", "adjustment", "words"),
    [
        ("scale_in", {"number": 3}, "A size of -1 is below the cluster's min_size (0)"),
        ("scale_out", {"number": 2}, "A size of 4 is above the cluster's max_size (3)"),
        ("scale_out", {"type": EXACT, "number": 2, "best_effort": True}, "comes to 0 nodes"),
    ],
)
def test_an_impossible_change_fails_and_starts_no_cooldown(api, verb, adjustment, words):
    cluster = api.cluster(2, max_size=3)
    policy = api.get(f"policies/{govern(api, cluster, verb, cooldown=300, **adjustment)}")

    failed = api.run(cluster, verb, ends="FAILED")

    assert policy["name"] in failed["status_reason"]
    assert words in failed["status_reason"]
    assert failed["data"]["status"] == "ERROR"
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    api.run(cluster, verb, count=1)


def test_best_effort_passes_over_protected_nodes(api):
    cluster = api.cluster(3)
    govern(api, cluster, "scale_in", number=3, best_effort=True)
    kept = api.node_ids(cluster)[0]
    api.call("PATCH", f"nodes/{kept}", {"node": {"protected": True}})

    api.run(cluster, "scale_in")

    assert api.node_ids(cluster) == [kept]


def test_each_policy_has_its_event_and_the_newest_has_the_last_word(api):
    cluster = api.cluster(5)
    for verb, number in ("scale_out", 4), ("scale_out", 3), ("scale_out", 2), ("scale_in", 6):
        govern(api, cluster, verb, number=number)

    assert api.run(cluster, "scale_out")["data"]["creation"]["count"] == 2
    assert api.run(cluster, "scale_in")["data"]["deletion"]["count"] == 6


def test_a_cooldown_refuses_its_event_at_once_and_nothing_else(api):
    cluster = api.cluster(3)
    policy = govern(api, cluster, "scale_in", cooldown=300)
    api.act(cluster, "scale_in", dry_run=True, expect=200)
    api.act(cluster, "scale_in", dry_run=True, expect=200)
    api.run(cluster, "scale_out")
    recorded = api.get("actions", cluster_id=cluster)

    kind, message = error(api.act(cluster, "scale_in", expect=409))

    assert (kind, policy in message) == ("ActionCooldown", True)
    assert api.get("actions", cluster_id=cluster) == recorded
    api.run(cluster, "scale_out")
    api.run(cluster, "resize", adjustment_type="CHANGE_IN_CAPACITY", number=-1)
    api.run(cluster, "check")
    api.run(cluster, "policy_update", policy_id=policy, enabled=False)
    api.run(cluster, "scale_in")


def test_a_cooldown_ends(api):
    cluster = api.cluster(0)
    govern(api, cluster, "scale_out", cooldown=1)
    began = time.time()
    api.run(cluster, "scale_out")

    until(lambda: api.act(cluster, "scale_out", expect=...).status_code == 202)

    assert time.time() - began >= 1


def test_a_cooldown_holds_while_the_nodes_drain(api, sink):
    cluster = api.cluster(3, deletion={"version": "1.2", "hooks": sink.hook(), "max_draining": 2})
    govern(api, cluster, "scale_in", cooldown=300)
    api.act(cluster, "scale_in")
    sink.await_messages(1)

    assert error(api.act(cluster, "scale_in", expect=409))[0] == "ActionCooldown"


@pytest.mark.parametrize(
    ("verb", "request_", "count"),
    [
        pytest.param("scale_in", {}, 2, id="scale_in"),
        pytest.param("resize", {"adjustment_type": EXACT, "number": 2}, 3, id="resize"),
    ],
)
def test_the_deletion_policy_elects_behind_a_scaling_policy(api, verb, request_, count):
    cluster = api.cluster(5, deletion={"criteria": "OLDEST_FIRST"})
    govern(api, cluster, "scale_in", number=2)
    nodes = api.node_ids(cluster)

    assert api.run(cluster, verb, **request_)["data"] == {
        "status": "OK",
        "reason": "Candidates generated",
        "deletion": {
            "count": count,
            "candidates": nodes[:count],
            "destroy_after_deletion": True,
            "grace_period": 0,
            "reduce_desired_capacity": True,
        },
    }
    assert api.node_ids(cluster) == nodes[count:]


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({"event": None}, "'event' is required"),
        ({"adjustment": {"number": -1}}, "'adjustment.number' must be above 0"),
        ({"adjustment": {"cooldown": -1}}, "'adjustment.cooldown' must be at least 0"),
        ({"adjustment": {"type": "x"}}, "EXACT_CAPACITY, CHANGE_IN_CAPACITY, CHANGE_IN_PERCENTAGE"),
    ],
)
def test_an_invalid_spec_is_refused_with_its_cause(api, properties, words):
    invalid = spec("senlin.policy.scaling", **{"event": "CLUSTER_SCALE_IN"} | properties)

    refusal = api.call("POST", "policies", {"policy": {"name": "p", "spec": invalid}}, expect=400)

    assert words in error(refusal)[1]
