"""Updating clusters, nodes, profiles and policies."""

import pytest

from tests.support.api import WAITING_ON_HOOK, action_id, error, spec, unique
from tests.support.deployment import Deployment


def patch(api, kind, key, expect=202, **fields):
    collection = {"policy": "policies"}.get(kind, f"{kind}s")
    return api.call("PATCH", f"{collection}/{key}", {kind: fields}, expect=expect)


def update(api, kind, key, ends="SUCCEEDED", **fields):
    return api.wait(action_id(patch(api, kind, key, **fields)), ends)


def profiles(api, cluster):
    """The cluster's, and then each member's."""
    return [each["profile_id"] for each in [api.get(f"clusters/{cluster}"), *api.nodes(cluster)]]


def test_a_clusters_fields(api):
    cluster = api.cluster(metadata={"a": 1, "b": 2}, config={"old": 1})
    fields = {"name": "renamed", "timeout": 77, "config": {"node.name.format": "n$2I"}}

    response = patch(api, "cluster", cluster, **fields, metadata={"b": None, "c": 3})

    assert response.json()["cluster"]["timeout"] == 3600
    api.wait(action_id(response))
    expected = fields | {"metadata": {"a": 1, "c": 3}, "status": "ACTIVE"}
    assert api.get(f"clusters/{cluster}").items() >= expected.items()
    assert "changes nothing" in error(patch(api, "cluster", cluster, 400, **fields))[1]
    update(api, "cluster", cluster, metadata={}, desired_capacity=1)
    assert api.get(f"clusters/{cluster}")["metadata"] == {}
    assert api.nodes(cluster)[0]["name"] == "n01"


def test_a_clusters_sizes(api):
    cluster = api.cluster(1)

    update(api, "cluster", cluster, min_size=3)
    assert api.state(cluster) == ("ACTIVE", 3, 3)
    patch(api, "cluster", cluster, 400, desired_capacity=2)
    patch(api, "cluster", cluster, 400, max_size=2)
    update(api, "cluster", cluster, min_size=0, max_size=1)
    assert api.state(cluster) == ("ACTIVE", 1, 1)


@pytest.mark.parametrize("sizes", [{"desired_capacity": 1}, {"max_size": 1}])
def test_a_shrinking_update_fires_the_hook(api, sink, sizes):
    cluster = api.cluster(2, deletion={"hooks": sink.hook()})

    parent = action_id(patch(api, "cluster", cluster, **sizes))

    (message,), (child,) = sink.await_messages(1), api.children(parent)
    assert (child["id"], child["status"]) == (message["lifecycle_action_token"], WAITING_ON_HOOK)
    assert api.state(cluster) == ("RESIZING", 1, 2)
    patch(api, "cluster", cluster, 409, desired_capacity=0)
    api.complete(cluster, child["id"])
    assert api.wait(parent)["outputs"]["nodes_removed"] == [message["node_id"]]
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_new_profile_reaches_every_node_or_only_new_ones(api):
    second, third = api.profile(labels={"v": 2}), api.profile(labels={"v": 3})
    cluster = api.cluster(2)

    update(api, "cluster", cluster, profile=second)
    assert len(api.get("actions", cluster_id=cluster, action="NODE_UPDATE")) == 2
    update(api, "cluster", cluster, profile_id=third, profile_only=True, desired_capacity=3)

    assert profiles(api, cluster) == [third, second, second, third]


def test_the_cluster_keeps_its_profile_unless_every_node_moves(api):
    old, new = api.profile(), api.profile(fail=["update"], fail_indexes=[2])
    cluster = api.cluster(2, profile=old, min_size=2)

    update(api, "cluster", cluster, "FAILED", profile_id=new)

    assert profiles(api, cluster) == [old, new, old]
    assert api.state(cluster) == ("ERROR", 2, 2)
    assert error(patch(api, "cluster", cluster, 409, profile_id=new))[0] == "FeatureNotSupported"
    update(api, "cluster", cluster, name="still-renamed")


