"""Cluster files for servers and stacks."""

import subprocess
import sys
import time

import pytest
import yaml

from senlin_lite.client.apply import Apply, ClusterFile, NotApplied
from senlin_lite.profiles.nova.settings import URL_IN_METADATA
from tests.released import checkout
from tests.standins.octavia import Octavia
from tests.support.api import action_id, spec, unique
from tests.support.balancing import PROPERTIES
from tests.support.cloud import IMAGE, SERVER, TEMPLATE, on_stand_ins, own_server
from tests.support.cluster_files import Author, Stepping, Tap, signed
from tests.support.waiting import until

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
    me.apply(desired_capacity=1, profile=spec("os.nova.server", **server), rollout={"min_ready": 0})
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
    assert "remove 'keep_secrets'" in me.is_refused()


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


def test_policies_that_own_things_in_the_cloud_are_replaced_in_place(me, nova):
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

    (address,) = (each["vip_address"] for each in me.cluster["data"]["loadbalancers"].values())
    moved = policies()
    moved["front"]["properties"]["vip"]["address"] = "10.0.0.77"
    assert "vip.address" in me.is_refused(metadata={"a": 1}, policies=moved)
    me.apply(policies=(changed := policies("affinity", port=81)))
    assert me.tap.writes.count("policy_replace") == 2 and len(me.made("policies")) == 2
    assert [e["vip_address"] for e in me.cluster["data"]["loadbalancers"].values()] == [address]
    me.apply(policies={"apart": changed["apart"], "renamed": changed["front"]})
    assert me.tap.writes == ["PATCH policies"]
    assert "what it has made in the cloud is deleted" in me.apply(policies=None)
    assert not me.made("policies") and not me.cluster["data"].get("loadbalancers")


def test_a_spec_that_the_cloud_refuses_leaves_nothing_behind(me):
    zones = spec("senlin.policy.zone_placement", zones=[{"name": "nowhere"}])
    complaint = me.fails(profile=spec("os.nova.server", **SERVER), policies={"spread": zones})
    assert complaint.startswith("cluster.yaml:") and "nowhere" in complaint
    assert not (me.made("profiles") or me.made("policies") or me.made("clusters"))


def upload_again(cloud, name=IMAGE):
    """The id of an image that takes the name of another, and is newer than any server."""
    cloud.glance.images[cloud.glance.id_of(name)]["name"] = f"{name}.old"
    soon = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 1))
    return cloud.glance.add(name, created_at=soon)


def images(nova):
    return {server["image"]["id"] for server in nova.servers.values()}


def test_a_new_image_under_the_old_name_is_rolled_out_and_can_be_rolled_back(me, cloud, nova):
    first = cloud.glance.add(me.name)
    profile = spec("os.nova.server", **SERVER | {"image": me.name})
    me.apply(desired_capacity=1, profile=profile, rollout={"min_ready": 0})

    second = upload_again(cloud, me.name)

    assert me.check() == 3
    assert f"{second[:8]}" in me.apply() and images(nova) == {second}
    me.assert_settled()
    me.api.run(me.name, "rollback")
    assert images(nova) == {first}


def test_only_dead_servers_are_made_anew_and_no_protected_one(me, nova):
    me.apply(desired_capacity=4, profile=spec("os.nova.server", **SERVER))
    gone, stopped, guarded, revived = me.api.nodes(me.name)
    protect = {"node": {"protected": True}}
    me.api.wait(action_id(me.api.call("PATCH", f"nodes/{guarded['id']}", protect)))
    me.api.wait(action_id(me.api.call("POST", f"nodes/{stopped['id']}/ops", {"stop": {}})))
    for node in gone, guarded, revived:
        nova.servers[node["physical_id"]]["status"] = "ERROR"
    me.api.run(me.name, "check")
    nova.servers[revived["physical_id"]]["status"] = "ACTIVE"

    assert me.check() == 3 and "protected or set aside" in me.fails("--wait")

    after = me.api.nodes(me.name)
    kept = [node["physical_id"] for node in (stopped, guarded, revived)]
    assert [node["physical_id"] for node in after[1:]] == kept and set(kept) < nova.servers.keys()
    assert after[0]["physical_id"] != gone["physical_id"]
    assert [node["ready"] for node in after] == [True, False, False, True]


