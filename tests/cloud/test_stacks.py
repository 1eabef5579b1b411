"""``os.heat.stack`` on real Heat, as an ordinary user."""

import json

import openstack
import pytest

from tests.support.api import action_id, spec, unique
from tests.support.cloud import IMAGE, TEMPLATE, move, on_node, stack_profile, start_node
from tests.support.health import await_recovery, recoveries, watch
from tests.support.waiting import until

PATIENCE = 120
HOT = {"heat_template_version": "2021-04-16"}
SERVER = {
    "type": "OS::Nova::Server",
    "properties": {
        "flavor": "m1.tiny",
        "image": IMAGE,
        "networks": [{"network": "private"}],
        "user_data_format": "RAW",
    },
}
NESTED = {
    "template": HOT | {"resources": {"part": {"type": "part.yaml"}}},
    "files": {"part.yaml": json.dumps(HOT | {"resources": {"web": SERVER}})},
}


def stack_ids(sdk, cluster):
    return {
        each.id
        for each in sdk.orchestration.stacks()
        if f"cluster_id={cluster}" in (each.tags or ())
    }


def test_a_cluster_is_made_updated_checked_and_drained(api, deployment, sdk):
    queue = unique("hooks")
    hooks = {"type": "zaqar", "timeout": 600, "params": {"queue": queue}}
    cluster = api.cluster(2, profile=stack_profile(api), deletion={"hooks": hooks})
    assert stack_ids(sdk, cluster) == {node["physical_id"] for node in api.nodes(cluster)}

    template = TEMPLATE | {"outputs": TEMPLATE["outputs"] | {"address": {"value": "127.10.7.7"}}}
    changed = stack_profile(api, template=template, parameters={"length": 20})
    change = {"cluster": {"profile_id": changed}}
    api.wait(action_id(api.call("PATCH", f"clusters/{cluster}", change)))
    for node in api.node_ids(cluster):
        shown = api.get(f"nodes/{node}", show_details=True)
        outputs = {each["output_key"]: each["output_value"] for each in shown["details"]["outputs"]}
        assert (len(outputs["text"]), shown["data"]["address"]) == (20, "127.10.7.7")

    scale_in = api.act(cluster, "scale_in")
    (message,) = until(lambda: list(deployment.queue(queue).messages()))
    api.complete(cluster, message.body["lifecycle_action_token"])
    api.wait(scale_in)
    api.run(cluster, "check")
    (survivor,) = api.nodes(cluster)
    assert (survivor["status"], stack_ids(sdk, cluster)) == ("ACTIVE", {survivor["physical_id"]})

    api.wait(api.delete(f"clusters/{cluster}"))
    assert not stack_ids(sdk, cluster)
    deployment.queue(queue).delete()


def test_a_stack_is_adopted_abandoned_and_recreated(api, sdk):
    heat = sdk.orchestration
    stack = heat.create_stack(name=unique("own"), template=TEMPLATE, parameters={"length": 5})
    try:
        until(lambda: heat.get_stack(stack.id).status == "CREATE_COMPLETE", PATIENCE)
        body = {"identity": stack.id, "type": "os.heat.stack-1.0"}
        node = api.call("POST", "nodes/adopt", body).json()["node"]["id"]

        api.wait(action_id(api.call("POST", f"nodes/{node}/ops", {"abandon": {}})))
        until(lambda: stack.id not in [each.id for each in heat.stacks()])
        api.wait(action_id(api.call("POST", f"nodes/{node}/actions", {"recover": {"check": True}})))

        (output,) = api.get(f"nodes/{node}", show_details=True)["details"]["outputs"]
        assert len(output["output_value"]) == 5
    finally:
        heat.delete_stack(stack.id)


def test_heat_judges_the_template(api):
    template = TEMPLATE | {"resources": {"x": {"type": "OS::No::Such"}}}
    body = {"profile": {"spec": spec("os.heat.stack", template=template)}}
    assert "OS::No::Such" in api.call("POST", "profiles/validate", body, expect=400).text


