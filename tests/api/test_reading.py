"""Types, services, bindings, attributes and events."""

import itertools
from urllib.parse import quote

import pytest

from tests.support.api import error, spec, unique
from tests.support.waiting import until

DELETION = "senlin.policy.deletion"


def collect(api, cluster, path, expect=200):
    response = api.call("GET", f"clusters/{cluster}/attrs/{quote(path)}", expect=expect)
    return response.json()["cluster_attributes"] if response.ok else error(response)


def test_types_are_listed_as_each_microversion_has_them(api):
    def deletions(version):
        listed = api.at(version).get("policy-types")
        return [each["version"] for each in listed if each["name"] == DELETION]

    assert {"name": "local.dummy-1.0"} in api.at("1.4").get("profile-types")
    assert {"name": "senlin.policy.launch-1.0"} not in api.at("1.4").get("policy-types")
    assert (deletions("1.14"), deletions("1.15")) == (["1.0", "1.1"], ["1.0", "1.1", "1.2"])
    assert api.at("1.14").get(f"policy-types/{DELETION}-1.1")["support_status"] == {
        "1.0": [{"status": "SUPPORTED", "since": "2016.04"}],
        "1.1": [{"status": "SUPPORTED", "since": "2018.01"}],
    }


def test_a_type_shows_its_schema_and_operations(api):
    shown = api.at("1.4").get("profile-types/local.dummy-1.0")

    assert shown.keys() == {"name", "schema"}
    fail = shown["schema"]["fail"]
    assert (fail["type"], fail["default"], fail["updatable"]) == ("List", [], True)
    assert fail["schema"]["*"]["constraints"][0]["type"] == "AllowedValues"
    assert api.get("profile-types/local.dummy-1.0/ops").keys() == {"start", "stop", "reboot"}
    assert "local.dummy-1.0" in error(api.call("GET", "profile-types/local.dummy", expect=404))[1]
    api.call("GET", "profile-types/local.dummy/ops", expect=400)


def test_build_info_and_services(api, admin):
    assert api.get("build-info")["engine"]["revision"][0].isdigit()
    engine = until(lambda: [each for each in admin.get("services") if each["state"] == "up"])[0]
    assert (engine["binary"], engine["status"]) == ("senlin-engine", "enabled")
    api.call("GET", "services", expect=403)


def test_a_clusters_bindings_are_shown_filtered_and_sorted(api):
    cluster, deletion, batch = api.cluster(), api.policy(), api.policy("batch", "1.0")
    path = f"clusters/{cluster}/policies"
    assert error(api.call("GET", f"{path}/{batch}", expect=404))[0] == "PolicyBindingNotFound"
    api.run(cluster, "policy_attach", policy_id=deletion, enabled=False)
    api.attach(cluster, batch)

    def listed(**query):
        return [each["policy_id"] for each in api.get(path, **query)]

    shown = api.get(f"{path}/{deletion[:10]}")
    assert (shown["enabled"], shown["priority"], shown["data"]) == (False, 400, None)
    assert listed() == listed(sort="enabled:desc") == [batch, deletion]
    assert listed(sort="enabled") == [deletion, batch]
    assert listed(enabled="False") == listed(policy_type=f"{DELETION}-1.1") == [deletion]
    assert listed(policy_name=shown["policy_name"], enabled="true") == []
    api.call("GET", path, limit=1, expect=400)


def test_attributes_are_each_nodes_first_match(api):
    profile = api.profile(labels={"tiers": ["web", "db"]})
    cluster = api.cluster(1, profile=profile)
    marked = api.create("nodes", profile_id=profile, cluster_id=cluster, metadata={"a/b": None})

    assert [each["value"] for each in collect(api, cluster, "index")] == [1, 2]
    assert [each["value"] for each in collect(api, cluster, "details..tiers[*]")] == ["web"] * 2
    assert collect(api, cluster, "$.metadata.'a/b'") == [{"id": marked, "value": None}]


