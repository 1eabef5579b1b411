"""What counts towards a deadline, on a clock that the test holds."""

import pytest

from senlin_lite.client.agent import handling, loop
from senlin_lite.db import pulses
from senlin_lite.model import hook_clock
from senlin_lite.model.errors import ActionConflict
from senlin_lite.model.outages import RECONNECT_SECONDS, Outages, time_to_reconnect
from senlin_lite.model.records import Action, Message
from senlin_lite.model.times import iso
from tests.support.scene import START
from tests.support.world import mail

SILENT = {"type": "none", "timeout": 20}


def drain(s, hooks=None, version="1.3", count=1, **terms):
    """Scales a new cluster in, and lets no loop run."""
    s.create(count + 1)
    s.attach("deletion", version, hooks=hooks or mail(), **terms)
    s.scale(-count)


def beat(s, action):
    s.ask("hook.heartbeat", cluster_id=s.id, token=action.id, timeout=None)


def pulsing(s, seconds, **pulse):
    for _ in range(seconds):
        s.run_for(1)
        s.pulse(**pulse)


def removed_at(s):
    """Runs until no action is open, and gives the times at which machines went."""
    limit = s.now + 600
    while s.now < limit and not all(each.ended for each in s.actions()):
        s.run_for(10)
    return [pytest.approx(at - START, abs=0.01) for at, _, _ in s.world.removed]


def spans(s):
    outages = s.engine.transact(lambda tx: tx.outages)
    return [(start - START, end - START) for start, end in outages.spans]


def replace(s, hooks, kind="deletion", version="1.3", **terms):
    new = s.store("policy", f"senlin.policy.{kind}", version, hooks=hooks, **terms)
    s.ask("binding.replace", cluster_id=s.id, policy_id=s.attached(kind), new_policy_id=new)
    s.settle()


def heard(s):
    return [(at - START, target) for at, target, _ in s.world.inbox]


# What an outage is.


def test_a_gap_between_pulses_is_an_outage_while_it_lasts_and_afterwards(s):
    s.create(0)
    pulsing(s, 5)
    assert spans(s) == []

    s.now += 10
    assert spans(s) == [(5, 15)]
    assert s.engine.transact(lambda tx: tx.outages.is_open)

    pulsing(s, 5)
    assert spans(s) == [(5, 16)]


@pytest.mark.parametrize(("interrupted", "expected"), [(True, [(0, 2)]), (False, [])])
def test_a_short_gap_is_an_outage_only_if_the_api_was_down(s, interrupted, expected):
    s.pulse()
    s.now += 2
    s.pulse(interrupted=interrupted)

    assert spans(s) == expected


def test_the_restart_of_one_api_of_two_is_no_outage(s):
    pulsing(s, 10, api="steady")
    s.now += 1
    s.pulse(api="new", interrupted=True)

    assert spans(s) == []


def test_a_pulse_that_is_slow_among_other_requests_is_no_outage(s):
    s.pulse()
    for _ in range(5):
        s.now += 2
        s.ask("ping")
    s.pulse()

    assert spans(s) == []


def test_an_engine_that_works_while_no_api_does_is_no_sign_of_life(s):
    s.create(2)
    s.watch_health(interval=1)

    s.outage(10, engine_runs=True)

    assert spans(s) == [(0, 10)]


def test_tidying_keeps_the_last_pulse_and_the_latest_outages(s):
    s.pulse()
    for _ in range(pulses.KEEP_OUTAGES + 5):
        s.now += 4
        s.pulse()
    s.now += 86400

    s.engine.loops["tidy"].tick()

    with s.catalog.database.read() as db:
        assert len(db.execute(pulses.pulses.select()).all()) == 1
        assert len(db.execute(pulses.outages.select()).all()) == pulses.KEEP_OUTAGES
    assert spans(s) == [(20, s.now - START)]


def test_the_time_to_reconnect_covers_the_agents_pauses():
    retry_after = 2
    assert loop.LONGEST_PAUSE + retry_after < RECONNECT_SECONDS
    assert handling.MOST_FAILURES_COUNTED + retry_after < time_to_reconnect((0, 1.5))


# Outages and hooks.


@pytest.mark.parametrize("engine_runs", [False, True])
@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_an_outage_is_not_charged_to_a_hook(s, engine_runs, version):
    drain(s, mail(timeout=100), version)
    s.run_for(60)

    s.outage(50, engine_runs=engine_runs)

    assert removed_at(s) == [150]
    assert len(s.world.inbox) == 1


