"""The fields that say what will happen to a node or a size, and what the caller may do."""

from tests.support.console import hooked
from tests.support.waiting import until


def test_a_node_shows_how_far_its_removal_has_come(api):
    cluster = api.cluster(4, deletion=hooked() | {"max_draining": 1, "grace_period": 600})
    api.act(cluster, "scale_in", count=3)
    (hook,) = api.hooks(cluster, wait=30)

    shown = [api.get(f"nodes/{each}")["removal"] for each in api.node_ids(cluster)]
    assert [each and (each["stage"], each["place"], each["goes_at"]) for each in shown] == [
        ("DRAINING", None, None),
        ("QUEUED", 1, None),
        ("QUEUED", 2, None),
        None,
    ]
    assert "removal" not in api.at("1.16").nodes(cluster)[0]

    api.complete(cluster, hook["lifecycle_action_token"])
    path = f"nodes/{hook['node_id']}"
    until(lambda: api.get(path)["removal"]["stage"] == "GRACE_PERIOD")
    assert api.get(path)["removal"]["goes_at"] >= hook["deadline"]
    assert not api.action(hook["lifecycle_action_token"])["outputs"]["hook"]["timed_out"]


def test_a_hook_shows_what_its_timeout_does(api):
    cluster = api.cluster(1, deletion=hooked(default_result="ABANDON"))
    api.act(cluster, "scale_in")

    (hook,) = api.hooks(cluster, wait=30)
    assert (hook["default_result"], hook["goes_anyway"]) == ("ABANDON", False)
    assert "default_result" not in api.at("1.16").hooks(cluster)[0]


def test_a_node_that_its_launch_hook_destroys_is_on_record(api):
    cluster = api.cluster(config={"node.name.format": "n-$1I"})
    hooks = {"type": "none", "timeout": 1, "default_result": "ABANDON"}
    api.attach(cluster, api.policy("launch", "1.0", hooks=hooks))
    api.run(cluster, "scale_out", ends="FAILED")

    (creation,) = api.get("actions", cluster_id=cluster, action="NODE_CREATE")
    outputs = creation["outputs"]
    assert (outputs["node_name"], outputs["elected_because"]) == ("n-1", "Its launch has failed.")
    assert outputs["hook"]["timed_out"]


def test_a_cluster_shows_what_the_caller_may_do(api, reader):
    path, asked = f"clusters/{api.cluster()}", {"show_permissions": True}

    assert api.get(path, **asked)["permissions"] == {"act": True, "update_nodes": True}
    assert reader.get(path, **asked)["permissions"] == {"act": False, "update_nodes": False}
    assert "permissions" not in api.at("1.16").get(path, **asked)
