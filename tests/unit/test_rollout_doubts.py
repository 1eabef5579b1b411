"""A rollout that cannot tell, cannot go back, or meets scaling and nodes that it has not made."""

import importlib

import pytest
from alembic.migration import MigrationContext
from alembic.operations import Operations

from senlin_lite.model.availability import is_ready
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Action, Cluster
from tests.support.world import Box, mail
from tests.unit.test_rollout_judging import LOAD, crash_after, ids, new_nodes, report, summary, way
from tests.unit.test_rollouts import answer_all, drains, releases, steer


def living(s):
    return [n for n in s.nodes if n.physical_id and s.world.is_alive(n)]


def withdraw(s, release):
    s.world.withdrawn.add(release)
    s.world.refusals[release] = "Its image is gone."


def test_old_image_deleted_midway_without_surge_loses_no_good_node(s):
    s.create(4)
    rollout = s.roll_out(2, max_surge=0, max_unavailable=2, checkpoints=[50])
    assert releases(s) == {1: 2, 2: 2}
    withdraw(s, 1)
    steer(s, "resume")
    s.run_for(2000)
    assert len(living(s)) == 4, (releases(s), s.get(Action, rollout).status_reason)


def test_turning_back_to_a_withdrawn_profile_loses_no_node(s):
    s.create(4)
    withdraw(s, 1)
    rollout = s.roll_out(2, max_unavailable=2, checkpoints=[50])
    assert releases(s) == {1: 2, 2: 2}
    steer(s, "rollback")
    s.run_for(2000)
    assert len(living(s)) == 4, (releases(s), s.get(Action, rollout).status_reason)


@pytest.mark.parametrize("method", ["check", "probe"])
def test_a_look_that_cannot_tell_rolls_nothing_back(s, method):
    s.create(4)
    s.attach("doorman")
    rollout = s.roll_out(2, checkpoints=[75])
    s.run_for(5)
    good = {n.id for n in new_nodes(s)}
    assert len(good) == 3
    drains(s)
    steer(s, "resume")
    s.run_for(5)
    assert len(s.waiting) == 1
    s.world.troubles[method] = "fails"
    answer_all(s)
    s.run_for(700)
    found = way(s, rollout), s.get(Action, rollout).status_reason
    s.world.troubles.clear()
    for _ in range(30):
        s.run_for(10)
        answer_all(s)
    assert good <= ids(s), (found, releases(s))


def test_a_failed_request_in_the_default_probation_condemns_no_node(s):
    s.world.min_ready = 10
    s.create(2)
    rollout = s.roll_out(2)
    s.run_for(3)
    s.world.troubles["check"] = "fails"
    s.run_for(3)
    s.world.troubles.clear()
    s.run_for(100)
    assert s.get(Action, rollout).status == "SUCCEEDED", s.get(Action, rollout).status_reason


def test_a_protected_new_node_that_fails_its_page_is_no_capacity(s):
    s.create(2)
    s.attach("doorman")
    rollout = s.roll_out(2, checkpoints=[50], max_failures=0)
    s.run_for(5)
    (canary,) = new_nodes(s)
    s.ask("node.update", node_id=canary.id, fields={"protected": True})
    s.settle()
    assert new_nodes(s)[0].protected
    s.world.machine(canary).fails = {"page"}
    steer(s, "resume")
    s.run_for(100)
    action = s.get(Action, rollout)
    assert action.status != "SUCCEEDED", (action.status_reason, releases(s), action.outputs)


def test_scaling_does_not_replace_the_old_nodes_while_a_check_holds(s):
    s.create(3)
    rollout = s.roll_out(2, checks=LOAD)
    s.run_for(40)
    assert way(s, rollout) == ("FORWARD", "HELD")
    s.scale(3)
    s.run_for(5)
    grown = releases(s)
    s.scale(-3)
    s.run_for(5)
    assert releases(s).get(1) == 3, (grown, releases(s), summary(s, rollout)["checks"])


def test_a_second_try_looks_at_the_nodes_of_the_first(s):
    s.create(4)
    first = s.roll_out(2, checkpoints=[50])
    profile = s.get(Action, first).inputs["profile_id"]
    s.cancel(first)
    s.settle()
    for node in new_nodes(s):
        s.world.kill(node)
    second = s.roll_out(None, profile_id=profile)
    s.run_for(100)
    assert (s.get(Action, second).status, len(living(s))) == ("SUCCEEDED", 4)