def test_a_server_that_has_only_just_gone_is_noticed(me, nova):
    me.apply(desired_capacity=2, profile=spec("os.nova.server", **SERVER))
    del nova.servers[me.api.nodes(me.name)[0]["physical_id"]]

    assert "1 node: checked, and made anew if dead" in me.apply()

    assert {node["physical_id"] for node in me.api.nodes(me.name)} == nova.servers.keys()


@pytest.fixture
def adopt(me, deployment, cloud, nova):
    """Gives the id of a server that a user has made, once the cluster has adopted it."""

    def adopt(**params):
        server = own_server(deployment, cloud, name=unique("pet"), metadata={})
        until(lambda: cloud.catch_up() or nova.servers[server]["status"] == "ACTIVE")
        me.api.run(me.name, "adopt", resources=[server], **params)
        return server

    return adopt


def test_no_apply_destroys_an_adopted_server_unless_it_is_replaceable(me, adopt, nova):
    me.apply(desired_capacity=0, profile=spec("os.nova.server", **SERVER), rollout={"min_ready": 0})
    adopt(replaceable=True)
    me.apply()
    assert not nova.servers

    pet = adopt()
    assert me.check() == 3 and "Set desired_capacity to 1" in me.is_refused("--wait")
    assert "adopted" in me.is_refused("--wait", desired_capacity=None, max_size=0)
    me.apply(desired_capacity=2)
    newer = spec("os.nova.server", **SERVER, metadata={"v": "2"})
    assert "adopted" in me.is_refused("--wait", profile=newer)
    assert "adopted" in me.is_refused("--delete")
    assert pet in nova.servers

    me.api.run(me.name, "rollout", min_ready=0)
    me.apply(profile=newer, desired_capacity=1)


def test_an_adoption_stops_an_apply_that_has_not_seen_it(me, adopt, deployment, nova):
    me.apply(desired_capacity=1, profile=spec("os.nova.server", **SERVER))
    file = ClusterFile.parse(me.content | {"name": me.name, "desired_capacity": 0})

    with pytest.raises(NotApplied, match="Somebody else has changed"):
        Apply(Stepping(deployment, before=lambda _count: adopt()), file).apply()
    assert len(nova.servers) == 2


def test_servers_whose_profile_means_the_same_are_not_replaced(me):
    profile = spec("os.nova.server", **SERVER)
    first, twin = (me.api.create("profiles", spec=profile) for _ in range(2))
    me.api.cluster(2, name=me.name, profile=first)
    change = {"cluster": {"profile_id": twin, "profile_only": True}}
    me.api.wait(action_id(me.api.call("PATCH", f"clusters/{me.name}", change)))

    assert me.check(profile=profile) == 0


def test_a_stopped_server_with_another_profile_is_not_replaced(me, nova):
    me.apply(desired_capacity=2, profile=spec("os.nova.server", **SERVER), rollout={"min_ready": 0})
    other = me.api.create("profiles", spec=spec("os.nova.server", **SERVER, metadata={"v": "2"}))
    for node in me.api.nodes(me.name):
        path = f"nodes/{node['id']}"
        me.api.wait(action_id(me.api.call("PATCH", path, {"node": {"profile_id": other}})))
    me.api.wait(action_id(me.api.call("POST", f"{path}/ops", {"stop": {}})))

    assert "protected or set aside" in me.fails("--wait")
    assert node["physical_id"] in nova.servers


