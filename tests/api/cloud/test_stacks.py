"""What ``os.heat.stack`` asks of Heat."""

import json
import re

import pytest

from tests.standins.http import StandIn, on
from tests.support.api import action_id, error, spec
from tests.support.cloud import (
    TEMPLATE,
    move,
    new_node,
    on_node,
    server_profile,
    stack_profile,
    start_node,
)
from tests.support.health import await_recovery, recoveries, watch
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


SERVER = {"type": "OS::Nova::Server"}
HOT = {"heat_template_version": "2021-04-16"}
FLAT = {"template": HOT | {"resources": {"db": SERVER, "web": SERVER}}}
NESTED = {
    "template": HOT | {"resources": {"part": {"type": "part.yaml"}}},
    "files": {"part.yaml": json.dumps(FLAT["template"])},
}
CHECK, SECRET = "POST .*/actions", 'hunter"2é'


def check(api, node, ends="SUCCEEDED"):
    return on_node(api, node, "actions", {"check": {}}, ends)


def stacks(api, cloud, size, **properties):
    """A cluster, and its stacks in the order of their nodes."""
    cluster = api.cluster(size, profile=stack_profile(api, **properties))
    return cluster, [cloud.heat.stacks[node["physical_id"]] for node in api.nodes(cluster)]


def replaced(api, cluster, before, count):
    """Lets the health policy recover so many stacks, and gives the positions of all it replaced."""
    policy = watch(api, cluster)
    until(lambda: len(recoveries(api, cluster)) >= count, 60)
    for recovery in recoveries(api, cluster):
        api.wait(recovery["id"])
    api.run(cluster, "policy_detach", policy_id=policy)
    now = [node["physical_id"] for node in api.nodes(cluster)]
    return [at for at, stack in enumerate(before) if stack["id"] != now[at]]


class Library(StandIn):
    @on("GET", "/template")
    def template(self, call):
        return 200, TEMPLATE


def test_a_stack_is_named_tagged_and_updated(api, cloud):
    cluster = api.cluster(1, profile=stack_profile(api), config={"node.name.format": "1 é"})
    (node,) = api.nodes(cluster)
    stack = cloud.heat.stacks[node["physical_id"]]
    tags = [f"cluster_node_id={node['id']}", f"cluster_id={cluster}", "cluster_node_index=1"]
    assert re.fullmatch(r"node-1__-\w{8}", stack["stack_name"]) and stack["tags"] == tags

    stack["tags"].append("theirs")
    move(api, node, stack_profile(api, parameters={"length": 3}, timeout=5))

    shown = api.get(f"nodes/{node['id']}", show_details=True)["details"]
    assert (shown["parameters"], shown["timeout_mins"]) == ({"length": 3}, 5)
    # It is checked before it counts as serving again.
    assert (shown["stack_status"], shown["tags"]) == ("CHECK_COMPLETE", [*tags, "theirs"])
    assert "UPDATE_COMPLETE" in [each["resource_status"] for each in cloud.heat.events[stack["id"]]]


def test_heats_own_words_reach_the_node(api, cloud):
    def failing(action):
        return stack_profile(api, parameters={"fail": action})

    def words(action):
        return f"The stack is {action}_FAILED: A resource broke."

    assert api.wait(start_node(api, failing("CREATE"))[1], "FAILED")["status_reason"] == words(
        "CREATE"
    )
    node = new_node(api, stack_profile(api))
    assert move(api, node, failing("UPDATE"), "FAILED")["status_reason"] == words("UPDATE")
    move(api, node, failing("DELETE"))
    assert words("DELETE") in api.wait(api.delete(f"nodes/{node['id']}"), "FAILED")["status_reason"]
    cloud.heat.stacks[node["physical_id"]]["parameters"] = {}


def test_an_abandoned_stack_is_found_missing_and_recreated(api, cloud):
    node = new_node(api, stack_profile(api))
    on_node(api, node, "ops", {"abandon": {}})
    assert len(cloud.heat.faults.seen("DELETE .*/abandon")) == 1

    recovered = on_node(api, node, "actions", {"recover": {"check": True}})

    (stack,) = cloud.heat.tagged(f"cluster_node_id={node['id']}")
    assert stack["id"] == recovered["physical_id"] != node["physical_id"]