def test_a_profile_of_another_type_is_refused(api):
    cluster, other = api.cluster(1), api.profile("local.process", program="worker")

    for kind, key in ("cluster", cluster), ("node", api.node_ids(cluster)[0]):
        assert "types differ" in error(patch(api, kind, key, 400, profile_id=other))[1]
        assert "could not be found" in error(patch(api, kind, key, 400, profile_id="nothing"))[1]


def test_a_nodes_fields(api):
    node = api.create("nodes", profile_id=api.profile(), role="db", metadata={"a": 1})
    fields = {"name": "n", "metadata": {"b": 2}, "tainted": True, "profile_id": api.profile()}

    update(api, "node", node, **fields, role=None)

    assert api.get(f"nodes/{node}").items() >= (fields | {"role": "db", "status": "ACTIVE"}).items()
    patch(api, "node", node, 400, **fields)


def test_a_tainted_node_is_elected_first(api):
    cluster = api.cluster(3, deletion={"criteria": "OLDEST_FIRST"})
    youngest = api.node_ids(cluster)[-1]

    update(api, "node", youngest, tainted=True)

    assert api.run(cluster, "scale_in")["outputs"]["nodes_removed"] == [youngest]


def test_profiles_and_policies_change_all_but_their_spec(api):
    profile, policy = api.profile(), api.policy()

    changed = patch(api, "profile", profile, 200, name="p", metadata={"a": 1}).json()["profile"]
    patch(api, "policy", policy, 200, name="q")

    assert changed == api.get(f"profiles/{profile}")
    assert (changed["name"], changed["metadata"]) == ("p", {"a": 1}) and changed["updated_at"]
    assert api.get(f"policies/{policy}")["name"] == "q"
    for kind, key, name in ("profile", profile, "p"), ("policy", policy, "q"):
        patch(api, kind, key, 400, name=name)
        patch(api, kind, key, 400, name="other", spec={})


@pytest.mark.parametrize(
    ("collection", "kind", "type_name"),
    [("profiles", "profile", "local.dummy"), ("policies", "policy", "senlin.policy.deletion")],
)
def test_validating_stores_nothing(api, collection, kind, type_name):
    def validate(given, expect):
        return api.call("POST", f"{collection}/validate", {kind: {"spec": given}}, expect=expect)

    shown = validate(spec(type_name), 200).json()[kind]

    assert (shown["id"], shown["name"], shown["spec"]) == (
        None,
        f"validated_{kind}",
        spec(type_name),
    )
    assert api.get(collection, name=shown["name"]) == []
    assert error(validate(spec(type_name, colour="red"), 400))[0] == "InvalidSpec"
    validate(spec(type_name, "9.9"), 404)


@pytest.mark.standalone
def test_quotas_and_unique_names(tmp_path):
    limits = {"max_clusters_per_project": 1, "max_nodes_per_cluster": 2, "name_unique": True}
    with Deployment(tmp_path, {"DEFAULT": limits}) as deployment:
        api, name = deployment.client(), unique("p")
        profile = api.create("profiles", name=name, spec=spec("local.dummy"))
        cluster, spare = api.cluster(2, profile=profile), api.create("nodes", profile_id=profile)
        second = {"cluster": {"name": "second", "profile_id": profile}}

        assert error(api.call("POST", "clusters", second, expect=403))[0] == "OverQuota"
        for refusal in (
            api.act(cluster, "scale_out", count=1, expect=400),
            api.act(cluster, "add_nodes", nodes=[spare], expect=400),
            patch(api, "cluster", cluster, 400, desired_capacity=3),
        ):
            assert "limit of 2 nodes" in error(refusal)[1]
        api.run(cluster, "scale_out", ends="FAILED")
        twin = {"profile": {"name": name, "spec": spec("local.dummy")}}
        assert "already exists" in error(api.call("POST", "profiles", twin, expect=400))[1]
        api.wait(api.delete(f"clusters/{cluster}"))
        api.call("POST", "clusters", second, expect=202)


def test_a_profile_that_is_being_rolled_out_cannot_be_deleted(api):
    cluster, slow = api.cluster(1), api.profile(delay=300)
    api.call("PATCH", f"clusters/{cluster}", {"cluster": {"profile_id": slow}})

    assert "rolled out" in error(api.call("DELETE", f"profiles/{slow}", expect=409))[1]
