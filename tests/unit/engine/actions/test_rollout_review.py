"""A rollout looks at its new nodes and reads its checks before an old node goes."""

import pytest

from senlin_lite.model.records import Action
from tests.support.engine.rollouts import (
    LOAD_CHECK,
    answer_all,
    ids,
    living,
    new_nodes,
    releases,
    report,
    run_out,
    steer,
    summary,
    way,
)
from tests.support.engine.scenes import drains
from tests.support.engine.speaking import leave
from tests.support.world import mail


def test_a_new_node_that_has_died_since_its_probation_keeps_the_next_old_one(s):
    s.create(3)
    drains(s, "1.2")
    rollout = s.roll_out(2, max_failures=0)
    s.world.kill(new_nodes(s)[0])

    answer_all(s)

    assert summary(s, rollout)["direction"] == "BACK"
    assert len([node for _, node, alive in s.world.removed if alive]) == 1


def test_it_does_not_succeed_with_a_new_node_that_died_during_the_last_drain(s):
    s.create(1)
    drains(s, "1.2")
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
    drains(s, "1.2")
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
    rollout = s.roll_out(2, checks=LOAD_CHECK)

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
    good, rollout = ids(s), s.roll_out(2, checks=LOAD_CHECK, **terms)

    report(s, 0.2, 29)
    assert way(s, rollout) == ("FORWARD", "HELD")
    report(s, 0.2, 2)

    assert "'load' reads 0.2; its max is 0.1" in run_out(s, rollout).status_reason
    assert ids(s) == good


def test_one_bad_reading_between_good_ones_fails_nothing(s):
    s.create(3)
    rollout = s.roll_out(2, checks=LOAD_CHECK)
    for value in (0.2, 0, 0.2, 0, 0.2, 0, 0):
        report(s, value, 15)
    assert s.get(Action, rollout).status == "SUCCEEDED"


def test_the_old_nodes_figures_count_for_nothing(s):
    s.create(2)
    old, rollout = s.nodes, s.roll_out(2, checks=LOAD_CHECK)
    for _ in range(40):
        s.report(0, old[0])
        s.run_for(1)
    assert "'load' has no reading" in s.get(Action, rollout).status_reason


def test_a_check_without_readings_holds_it_and_at_the_timeout_only_pauses_it(s):
    s.create(2)
    rollout = s.roll_out(2, checks=LOAD_CHECK, progress_timeout=100)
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
    rollout = s.roll_out(2, checks=LOAD_CHECK, checkpoints=[25])
    report(s, 0, 100)
    assert summary(s, rollout)["pause"]["checkpoint"] == 25

    report(s, 0.5, 31)

    assert (s.get(Action, rollout).status, releases(s)) == ("FAILED", {1: 4})


def test_without_a_surge_only_the_first_node_goes_unchecked(s):
    s.create(3)
    s.roll_out(2, checks=LOAD_CHECK, max_surge=0, max_unavailable=1)
    s.run_for(100)
    assert releases(s) == {1: 2, 2: 1}


@pytest.mark.parametrize("method", ["check", "probe"])
def test_a_look_that_cannot_tell_rolls_nothing_back(s, method):
    s.create(4)
    s.attach("doorman")
    rollout = s.roll_out(2, checkpoints=[75])
    s.run_for(5)
    good = {n.id for n in new_nodes(s)}
    assert len(good) == 3
    drains(s, "1.2")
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


def test_scaling_does_not_replace_the_old_nodes_while_a_check_holds(s):
    s.create(3)
    rollout = s.roll_out(2, checks=LOAD_CHECK)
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
    terms = {"checks": LOAD_CHECK, "max_surge": 0, "max_unavailable": 1, "on_failure": "PAUSE"}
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
    s.roll_out(2, checks=LOAD_CHECK)
    s.run_for(2)
    s.report(0, new_nodes(s)[0])  # while it boots, before it has had any work
    s.run_for(5)
    s.world.machine(new_nodes(s)[0]).fails.clear()
    s.run_for(40)
    assert releases(s)[1] == 2


def test_one_bad_report_is_not_two_bad_readings(s):
    s.create(2)
    rollout = s.roll_out(2, checks=LOAD_CHECK)
    s.report(0.5, new_nodes(s)[0])
    s.run_for(31)
    assert summary(s, rollout)["direction"] == "FORWARD"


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


def test_old_nodes_that_leave_do_not_spread_a_version_that_no_check_vouches_for(s):
    s.create(4)
    s.roll_out(2, checks=LOAD_CHECK)
    s.run_for(20)

    for node in s.nodes[:3]:
        leave(s, node)
        s.run_for(1)

    assert releases(s) == {1: 3, 2: 1}


def test_an_old_node_that_fills_a_place_is_not_removed_while_it_starts(s):
    s.create(4)
    s.attach("launch", hooks=mail(timeout=5, default_result="CONTINUE"))
    s.roll_out(2, checks=LOAD_CHECK)
    s.run_for(30)

    for node in s.nodes[:2]:
        leave(s, node)
    s.run_for(10)

    assert (releases(s), len(s.actions("NODE_DELETE"))) == ({1: 3, 2: 1}, 2)
