"""What the resource does off the guide's path, with dummy nodes."""

import json
import os
import signal
from pathlib import Path

import pytest
import requests
import yaml

from tests.support.api import action_id, spec, unique
from tests.support.cli import write_clouds
from tests.support.stateful import exist, process, write_data
from tests.support.waiting import until
from tests.terraform.tofu import ADDRESS

SECRET = "correct-horse-battery"
DRAIN = {"drain": spec("senlin.policy.deletion", "1.3", hooks={"type": "none", "timeout": 600})}


@pytest.fixture(autouse=True)
def _sign_in(tofu, deployment, tmp_path):
    clouds = write_clouds(tmp_path, deployment)
    tofu.environment |= {"OS_CLIENT_CONFIG_FILE": str(clouds), "OS_CLOUD": "alpha-member"}


@pytest.fixture
def file():
    return {"name": unique("web"), "desired_capacity": 2, "profile": dummy()}


def dummy(**properties):
    return spec("local.dummy", **properties)


def created(tofu, file):
    tofu.write(file)
    tofu.apply()
    return tofu.state["id"]


def test_a_bad_spec_fails_the_plan_and_no_secret_is_printed(tofu, file):
    profile = dummy(labels={"password": SECRET})
    tofu.write(file | {"profile": profile, "metadata": {"key": SECRET}})
    printed = tofu.apply()
    hooks = {"type": "webhook", "params": {"url": SECRET}}
    policies = {"drain": spec("senlin.policy.deletion", "1.3", hooks=hooks)}
    literal = json.dumps(file | {"policies": policies})
    tofu.configure(f"jsonencode({literal})")
    refusal = tofu.run("plan", status=1)
    tofu.configure()
    tofu.write(file | {"profile": dummy(labels={"password": f"{SECRET}-2"})})
    printed += refusal + tofu.plans_a_change()

    assert "url" in refusal
    assert SECRET not in printed
    assert tofu.state["discovery_url"] not in printed


def test_a_spec_may_be_unknown_until_the_apply(tofu, api, file):
    merged = 'merge(yamldecode(file("cluster.yaml")), {metadata = {of = terraform_data.other.id}})'
    tofu.configure(f"jsonencode({merged})", more='resource "terraform_data" "other" {}')
    cluster = created(tofu, file)
    before = api.get(f"clusters/{cluster}")["metadata"]["of"]

    tofu.apply("-replace=terraform_data.other")

    assert api.get(f"clusters/{cluster}")["metadata"]["of"] != before


def test_only_a_real_change_is_planned_and_the_urls_stay_known(tofu, api, file):
    file["receivers"] = {"grow": {"action": "CLUSTER_SCALE_OUT"}}
    cluster, before = created(tofu, file), tofu.state
    assert len(requests.get(before["discovery_url"], timeout=60).json()["endpoints"]) == 2
    tofu.write(file | {"profile": dummy(delay=0, fail=[]), "min_size": 0})
    tofu.plans_nothing()

    file["receivers"]["shrink"] = {"action": "CLUSTER_SCALE_IN"}
    tofu.write(file)
    tofu.plans_a_change("-out=saved")
    (planned,) = json.loads(tofu.run("show", "-json", "saved"))["resource_changes"]
    tofu.run("apply", "saved")

    for key in "id", "discovery_url", "receiver_urls":
        assert planned["change"]["after"][key] == before[key]
    assert planned["change"]["after_sensitive"]["receiver_urls"] is True
    reply = requests.post(tofu.state["receiver_urls"]["shrink"], timeout=60)
    api.wait(action_id(reply))
    assert len(api.nodes(cluster)) == 1


def test_the_size_is_left_to_an_autoscale_policy(tofu, api, file):
    metrics = [{"name": "load", "source": "reported", "target": 1}]
    policies = {"auto": spec("senlin.policy.autoscale", metrics=metrics)}
    cluster = created(tofu, file | {"max_size": 5, "policies": policies})

    api.run(cluster, "scale_out")

    tofu.plans_nothing()


def test_a_node_on_another_profile_is_drift_and_is_mended(tofu, api, file):
    cluster = created(tofu, file)
    stray, other = api.node_ids(cluster)
    by_hand = {"node": {"profile_id": api.profile(labels={"by": "hand"})}}
    api.wait(action_id(api.call("PATCH", f"nodes/{stray}", by_hand)))

    assert "1 changed" in tofu.apply()

    profile = api.get(f"clusters/{cluster}")["profile_id"]
    assert [node["profile_id"] for node in api.nodes(cluster)] == [profile] * 2
    assert other in api.node_ids(cluster)


