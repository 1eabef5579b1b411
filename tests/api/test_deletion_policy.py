"""``senlin.policy.deletion`` 1.0 and 1.1, hooks aside."""

import pytest

from tests.support.api import error, spec


def expected_data(candidates, destroy=True):
    return {
        "status": "OK",
        "reason": "Candidates generated",
        "deletion": {
            "count": len(candidates),
            "candidates": candidates,
            "destroy_after_deletion": destroy,
            "grace_period": 0,
            "reduce_desired_capacity": True,
        },
    }


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize(("criteria", "left"), [("OLDEST_FIRST", [2]), ("YOUNGEST_FIRST", [0])])
def test_criteria_of_age(api, version, criteria, left):
    cluster = api.cluster(1, deletion={"version": version, "criteria": criteria})
    for _ in range(2):
        api.run(cluster, "scale_out")
    nodes = api.node_ids(cluster)

    api.run(cluster, "scale_in", count=2)

    assert api.node_ids(cluster) == [nodes[at] for at in left]


def test_the_oldest_profile_goes_first(api):
    old, new = api.profile(), api.profile()
    cluster = api.cluster(2, profile=new, deletion={"criteria": "OLDEST_PROFILE_FIRST"})
    youngest = api.create("nodes", profile_id=old, cluster_id=cluster)

    assert api.run(cluster, "scale_in")["outputs"]["nodes_removed"] == [youngest]


def test_random_victims_vary(api):
    cluster = api.cluster(60, deletion={"criteria": "RANDOM"})
    places = set()

    for _ in range(8):
        nodes = api.node_ids(cluster)
        places.add(nodes.index(api.run(cluster, "scale_in")["outputs"]["nodes_removed"][0]))

    assert len(places) > 2


def test_del_nodes_takes_the_named_nodes(api):
    cluster = api.cluster(3, deletion={})
    first, second, third = api.node_ids(cluster)

    assert api.run(cluster, "del_nodes", nodes=[third, first])["data"] == expected_data(
        [third, first]
    )
    assert api.node_ids(cluster) == [second]


def test_scale_in_takes_one_by_default(api):
    cluster = api.cluster(3, deletion={"criteria": "OLDEST_FIRST"})
    nodes = api.node_ids(cluster)

    assert api.run(cluster, "scale_in")["data"] == expected_data(nodes[:1])
    assert api.node_ids(cluster) == nodes[1:]


def test_a_resize_elects_victims_only_if_it_shrinks(api):
    cluster = api.cluster(4, deletion={"criteria": "OLDEST_FIRST"})
    nodes = api.node_ids(cluster)

    shrink = api.run(cluster, "resize", adjustment_type="CHANGE_IN_PERCENTAGE", number=-50)
    assert shrink["data"] == expected_data(nodes[:2])
    assert api.node_ids(cluster) == nodes[2:]

    growth = api.run(cluster, "resize", adjustment_type="CHANGE_IN_CAPACITY", number=1)
    assert "deletion" not in growth["data"]


def test_node_delete_always_destroys(api):
    cluster = api.cluster(2, deletion={"destroy_after_deletion": False})
    victim, other = api.node_ids(cluster)

    assert api.wait(api.delete(f"nodes/{victim}"))["data"] == expected_data([victim])
    assert not api.exists(f"nodes/{victim}")
    assert api.node_ids(cluster) == [other]


def test_a_node_that_is_not_destroyed_becomes_an_orphan(api):
    cluster = api.cluster(1, deletion={"destroy_after_deletion": False})
    (node,) = api.node_ids(cluster)

    assert api.run(cluster, "scale_in")["data"] == expected_data([node], destroy=False)

    orphan = api.get(f"nodes/{node}")
    assert (orphan["cluster_id"], orphan["index"], orphan["status"]) == ("", -1, "ACTIVE")
    assert [each["action"] for each in api.get("actions", target=node)] == [
        "NODE_CREATE",
        "NODE_LEAVE",
    ]


@pytest.mark.parametrize(
    ("policy", "asked", "destroyed"),
    [
        (None, None, False),
        (None, True, True),
        (True, None, True),
        (True, False, False),
        (False, True, False),
    ],
)
def test_who_decides_whether_del_nodes_destroys(api, policy, asked, destroyed):
    cluster = api.cluster(
        1, deletion=None if policy is None else {"destroy_after_deletion": policy}
    )
    (node,) = api.node_ids(cluster)

    api.run(cluster, "del_nodes", nodes=[node], destroy_after_deletion=asked)

    assert api.exists(f"nodes/{node}") is not destroyed
    assert api.state(cluster) == ("ACTIVE", 0, 0)


def test_an_exact_resize_sets_capacity_whatever_the_policy_says(api):
    cluster = api.cluster(3, deletion={"reduce_desired_capacity": False})

    api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=1)

    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_disabled_policy_has_no_say(api, sink):
    cluster, policy = api.cluster(2), api.policy(hooks=sink.hook())
    api.run(cluster, "policy_attach", policy_id=policy, enabled=False)
    api.run(cluster, "scale_in")
    assert not sink.calls

    api.run(cluster, "policy_update", policy_id=policy, enabled=True)
    api.act(cluster, "scale_in")
    assert sink.await_messages(1)


def test_a_cluster_has_one_deletion_policy_of_whatever_version(api):
    cluster, first = api.cluster(), api.policy()
    for _ in range(2):
        api.attach(cluster, first)

    failed = api.run(cluster, "policy_attach", policy_id=api.policy(version="1.0"), ends="FAILED")

    assert "only one senlin.policy.deletion" in failed["status_reason"]
    assert api.get(f"clusters/{cluster}")["policies"] == [first]
    assert error(api.call("DELETE", f"policies/{first}", expect=409))[0] == "ResourceInUse"
    api.run(cluster, "policy_detach", policy_id=first)
    api.act(cluster, "policy_detach", policy_id=first, expect=400)
    api.call("DELETE", f"policies/{first}", expect=204)


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({"criteria": "oldest"}, "'criteria' must be one of OLDEST_FIRST"),
        ({"criteria": "LOWEST_COST_FIRST"}, "'criteria' must be one of"),
        ({"grace_perod": 1}, "Did you mean 'grace_period'?"),
        ({"grace_period": -1}, "'grace_period' must be at least 0"),
        ({"grace_period": "1e999"}, "'grace_period' must be at most"),
        (
            {"hooks": {"timeout": -1, "params": {"queue": "q"}}},
            "'hooks.timeout' must be at least 0",
        ),
        ({"hooks": {"timeout": 5}}, "'hooks.params.queue' must be"),
        ({"hooks": {"params": {"queue": "a/b"}}}, "'hooks.params.queue' must be"),
        ({"hooks": {"type": "webhook", "params": {"url": "file:///x"}}}, "http or https URL"),
        ({"hooks": {"type": "email"}}, "'hooks.type' must be one of zaqar, webhook"),
    ],
)
def test_an_invalid_spec_is_refused_with_its_cause(api, properties, words):
    body = {"policy": {"name": "p", "spec": spec("senlin.policy.deletion", 1.1, **properties)}}

    kind, message = error(api.call("POST", "policies", body, expect=400))

    assert kind == "InvalidSpec"
    assert words in message
