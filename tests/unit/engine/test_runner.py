"""Calls that wait for a worker, hang, are cancelled or meet an outage."""

import pytest

from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Node
from tests.support.engine.rigs import SILENT_HOOK, attach_registry, pass_time, ready, scale
from tests.support.engine.scenes import in_hand, start_cluster


def hang(rig, seconds):
    """The engine goes on, but no worker comes back."""
    for _ in range(seconds):
        rig.engine.runner.tick()
        rig.now += 1
    rig.engine.runner.tick()


def test_the_wait_for_a_worker_is_not_held_against_an_action_but_its_call_is(s):
    _, action = start_cluster(s, "project", 100, timeout=3)
    s.tick()
    first_calls = {each.id for each in in_hand(s)}
    for _ in range(4):  # while the first calls hang
        s.now += 1
        s.tick()

    s.settle()

    failed = {each.id for each in s.actions("NODE_CREATE") if each.status == "FAILED"}
    assert failed == first_calls
    assert "Timed out: 'create' took over 3 s" in s.get(Action, action).status_reason


@pytest.mark.parametrize("through_another_engine", [False, True])
def test_a_cancellation_stops_the_calls_that_have_not_begun(s, through_another_engine):
    _, action = start_cluster(s, "project", 100)
    s.tick()
    busy, begun = s.engine, len(in_hand(s))

    s.engine = s.new_engine() if through_another_engine else busy
    s.cancel(action)
    s.engine, s.now = busy, s.now + through_another_engine
    s.tick()
    s.settle()

    assert (s.get(Action, action).status, len(s.world.machines)) == ("CANCELLED", begun)


def test_time_without_an_engine_is_not_held_against_an_action(s):
    s.world.troubles["create"] = "slow"
    _, action = start_cluster(s, "project", 1, timeout=3)
    s.settle()

    s.now += 600
    s.engine = s.new_engine()
    s.settle()

    assert s.get(Action, action).status == "SUCCEEDED"


def test_the_report_of_an_engine_that_lost_its_lease_is_rejected(rig):
    rig.cluster(1)
    rig.engine.runner.tick()
    rig.engine.workers.run()
    rig.now += 7
    rig.settle(rig.new_engine())
    recorded = rig.all(Node), rig.all(Action)

    rig.settle()

    assert (rig.all(Node), rig.all(Action)) == recorded


def test_an_effect_whose_time_ran_out_in_an_outage_is_called_again(s):
    s.create(0)
    s.world.troubles["create"] = "outage"
    growth = s.scale(1)
    s.run_for(29)

    s.outage(100)
    s.world.troubles.clear()
    s.settle()

    assert s.get(Action, growth).status == "SUCCEEDED"


@pytest.mark.parametrize(("is_outage", "status"), [(True, "SUCCEEDED"), (False, "FAILED")])
def test_a_freeze_in_the_middle_of_a_call_is_not_charged_to_it(s, is_outage, status):
    s.create(0)

    def take_long(method, task=None):
        if method == "create":
            if is_outage:
                s.outage(100)
            else:
                s.now += 100
            s.engine.runner.tick()

    s.world.meet = take_long
    growth = s.scale(1)
    s.settle()

    assert s.get(Action, growth).status == status


def test_a_call_that_is_tried_again_does_not_time_out_while_the_apis_are_down(s):
    s.create(2)
    s.world.troubles["delete"] = "outage"
    shrink = s.scale(-1)
    s.settle()

    s.outage(60, engine_runs=True)
    s.world.troubles.clear()
    s.run_for(40)

    assert s.get(Action, shrink).status == "SUCCEEDED"


@pytest.mark.parametrize("terms", [{"hooks": SILENT_HOOK}, {"grace_period": 100}])
@pytest.mark.parametrize("silence", [6, 110])
def test_a_call_that_outlasts_its_timeout_cuts_no_wait_short(rig, terms, silence):
    cluster = ready(rig, 1, timeout=5)
    rig.attach(cluster, "deletion", "1.2", **terms)
    attach_registry(rig, cluster)
    parent, wait_ends = rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN)), rig.now + 5 + 100

    hang(rig, silence)
    rig.settle()

    if rig.now < wait_ends:
        pass_time(rig, wait_ends - 1 - rig.now)
        assert [node.status for node in rig.all(Node)] == ["ACTIVE"]
        pass_time(rig, 1)
    assert rig.get(Action, parent).status == "SUCCEEDED"
    assert not rig.all(Node)
