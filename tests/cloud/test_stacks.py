"""``os.heat.stack`` on real Heat, as an ordinary user."""

from tests.support.api import action_id, spec, unique
from tests.support.cloud import TEMPLATE, stack_profile
from tests.support.waiting import until

PATIENCE = 120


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

    change = {"cluster": {"profile_id": stack_profile(api, parameters={"length": 20})}}
    api.wait(action_id(api.call("PATCH", f"clusters/{cluster}", change)))
    for node in api.node_ids(cluster):
        (output,) = api.get(f"nodes/{node}", show_details=True)["details"]["outputs"]
        assert len(output["output_value"]) == 20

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
