"""How a rollout finds out whether its new version works, and what it does if not."""

import pytest

from senlin_lite.model import rollout_summary
from senlin_lite.model.errors import ActionConflict, InvalidSpec
from senlin_lite.model.records import Action
from tests.support.world import mail
from tests.unit.test_rollouts import answer_all, drains, releases, run_out, steer

LOAD = [{"name": "load", "source": "reported", "max": 0.1}]


def ids(s):
    return {node.id for node in s.nodes}


def new_nodes(s, release=2):
    return [node for node in s.nodes if s.release_of(node) == release]


def summary(s, action_id):
    return rollout_summary.of(s.get(Action, action_id))


def way(s, action_id):
    return summary(s, action_id)["direction"], summary(s, action_id)["phase"]


def crash_after(s, seconds):
    """Gives a look for ``run_for`` that kills each new node at this age."""

    def look():
        for node in new_nodes(s):
            if node.created_at and s.now >= node.created_at + seconds and s.world.is_alive(node):
                s.world.kill(node)

    return look


def report(s, value, seconds):
    for _ in range(seconds):
        for node in new_nodes(s):
            s.report(value, node)
        s.run_for(1)


@pytest.mark.parametrize("seconds", [1, 6, 8])
def test_a_version_that_crashes_within_the_default_min_ready_loses_no_good_node(s, seconds):
    s.world.min_ready = 10
    s.create(3)
    good, rollout = ids(s), s.roll_out(2)

    s.run_for(100, crash_after(s, seconds))

    assert (s.get(Action, rollout).status, ids(s)) == ("FAILED", good)
    assert way(s, rollout) == ("BACK", "COMPLETE")


def test_the_default_min_ready_may_exceed_a_short_progress_timeout(s):
    s.world.min_ready = 120
    s.create(2)
    rollout = s.roll_out(2, progress_timeout=30)
    s.run_for(250)
    assert s.get(Action, rollout).status == "SUCCEEDED"


def test_a_version_that_never_gets_ready_has_no_work_and_fails_within_one_timeout(s):
    s.create(3)
    s.attach("registry")
    s.attach("doorman")
    drains(s)
    s.world.fails[2] = {"page"}
    good, rollout = ids(s), s.roll_out(2, min_ready=10)

    s.run_for(599)
    assert "Its page says 500." in s.get(Action, rollout).status_reason
    assert "Its page says 500." in summary(s, rollout)["waiting_for"]
    assert not s.world.registry
    s.run_for(1)

    assert way(s, rollout) == ("BACK", "RUNNING")
    assert "Its page says 500." in run_out(s, rollout).status_reason
    assert ids(s) == good


def test_launch_hooks_that_nobody_answers_fail_it_within_one_timeout(s):
    s.create(2)
    s.attach("launch", hooks=mail(timeout=400))
    rollout = s.roll_out(2)
    s.run_for(601)
    assert summary(s, rollout)["direction"] == "BACK"


def test_old_nodes_that_are_not_ready_still_wait_for_their_replacements(s):
    s.create(0)
    s.attach("doorman")
    s.world.fails |= {1: {"page"}, 2: {"page"}}
    s.scale(3)
    s.settle()
    rollout = s.roll_out(2)
    s.run_for(100)
    assert releases(s) == {1: 3, 2: 1}

    s.world.fails.clear()
    s.world.machine(s.nodes[-1]).fails.clear()
    s.run_for(20)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", {2: 3})


def test_a_new_node_that_has_died_since_its_probation_keeps_the_next_old_one(s):
    s.create(3)
    drains(s)
    rollout = s.roll_out(2, max_failures=0)
    s.world.kill(new_nodes(s)[0])

    answer_all(s)

    assert summary(s, rollout)["direction"] == "BACK"
    assert len([node for _, node, alive in s.world.removed if alive]) == 1


def test_it_does_not_succeed_with_a_new_node_that_died_during_the_last_drain(s):
    s.create(1)
    drains(s)
    rollout = s.roll_out(2, max_failures=0)
    s.world.kill(new_nodes(s)[0])

    assert run_out(s, rollout).status == "FAILED"
    assert releases(s) == {1: 1}


def test_a_resume_finds_the_canary_that_died_in_the_pause(s):
    s.create(4)
    rollout = s.roll_out(2, checkpoints=[25], max_failures=0)
    s.world.kill(new_nodes(s)[0])

    steer(s, "resume")

    assert run_out(s, rollout).status == "FAILED"
    assert [release for release, _ in s.world.attempts].count(2) == 1