def test_a_setting_that_only_new_servers_get_is_rolled_out(me, nova):
    def told():
        return [len(server["metadata"]) for server in nova.servers.values()]

    me.apply(desired_capacity=1, profile=spec("os.nova.server", **SERVER), rollout={"min_ready": 0})
    assert "rollout" not in me.apply("--dry-run", config={"node.name.format": "web-$1I"})
    (before,) = told()

    assert "a rollout replaces 1 node" in me.apply("--dry-run", config={URL_IN_METADATA: True})
    me.tap.cut_after = 1
    me.fails()
    me.tap.cut_after = None
    assert me.cluster["config"] == {URL_IN_METADATA: True} and me.check() == 3
    me.apply()

    assert told() == [before + 1] and len(me.actions("ROLLOUT")) == 1
    me.assert_settled()


RELEASED_FILE = """
name: {name}
desired_capacity: 1
max_size: 3
config: {{cluster.stop_node_before_delete: no}}
metadata: {{country: NO, token: {{get_file: token}}}}
rollout: {{min_ready: 0, max_surge: 2}}
profile:
  type: os.nova.server
  version: 1.0
  properties:
    flavor: m1.tiny
    image: {name}
    networks: [{{network: private}}]
    admin_pass: {{get_file: token}}
    config_drive: no
    name: true
    metadata: {{flag: yes}}
policies:
  drain: drain.yaml
  gone: {{type: senlin.policy.batch, version: 1.0, properties: {{}}}}
receivers:
  size: {{action: CLUSTER_RESIZE, params: {{adj_type: EXACT_CAPACITY, number: 2, strict: no}}}}
"""


def test_what_the_release_has_applied_is_unchanged_and_loses_the_hashes_in_its_names(
    me, cloud, nova, tmp_path
):
    cloud.glance.add(me.name)
    (tmp_path / "token").write_text("hunter2\n")
    (tmp_path / "drain.yaml").write_text(yaml.safe_dump(signed(timeout=0)))
    me.path.write_text(text := RELEASED_FILE.format(name=me.name))
    release = checkout.unpack("6cdc1b4", tmp_path / "release")
    env = me.cli.environment | {key: release[key] for key in ("PYTHONPATH", "PYTHONSAFEPATH")}
    command = [sys.executable, "-m", "openstackclient.shell", "cluster", "apply", me.path, "--wait"]
    subprocess.run(command, env=env, check=True)
    assert me.cluster["metadata"]["country"] is False and properties(me)["image"] == me.name
    nodes, hashed = me.api.nodes(me.name), [me.cluster["profile_name"], *names_of_policies(me)]

    for flags in "--check", "--wait", "":
        me.tap.writes.clear()
        assert me.cli.text(f"apply {me.path} {flags}") == f"Cluster {me.name} is unchanged.\n"

    assert me.tap.writes == [] and me.actions("ROLLOUT") == []
    assert [n["physical_id"] for n in me.api.nodes(me.name)] == [nodes[0]["physical_id"]]
    now = [me.cluster["profile_name"], *names_of_policies(me)]
    assert [name in hashed for name in now] == [False, False, True]  # the last has no secret

    me.path.write_text(text.replace("country: NO", "country: 'NO'").replace("  gone:", "#"))
    said = me.cli.text(f"apply {me.path} --wait")
    assert "metadata.country: false -> NO" in said and "- policy gone" in said
    assert me.actions("ROLLOUT") == []
    newer = upload_again(cloud, me.name)
    me.cli.text(f"apply {me.path} --wait")
    assert images(nova) == {newer} and properties(me)["metadata"] == {"flag": "yes"}
    assert [server["name"] for server in nova.servers.values()] == ["true"]


def names_of_policies(me):
    return sorted(each["name"] for each in me.made("policies"))


def test_a_profile_that_cannot_be_stateful_is_refused_before_any_write(me):
    keeping = {"state": spec("senlin.policy.stateful")}
    me.content = {"desired_capacity": 1, "profile": spec("os.heat.stack", template=TEMPLATE)}
    assert "Stacks cannot be stateful" in me.is_refused("--check", policies=keeping)
    me.apply()

    assert "Stacks cannot be stateful" in me.is_refused(policies=keeping)