def test_a_cluster_is_never_replaced_by_surprise(tofu, api, file):
    cluster = created(tofu, file)
    nodes = api.node_ids(cluster)
    tofu.write(file | {"name": "other"})
    assert "cannot change" in tofu.run("plan", status=1)
    tofu.write(file | {"profile": spec("local.process", program="worker")})
    assert "cannot change" in tofu.run("plan", status=1)
    assert "1 to destroy" in tofu.plans_a_change("-destroy", "-refresh=false")

    tofu.write(file)
    api.wait(action_id(api.call("PATCH", f"clusters/{cluster}", {"cluster": {"name": "by-hand"}})))
    assert f"name: by-hand -> {file['name']}" in tofu.apply()
    assert api.get(f"clusters/{file['name']}")["id"] == cluster
    assert api.node_ids(cluster) == nodes

    tofu.apply(f"-replace={ADDRESS}")
    assert not api.exists(f"clusters/{cluster}")


def test_a_cluster_that_was_deleted_by_hand_is_made_again_or_cleared_up(tofu, api, file):
    file |= {"desired_capacity": 0, "policies": DRAIN, "receivers": {"inbox": {"type": "message"}}}
    api.wait(api.delete(f"clusters/{created(tofu, file)}"))
    assert f"+ cluster {file['name']}" in tofu.apply()
    api.wait(api.delete(f"clusters/{tofu.state['id']}"))

    tofu.destroy()

    left = [each for kind in ("profiles", "policies", "receivers") for each in api.get(kind)]
    assert not [each for each in left if each["name"].startswith(file["name"])]


def test_a_cluster_that_was_renamed_by_hand_is_destroyed(tofu, api, file):
    path = f"clusters/{created(tofu, file)}"
    api.wait(action_id(api.call("PATCH", path, {"cluster": {"name": unique("by-hand")}})))

    tofu.destroy()

    assert not api.exists(path)


def test_a_spec_that_no_longer_works_bars_a_replacement_but_no_destroy(tofu, api, file):
    spare = api.profile()
    whole = spec("senlin.policy.capacity", fallback_profiles=[name := unique("spare")])
    api.call("PATCH", f"profiles/{spare}", {"profile": {"name": name}})
    cluster = created(tofu, file | {"policies": {"whole": whole}})
    api.call("PATCH", f"profiles/{spare}", {"profile": {"name": unique("other")}})

    assert "could not be found" in tofu.apply(status=1)
    assert "could not be found" in tofu.apply(f"-replace={ADDRESS}", status=1)
    assert api.exists(f"clusters/{cluster}")
    tofu.destroy()
    assert not api.exists(f"clusters/{cluster}")


def test_a_cluster_made_by_hand_is_not_taken_over_but_imported(tofu, api, file):
    cluster = api.cluster(2, name=file["name"], metadata={"team": "blue"})
    nodes = api.node_ids(cluster)
    tofu.write(file | {"metadata": {"team": "blue"}})
    assert f"import it: its id is {cluster}" in tofu.apply(status=1)
    assert tofu.state is None

    tofu.run("import", ADDRESS, file["name"])
    assert "None. The first apply only records" in tofu.apply()
    tofu.plans_nothing()
    tofu.write(file)
    tofu.apply()

    assert "team" not in api.get(f"clusters/{cluster}")["metadata"]
    assert api.node_ids(cluster) == nodes


def test_a_pause_at_the_checkpoint_is_a_warning(tofu, file):
    created(tofu, file)
    tofu.write(file | {"profile": dummy(labels={"version": "2"}), "rollout": {"checkpoints": [1]}})

    assert "paused at its checkpoint" in tofu.apply()
    assert "paused at its checkpoint" in tofu.run("plan", "-detailed-exitcode")