def test_a_look_that_fails_holds_it_and_destroys_nothing(s):
    s.create(2)
    s.world.troubles["check"] = "fails"
    rollout = s.roll_out(2)
    s.run_for(100)
    assert (way(s, rollout), releases(s)) == (("FORWARD", "HELD"), {1: 2, 2: 1})

    s.world.troubles.clear()
    s.run_for(5)

    assert s.get(Action, rollout).status == "SUCCEEDED"


def test_a_new_node_fails_by_its_signal_only_at_the_third_look(s):
    s.create(3)
    s.attach("doorman")
    drains(s)
    rollout = s.roll_out(2, max_failures=0)
    s.run_for(1)
    s.world.machine(new_nodes(s)[0]).fails = {"page"}

    answer_all(s)
    s.run_for(9)
    assert (way(s, rollout), s.waiting) == (("FORWARD", "HELD"), [])
    s.run_for(2)

    assert summary(s, rollout)["direction"] == "BACK"


def test_no_old_node_drains_until_a_good_reading_covers_the_newest_node(s):
    s.create(2)
    rollout = s.roll_out(2, checks=LOAD)

    report(s, 0.01, 14)
    assert (way(s, rollout), releases(s)) == (("FORWARD", "HELD"), {1: 2, 2: 1})
    report(s, 0.01, 2)
    assert releases(s) == {1: 1, 2: 2}
    report(s, 0.01, 15)

    assert s.get(Action, rollout).status == "SUCCEEDED"
    assert summary(s, rollout)["checks"][0] | {"read_at": 0} == {
        "name": "load",
        "max": 0.1,
        "min": None,
        "status": "GOOD",
        "value": 0.01,
        "because": None,
        "read_at": 0,
    }


@pytest.mark.parametrize("terms", [{}, {"max_unavailable": 2}])
def test_two_bad_readings_in_a_row_fail_it_before_any_old_node_goes(s, terms):
    s.create(3)
    good, rollout = ids(s), s.roll_out(2, checks=LOAD, **terms)

    report(s, 0.2, 29)
    assert way(s, rollout) == ("FORWARD", "HELD")
    report(s, 0.2, 2)

    assert "'load' reads 0.2; its max is 0.1" in run_out(s, rollout).status_reason
    assert ids(s) == good


def test_one_bad_reading_between_good_ones_fails_nothing(s):
    s.create(3)
    rollout = s.roll_out(2, checks=LOAD)
    for value in (0.2, 0, 0.2, 0, 0.2, 0, 0):
        report(s, value, 15)
    assert s.get(Action, rollout).status == "SUCCEEDED"


def test_the_old_nodes_figures_count_for_nothing(s):
    s.create(2)
    old, rollout = s.nodes, s.roll_out(2, checks=LOAD)
    for _ in range(40):
        s.report(0, old[0])
        s.run_for(1)
    assert "'load' has no reading" in s.get(Action, rollout).status_reason


def test_a_check_without_readings_holds_it_and_at_the_timeout_only_pauses_it(s):
    s.create(2)
    rollout = s.roll_out(2, checks=LOAD, progress_timeout=100)
    s.run_for(99)
    assert way(s, rollout) == ("FORWARD", "HELD")
    s.run_for(100)
    assert (way(s, rollout), releases(s)) == (("FORWARD", "PAUSED"), {1: 2, 2: 1})

    report(s, 0, 1)
    steer(s, "resume")
    report(s, 0, 40)

    assert s.get(Action, rollout).status == "SUCCEEDED"


def test_checks_go_on_at_a_checkpoint(s):
    s.create(4)
    rollout = s.roll_out(2, checks=LOAD, checkpoints=[25])
    report(s, 0, 100)
    assert summary(s, rollout)["pause"]["checkpoint"] == 25

    report(s, 0.5, 31)

    assert (s.get(Action, rollout).status, releases(s)) == ("FAILED", {1: 4})


def test_without_a_surge_only_the_first_node_goes_unchecked(s):
    s.create(3)
    s.roll_out(2, checks=LOAD, max_surge=0, max_unavailable=1)
    s.run_for(100)
    assert releases(s) == {1: 2, 2: 1}


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ({"max": None}, "'checks.0.' needs a 'max' or a 'min'"),
        ({"min": 2}, "'checks.0..min'"),
        ({"source": "graphite"}, "'checks.0..source'"),
        ({"maxx": 1}, "Did you mean 'max'"),
        ({"query": "up"}, "'checks.0..query' is for the source prometheus"),
        ({"source": "prometheus", "query": "sum(", "url": "http://a"}, "is not PromQL"),
    ],
)
def test_a_bad_check_is_named(s, check, words):
    s.create(1)
    with pytest.raises(InvalidSpec, match=words):
        s.roll_out(2, checks=[LOAD[0] | check])


