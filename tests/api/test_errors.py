"""An error's condition and field, which programs read in place of its message."""

import pytest

from senlin_lite.client import ApiError, Client
from senlin_lite.client.specs import SpecError, SpecFile
from tests.support.api import spec

URL = "http://127.0.0.1:9/"
METRIC = {"name": "load", "source": "reported", "target": 1}
POLLS = [{"type": "NODE_STATUS_POLLING"}, {"type": "NODE_STATUS_POLL_URL", "options": {}}]


def why(response):
    found = response.json()["error"]
    return found["condition"], found["field"]


def webhook(**params):
    return {"hooks": {"type": "webhook", "timeout": 5, "params": {"url": URL} | params}}


def test_older_microversions_have_neither(api):
    for path in "clusters/lost", "lost":
        for version in None, "1.16":
            found = api.at(version).call("GET", path, expect=404).json()["error"]
            assert found.keys() == {"code", "type", "message"}


def test_refusals_before_any_handler(api):
    assert why(api.call("GET", "lost", expect=404)) == ("NO_SUCH_PATH", None)
    assert why(api.call("PUT", "clusters", expect=405)) == ("METHOD_NOT_ALLOWED", None)
    assert why(api.at("1.99").call("GET", "clusters", expect=406)) == ("VERSION_NOT_OFFERED", None)
    assert why(api.call("POST", "clusters", data="{", expect=400)) == ("MALFORMED_REQUEST", None)
    assert why(api.call("GET", "clusters", limit="x", expect=400)) == ("INVALID_VALUE", ["limit"])
    stranger = api.call("GET", "clusters", headers={"X-Auth-Token": "wrong"}, expect=401)
    assert why(stranger) == ("UNAUTHENTICATED", None)


@pytest.mark.parametrize(
    ("kind", "properties", "condition", "field"),
    [
        ("deletion-1.3", {"a.b": 1}, "UNKNOWN_FIELD", ["a.b"]),
        ("deletion-1.3", {"hooks": {"timeout": "x"}}, "INVALID_VALUE", ["hooks", "timeout"]),
        ("deletion-1.3", webhook(url="x"), "INVALID_VALUE", ["hooks", "params", "url"]),
        (
            "deletion-1.3",
            webhook(headers={"X.Y": " "}),
            "INVALID_VALUE",
            ["hooks", "params", "headers", "X.Y"],
        ),
        ("autoscale-1.0", {"metrics": [{}]}, "MISSING_FIELD", ["metrics", 0, "name"]),
        (
            "autoscale-1.0",
            {"metrics": [METRIC, METRIC | {"target": 0}]},
            "INVALID_VALUE",
            ["metrics", 1, "target"],
        ),
        (
            "health-1.1",
            {"detection": {"detection_modes": POLLS}, "recovery": {}},
            "INVALID_VALUE",
            ["detection", "detection_modes", 1, "options", "poll_url"],
        ),
    ],
)
def test_a_property_of_a_spec(api, kind, properties, condition, field):
    body = {"policy": {"spec": spec(*f"senlin.policy.{kind}".split("-"), **properties)}}
    found = why(api.call("POST", "policies/validate", body, expect=400))
    assert found == (condition, ["policy", "spec", "properties", *field])


@pytest.mark.parametrize(
    ("given", "condition", "key"),
    [
        (spec("local.dumy"), "UNKNOWN_TYPE", "type"),
        (spec("local.dummy", "9.0"), "UNKNOWN_TYPE_VERSION", "version"),
        (spec("local.dummy") | {"propertys": {}}, "UNKNOWN_FIELD", "propertys"),
    ],
)
def test_the_envelope_of_a_spec(api, given, condition, key):
    response = api.call("POST", "profiles/validate", {"profile": {"spec": given}}, expect=...)
    assert why(response) == (condition, ["profile", "spec", key])


def test_the_fields_of_a_cluster(api):
    cluster = {"name": "web", "profile_id": api.profile()}
    for fields, condition, field in [
        ({"name": None}, "MISSING_FIELD", ["name"]),
        ({"a.b": 1}, "UNKNOWN_FIELD", ["a.b"]),
        ({"profile_id": "lost"}, "REFERENCE_NOT_FOUND", ["profile_id"]),
        ({"max_size": 10**8}, "SIZE_OVER_LIMIT", ["max_size"]),
        ({"min_size": 2, "max_size": 1}, "SIZE_OUT_OF_BOUNDS", ["min_size"]),
        ({"desired_capacity": 2, "max_size": 1}, "SIZE_OUT_OF_BOUNDS", ["desired_capacity"]),
        ({"config": {"node.port": 80000}}, "INVALID_VALUE", ["config", "node.port"]),
        ({"metadata": {"a": "x" * 140_000}}, "TOO_LARGE", ["metadata"]),
    ]:
        response = api.call("POST", "clusters", {"cluster": cluster | fields}, expect=400)
        assert why(response) == (condition, ["cluster", *field])