def test_a_second_try_reads_its_checks(s):
    s.create(1)
    terms = {"checks": LOAD, "max_surge": 0, "max_unavailable": 1, "on_failure": "PAUSE"}
    first = s.roll_out(2, **terms)
    report(s, 0.9, 40)
    assert way(s, first) == ("FORWARD", "PAUSED")
    s.cancel(first)
    s.settle()
    second = s.roll_out(None, profile_id=s.get(Action, first).inputs["profile_id"], **terms)
    report(s, 0.9, 40)
    assert s.get(Action, second).status != "SUCCEEDED", summary(s, second)["checks"]


def test_a_figure_from_before_the_node_was_ready_covers_nothing(s):
    s.create(2)
    s.attach("doorman")
    s.world.fails[2] = {"page"}
    s.roll_out(2, checks=LOAD)
    s.run_for(2)
    s.report(0, new_nodes(s)[0])  # while it boots, before it has had any work
    s.run_for(5)
    s.world.machine(new_nodes(s)[0]).fails.clear()
    s.run_for(40)
    assert releases(s)[1] == 2


def test_one_bad_report_is_not_two_bad_readings(s):
    s.create(2)
    rollout = s.roll_out(2, checks=LOAD)
    s.report(0.5, new_nodes(s)[0])
    s.run_for(31)
    assert summary(s, rollout)["direction"] == "FORWARD"


def test_growth_during_a_rollback_does_not_use_the_bad_profile(s):
    s.create(2)
    s.attach("doorman")
    s.roll_out(2)
    s.run_for(10)
    s.world.min_ready = 10
    s.world.fails[1] = {"page"}
    steer(s, "rollback")
    s.scale(2)
    s.run_for(1)
    assert releases(s)[2] == 2, releases(s)


def test_a_never_ready_node_is_waited_for_120_s_at_most(s):
    s.create(2)
    s.attach("doorman")
    drains(s, hooks=mail(timeout=3600))
    s.world.fails[2] = {"page"}
    rollout = s.roll_out(2)
    s.run_for(600 + 130)
    assert s.get(Action, rollout).ended, s.get(Action, rollout).status_reason


def test_a_cloud_outage_in_a_probation_rolls_nothing_back(s, monkeypatch):
    s.world.min_ready = 10
    s.create(4, timeout=3600)
    rollout = s.roll_out(2)
    s.run_for(35)
    good = {n.id for n in new_nodes(s)}

    def down(*_):
        raise ServiceUnavailable("Nova is down.")

    with monkeypatch.context() as patch:
        patch.setattr(Box, "check", down)
        s.run_for(660)
    s.run_for(300)
    assert good <= ids(s), (releases(s), s.get(Action, rollout).status_reason)


def test_a_rollback_does_not_count_dead_old_nodes(s):
    s.create(4)
    s.roll_out(2, checkpoints=[50])
    for node in new_nodes(s, 1):
        s.world.kill(node)
    back = steer(s, "rollback")
    s.run_for(100)
    assert (s.get(Action, back).status, len(living(s))) == ("SUCCEEDED", 4)


def test_a_revert_by_supersede_keeps_the_untouched_nodes(s):
    s.create(4)
    first = s.cluster.profile_id
    s.roll_out(2, checkpoints=[25])
    untouched = {n.id for n in new_nodes(s, 1)}
    s.roll_out(None, profile_id=first, supersede=True)
    s.run_for(100)
    assert untouched <= ids(s)


def test_a_shrink_in_a_pause_leaves_a_ready_node(s):
    s.create(4)
    s.roll_out(2, checkpoints=[50])
    s.attach("doorman")
    s.attach("deletion", "1.2", max_draining=4)
    for node in new_nodes(s, 1):
        s.world.machine(node).fails = {"page"}
        s.ask("node.operate", node_id=node.id, operation="reboot", params={})
        s.run_for(100)
    assert sum(map(is_ready, s.nodes)) == 2
    s.scale(-3)
    s.run_for(10)
    assert any(map(is_ready, s.nodes)), releases(s)


