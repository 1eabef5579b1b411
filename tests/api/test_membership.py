"""Adding, replacing and adopting nodes."""

from tests.support.api import action_id, error, spec, unique


def place(api, node):
    found = api.get(f"nodes/{node}")
    return found["cluster_id"], found["index"]


def test_capacity_follows_added_nodes_within_the_bounds(api):
    profile, name = api.profile(), unique("spare")
    cluster = api.cluster(1, profile=profile, max_size=2)
    node, extra = (api.create("nodes", profile_id=profile, name=n) for n in (name, "extra"))

    added = api.call("POST", f"clusters/{cluster}/actions", {"add_nodes": [name]})

    assert api.wait(action_id(added))["outputs"] == {"nodes_added": [node]}
    assert place(api, node) == (cluster, 2)
    assert "max_size (2)" in error(api.act(cluster, "add_nodes", nodes=[extra], expect=400))[1]
    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_a_replaced_node_becomes_an_orphan_even_at_the_bounds(api):
    profile = api.profile()
    cluster = api.cluster(1, profile=profile, min_size=1, max_size=1)
    (old,), new = api.node_ids(cluster), api.create("nodes", profile_id=profile)

    replaced = api.call("POST", f"clusters/{cluster}/actions", {"replace_nodes": {old: new}})

    outputs = api.wait(action_id(replaced))["outputs"]
    assert outputs == {"nodes_added": [new], "nodes_removed": [old]}
    assert (place(api, old), place(api, new)) == (("", -1), (cluster, 2))
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_an_unfit_newcomer_is_refused_with_the_cause(api, stranger, admin):
    cluster, sick = api.cluster(1), api.create("nodes", profile_id=api.profile(fail=["check"]))
    api.wait(action_id(api.call("POST", f"nodes/{sick}/actions", {"check": {}})))
    process = api.create("nodes", profile_id=api.profile("local.process", program="worker"))
    (member,) = api.node_ids(cluster)
    unfit = {
        "Already a member": api.node_ids(api.cluster(1))[0],
        "Not ACTIVE": sick,
        "Not of the cluster's profile type": process,
        "Not in the cluster's project": stranger.create("nodes", profile_id=stranger.profile()),
        "Not found": "nothing",
    }

    for cause, node in unfit.items():
        assert cause in error(admin.act(cluster, "add_nodes", nodes=[node], expect=400))[1]
        refusal = admin.act(cluster, "replace_nodes", nodes={member: node}, expect=400)
        assert cause in error(refusal)[1]

    assert api.node_ids(cluster) == [member]
    api.wait(api.delete(f"nodes/{process}"))


def test_adoption_makes_the_profile_that_its_preview_shows(api):
    name, identity = unique("found"), unique("resource")
    asked = {"identity": identity, "type": "local.dummy-1.0", "overrides": {"labels": {"a": 1}}}

    preview = api.call("POST", "nodes/adopt-preview", asked).json()["node_profile"]["node_preview"]
    node = api.call("POST", "nodes/adopt", asked | {"name": name, "role": "db"}).json()["node"]

    assert node == api.get(f"nodes/{name}")
    assert (node["physical_id"], node["status"], node["role"]) == (identity, "ACTIVE", "db")
    assert (
        preview == api.get(f"profiles/prof-{name}")["spec"] == spec("local.dummy", labels={"a": 1})
    )
    assert error(api.call("POST", "nodes/adopt", asked, expect=409))[0] == "ResourceInUse"
    api.run(api.cluster(), "add_nodes", nodes=[name])


def test_what_cannot_be_adopted(api):
    asked = {"identity": unique("resource"), "type": "local.dummy-1.0"}
    changes = {
        "could not be found": {"type": "local.dummy"},
        "cannot be adopted": {"type": "local.process-1.0"},
        "'colour' is not known": {"overrides": {"colour": "red"}},
        "'identity' is required": {"identity": None},
    }

    for cause, change in changes.items():
        for path in "nodes/adopt", "nodes/adopt-preview":
            assert cause in error(api.call("POST", path, asked | change, expect=400))[1]
