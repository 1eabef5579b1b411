"""Undoing a rollout, by request or after its failure."""

import importlib

import pytest
from alembic.migration import MigrationContext
from alembic.operations import Operations

from senlin_lite.model import rollout_summary
from senlin_lite.model.errors import ActionConflict
from senlin_lite.model.records import Action, Cluster
from tests.support.engine.rollouts import (
    answer_all,
    ids,
    living,
    new_nodes,
    releases,
    run_out,
    steer,
    way,
)
from tests.support.engine.scenes import drains
from tests.support.world import mail


def withdraw(s, release):
    s.world.withdrawn.add(release)
    s.world.refusals[release] = "Its image is gone."


def test_a_rollback_takes_back_the_node_that_drains(s):
    s.create(3)
    drains(s, "1.2")
    rollout = s.roll_out(2)
    answer_all(s)
    (drain,) = s.waiting

    steer(s, "rollback")

    assert s.world.told(drain.target) == ["termination", "termination_cancelled"]
    ended = run_out(s, rollout)
    assert (ended.status, releases(s), s.cluster.desired_capacity) == ("CANCELLED", {1: 3}, 3)
    assert drain.target in [node.id for node in s.nodes]


def test_a_rollback_leaves_a_drain_whose_consumer_would_never_hear_of_it(s):
    s.create(1)
    s.attach("deletion", "1.1", hooks=mail(timeout=900))
    (old,), rollout = s.nodes, s.roll_out(2)

    steer(s, "rollback")

    assert [each.target for each in s.waiting] == [old.id]
    assert (run_out(s, rollout).status, releases(s)) == ("CANCELLED", {1: 1})


def test_a_rollback_that_fails_too_ends_and_destroys_nothing_that_serves(s):
    s.create(2)
    rollout = s.roll_out(2, checkpoints=[50])
    s.world.troubles["create"] = "fails"

    steer(s, "rollback")

    assert "The rollback has failed too" in s.get(Action, rollout).status_reason
    assert (releases(s), s.cluster.desired_capacity, s.cluster.status) == (
        {1: 1, 2: 1},
        2,
        "ACTIVE",
    )


def test_after_a_rollout_a_rollback_goes_to_the_profile_before(s):
    s.create(2)
    with pytest.raises(ActionConflict, match="nothing to roll back"):
        steer(s, "rollback")
    s.roll_out(2, max_surge=2)

    back = s.get(Action, steer(s, "rollback"))

    assert (back.action, back.status, back.inputs["max_surge"]) == (
        "CLUSTER_ROLLOUT",
        "SUCCEEDED",
        2,
    )
    assert (releases(s), s.release_of(s.cluster)) == ({1: 2}, 1)


def test_a_rollback_goes_to_the_profile_that_the_nodes_had_and_leaves_the_others(s):
    s.create(4)
    fields = {"profile_id": s.store("profile", "box", release=2)}
    s.ask("cluster.update", cluster_id=s.id, fields=fields, sizes={}, profile_only=True)
    s.roll_out(None, checkpoints=[25])
    untouched = s.nodes[:3]

    steer(s, "rollback")

    assert (releases(s), s.nodes[:3]) == ({1: 4}, untouched)


def test_a_silent_new_node_costs_no_good_node_and_the_rollback_says_that_it_failed(s):
    s.create(3)
    s.attach("doorman")
    drains(s, "1.2", hooks=mail(timeout=20, default_result="ABANDON"))
    s.world.fails[2] = {"page"}
    good = ids(s)
    s.roll_out(2)
    back = steer(s, "rollback")

    for _ in range(200):
        for action in (each for each in s.waiting if each.target in good):
            s.answer(action, "CONTINUE")
        s.run_for(10)

    assert good <= ids(s)
    assert s.get(Action, back).status == "FAILED"


def test_a_second_rollback_after_a_finished_rollout_changes_nothing(s):
    s.create(2)
    drains(s, "1.2")
    run_out(s, s.roll_out(2))

    first, second = steer(s, "rollback"), steer(s, "rollback")
    assert (way(s, first), s.get(Action, second).ended) == (("BACK", "RUNNING"), False)
    assert run_out(s, second).status == "SUCCEEDED"
    back, third = ids(s), steer(s, "rollback")

    assert (s.get(Action, third).status, ids(s), releases(s)) == ("SUCCEEDED", back, {1: 2})
    assert rollout_summary.rollback_profile_id(s.cluster) is None


def test_a_rollback_after_one_by_itself_does_not_undo_the_rollout_before(s):
    s.create(2)
    s.roll_out(2)
    assert run_out(s, s.roll_out(3, shape="broken")).status == "FAILED"

    steer(s, "rollback")

    assert releases(s) == {2: 2}


def test_a_rollback_mends_a_rollout_that_was_cancelled_halfway(s):
    s.create(4)
    rollout = s.roll_out(2, checkpoints=[50])
    untouched = {node.id for node in new_nodes(s, 1)}
    s.cancel(rollout)
    s.settle()
    assert way(s, rollout) == ("FORWARD", "CANCELLED")

    assert run_out(s, steer(s, "rollback")).status == "SUCCEEDED"
    assert releases(s) == {1: 4} and untouched < ids(s)


def test_a_rollback_that_has_failed_can_be_tried_again(s):
    s.create(2)
    s.roll_out(2)
    s.world.refusals[1] = "No room."
    failed = steer(s, "rollback")
    assert (run_out(s, failed).status, way(s, failed)) == ("FAILED", ("BACK", "FAILED"))
    assert releases(s) == {2: 2}

    s.world.refusals.clear()

    assert (run_out(s, steer(s, "rollback")).status, releases(s)) == ("SUCCEEDED", {1: 2})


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


def test_a_rollback_does_not_count_dead_old_nodes(s):
    s.create(4)
    s.roll_out(2, checkpoints=[50])
    for node in new_nodes(s, 1):
        s.world.kill(node)
    back = steer(s, "rollback")
    s.run_for(100)
    assert (s.get(Action, back).status, len(living(s))) == ("SUCCEEDED", 4)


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
