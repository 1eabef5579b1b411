"""Cluster files with the stateful policy. No order of edits may cost a node its data."""

import pytest

from senlin_lite.client import LifecycleUrl
from tests.support.cluster_files import Author, Tap, drain, dummy, let_go, policy
from tests.support.stateful import exist, process, write_data

pytestmark = [pytest.mark.slow, pytest.mark.client]


def keeping(**terms):
    return {"state": policy("stateful", **terms)}


@pytest.fixture
def me(deployment, tmp_path):
    with Tap(deployment.url) as tap:
        author = Author(deployment, tap, tmp_path)
        author.content = {
            "desired_capacity": 2,
            "profile": process(),
            "rollout": {"min_ready": 0},
            "policies": keeping(),
        }
        yield author
    for cluster in author.api.get("clusters", name=author.name):
        author.api.wait(author.api.delete(f"clusters/{cluster['id']}", force=True))


def said(me, flags="--wait", **changes):
    """All that a successful apply prints, with its warnings."""
    me.save(**changes)
    status, out, err = me.cli.run(f"apply {me.path} {flags}")
    assert status == 0, err
    return out + err


def test_a_file_from_its_first_apply_to_its_heir(deployment, me, api):
    me.apply(policies={"whole": policy("capacity")} | keeping())
    assert me.tap.writes[-1] == "PATCH clusters" and me.tap.writes.count("policy_attach") == 2
    first, ids = me.cluster["id"], api.node_ids(me.name)
    files = write_data(deployment, api.nodes(me.name))
    assert "To be retained: index 2" in me.apply("--dry-run", desired_capacity=1)
    assert "Retained: index 2" in said(me)

    assert "recreates 1 node, one at a time" in me.apply(profile=process(2))
    me.assert_settled()
    written = me.content
    me.take_export()
    me.content = written
    assert "To be retained: index 1" in said(me, "--delete --dry-run")
    for _ in range(2):
        told = said(me, "--delete")
        assert told.count("stays, for what is retained") == 2 and f"inherit_from: {first}" in told
    assert (len(me.made("profiles")), me.made("policies")) == (2, [])

    assert f"inherit_from: {first}" in said(me, "--dry-run", desired_capacity=2)
    assert "Nothing is retained" in me.is_refused(policies=keeping(inherit_from="typo"))
    assert f"takes over what is retained of cluster {first}" in said(
        me, policies=keeping(inherit_from=first)
    )
    assert ([node["id"] for node in api.nodes(me.name)], exist(files)) == (ids, [True, True])
    me.assert_settled()
    me.apply(policies=keeping(inherit_from=first, ordered=False))
    me.take_export()
    me.apply(policies=keeping(on_removal="DELETE"))

    me.save(policies=keeping())
    assert "does not say so" in me.is_refused("--delete") and exist(files) == [True, True]
    assert "Deleted for good: index 1" in said(
        me, "--delete", policies=keeping(on_removal="DELETE")
    )
    assert exist(files) == [False, False] and me.made("profiles") == []


def test_an_inheritance_that_is_added_later_is_not_passed_over(me, api):
    me.apply(desired_capacity=1)
    first, ids = me.cluster["id"], api.node_ids(me.name)
    said(me, "--delete")
    said(me, desired_capacity=0)
    assert "Nothing is retained" in me.is_refused(policies=keeping(inherit_from="typo"))

    me.apply(desired_capacity=1, policies=keeping(inherit_from=first))

    assert api.node_ids(me.name) == ids


def test_a_new_policy_comes_before_a_new_profile(deployment, me, api):
    me.apply(policies=None, rollout={"min_ready": 0, "max_surge": 2})
    files = write_data(deployment, api.nodes(me.name))
    assert "'max_surge' must be 0" in me.is_refused(policies=keeping())

    me.apply(policies=keeping(), profile=process(2), rollout={"min_ready": 0})

    assert {node["profile_id"] for node in api.nodes(me.name)} == {me.cluster["profile_id"]}
    assert exist(files) == [True, True]


def test_an_apply_names_the_nodes_that_get_another_index(me, api):
    me.apply(policies=None, profile=dummy())
    first, second = api.nodes(me.name)
    api.wait(api.delete(f"nodes/{first['id']}"))

    told = said(me, policies=keeping(), desired_capacity=1)

    assert f"'{second['name']}' from 2 to 1" in told


def test_a_deletion_says_that_it_waits_for_no_busy_node(me, api):
    me.apply(policies=None, profile=dummy())
    assert "protect" not in said(me, "--delete --dry-run")
    busy = api.nodes(me.name)[0]
    assert LifecycleUrl(busy["lifecycle_url"]).protect()

    assert f"not waited for: {busy['name']}" in said(me, "--delete --dry-run")


def test_an_export_has_no_surge_from_before_the_policy(me, api):
    me.apply(policies=None, profile=dummy(), rollout={"max_surge": 2})
    api.attach(me.name, api.policy("stateful", "1.0"))

    assert "max_surge" not in me.take_export()[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rollout": {"max_surge": 1}}, "must be 0 in a stateful cluster"),
        ({"rollout": {"max_unavailable": 2}, "desired_capacity": 0}, "must come to 1"),
        ({"policies": {"state": policy("stateful") | {"enabled": False}}}, "cannot be false"),
    ],
)
def test_what_cannot_be_stateful_is_refused_before_any_write(me, changes, words):
    assert words in me.is_refused("--check", **changes)
    assert words in me.is_refused(**changes)


def test_a_policy_that_leaves_the_file_is_detached_only_by_hand(me, api):
    me.apply(profile=dummy(), rollout={"max_surge": 0})
    me.assert_settled()

    assert me.check(policies=None, rollout=None) == 3
    complaint = me.is_refused("--wait", profile=dummy(2))

    me.cli.text(complaint.rpartition("'openstack cluster ")[2].removesuffix("'.") + " --wait")
    me.apply(profile=dummy(2))
    assert me.made("policies") == [] and api.nodes(me.name)[0]["state"] is None


def test_on_removal_delete_takes_no_data_that_was_to_be_kept(deployment, me, api):
    hooked, deleting = {"drain": drain()}, keeping(on_removal="DELETE")
    me.apply(desired_capacity=3, policies=keeping() | hooked)
    files = write_data(deployment, api.nodes(me.name))
    assert "one after the other" in me.is_refused(desired_capacity=2, policies=deleting | hooked)

    me.apply("", desired_capacity=2)
    api.hooks(me.name, wait=30)
    assert "still drain" in me.is_refused(policies=deleting | hooked)
    let_go(api, me.name)
    assert "removed node is deleted for good" in said(me, policies=deleting)

    told = said(me, desired_capacity=1, policies=keeping())
    assert "To be retained: index 2" in told and "for good" not in told
    assert exist(files) == [True] * 3


def test_the_policy_waits_for_a_rollout_that_began_without_it(me):
    me.apply(policies=None, profile=dummy(), rollout={"checkpoints": [50]})
    me.apply(profile=dummy(2))

    assert "must first end" in me.is_refused("--wait", policies=keeping())
