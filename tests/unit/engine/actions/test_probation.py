"""A rollout's new node must last for ``min_ready``."""

import pytest

from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Action
from tests.support.engine.rollouts import ids, living, new_nodes, releases, way
from tests.support.engine.scenes import drains
from tests.support.world import Box


def crash_after(s, seconds):
    """Gives a look for ``run_for`` that kills each new node at this age."""

    def look():
        for node in new_nodes(s):
            if node.created_at and s.now >= node.created_at + seconds and s.world.is_alive(node):
                s.world.kill(node)

    return look


def test_a_node_that_dies_within_min_ready_replaces_nothing(s):
    s.create(2)
    drains(s, "1.2")
    old, rollout = s.nodes, s.roll_out(2, min_ready=30, max_failures=0)
    s.run_for(29)
    assert not s.waiting

    s.world.kill(s.nodes[-1])
    s.run_for(5)

    assert (s.get(Action, rollout).status, s.nodes) == ("FAILED", old)


def test_a_check_that_cannot_be_made_fails_no_node_and_pauses_it_in_the_end(s):
    s.create(1)
    s.world.troubles["check"] = "fails"
    rollout = s.roll_out(2, min_ready=10, max_failures=0)

    s.run_for(700)

    assert s.get(Action, rollout).outputs["needs_resuming"] == "failure"
    assert (releases(s), len(s.actions("NODE_CHECK"))) == ({1: 1, 2: 1}, 1)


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


@pytest.mark.parametrize(("given", "seconds"), [({}, 120), ({"min_ready": 10}, 10)])
def test_the_default_min_ready_rises_when_the_last_signal_goes(s, monkeypatch, given, seconds):
    monkeypatch.setattr(Box, "min_ready", lambda _, has_signal: 10 if has_signal else 120)
    s.create(2)
    s.attach("doorman", needs_work=True)
    s.world.fails[2] = {"monitor"}
    good, rollout = ids(s), s.roll_out(2, **given)
    s.run_for(5)

    s.detach("doorman")
    s.run_for(seconds - 1)
    assert good <= ids(s)

    s.run_for(seconds + 10)
    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", {2: 2})
    assert s.get(Action, rollout).inputs["min_ready"] == seconds