def test_after_an_outage_an_agent_has_time_to_reconnect(s):
    drain(s)
    s.run_for(19)

    s.outage(10)

    assert removed_at(s) == [29 + RECONNECT_SECONDS]


def test_a_hook_without_a_message_that_begins_just_after_an_outage_has_that_time_too(s):
    s.outage(10)

    drain(s, SILENT | {"timeout": 2})

    assert removed_at(s) == [10 + RECONNECT_SECONDS]


def test_a_hook_that_an_outage_has_outlasted_is_announced_again(s):
    drain(s, mail(timeout=100))
    s.run_for(90)

    s.outage(500)

    assert removed_at(s) == [690]
    (_, _, first), (_, _, again) = s.world.inbox
    assert again == first | {"deadline": iso(START + 690)}


def test_a_heartbeat_that_comes_before_the_first_pulse_counts_and_credits_only_once(s):
    drain(s)
    s.settle()
    s.pulse()
    s.now += 1000

    beat(s, s.waiting[0])

    pulsing(s, 19)
    assert s.waiting
    pulsing(s, 3)
    assert not s.waiting


def test_max_timeout_is_not_charged(s):
    drain(s, mail(max_timeout=100))
    s.settle()
    s.outage(1000)

    while s.waiting:
        beat(s, s.waiting[0])
        s.run_for(7)

    assert removed_at(s) == [1100]


def test_a_lease_ends_on_time_in_an_outage(s):
    s.create(1, config=s.book(end=100, before_end=50))
    s.attach("deletion", "1.3", hooks=mail())
    s.run_for(90)
    assert s.waiting

    s.outage(50, engine_runs=True)

    assert removed_at(s) == [100]


def test_a_message_does_not_expire_in_an_outage(s):
    drain(s)
    s.settle()
    s.world.dead_targets.add("home")
    s.answer(s.waiting[0], "ABANDON")
    s.settle()

    s.outage(1000)
    s.settle()
    s.world.dead_targets.clear()
    s.run_for(30)

    assert s.world.inbox[-1][2]["lifecycle_transition_type"] == "termination_cancelled"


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


@pytest.mark.parametrize("engine_runs", [False, True])
def test_an_outage_is_not_charged_to_a_grace_period(s, engine_runs):
    s.create(2)
    s.attach("deletion", "1.3", grace_period=30)
    s.scale(-1)
    s.run_for(10)

    s.outage(50, engine_runs=engine_runs)

    assert removed_at(s) == [80]


# Answers that have arrived.


def test_a_deadline_is_not_judged_before_a_pulse_that_was_sent_after_it(s):
    drain(s, SILENT)
    pulsing(s, 19)

    s.run_for(2.5)
    s.answer(s.waiting[0], "ABANDON")

    assert s.actions("NODE_DELETE")[0].hook["result"] == "ABANDON"


def test_a_deadline_waits_for_the_answers_that_any_api_holds(s):
    drain(s, SILENT)
    for _ in range(30):
        s.pulse(api="slow", unread={s.id: START + 19})
        pulsing(s, 1, api="quick")

    beat(s, s.waiting[0])

    assert s.waiting[0].hook["deadline"] == START + 50


@pytest.mark.parametrize("unread", [{"another cluster": START}, {"": START + 21}])
def test_it_does_not_wait_for_those_of_others_or_for_late_ones(s, unread):
    drain(s, SILENT)
    (victim,) = s.waiting

    pulsing(s, 21, unread=unread)

    with pytest.raises(ActionConflict):
        beat(s, victim)


def test_an_api_that_has_died_holds_no_deadline_back(s):
    drain(s, SILENT)
    pulsing(s, 19, api="doomed", unread={s.id: START})

    pulsing(s, 6)

    assert not s.waiting


# When a node is told.


@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_time_in_our_own_queue_does_not_count(s, version):
    drain(s, mail() if version == "1.1" else mail(max_timeout=20), version)

    s.now += 50
    s.engine.runner.tick()

    assert removed_at(s) == [70]
    assert s.world.inbox[0][2]["deadline"] == iso(START + 70)


