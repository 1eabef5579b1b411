"""When the resize that a poll asks for is dropped, put off or refused."""

import pytest

from senlin_lite.policies.autoscale import Autoscale
from tests.support.engine.autoscale import autoscale, hold, resizes, trouble
from tests.support.world import mail


@pytest.mark.parametrize("stall", ["before its resize", "after its resize"])
def test_two_engines_never_act_twice_on_one_look(s, stall):
    s.create(1)
    s.watch_health(interval=15)
    autoscale(s, max_step_out=1)
    s.report(90)
    s.now += 15
    first, s.engine = s.engine, s.new_engine()
    first.loops["polling"].tick()
    if stall == "after its resize":
        # The health policy's poll is in the same batch, so that is not concluded.
        polls = first.workers.waiting
        polls.remove(look := next(each for each in polls if each[1][0].looks))
        look[0](*look[1])
        assert resizes(s)

    s.run_for(10)
    first.workers.run()

    assert [size for _, size in resizes(s)] == [2]


def test_a_look_is_dropped_if_somebody_has_resized_meanwhile(s, monkeypatch):
    s.create(2)
    autoscale(s, scale_in_window=0)
    poll = Autoscale.poll
    monkeypatch.setattr(Autoscale, "poll", lambda *args: (poll(*args), s.scale(7))[0])

    hold(s, 30, 15)

    assert (resizes(s), s.cluster.desired_capacity) == ([], 9)


def test_a_growth_that_keeps_failing_waits_and_says_so(s):
    s.create(0)
    s.attach("registry")
    autoscale(s)
    s.world.troubles["before"] = "fails"

    hold(s, 20, 150)
    assert "Its last growth failed" in trouble(s)
    s.world.troubles.clear()
    hold(s, 20, 75)

    assert (resizes(s), trouble(s), len(s.nodes)) == ([(15, 2), (75, 2), (195, 2)], "", 2)


@pytest.mark.parametrize("policy", ["launch", "deletion"])
def test_a_resize_that_is_undone_by_its_hooks_is_tried_ever_more_seldom(s, policy):
    s.create(2)
    hooks = mail(timeout=20, default_result="ABANDON")
    s.attach(policy, "1.0" if policy == "launch" else "1.3", hooks=hooks)
    autoscale(s, scale_in_window=0)

    hold(s, 40 if policy == "launch" else 0, 600)

    assert [at for at, _ in resizes(s)] == [15, 75, 195, 435]


def test_a_cluster_does_not_grow_into_the_end_of_its_lease(s):
    s.create(2, config=s.book(end=400, before_end=390))
    s.attach("deletion", "1.3", hooks=mail(timeout=300))
    autoscale(s)

    hold(s, 20, 300)
    assert "is about to end" in trouble(s)
    hold(s, 20, 300)

    assert (resizes(s), s.nodes) == ([], [])
    assert "has ended" in trouble(s)