def test_overtaking_with_checks_and_a_full_surge_gets_going(s):
    s.create(2)
    s.roll_out(2, checks=LOAD)
    report(s, 0.5, 16)
    assert releases(s) == {1: 2, 2: 1}
    third = s.roll_out(3, checks=LOAD, supersede=True)
    for _ in range(700):
        for node in new_nodes(s, 3):
            s.report(0, node)
        s.run_for(1)
    assert s.get(Action, third).status == "SUCCEEDED", s.get(Action, third).status_reason


def test_overtaking_a_failure_pause_with_checks_gets_going(s):
    s.create(4)
    first = s.roll_out(2, checks=LOAD, on_failure="PAUSE")
    report(s, 0.5, 40)
    assert way(s, first) == ("FORWARD", "PAUSED")
    s.roll_out(3, checks=LOAD, on_failure="PAUSE", supersede=True)
    s.run_for(100)
    assert 3 in releases(s), releases(s)


def test_a_page_that_fails_on_all_new_nodes_at_once_removes_none_before_its_replacement(s):
    s.create(8)
    s.attach("doorman")
    s.roll_out(2, checkpoints=[75])
    s.run_for(10)
    for node in new_nodes(s):
        s.world.machine(node).fails = {"page"}
    s.world.fails |= {1: {"page"}, 2: {"page"}}
    sizes = []

    steer(s, "resume")
    s.run_for(2000, lambda: sizes.append(len(living(s))))

    assert min(sizes) == 8


def test_an_upgrade_knows_a_rollback_that_was_stored_as_a_plain_rollout(s):
    s.create(1)
    first = s.cluster.profile_id
    s.roll_out(2)
    s.roll_out(None, profile_id=first)
    migration = importlib.import_module("senlin_lite.db.migrations.versions.0012_readiness")

    def migrate(db):
        with Operations.context(MigrationContext.configure(db.connection)):
            migration._remember_latest_rollouts()

    s.catalog.database.write(migrate)
    steer(s, "rollback")

    assert (releases(s), s.get(Cluster, s.id).profile_id) == ({1: 1}, first)


@pytest.mark.parametrize("seconds", [15, 25])
def test_a_crash_later_than_min_ready_is_waited_for_again(s, seconds):
    s.world.min_ready = 10
    s.create(3)
    rollout, crash = s.roll_out(2), crash_after(s, seconds)

    for _ in range(600):
        s.run_for(1, crash)

    assert (s.get(Action, rollout).status, releases(s), len(living(s))) == ("FAILED", {1: 3}, 3)


def test_one_late_crash_only_delays_it_and_is_named_at_its_end(s):
    s.world.min_ready = 10
    s.create(3)
    rollout = s.roll_out(2)
    s.run_for(15)
    s.world.kill(new_nodes(s)[0])

    s.run_for(100)

    assert s.get(Action, rollout).status == "SUCCEEDED"
    assert "failed on the way: 1. It is dead." in s.get(Action, rollout).status_reason


@pytest.mark.parametrize(
    ("verb", "args"),
    [
        ("node.recover", {"inputs": {"operation": "RECREATE"}}),
        ("node.operate", {"operation": "reboot", "params": {}}),
    ],
)
def test_a_new_node_that_starts_again_must_prove_itself_again(s, verb, args):
    s.create(4)
    rollout = s.roll_out(2, min_ready=10)
    s.run_for(18)
    first, old = new_nodes(s)[0], releases(s)[1]
    s.ask(verb, node_id=first.id, **args)

    s.run_for(9)

    assert releases(s)[1] == old == 3
    s.run_for(60)
    assert s.get(Action, rollout).status == "SUCCEEDED"


def test_it_names_the_node_whose_drain_it_waits_for(s):
    s.create(1)
    drains(s)
    name, rollout = s.nodes[0].name, s.roll_out(2)
    assert summary(s, rollout)["waiting_for"] == f"Node '{name}' is draining."


def test_overtaking_with_the_clusters_own_profile_again_replaces_all_present_members(s):
    s.create(4)
    s.roll_out(None, checkpoints=[50])
    present = ids(s)

    s.roll_out(None, supersede=True)

    assert len(s.nodes) == 4 and not present & ids(s)
