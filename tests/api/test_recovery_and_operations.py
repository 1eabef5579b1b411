"""Checks, recoveries and operations, and what they and other changes do while nodes drain."""

import os
import signal
from types import SimpleNamespace

import pytest

from tests.support.api import WAITING_ON_HOOK, action_id, error
from tests.support.waiting import until


def post(api, path, name, ends="SUCCEEDED", **params):
    return api.wait(action_id(api.call("POST", path, {name: params})), ends)


def each(api, cluster, field):
    return [node[field] for node in api.nodes(cluster)]


def targets(api, cluster, kind):
    return sorted(child["target"] for child in api.get("actions", cluster_id=cluster, action=kind))


@pytest.fixture
def ailing(api):
    """A cluster of two, whose second node fails its checks."""
    return api.cluster(2, profile=api.profile(fail=["check"], fail_indexes=[2]))


def test_a_check_succeeds_whatever_it_finds(api, ailing):
    api.run(ailing, "check")
    last = api.run(ailing, "check", delete_check_action=True)

    assert each(api, ailing, "status") == ["ACTIVE", "ERROR"]
    assert api.state(ailing) == ("WARNING", 2, 2)
    assert api.get("actions", target=ailing, action="CLUSTER_CHECK") == [last]


@pytest.mark.parametrize(("operation", "recreated"), [(None, True), ("reboot", False)])
def test_a_recovery_mends_only_what_ails(api, ailing, operation, recreated):
    before = each(api, ailing, "physical_id")

    api.run(ailing, "recover", check=True, operation=operation)

    healthy, mended = api.nodes(ailing)
    assert targets(api, ailing, "NODE_RECOVER") == [mended["id"]]
    assert healthy["physical_id"] == before[0]
    assert (mended["physical_id"] != before[1]) == recreated == ("recovery" in mended["data"])
    assert api.state(ailing) == ("ACTIVE", 2, 2)


def test_a_recovery_can_restore_capacity(api):
    cluster = api.cluster(2, deletion={"reduce_desired_capacity": False})
    api.run(cluster, "scale_in")
    assert api.state(cluster) == ("WARNING", 2, 1)

    api.run(cluster, "recover", check_capacity=True)

    assert api.state(cluster) == ("ACTIVE", 2, 2)


def test_a_resource_that_will_not_go_is_replaced_only_by_force(api):
    node = api.create("nodes", profile_id=api.profile(fail=["delete"]))
    path, before = f"nodes/{node}/actions", api.get(f"nodes/{node}")["physical_id"]

    post(api, path, "recover", check=True)
    post(api, path, "recover", "FAILED")
    assert api.get(f"nodes/{node}")["status"] == "ERROR"
    post(api, path, "recover", force_recreate=True)

    after = api.get(f"nodes/{node}")
    assert (after["status"], after["data"]["superseded"]) == ("ACTIVE", [before])
    assert after["physical_id"] != before


def test_a_killed_process_is_found_and_recreated(api):
    cluster = api.cluster(1, profile=api.profile("local.process", program="worker"))
    (node,) = api.node_ids(cluster)
    pid = api.get(f"nodes/{node}", show_details=True)["details"]["pid"]

    os.kill(pid, signal.SIGKILL)

    until(lambda: api.run(cluster, "check") and each(api, cluster, "status") == ["ERROR"])
    api.run(cluster, "recover")
    assert api.get(f"nodes/{node}", show_details=True)["details"]["pid"] not in (pid, None)
    assert api.state(cluster) == ("ACTIVE", 1, 1)
    api.wait(api.delete(f"clusters/{cluster}"))


@pytest.mark.parametrize(
    "params",
    [
        {"operation": "EVACUATE"},
        {"operation_params": {"type": "SOFT"}},
        {"operation": "REBOOT", "operation_params": {"type": "GENTLE"}},
        {"colour": "red"},
    ],
)
def test_a_bad_recovery_is_refused(api, params):
    api.act(api.cluster(), "recover", expect=400, **params)