def test_we_fetch_a_template_by_its_url(api, cloud):
    with Library() as library:
        new_node(api, stack_profile(api, template=None, template_url=f"{library.url}/template"))
        missing = {"spec": spec("os.heat.stack", template_url=f"{library.url}/missing")}
        reply = api.call("POST", "profiles/validate", {"profile": missing}, expect=400)

    assert "status 404" in error(reply)[1]
    (made,) = cloud.heat.faults.seen("POST .*/stacks$")
    assert json.loads(made.json["template"]) == TEMPLATE and "template_url" not in made.json


@pytest.mark.parametrize(
    ("properties", "words"),
    [
        ({}, "needs a 'template' or a 'template_url'"),
        ({"template_url": "template.yaml"}, "http or https"),
        (
            {
                "template": HOT
                | {"parameters": {"a": {"hidden": True, "constraints": [{"allowed_values": []}]}}},
                "parameters": {"a": SECRET},
            },
            """Parameter 'a' is invalid: "******" is""",
        ),
        ({"template": {"resources": {}}}, "Heat refuses: Template format version not found."),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(api, properties, words):
    body = {"profile": {"spec": spec("os.heat.stack", **properties)}}
    kind, message = error(api.call("POST", "profiles/validate", body, expect=400))
    assert kind == "InvalidSpec" and words in message


@pytest.mark.parametrize("layout", [FLAT, NESTED], ids=["flat", "nested"])
def test_only_a_stack_with_a_dead_resource_is_recovered(api, cloud, layout):
    dead = ["gone", "ERROR", "SHUTOFF"]
    alive = ["VERIFY_RESIZE", "MIGRATING", "UNKNOWN", "unreachable", "misrouted", "broken"]
    cluster, made = stacks(api, cloud, len(dead + alive), **layout)
    for stack, condition in zip(made, dead + alive, strict=True):
        cloud.heat.servers(stack["id"])[1]["condition"] = condition

    assert replaced(api, cluster, made, 3) == [0, 1, 2]

    (warning, *_) = api.get("events", oid=cluster, action="CLUSTER_CHECK")
    assert "Heat could not check the stack" in warning["status_reason"]


@pytest.mark.parametrize(("servers", "asked"), [("a", False), ("ab", True)])
def test_a_broken_stack_gets_its_hook_if_one_of_its_servers_still_runs(api, cloud, servers, asked):
    template = HOT | {"resources": dict.fromkeys(servers, SERVER)}
    cluster, (stack,) = stacks(api, cloud, 1, template=template)
    api.attach(cluster, api.policy(version="1.3", hooks={"type": "none", "timeout": 600}))
    cloud.heat.servers(stack["id"])[-1]["condition"] = "ERROR"

    watch(api, cluster)

    if asked:
        (hook,) = until(lambda: api.hooks(cluster))
        assert not stack["deletion_time"]
        api.complete(cluster, hook["lifecycle_action_token"])
    assert await_recovery(api, cluster)["physical_id"] != stack["id"]


def test_a_stack_stays_if_somebody_has_set_one_of_its_servers_aside(api, cloud):
    conditions = ["ERROR", "PAUSED", "SHELVED_OFFLOADED", "SHUTOFF"] + ["ACTIVE"] * 4
    cluster, made = stacks(api, cloud, len(conditions), **FLAT)
    for stack, condition in zip(made, conditions, strict=True):
        cloud.heat.servers(stack["id"])[1]["condition"] = condition
    locked = cloud.nova.servers[new_node(api, server_profile(api))["physical_id"]]
    locked.update(status="SHUTOFF", locked=True)
    cloud.heat.servers(made[3]["id"])[1]["physical_resource_id"] = locked["id"]

    try:
        assert replaced(api, cluster, made, 1) == [0]
    finally:
        locked["locked"] = False

    (told,) = (c for c in api.get(f"clusters/{cluster}/conditions") if "SET_ASIDE" in c["type"])
    assert all(word in told["message"] for word in ("paused", "shelved", "locked"))


def test_the_health_policy_leaves_a_status_that_matters_alone(api, cloud):
    unusable = ["CREATE_FAILED", "ADOPT_FAILED", "DELETE_FAILED"]
    kept = ["SUSPEND_COMPLETE", "SUSPEND_FAILED", "RESUME_FAILED", "INIT_COMPLETE"]
    kept += ["UPDATE_FAILED", "ROLLBACK_FAILED", "RESTORE_FAILED"]
    kept += ["UPDATE_IN_PROGRESS", "SNAPSHOT_IN_PROGRESS"]
    checked = ["RESUME_COMPLETE", "SNAPSHOT_FAILED", "RESTORE_COMPLETE", "ADOPT_COMPLETE"]
    statuses = unusable + kept + checked
    cluster, made = stacks(api, cloud, len(statuses))
    for stack, status in zip(made, statuses, strict=True):
        cloud.heat.set_status(stack, status)

    assert replaced(api, cluster, made, 3) == [0, 1, 2]

    after = [stack["stack_status"] for stack in made[len(unusable) :]]
    assert after[: len(kept)] == kept
    assert all(status.startswith("CHECK_") for status in after[len(kept) :])


def test_a_check_tells_an_ailing_stack_from_a_failure_to_check_it(api, cloud):
    node = new_node(api, stack_profile(api, **NESTED))
    first, second = cloud.heat.servers(node["physical_id"])

    second["condition"] = "SHUTOFF"
    assert "got 'SHUTOFF'" in check(api, node)["status_reason"]
    # Heat then skips the second server, which keeps its old reason.
    first["condition"], second["condition"] = "unreachable", "ACTIVE"
    check(api, node, "FAILED")
    first["condition"] = "ACTIVE"
    assert check(api, node)["status"] == "ACTIVE"
    first["condition"] = "unreachable"
    assert check(api, node, "FAILED")["status"] == "ACTIVE"
    first["condition"] = "VERIFY_RESIZE"
    assert check(api, node)["status"] == "ERROR"
    assert first["resource_status"] == "CHECK_COMPLETE"  # or Heat's next update would replace it


def test_an_update_replaces_only_the_servers_that_are_dead_or_marked(api, cloud):
    three = {"template": HOT | {"resources": dict.fromkeys("abc", SERVER)}}
    node = new_node(api, stack_profile(api, **three))
    servers = cloud.heat.servers(node["physical_id"])
    before = [server["physical_resource_id"] for server in servers]
    reasons = [
        "Error: resources.a: 'status': expected 'ACTIVE', got 'MIGRATING'",
        "Error: resources.b: 'status': expected 'ACTIVE', got 'ERROR'",
        "Its owner marked it unhealthy.",
    ]
    for server, reason in zip(servers, reasons, strict=True):
        server.update(resource_status="CHECK_FAILED", resource_status_reason=reason)
    cloud.heat.set_status(cloud.heat.stacks[node["physical_id"]], "CHECK_FAILED")

    move(api, node, stack_profile(api, **three, timeout=5))

    assert [server["physical_resource_id"] in before for server in servers] == [True, False, False]


@pytest.mark.parametrize("rollback", [False, True])
def test_a_stack_that_was_never_built_stays_in_error(api, cloud, rollback):
    profile = stack_profile(api, parameters={"fail": "CREATE"}, disable_rollback=not rollback)
    node_id, creation = start_node(api, profile)
    assert "CREATE_FAILED: A resource broke." in api.wait(creation, "FAILED")["status_reason"]

    node = check(api, {"id": node_id})
    cloud.heat.set_status(cloud.heat.stacks[node["physical_id"]], "CHECK_COMPLETE")

    for seen in node, check(api, node):
        assert seen["status"] == "ERROR" and "CREATE_FAILED" in seen["status_reason"]
    assert not cloud.heat.faults.seen(CHECK)
    move(api, node, stack_profile(api))
    assert check(api, node)["status"] == "ACTIVE"


@pytest.mark.parametrize(("rollback", "status"), [(False, "ERROR"), (True, "ACTIVE")])
def test_after_a_failed_update_only_a_stack_that_was_rolled_back_is_sound(api, rollback, status):
    node = new_node(api, stack_profile(api))
    failing = stack_profile(api, parameters={"fail": "UPDATE"}, disable_rollback=not rollback)

    assert "UPDATE_FAILED: A resource broke." in move(api, node, failing, "FAILED")["status_reason"]

    assert check(api, node)["status"] == status


def test_a_stack_that_is_busy_when_it_is_asked_is_asked_again(api, cloud):
    node = new_node(api, stack_profile(api))
    cloud.heat.faults.fail("PUT", 409, "Stack already has an action (CHECK) in progress.")
    profile = stack_profile(api, timeout=5)

    moved = move(api, node, profile)

    assert len(cloud.heat.faults.seen("PUT")) == 2
    assert (moved["status"], moved["profile_id"]) == ("ACTIVE", profile)


def test_a_cluster_of_120_stacks_shares_its_polls_and_its_template(api, cloud):
    size, heat = 120, cloud.heat
    heat.faults.reset()
    with Library() as library:
        url = f"{library.url}/template"
        cluster, made = stacks(api, cloud, size, template=None, template_url=url)
    assert {stack["stack_status"] for stack in made} == {"CREATE_COMPLETE"}
    assert len(heat.faults.seen("POST .*/stacks$")) == size
    assert len(library.faults.log) < size / 10

    api.run(cluster, "check")
    assert api.state(cluster) == ("ACTIVE", size, size)
    assert not heat.faults.seen("GET .*/stacks/")
    api.wait(api.delete(f"clusters/{cluster}"))

    assert not heat.tagged(f"cluster_id={cluster}")
    assert len(heat.faults.seen("DELETE")) == size


def test_a_reader_sees_no_hidden_value_by_any_route(api, deployment):
    declared = {"words": {"type": "string", "hidden": True}, "fail": {"type": "string"}}
    template = HOT | {"parameters": declared}
    sound = stack_profile(api, template=template, parameters={"words": "other", "fail": "no"})
    shown, reader = [], deployment.client("alpha-reader")

    def failing(action):
        return stack_profile(api, template=template, parameters={"words": SECRET, "fail": action})

    node_id, creation = start_node(api, profile := failing("CREATE"))
    shown += [api.wait(creation, "FAILED"), check(api, {"id": node_id})]
    shown += [reader.get(f"nodes/{node_id}", show_details=True)]
    updated = move(api, new_node(api, sound), failing("UPDATE"), "FAILED")
    shown += [updated, check(api, updated), *map(reader.get, ("profiles", "actions", "events"))]

    assert "hunter" not in json.dumps(shown) + deployment.logs()
    assert shown[0]["status_reason"] == "The stack is CREATE_FAILED: ******"
    for caller, value in (api, SECRET), (reader, "******"):
        properties = caller.get(f"profiles/{profile}")["spec"]["properties"]
        assert properties["parameters"] == {"words": value, "fail": "CREATE"}


def test_adoption_takes_no_mask_for_a_value(api, cloud):
    hidden = {"type": "string", "hidden": True}
    properties = {
        "template": HOT | {"parameters": {"a": hidden, "b": hidden, "c": {"type": "string"}}},
        "parameters": {"a": SECRET, "c": "plain"},
        "environment": {"parameter_defaults": {"b": SECRET}},
    }
    stack = new_node(api, stack_profile(api, **properties))["physical_id"]

    reply = api.call(
        "POST", "nodes/adopt-preview", {"identity": stack, "type": "os.heat.stack-1.0"}
    )

    adopted = reply.json()["node_profile"]["node_preview"]["properties"]
    assert adopted["parameters"] == {"c": "plain"}
    assert adopted["environment"] == {"parameters": {"c": "plain"}, "parameter_defaults": {}}


def test_a_stack_whose_update_was_cancelled_after_the_put_can_be_put_back(api, cloud):
    old, new = (stack_profile(api, parameters={"length": n}) for n in (2, 3))
    node = new_node(api, old)
    path, stack = f"nodes/{node['id']}", cloud.heat.stacks[node["physical_id"]]
    cloud.heat.faults.reset()
    with cloud.heat.faults.hold("PUT", carried_out=True):
        action = action_id(api.call("PATCH", path, {"node": {"profile_id": new}}))
        until(lambda: stack["parameters"] == {"length": 3})
        api.cancel(action)
    api.wait(action, "CANCELLED")
    shown = api.get(path)
    assert (shown["profile_id"], stack["parameters"]) == (old, {"length": 3})

    api.wait(action_id(api.call("PATCH", path, {"node": {"profile_id": old}}, expect=202)))

    assert stack["parameters"] == {"length": 2}