def test_the_parameters_of_a_verb(api):
    cluster = api.cluster(1)
    check = {"name": "errors", "source": "reported"}
    for verb, params, condition, field in [
        ("scale_out", {"count": 10**8}, "SIZE_OVER_LIMIT", ["count"]),
        ("rollout", {"checkpoints": [50, 10]}, "INVALID_VALUE", ["checkpoints"]),
        (
            "rollout",
            {"checks": [check | {"min": 2, "max": 1}]},
            "INVALID_VALUE",
            ["checks", 0, "min"],
        ),
        ("policy_detach", {"policy_id": api.policy()}, "NOT_ATTACHED", ["policy_id"]),
        ("del_nodes", ["lost"], "REFERENCE_NOT_FOUND", []),
        ("scale", {}, "UNKNOWN_FIELD", []),
    ]:
        response = api.call("POST", f"clusters/{cluster}/actions", {verb: params}, expect=400)
        assert why(response) == (condition, [verb, *field])


def test_a_conflict_says_what_to_wait_for(api):
    cluster = api.cluster(2, deletion={"version": "1.3", "hooks": {"type": "none", "timeout": 600}})
    api.act(cluster, "scale_in", count=1)
    (hook,) = api.hooks(cluster, wait=30)

    assert why(api.act(cluster, "scale_in", count=1, expect=409)) == ("NODES_DRAINING", None)
    profile = api.get(f"clusters/{cluster}")["profile_id"]
    assert why(api.call("DELETE", f"profiles/{profile}", expect=409)) == ("IN_USE", None)
    api.complete(cluster, hook["lifecycle_action_token"])
    late = api.call("POST", hook["callback_url"][len(api.url) :], {"result": "ABANDON"}, expect=409)
    assert why(late) == ("ALREADY_ENDED", None)


def test_the_client_has_both_and_finds_the_line(api, tmp_path):
    client = Client(api.url, api.token)
    (path := tmp_path / "spec.yaml").write_text(
        "type: senlin.policy.deletion\nversion: 1.3\nproperties:\n  hooks:\n    type: webhook\n"
        f"    params:\n      url: {URL}\n      headers:\n        A: a\n        X.Y: ' '\n"
    )
    file = SpecFile(path)

    with pytest.raises(ApiError) as caught:
        client.create("policy", name="drain", spec=file.spec)
    assert (caught.value.condition, caught.value.field[-2:]) == (
        "INVALID_VALUE",
        ("headers", "X.Y"),
    )
    with pytest.raises(SpecError, match=r"spec\.yaml:10: "), file.locating():
        client.create("policy", name="drain", spec=file.spec)


def test_a_fraction_is_refused_wherever_a_whole_number_is_meant(api):
    cluster = api.cluster(2)
    hook = spec("senlin.policy.deletion", "1.3", hooks={"type": "none", "timeout": 0.5})
    step = spec("senlin.policy.scaling", event="CLUSTER_SCALE_IN", adjustment={"number": "1.5"})
    resize = {"adjustment_type": "EXACT_CAPACITY", "number": 0.5}
    receiver = {"name": "r", "type": "webhook", "cluster_id": cluster, "action": "CLUSTER_RESIZE"}
    for path, body, last in [
        ("policies/validate", {"policy": {"spec": hook}}, "timeout"),
        ("policies/validate", {"policy": {"spec": step}}, "number"),
        (f"clusters/{cluster}/actions", {"resize": resize}, "number"),
        (f"clusters/{cluster}/actions", {"scale_in": {"count": 0.5}}, "count"),
        ("receivers", {"receiver": receiver | {"params": resize}}, "number"),
        (
            "receivers",
            {"receiver": {"name": "r", "type": "message", "params": {"count": "1.5"}}},
            "count",
        ),
    ]:
        condition, field = why(api.call("POST", path, body, expect=400))
        assert (condition, field[-1]) == ("INVALID_VALUE", last)

    assert api.state(cluster) == ("ACTIVE", 2, 2)
    share = {"type": "CHANGE_IN_PERCENTAGE", "number": 12.5}
    api.policy("scaling", "1.0", event="CLUSTER_SCALE_IN", adjustment=share)