@pytest.mark.parametrize(("version", "gone_at"), [("1.0", 20), ("1.1", 20), ("1.2", 500)])
def test_how_long_a_node_stays_whose_message_is_refused(s, version, gone_at):
    s.world.dead_targets.add("home")

    drain(s, mail(max_timeout=500) if version == "1.2" else mail(), version)

    assert removed_at(s) == [gone_at]
    assert [each.state for each in s.all(Message)] == ["FAILED"]


@pytest.mark.parametrize(("version", "down_for"), [("1.1", 10), ("1.3", 200)])
def test_a_message_that_gets_through_at_last_gives_the_whole_timeout(s, version, down_for):
    s.world.dead_targets.add("home")
    drain(s, version=version)
    s.run_for(down_for)

    s.world.dead_targets.clear()

    gone_at = removed_at(s)
    ((told_at, _, body),) = s.world.inbox
    assert gone_at == [told_at - START + 20]
    assert body["deadline"] == iso(told_at + 20)


@pytest.mark.parametrize("sign", ["fetch", "heartbeat", "consent"])
def test_a_sign_from_the_node_starts_the_timeout_of_a_refused_message(s, sign):
    s.world.dead_targets.add("home")
    drain(s, mail(consumers=["a", "b"]))
    s.run_for(100)
    (victim,) = s.waiting

    if sign == "fetch":
        s.ask("hook.fetched", cluster_id=s.id, tokens=[victim.id])
    elif sign == "heartbeat":
        beat(s, victim)
    else:
        s.answer(victim, "CONTINUE", consumer="a")

    assert removed_at(s) == [120]


def test_a_refused_message_is_not_tried_until_max_timeout_once_its_hook_has_ended(s):
    s.world.dead_targets.add("home")
    drain(s)
    s.run_for(100)

    s.answer(s.waiting[0], "CONTINUE")
    s.run_for(31)

    assert [each.state for each in s.all(Message)] == ["FAILED"]


def test_a_mended_policy_gets_the_messages_of_waiting_and_of_queued_nodes(s):
    s.world.dead_targets.add("old")
    drain(s, mail("old"), count=2, max_draining=1)
    s.run_for(100)

    replace(s, mail("new"), max_draining=1)

    assert removed_at(s) == [120, 140]
    assert heard(s) == [(100, "new"), (120, "new")]


def test_a_message_that_has_arrived_is_not_sent_to_a_new_target(s):
    drain(s, mail("old"))
    s.run_for(5)

    replace(s, mail("new"))

    assert removed_at(s) == [20]
    assert heard(s) == [(0, "old")]


def test_a_new_policy_that_sends_nothing_starts_the_timeout(s):
    s.world.dead_targets.add("home")
    drain(s)
    s.run_for(100)

    replace(s, SILENT)

    assert removed_at(s) == [120]
    assert s.all(Message) == []


def test_a_mended_launch_policy_gets_the_message_too(s):
    s.create(0)
    s.world.dead_targets.add("old")
    s.attach("launch", hooks=mail("old"))
    s.scale(1)
    s.run_for(100)

    replace(s, mail("new"), "launch", "1.0")

    assert heard(s) == [(100, "new")]


# Rollouts.


def test_a_rollout_destroys_no_node_whose_message_is_refused(s):
    s.create(2)
    s.world.dead_targets.add("home")
    s.attach("deletion", "1.3", hooks=mail())

    rollout = s.roll_out(2)

    assert removed_at(s) == []
    assert not s.get(Action, rollout).ended


def test_a_launch_that_times_out_in_a_rollout_costs_no_good_node(s):
    s.create(2)
    good = [node.id for node in s.nodes]
    s.attach("launch", hooks=mail())

    rollout = s.roll_out(2)
    s.run_for(700)

    assert s.get(Action, rollout).status != "SUCCEEDED"
    assert [node.id for node in s.nodes] == good


@pytest.mark.parametrize("kind", ["webhook", "none"])
@pytest.mark.parametrize("delivered_at", [100.5, 102, 110])
def test_an_outage_counts_once_whenever_the_message_arrives(kind, delivered_at):
    hook = {"type": kind, "timeout": 5, "max_timeout": 600, "latest": None}
    hook |= {"started_at": 100, "deadline": 105, "untold": True}

    hook_clock.catch_up(hook, Outages([(101, 111)]), delivered_at)

    assert hook["deadline"] == 111 + RECONNECT_SECONDS
