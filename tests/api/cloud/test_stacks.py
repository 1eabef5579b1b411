"""What ``os.heat.stack`` asks of Heat."""

import json
import re

import pytest

from tests.standins.http import StandIn, on
from tests.support.api import error, spec
from tests.support.cloud import TEMPLATE, move, new_node, on_node, stack_profile, start_node

pytestmark = pytest.mark.standalone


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
    assert (shown["stack_status"], shown["tags"]) == ("UPDATE_COMPLETE", [*tags, "theirs"])


def test_heats_own_words_reach_the_node(api, cloud):
    def failing(action):
        return stack_profile(api, parameters={"fail": action})

    def words(action):
        return f"The stack is {action}_FAILED: A resource broke."

    assert api.wait(start_node(api, failing("CREATE"))[1], "FAILED")["status_reason"] == words(
        "CREATE"
    )
    node = new_node(api, failing("CHECK"))
    assert on_node(api, node, "actions", {"check": {}})["status_reason"] == words("CHECK")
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
        ({"template": {"resources": {}}}, "Heat refuses: Template format version not found."),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(api, properties, words):
    body = {"profile": {"spec": spec("os.heat.stack", **properties)}}
    kind, message = error(api.call("POST", "profiles/validate", body, expect=400))
    assert kind == "InvalidSpec" and words in message
