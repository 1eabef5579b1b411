"""A rollout that overtakes one that is open."""

import pytest

from senlin_lite.model.errors import ActionConflict
from senlin_lite.model.records import Action
from tests.support.engine.rollouts import (
    LOAD_CHECK,
    answer_all,
    ids,
    new_nodes,
    releases,
    report,
    run_out,
    steer,
    way,
)
from tests.support.engine.scenes import drains


def test_a_rollout_overtakes_a_paused_one_and_a_rollback_undoes_both(s):
    s.create(4)
    second = s.roll_out(2, checkpoints=[25])
    with pytest.raises(ActionConflict):
        s.roll_out(3)

    third = s.roll_out(3, checkpoints=[25], supersede=True)

    assert (s.get(Action, second).status, way(s, second)[1]) == ("CANCELLED", "SUPERSEDED")
    assert (releases(s), way(s, third)) == ({1: 3, 3: 1}, ("FORWARD", "PAUSED"))
    assert run_out(s, steer(s, "rollback")).status == "SUCCEEDED"
    assert releases(s) == {1: 4}


def test_overtaking_keeps_to_the_surge_and_takes_no_unproven_node_for_capacity(s):
    s.create(3)
    drains(s, "1.2")
    s.roll_out(2, min_ready=100)

    third = s.roll_out(3, supersede=True)

    assert [each.target for each in s.waiting] == [new_nodes(s)[0].id]
    assert releases(s) == {1: 3, 2: 1}
    assert (run_out(s, third).status, releases(s)) == ("SUCCEEDED", {3: 3})


@pytest.mark.parametrize("terms", [{}, {"max_unavailable": 2}])
def test_checks_let_one_node_go_if_an_overtaken_rollout_has_filled_the_surge(s, terms):
    s.create(3)
    s.roll_out(2, max_surge=2, checks=LOAD_CHECK)
    assert releases(s) == {1: 3, 2: 2}

    third = s.roll_out(3, max_surge=2, checks=LOAD_CHECK, supersede=True, **terms)
    s.run_for(20)
    assert releases(s) == {1: 3, 2: 1, 3: 1}

    for _ in range(20):
        for node in new_nodes(s, 3):
            s.report(0, node)
        s.run_for(5)
    assert (s.get(Action, third).status, releases(s)) == ("SUCCEEDED", {3: 3})


def test_a_rollback_that_is_overtaken_fails(s):
    s.create(2)
    drains(s, "1.2")
    s.roll_out(2, checkpoints=[50])
    answer_all(s)
    back = steer(s, "rollback")

    s.roll_out(3, supersede=True)

    assert s.get(Action, back).status == "FAILED"


def test_a_rollout_that_overtakes_a_rollback_never_goes_back_to_what_that_was_undoing(s):
    s.create(3)
    drains(s, "1.2")
    run_out(s, s.roll_out(2))
    steer(s, "rollback")
    answer_all(s)

    third = s.roll_out(3, shape="broken", supersede=True)

    assert (run_out(s, third).status, way(s, third)) == ("FAILED", ("BACK", "COMPLETE"))
    assert (releases(s), s.release_of(s.cluster)) == ({1: 3}, 1)


def test_a_revert_by_supersede_keeps_the_untouched_nodes(s):
    s.create(4)
    first = s.cluster.profile_id
    s.roll_out(2, checkpoints=[25])
    untouched = {n.id for n in new_nodes(s, 1)}
    s.roll_out(None, profile_id=first, supersede=True)
    s.run_for(100)
    assert untouched <= ids(s)


def test_overtaking_with_checks_and_a_full_surge_gets_going(s):
    s.create(2)
    s.roll_out(2, checks=LOAD_CHECK)
    report(s, 0.5, 16)
    assert releases(s) == {1: 2, 2: 1}
    third = s.roll_out(3, checks=LOAD_CHECK, supersede=True)
    for _ in range(700):
        for node in new_nodes(s, 3):
            s.report(0, node)
        s.run_for(1)
    assert s.get(Action, third).status == "SUCCEEDED", s.get(Action, third).status_reason


def test_overtaking_a_failure_pause_with_checks_gets_going(s):
    s.create(4)
    first = s.roll_out(2, checks=LOAD_CHECK, on_failure="PAUSE")
    report(s, 0.5, 40)
    assert way(s, first) == ("FORWARD", "PAUSED")
    s.roll_out(3, checks=LOAD_CHECK, on_failure="PAUSE", supersede=True)
    s.run_for(100)
    assert 3 in releases(s), releases(s)


def test_overtaking_with_the_clusters_own_profile_again_replaces_all_present_members(s):
    s.create(4)
    s.roll_out(None, checkpoints=[50])
    present = ids(s)

    s.roll_out(None, supersede=True)

    assert len(s.nodes) == 4 and not present & ids(s)