@pytest.mark.parametrize(
    ("size", "expected"), [(2, {1: 1, 2: 1}), (1, {1: 1}), (4, {1: 3, 2: 1}), (12, {1: 9, 2: 3})]
)
def test_a_paused_rollout_keeps_its_share_whichever_way_it_is_scaled(s, size, expected):
    s.create(8)
    s.roll_out(2, checkpoints=[25])
    s.scale(size - 8)
    s.run_for(5)
    assert releases(s) == expected


def test_a_rollout_paused_by_hand_keeps_its_last_old_node(s):
    s.create(4)
    drains(s)
    s.roll_out(2)
    answer_all(s)
    steer(s, "pause")
    answer_all(s)

    s.scale(-2)
    s.settle()
    answer_all(s)

    assert releases(s) == {1: 1, 2: 1}


def test_a_shrink_does_not_round_its_pace_down_to_nothing(s):
    s.create(4)
    drains(s)
    rollout = s.roll_out(2, max_surge=0, max_unavailable="25%")
    s.scale(-1)
    assert (run_out(s, rollout).status, releases(s)) == ("SUCCEEDED", {2: 3})


def test_it_does_not_succeed_if_nobody_answers_and_silence_keeps_the_nodes(s):
    s.create(3)
    drains(s, hooks=mail(timeout=20, default_result="ABANDON"))
    good, rollout = ids(s), s.roll_out(2)

    s.run_for(3000)

    assert (s.get(Action, rollout).status, s.cluster.desired_capacity) == ("FAILED", 3)
    assert good <= ids(s)


def test_a_silent_new_node_costs_no_good_node_and_the_rollback_says_that_it_failed(s):
    s.create(3)
    s.attach("doorman")
    drains(s, hooks=mail(timeout=20, default_result="ABANDON"))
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
    drains(s)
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


@pytest.mark.parametrize("surge", [0, 1])
def test_without_a_way_back_no_node_goes_before_a_new_one_is_ready(s, surge):
    s.create(3)
    s.world.withdrawn.add(1)
    good = ids(s)

    rollout = s.roll_out(2, shape="broken", max_unavailable=1, max_surge=surge)

    assert (run_out(s, rollout).status, ids(s)) == ("FAILED", good)
    assert surge or "max_surge above 0" in s.get(Action, rollout).status_reason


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
    drains(s)
    s.roll_out(2, min_ready=100)

    third = s.roll_out(3, supersede=True)

    assert [each.target for each in s.waiting] == [new_nodes(s)[0].id]
    assert releases(s) == {1: 3, 2: 1}
    assert (run_out(s, third).status, releases(s)) == ("SUCCEEDED", {3: 3})


@pytest.mark.parametrize("terms", [{}, {"max_unavailable": 2}])
def test_checks_let_one_node_go_if_an_overtaken_rollout_has_filled_the_surge(s, terms):
    s.create(3)
    s.roll_out(2, max_surge=2, checks=LOAD)
    assert releases(s) == {1: 3, 2: 2}

    third = s.roll_out(3, max_surge=2, checks=LOAD, supersede=True, **terms)
    s.run_for(20)
    assert releases(s) == {1: 3, 2: 1, 3: 1}

    for _ in range(20):
        for node in new_nodes(s, 3):
            s.report(0, node)
        s.run_for(5)
    assert (s.get(Action, third).status, releases(s)) == ("SUCCEEDED", {3: 3})


def test_a_rollback_that_is_overtaken_fails(s):
    s.create(2)
    drains(s)
    s.roll_out(2, checkpoints=[50])
    answer_all(s)
    back = steer(s, "rollback")

    s.roll_out(3, supersede=True)

    assert s.get(Action, back).status == "FAILED"


def test_a_rollout_that_overtakes_a_rollback_never_goes_back_to_what_that_was_undoing(s):
    s.create(3)
    drains(s)
    run_out(s, s.roll_out(2))
    steer(s, "rollback")
    answer_all(s)

    third = s.roll_out(3, shape="broken", supersede=True)

    assert (run_out(s, third).status, way(s, third)) == ("FAILED", ("BACK", "COMPLETE"))
    assert (releases(s), s.release_of(s.cluster)) == ({1: 3}, 1)


def test_a_resume_that_names_a_checkpoint_passes_no_other(s):
    s.create(4)
    rollout = s.roll_out(2, checkpoints=[25, 50])
    s.ask("rollout.resume", cluster_id=s.id, checkpoint=25)
    s.settle()

    with pytest.raises(ActionConflict, match="checkpoint of 25%"):
        s.ask("rollout.resume", cluster_id=s.id, checkpoint=25)
    assert summary(s, rollout)["pause"]["checkpoint"] == 50