@pytest.mark.timeout(600)
def test_a_migrating_server_is_kept_and_a_dead_one_replaced(api, deployment, sdk):
    cluster = api.cluster(1, profile=stack_profile(api, **NESTED))
    (node,) = api.nodes(cluster)
    heat, nova = sdk.orchestration, sdk.compute

    def resource():
        path = f"/stacks/{node['physical_id']}/resources?nested_depth=1"
        (web,) = (e for e in heat.get(path).json()["resources"] if e["resource_name"] == "web")
        return web

    def await_status(status):
        until(lambda: nova.get_server(server).status == status, PATIENCE)

    server = resource()["physical_resource_id"]
    admin = openstack.connection.Connection(session=deployment.session("admin")).compute
    admin.migrate_server(server)
    await_status("VERIFY_RESIZE")
    policy = watch(api, cluster, interval=60)
    until(lambda: "Not known to be dead" in resource()["resource_status_reason"], PATIENCE)
    api.run(cluster, "policy_detach", policy_id=policy)
    assert not recoveries(api, cluster)

    nova.confirm_server_resize(server)
    await_status("ACTIVE")
    move(api, node, stack_profile(api, **NESTED, timeout=10))
    assert resource()["physical_resource_id"] == server

    nova.stop_server(server)
    await_status("SHUTOFF")
    assert "got 'SHUTOFF'" in on_node(api, node, "actions", {"check": {}})["status_reason"]
    nova.delete_server(server)
    until(lambda: nova.get(f"/servers/{server}").status_code == 404, PATIENCE)
    watch(api, cluster, interval=60, recovery={"node_delete_timeout": PATIENCE})
    recovered = await_recovery(api, cluster, PATIENCE)
    assert "could not be found" in recovered["data"]["last_ailment"]
    assert recovered["physical_id"] != node["physical_id"]


@pytest.mark.parametrize("rollback", [False, True])
def test_a_stack_that_was_never_built_stays_in_error(api, sdk, rollback):
    waiting = {"handle": {"get_resource": "handle"}, "timeout": 1}
    resources = {
        "handle": {"type": "OS::Heat::WaitConditionHandle"},
        "ready": {"type": "OS::Heat::WaitCondition", "properties": waiting},
    }
    template = HOT | {"resources": resources}
    profile = stack_profile(api, template=template, disable_rollback=not rollback)
    node_id, creation = start_node(api, profile)
    assert "0 of 1 received" in api.wait(creation, "FAILED")["status_reason"]

    node = on_node(api, {"id": node_id}, "actions", {"check": {}})
    assert node["status"] == "ERROR" and "CREATE_FAILED" in node["status_reason"]

    heat = sdk.orchestration
    heat.check_stack(heat.get_stack(node["physical_id"]))
    until(lambda: heat.get_stack(node["physical_id"]).status == "CHECK_COMPLETE", PATIENCE)
    assert on_node(api, node, "actions", {"check": {}})["status"] == "ERROR"


def test_a_hidden_value_is_neither_quoted_nor_adopted(api, sdk):
    key = {"type": "string", "hidden": True, "constraints": [{"allowed_pattern": "[a-z]+"}]}
    template = HOT | {"parameters": {"key": key}}
    wrong = spec("os.heat.stack", template=template, parameters={"key": "hunter2"})
    refusal = api.call("POST", "profiles/validate", {"profile": {"spec": wrong}}, expect=400).text
    assert "does not match pattern" in refusal and "hunter" not in refusal

    profile = stack_profile(api, template=template, parameters={"key": "hunter"})
    (node,) = api.nodes(api.cluster(1, profile=profile))
    body = {"identity": node["physical_id"], "type": "os.heat.stack-1.0"}
    preview = api.call("POST", "nodes/adopt-preview", body).text

    assert "hunter" not in preview and "***" not in preview
    assert "hunter" not in json.dumps(api.get(f"nodes/{node['id']}", show_details=True))