def test_a_failed_creation_is_replaced_only_if_no_node_lives(tofu, api, file):
    tofu.write(file | {"profile": dummy(fail=["create", "check"])})
    assert "is not complete" in tofu.apply(status=1)
    dead = tofu.state["id"]
    tofu.write(file | {"profile": dummy(fail=["create", "check"], fail_indexes=[2])})
    tofu.apply(status=1)
    assert not api.exists(f"clusters/{dead}")
    cluster = tofu.state["id"]
    nodes = api.node_ids(cluster)

    tofu.write(file)
    assert "has living nodes. Run 'untaint'" in tofu.apply(status=1)
    assert "1 to destroy" in tofu.plans_a_change("-destroy")
    assert api.node_ids(cluster) == nodes

    tofu.run("untaint", ADDRESS)
    tofu.apply()
    assert (tofu.state["id"], api.state(cluster)) == (cluster, ("ACTIVE", 2, 2))


def interrupt(tofu, when):
    applying = tofu.start("apply", "-auto-approve")
    until(when, 120)
    os.killpg(applying.pid, signal.SIGINT)
    assert "was interrupted" in tofu.finish(applying, status=1)


def test_a_slow_creation_stays_in_the_state_after_ctrl_c_and_after_the_time_limit(tofu, api, file):
    tofu.write(file | {"profile": dummy(delay=600)})
    interrupt(tofu, lambda: any(c["nodes"] for c in api.get("clusters", name=file["name"])))
    tofu.run("untaint", ADDRESS)
    tofu.configure(arguments="wait_timeout = 2")

    assert "wait_timeout of 2 seconds is over" in tofu.apply(status=1)
    assert tofu.state["id"] == api.get(f"clusters/{file['name']}")["id"]


def test_an_interrupted_rollout_is_taken_up_again_and_a_destroy_drains(tofu, api, file):
    file |= {"desired_capacity": 1, "policies": DRAIN, "receivers": {"inbox": {"type": "message"}}}
    cluster, before = created(tofu, file), tofu.state["spec"]
    tofu.write(file | {"profile": dummy(labels={"version": "2"})})
    interrupt(tofu, lambda: api.hooks(cluster))
    assert tofu.state["spec"] == before

    def answer_hook():
        (hook,) = until(lambda: api.hooks(cluster, wait=10), 90)
        api.complete(cluster, hook["lifecycle_action_token"])

    tofu.plans_a_change("-out=saved")
    answer_hook()  # so the rollout ends between the plan and its apply
    tofu.run("apply", "saved")
    assert len(api.get("actions", cluster_id=cluster, action="CLUSTER_ROLLOUT")) == 1

    destroying, inbox = tofu.start("destroy", "-auto-approve"), f"receivers/{file['name']}-inbox"
    until(lambda: api.hooks(cluster, wait=10), 90)
    assert api.exists(inbox)
    answer_hook()
    tofu.finish(destroying)
    assert not api.exists(inbox)
    assert (tofu.state, api.exists(f"clusters/{cluster}")) == (None, False)


def test_the_provider_s_arguments_win_over_the_environment(tofu, deployment, file):
    path = Path(tofu.environment["OS_CLIENT_CONFIG_FILE"])
    cloud = yaml.safe_load(path.read_text())["clouds"]["alpha-member"]
    # Only the second region has the service.
    endpoint = {"clustering_endpoint_override": cloud.pop("clustering_endpoint_override")}
    regions = ["Near", {"name": "Far", "values": endpoint}]
    path.write_text(yaml.safe_dump({"clouds": {"other": cloud | {"regions": regions}}}))
    tofu.write(file)
    tofu.configure(more='provider "senlin" {\n cloud = "other"\n region = "Far"\n}')

    assert "1 to add" in tofu.plans_a_change()


def test_a_destroy_says_what_is_retained_and_an_heir_takes_it(tofu, api, deployment, file):
    file |= {"desired_capacity": 1, "profile": process()}
    first = created(tofu, file | {"policies": {"state": spec("senlin.policy.stateful")}})
    files = write_data(deployment, nodes := api.nodes(first))

    printed = " ".join(tofu.destroy().split())
    assert f"nodes/{nodes[0]['id']}" in printed and "stays, for what is retained" in printed

    terms = {"inherit_from": first, "on_removal": "DELETE"}
    heir = created(tofu, file | {"policies": {"state": spec("senlin.policy.stateful", **terms)}})
    tofu.plans_nothing()
    assert (api.node_ids(heir), exist(files)) == ([nodes[0]["id"]], [True])
    assert "Deleted for good" in tofu.destroy() and exist(files) == [False]
    assert [each for each in api.get("profiles") if each["name"].startswith(file["name"])] == []