def test_attributes_hold_no_more_than_the_node_shows(api, reader):
    cluster = api.cluster(1)

    assert collect(api, cluster, "lifecycle_url")
    assert collect(reader, cluster, "$..lifecycle_url") == []
    assert collect(reader, cluster, "$")[0]["value"] == reader.nodes(cluster)[0]
    assert collect(api, cluster, "action_id") == collect(api, cluster, "name.__class__") == []


def test_a_bad_or_costly_path_is_refused(api):
    profile, deep = api.profile(), {}
    for _ in range(40):
        deep = {"a": deep, "b": [1, 2]}
    cluster = api.cluster(profile=profile)
    api.create("nodes", profile_id=profile, cluster_id=cluster, metadata=deep)

    for path in " ", "None", "a..", "[?(@.a)]", "`len`", "a & b", "'\\":
        assert collect(api, cluster, path, 400)[0] == "HTTPBadRequest", path
    for path in "a" * 256, "*" + "..*" * 20, "$" + ".($|$)" * 40, "metadata" + ".a,a,a" * 40:
        assert collect(api, cluster, path, 400)[0] == "RequestLimitExceeded", path


def test_events_tell_how_actions_began_and_ended_and_outlive_their_cluster(api):
    name = unique("web")
    cluster = api.cluster(1, name=name, max_size=1)
    failed = api.run(cluster, "scale_out", ends="FAILED")
    api.wait(api.delete(f"clusters/{cluster}"))

    events = api.get("events", cluster_id=cluster)

    assert [(each["action"], each["status"], each["level"]) for each in events] == [
        ("CLUSTER_CREATE", "start", "INFO"),
        ("CLUSTER_CREATE", "end", "INFO"),
        ("CLUSTER_SCALE_OUT", "start", "INFO"),
        ("CLUSTER_SCALE_OUT", "error", "ERROR"),
        ("CLUSTER_DELETE", "start", "INFO"),
        ("CLUSTER_DELETE", "end", "INFO"),
    ]
    assert [each["status_reason"] for each in events[2:4]] == [
        failed["id"][:8],
        failed["status_reason"],
    ]
    assert api.get("events", oname=name, otype="CLUSTER", level="ERROR") == [events[3]]
    newest_first = {"oid": cluster, "sort": "timestamp:desc"}
    assert api.get("events", **newest_first, marker=events[2]["id"], limit=1) == [events[1]]
    assert api.get(f"events/{events[0]['id'][:13]}") == events[0]


@pytest.mark.parametrize("query", [{"level": "LOUD"}, {"action": "reboot"}, {"sort": "user"}])
def test_a_bad_event_filter_is_refused(api, query):
    api.call("GET", "events", expect=400, **query)


SORT_KEYS = {
    "profiles": "type name created_at updated_at",
    "policies": "type name created_at updated_at",
    "nodes": "index name status init_at created_at updated_at",
    "actions": "name target action created_at status",
    "receivers": "name type action cluster_id created_at user",
    "events": "timestamp level otype oname action status oid cluster_id",
}


def test_every_sort_key_orders_and_pages(api):
    names = [unique("b"), unique("a")]
    cluster = api.cluster(2)
    for name, action in zip(names, ("CLUSTER_CHECK", "CLUSTER_DELETE"), strict=True):
        api.create("profiles", name=name, spec=spec("local.dummy"))
        api.create("policies", name=name, spec=spec(DELETION))
        api.create("receivers", name=name, type="webhook", cluster_id=cluster, action=action)

    for collection, keys in SORT_KEYS.items():
        ours = {"name": names} if collection.startswith("p") else {"cluster_id": cluster}
        for key, direction in itertools.product(keys.split(), ("asc", "desc")):
            query = ours | {"sort": f"{key}:{direction}"}
            first, *rest = whole = api.get(collection, **query)
            values = [each[key] or "" for each in whole]
            assert rest and values == sorted(values, reverse=direction == "desc"), query
            assert api.get(collection, **query, marker=first["id"]) == rest, query
