"""Types from another package, which ``acme`` holds as an installer would leave it."""

import json
import os
from pathlib import Path

import pytest

from senlin_lite.client import Client, ClientError
from senlin_lite.client.apply import Apply, ClusterFile, export
from tests.support.api import action_id, error, spec
from tests.support.check import check
from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = pytest.mark.standalone


@pytest.fixture(scope="module")
def acme(tmp_path_factory):
    env = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("acme"))}
    with Deployment(tmp_path_factory.mktemp("acme"), env=env) as running:
        yield running


def test_a_package_adds_a_profile_a_policy_and_a_hook(acme):
    api, hooks = acme.client(), {"type": "letter", "timeout": 300, "params": {"greeting": "Dear"}}
    cluster = api.cluster(profile=api.profile("acme.file", text="hi"), deletion={"hooks": hooks})
    api.attach(cluster, api.create("policies", spec=spec("acme.multiples")))
    assert api.get("profile-types/acme.file-1.0")["schema"]["text"]["required"]
    assert {"name": "acme.multiples-1.0"} in api.at(None).get("policy-types")

    assert "multiple of 2" in api.run(cluster, "scale_out", count=3, ends="FAILED")["status_reason"]
    api.run(cluster, "scale_out", count=2)
    assert [file.read_text() for file in acme.directory.glob("*.node")] == ["hi", "hi"]

    parent = api.act(cluster, "scale_in")
    (letter,) = until(lambda: list(acme.directory.glob("*.letter")))
    message = json.loads(letter.read_text())
    assert message["greeting"] == "Dear"
    api.complete(cluster, message["lifecycle_action_token"])
    api.wait(parent)
    left = [file.name for file in acme.directory.glob("*.node")]
    assert left == [node["physical_id"] for node in api.nodes(cluster)] != [message["resource_id"]]


def test_a_property_that_is_not_updatable_fails_the_update(acme):
    api = acme.client()
    node = api.create("nodes", profile_id=api.profile("acme.file", text="hi"))
    change = {"node": {"profile_id": api.profile("acme.file", text="ho")}}

    failed = api.wait(action_id(api.call("PATCH", f"nodes/{node}", change)), "FAILED")

    assert "differs in 'text'" in failed["status_reason"]
    assert api.get(f"nodes/{node}")["status"] == "ACTIVE"
    api.wait(api.delete(f"nodes/{node}"))


def test_the_bus_is_not_a_hook_type(acme):
    policy = {"spec": spec("senlin.policy.deletion", "1.2", hooks={"type": "<bus>"})}

    refusal = acme.client().call("POST", "policies/validate", {"policy": policy}, expect=400)

    assert "one of zaqar, webhook, letter, none, not" in error(refusal)[1]


def test_there_is_a_way_out_when_the_package_is_gone(tmp_path):
    env = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("acme"))}
    with Deployment(tmp_path, env=env) as before:
        api = before.client()
        policy = api.create("policies", spec=spec("acme.multiples"))
        kept, deleted = api.cluster(2), api.cluster(2)
        for cluster in kept, deleted:
            api.attach(cluster, policy)
        files = api.cluster(1, profile=api.profile("acme.file", text="hi"))
        (file,) = api.nodes(files)

    with Deployment(tmp_path) as after:
        api = after.client()
        status, found = check("--state-dir", tmp_path)
        assert status == 1 and all(each in found["plugins"] for each in (kept, deleted, files))

        for verb in "scale_out", "scale_in":
            assert "Detach it" in error(api.act(kept, verb, expect=409))[1]
        api.wait(api.delete(f"nodes/{api.node_ids(kept)[0]}"))
        api.run(kept, "policy_detach", policy_id=policy)
        api.run(kept, "scale_out")
        warnings = [e["status_reason"] for e in api.get("events", cluster_id=kept, level="WARN")]
        assert ["no longer installed" in each for each in warnings] == [True, True]
        api.wait(api.delete(f"clusters/{deleted}"))
        api.call("DELETE", f"policies/{policy}")

        deletion = api.wait(api.delete(f"clusters/{files}", abandon=True))
        assert deletion["outputs"]["abandoned"] == [file["physical_id"]]
        assert "ERROR senlin_lite" not in after.logs()


def test_apply_knows_a_packages_policies_by_their_traits_and_their_schemas(acme):
    api, client = acme.client(), Client(acme.url, acme.token())
    file = {"name": "declared", "desired_capacity": 1, "profile": spec("acme.file", text="hi")}

    def run(**policies):
        return Apply(client, ClusterFile.parse(file | {"policies": policies}))

    thermostat = spec("acme.thermostat", size=2, key="k3y", contact="ops")
    marker = spec("acme.marker")
    assert api.get("policy-types/acme.thermostat-1.0")["traits"] == {
        "acts_by_itself": True,
        "sets_size": True,
        "owns_resources": False,
        "exclusive": True,
    }
    made = run(keep=thermostat, mark=marker).apply()
    assert [each.name for each in made.changes if each.kind == "policy"] == ["mark", "keep"]
    until(lambda: api.state("declared") == ("ACTIVE", 2, 2))
    assert not run(keep=thermostat, mark=marker).plan().differs

    exported = export(client, "declared")
    assert "k3y" not in exported.text() and "desired_capacity" not in exported.content
    assert not Apply(client, ClusterFile.parse(exported.text())).plan().differs
    for secret, line in ("key", "its secrets: as in the file"), ("contact", "contact: changed"):
        changed = spec("acme.thermostat", **thermostat["properties"] | {secret: "other"})
        assert run(keep=changed, mark=marker).plan().lines()[1] == f"    {line} (not shown)"
    with pytest.raises(ClientError, match=r"policies\.again: A cluster has only one"):
        run(keep=thermostat, again=thermostat).plan()
    with pytest.raises(ClientError, match=r"policies\.mark: .* owns things in the cloud"):
        run(keep=thermostat, mark=spec("acme.marker", text="new")).plan()
    assert "    what it has made in the cloud is deleted" in run().apply().lines()
    assert api.state("declared") == ("ACTIVE", 1, 1)
    api.wait(api.delete("clusters/declared"))