def test_an_operation_runs_on_the_nodes_that_match(api):
    profile = api.profile()
    cluster = api.cluster(1, profile=profile)
    chosen = api.create("nodes", profile_id=profile, cluster_id=cluster, role="db")
    path = f"clusters/{cluster}/ops"

    action = post(api, path, "reboot", filters={"role": "db"})

    assert (action["name"], action["inputs"]["nodes"]) == (
        f"cluster_reboot_{cluster[:8]}",
        [chosen],
    )
    assert targets(api, cluster, "NODE_OPERATION") == [chosen]
    assert api.get("events", oid=cluster)[-1]["action"] == "reboot"
    for bad in {"filters": {"role": "none"}}, {"filters": {"index": 1}}, {"params": {"a": 1}}:
        api.call("POST", path, {"reboot": bad}, expect=400)
    assert "Did you mean 'reboot'" in error(api.call("POST", path, {"rebot": {}}, expect=400))[1]


@pytest.mark.parametrize(("more", "status"), [([], "ACTIVE"), (["check"], "ERROR")])
def test_after_a_failed_operation_a_look_at_the_node_decides_its_status(api, more, status):
    node = api.create("nodes", profile_id=api.profile(fail=["operate", *more]))

    action = post(api, f"nodes/{node}/ops", "stop", "FAILED")

    shown = api.get(f"nodes/{node}")
    assert "'operate' fails" in action["status_reason"]
    assert shown["status"] == status and "operat" in shown["status_reason"]


def test_a_cancelled_operation_frees_its_cluster(api):
    cluster = api.cluster(1)
    slow = {"cluster": {"profile_id": api.profile(delay=600)}}
    action = action_id(api.call("PATCH", f"clusters/{cluster}", slow))
    api.act(cluster, "check", expect=409)

    api.cancel(action)

    api.wait(action, "CANCELLED")
    assert error(api.cancel(action, expect=409))[0] == "ActionImmutable"
    api.cancel(action[:8], expect=404)
    api.run(cluster, "recover")
    assert api.state(cluster) == ("ACTIVE", 1, 1)


@pytest.fixture
def drain(api, sink):
    """A cluster of two whose nodes fail their checks, and of which one waits on its hook."""
    profile = api.profile(fail=["check"])
    cluster = api.cluster(2, profile=profile, deletion={"hooks": sink.hook()})
    parent = api.act(cluster, "scale_in")
    (child,) = api.children(parent)
    draining = child["target"]
    (serving,) = set(api.node_ids(cluster)) - {draining}
    before = api.get(f"nodes/{draining}")

    yield SimpleNamespace(cluster=cluster, profile=profile, draining=draining, serving=serving)

    assert api.get(f"nodes/{draining}") == before
    assert api.action(child["id"])["status"] == WAITING_ON_HOOK
    assert api.state(cluster)[0] == "RESIZING"
    api.complete(cluster, child["id"])
    api.wait(parent)
    assert api.state(cluster)[0] == "ACTIVE"


def test_actions_on_the_cluster_pass_over_a_draining_node(api, drain):
    api.run(drain.cluster, "check")
    api.run(drain.cluster, "recover", check_capacity=True)
    post(api, f"clusters/{drain.cluster}/ops", "reboot", "FAILED")  # it fails its check afterwards
    update = {"cluster": {"profile_id": api.profile()}}
    api.wait(action_id(api.call("PATCH", f"clusters/{drain.cluster}", update)))

    for kind in "NODE_CHECK", "NODE_RECOVER", "NODE_OPERATION", "NODE_UPDATE":
        assert targets(api, drain.cluster, kind) == [drain.serving]
    assert api.state(drain.cluster) == ("RESIZING", 1, 2)


def test_nodes_are_added_and_replaced_during_a_drain(api, drain):
    added, new = (api.create("nodes", profile_id=drain.profile) for _ in range(2))

    api.run(drain.cluster, "add_nodes", nodes=[added])
    api.run(drain.cluster, "replace_nodes", nodes={drain.serving: new})

    assert set(api.node_ids(drain.cluster)) == {drain.draining, added, new}
    assert api.state(drain.cluster) == ("RESIZING", 2, 3)


def test_a_draining_node_is_not_replaced_updated_or_recovered(api, drain):
    path, spare = f"nodes/{drain.draining}", api.create("nodes", profile_id=drain.profile)

    refusals = [
        api.act(drain.cluster, "replace_nodes", nodes={drain.draining: spare}, expect=409),
        api.call("PATCH", path, {"node": {"name": "other"}}, expect=409),
        api.call("POST", f"{path}/actions", {"recover": {}}, expect=409),
    ]

    assert all("complete_lifecycle" in error(refusal)[1] for refusal in refusals)
