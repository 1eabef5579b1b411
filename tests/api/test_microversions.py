"""What each microversion adds. The versions here are the contract's, not the route table's."""

import pytest

from tests.support.api import action_id, error

GATES = [
    (2, "GET", "clusters/none/attrs/name", None),
    (2, "POST", "profiles/validate", {}),
    (2, "POST", "policies/validate", {}),
    (3, "POST", "clusters/none/actions", {"replace_nodes": {}}),
    (4, "GET", "profile-types/none/ops", None),
    (4, "POST", "clusters/none/ops", {}),
    (4, "POST", "nodes/none/ops", {}),
    (7, "POST", "nodes/adopt", {}),
    (7, "POST", "nodes/adopt-preview", {}),
    (9, "POST", "clusters/none/actions", {"complete_lifecycle": {}}),
    (12, "PATCH", "actions/none", {}),
    (15, "GET", "clusters/none/lifecycle_hooks", None),
    (15, "POST", "clusters/none/actions", {"heartbeat_lifecycle": {}}),
]


def around(api, minor):
    return api.at(f"1.{minor - 1}"), api.at(f"1.{minor}")


@pytest.mark.parametrize(("minor", "method", "path", "body"), GATES)
def test_a_newer_route_or_verb_is_a_400(api, minor, method, path, body):
    old, new = around(api, minor)

    kind, message = error(old.call(method, path, body, expect=400))

    assert kind == "MethodVersionNotFound" and f"clustering 1.{minor}'" in message
    assert error(new.call(method, path, body, expect=...))[0] != kind


@pytest.mark.parametrize(
    ("minor", "collection", "field"),
    [
        (5, "profile-types", "support_status"),
        (13, "nodes", "tainted"),
        (14, "actions", "cluster_id"),
    ],
)
def test_a_newer_field_is_not_shown(api, minor, collection, field):
    api.cluster(1)

    assert [field in each.get(collection)[0] for each in around(api, minor)] == [False, True]


@pytest.mark.parametrize(
    ("minor", "kind", "field", "value"),
    [
        (6, "cluster", "profile_only", True),
        (7, "cluster", "config", {"a": 1}),
        (13, "node", "tainted", True),
    ],
)
def test_a_newer_field_of_an_update_is_checked_and_dropped(api, minor, kind, field, value):
    path = f"{kind}s/{api.create(f'{kind}s', profile_id=api.profile())}"

    for client, taken in zip(around(api, minor), (False, True), strict=True):
        client.call("PATCH", path, {kind: {field: "wrong"}}, expect=400)
        response = client.call("PATCH", path, {kind: {field: value, "name": client.version}})
        assert (field in api.wait(action_id(response))["inputs"]) == taken


def test_newer_filters_are_dropped(api):
    api.create("receivers", type="webhook", cluster_id=api.cluster(), action="CLUSTER_CHECK")

    assert [bool(each.get("receivers", user="none")) for each in around(api, 4)] == [True, False]
    found = [bool(each.get("actions", cluster_id="none", limit=1)) for each in around(api, 14)]
    assert found == [True, False]


def test_del_nodes_destroys_from_1_4(api):
    cluster = api.cluster(2)
    nodes = api.node_ids(cluster)

    for client, node in zip(around(api, 4), nodes, strict=True):
        client.run(cluster, "del_nodes", nodes=[node], destroy_after_deletion=True)

    assert [api.exists(f"nodes/{node}") for node in nodes] == [True, False]


@pytest.mark.parametrize("kind", ["cluster", "node"])
def test_force_counts_from_1_8(api, kind):
    fields = {"name": "slow", "profile_id": api.profile(delay=600)}
    size = {"desired_capacity": 1} if kind == "cluster" else {}
    path = f"{kind}s/" + api.call("POST", f"{kind}s", {kind: fields | size}).json()[kind]["id"]
    old, new = around(api, 8)

    old.call("DELETE", path, {"force": True}, expect=409)
    new.call("DELETE", path, {"force": True}, expect=202)
