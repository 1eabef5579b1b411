"""A hook's deadline allows for our own outages, and for answers that have arrived."""

import pytest

from senlin_lite.model.errors import ActionConflict
from senlin_lite.model.outages import RECONNECT_SECONDS
from senlin_lite.model.times import iso
from tests.support.engine.clocks import SILENT, beat, drain, pulsing, removed_at
from tests.support.scene import START
from tests.support.world import mail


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
def test_a_deadline_waits_neither_for_other_hooks_answers_nor_for_late_ones(s, unread):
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
