"""Cluster files for servers and stacks."""

import pytest
import yaml

from tests.standins.octavia import Octavia
from tests.support.api import spec
from tests.support.balancing import PROPERTIES
from tests.support.cloud import SERVER, TEMPLATE, on_stand_ins
from tests.support.cluster_files import Author, Tap

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    def prepare(keystone, cloud):
        keystone.register("load-balancer", Octavia(cloud).endpoint)

    with on_stand_ins(tmp_path_factory.mktemp("apply"), prepare=prepare) as running:
        yield running


@pytest.fixture
def me(deployment, tmp_path):
    with Tap(deployment.url) as tap:
        yield Author(deployment, tap, tmp_path)


def properties(me):
    return me.api.get(f"profiles/{me.cluster['profile_id']}")["spec"]["properties"]


def test_a_servers_secrets_are_neither_shown_nor_lost(me, tmp_path):
    (tmp_path / "boot.sh").write_text("#!/bin/sh\nexport TOKEN=first # é\n")
    server = SERVER | {"admin_pass": "hunter2", "user_data": {"get_file": "boot.sh"}}
    me.apply(desired_capacity=1, profile=spec("os.nova.server", **server))
    me.assert_settled()

    (tmp_path / "boot.sh").write_text("#!/bin/sh\nexport TOKEN=second\n")
    said = me.apply("--dry-run", profile=spec("os.nova.server", **server | {"admin_pass": "new"}))
    assert "admin_pass: changed (not shown)" in said and "user_data: changed (not shown)" in said

    text, warnings = me.take_export()
    assert "hunter2" not in text and "user_data: |\n" in text
    assert "leaves out admin_pass" in warnings[0] and "secrets in: user_data" in warnings[1]
    me.content["profile"]["properties"]["metadata"] = {"v": "2"}
    me.apply()
    assert (properties(me)["admin_pass"], properties(me)["metadata"]) == ("hunter2", {"v": "2"})
    me.name += "-copy"
    assert "whose secrets could be kept" in me.is_refused()


def test_a_stack_with_files_and_a_hidden_parameter_round_trips(me, tmp_path):
    hidden = {"word": {"type": "string", "hidden": True}, "release": {"type": "string"}}
    template = TEMPLATE | {
        "parameters": TEMPLATE["parameters"] | hidden,
        "outputs": {"motd": {"value": {"get_file": "motd.txt"}}},
    }
    template["resources"] = TEMPLATE["resources"] | {"part": {"type": "part.yaml"}}
    (tmp_path / "heat").mkdir()
    (tmp_path / "heat/main.yaml").write_text(yaml.safe_dump(template))
    (tmp_path / "heat/part.yaml").write_text(yaml.safe_dump(TEMPLATE))
    (tmp_path / "heat/motd.txt").write_text("Grüße\n\tto all \n")
    given = {"word": "hunter2", "release": "1.10"}
    me.apply(profile=spec("os.heat.stack", template="heat/main.yaml", parameters=given))
    me.assert_settled()
    changed = spec("os.heat.stack", template="heat/main.yaml", parameters=given | {"word": "x"})
    assert "parameters.word: changed (not shown)" in me.apply("--dry-run", profile=changed)

    text, _ = me.take_export()
    assert "hunter2" not in text and me.content["profile"]["keep_secrets"]
    assert me.content["profile"]["properties"]["files"]["heat/motd.txt"] == "Grüße\n\tto all \n"
    me.content["profile"]["properties"]["parameters"]["release"] = "1.20"
    me.apply()
    assert properties(me)["parameters"] == {"word": "hunter2", "release": "1.20"}


def test_an_empty_property_replaces_no_server(me):
    me.apply(desired_capacity=1, profile=spec("os.nova.server", **SERVER))
    empty = {"metadata": {}, "security_groups": [], "user_data": ""}

    assert "is unchanged" in me.apply("--dry-run", profile=spec("os.nova.server", **SERVER | empty))


def test_policies_that_own_things_in_the_cloud_are_not_swapped(me, nova):
    def policies(rule="anti-affinity", port=80):
        vip = PROPERTIES["vip"] | {"protocol_port": port}
        return {
            "apart": spec("senlin.policy.affinity", servergroup={"policies": rule}),
            "front": spec("senlin.policy.loadbalance", "1.3", **PROPERTIES | {"vip": vip}),
        }

    assert "suits os.nova.server" in me.is_refused(profile=spec("local.dummy"), policies=policies())
    me.apply(desired_capacity=1, profile=spec("os.nova.server", **SERVER), policies=policies())
    (node,), (group,) = me.api.nodes(me.name), nova.groups
    assert node["data"]["lb_member"] and node["data"]["placement"]["servergroup"] == group

    assert "without losing its load balancer" in me.is_refused(policies=policies(port=81))
    assert "without losing its server group" in me.is_refused(policies=policies("affinity"))
    me.apply(policies={"apart": policies()["apart"], "renamed": policies()["front"]})
    assert me.tap.writes == ["PATCH policies"]
    assert "a load balancer that it has made is deleted" in me.apply(policies=None)
    assert not nova.groups and not me.made("policies")


def test_a_spec_that_the_cloud_refuses_leaves_nothing_behind(me):
    zones = spec("senlin.policy.zone_placement", zones=[{"name": "nowhere"}])
    complaint = me.fails(profile=spec("os.nova.server", **SERVER), policies={"spread": zones})
    assert complaint.startswith("cluster.yaml:") and "nowhere" in complaint
    assert not (me.made("profiles") or me.made("policies") or me.made("clusters"))
