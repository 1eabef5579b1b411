"""The planner, on a simulated cluster in which nodes fail and decline, and the size changes."""

import itertools
import math
from collections import Counter

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from senlin_lite.model import planner, shares
from senlin_lite.model.planner import Goal, Member, Phase

ZONES = "abc"


class Simulation:
    """Carries plans out. A starting or leaving node stays so until ``finish`` is called for it."""

    def __init__(self, phases, surge, unavailable, protected=(), zones=""):
        self.surge, self.unavailable, self.desired = surge, unavailable, len(phases)
        self._ids, self.now, self.most_new = map(str, itertools.count()), 0, math.inf
        self.members, self.was = {}, {}
        for at, phase in enumerate(phases):
            self.add(phase, True, at in protected, zones[at % len(zones)] if zones else "")
        self.spread = Counter(each.zone for each in self.members.values())

    def add(self, phase, outdated, spared=False, zone=""):
        key = next(self._ids)
        self.members[key] = Member(key, phase, outdated, spared, zone=zone)

    def count(self, *phases):
        return sum(each.phase in phases for each in self.members.values())

    def change(self, key, **fields):
        self.members[key] = self.members[key]._replace(**fields)

    @property
    def goal(self):
        return Goal(
            desired=self.desired,
            surge=shares.of(self.surge, self.desired, round_up=True),
            unavailable=shares.of(self.unavailable, self.desired),
            most_new=self.most_new,
            spread=self.spread,
        )

    @property
    def pending(self):
        return [k for k, m in self.members.items() if m.phase in (Phase.STARTING, Phase.LEAVING)]

    def step(self):
        """Plans, does as planned, and checks the bounds."""
        goal, available = self.goal, self.count(Phase.AVAILABLE)
        plan = planner.plan(members := [*self.members.values()], goal, self.now)
        beside = Counter(self.members[key].zone for key in planner.neighbours(members, goal, plan))
        assert len(set(plan.drain)) == len(plan.drain)
        for key in plan.drain:
            member = self.members[key]
            assert member.phase is not Phase.LEAVING and member.ask_at <= self.now
            assert not member.spared or member.phase is Phase.RELEASED
            self.was[key] = member.phase
            self.change(key, phase=Phase.LEAVING)
        for _ in range(plan.create):
            beside[zone := min(self.spread, key=beside.__getitem__)] += 1
            self.add(Phase.STARTING, False, zone=zone)
        assert not plan.create or len(self.members) <= goal.desired + goal.surge
        assert self.count(Phase.AVAILABLE) >= min(available, goal.desired - goal.unavailable)
        return plan

    def finish(self, key, how="well"):
        if self.members[key].phase is Phase.STARTING:
            fates = {"well": Phase.AVAILABLE, "declines": Phase.AILING}
            self.change(key, phase=fates.get(how, Phase.FAILED))
        elif how == "fails":
            self.change(key, phase=Phase.RELEASED, ask_at=self.now + 60)
        elif how == "declines" and self.was[key] in (Phase.AVAILABLE, Phase.AILING):
            self.change(key, phase=self.was[key], ask_at=self.now + 60)
        elif how == "abandons" and self.was[key] is Phase.AVAILABLE:
            self.change(key, phase=Phase.AVAILABLE, spared=True)
        else:
            del self.members[key]

    def resize(self, change):
        """Does what a scaling does meanwhile: it makes its own nodes, or takes old ones first."""
        change = max(change, 1 - self.desired)
        staying = [m for m in self.members.values() if m.phase not in planner.GOING]
        vacant = max(0, self.desired - len(staying))
        self.desired += change
        for _ in range(change):
            self.add(Phase.STARTING, outdated=True)
        electable = sorted((m for m in staying if not m.spared), key=lambda m: not m.outdated)
        for victim in electable[: max(0, -change - vacant)]:
            del self.members[victim.id]

    def run_out(self):
        """Lets all go well from here on. Gives the last plan, once nothing more can happen."""
        for _ in range(4 * len(self.members) + 4 * self.desired + 8):
            plan = self.step()
            if not (self.pending or plan.wake_at):
                return plan
            if not self.pending:
                self.now = plan.wake_at
            for key in self.pending:
                self.finish(key)
        raise AssertionError("It does not end.")


bounds = st.tuples(
    st.sampled_from([0, 1, 2, 50, "25%", "100%"]), st.sampled_from([0, 1, 3, "50%", "100%"])
).filter(lambda both: both[0] or both[1] not in (0, "50%"))
events = st.one_of(
    st.tuples(
        st.sampled_from(["well", "well", "fails", "declines", "abandons"]), st.integers(0, 99)
    ),
    st.tuples(st.just("resize"), st.integers(-6, 6)),
    st.tuples(st.sampled_from(["dies", "waits"]), st.integers(0, 99)),
)


@seed(0)
@settings(max_examples=500, deadline=None, database=None)
@given(
    phases=st.lists(
        st.sampled_from([*[Phase.AVAILABLE] * 4, Phase.AILING, Phase.FAILED]),
        min_size=1,
        max_size=14,
    ),
    bounds=bounds,
    protected=st.sets(st.integers(0, 13), max_size=3),
    history=st.lists(events, max_size=60),
)
def test_the_bounds_hold_at_every_step_and_it_always_ends(phases, bounds, protected, history):
    healthy = {at for at, phase in enumerate(phases) if phase is Phase.AVAILABLE}
    s = Simulation(phases, *bounds, protected & healthy, ZONES)
    for what, number in history:
        s.step()
        serving = [k for k, m in s.members.items() if m.phase is Phase.AVAILABLE and not m.spared]
        if what == "resize":
            s.resize(number)
        elif what == "waits":
            s.now += number
        elif what == "dies" and serving:
            s.change(serving[number % len(serving)], phase=Phase.AILING)
        elif what != "dies" and s.pending:
            s.finish(s.pending[number % len(s.pending)], what)

    assert s.run_out().done
    left = s.members.values()
    assert all(m.phase is Phase.AVAILABLE and (m.spared or not m.outdated) for m in left)
    assert len(left) == max(s.desired, sum(each.spared for each in left))


@pytest.mark.parametrize("surge, unavailable", [(1, 0), (0, 1), ("25%", "25%"), (5, 0)])
def test_zones_stay_balanced(surge, unavailable):
    s = Simulation([Phase.AVAILABLE] * 12, surge, unavailable, zones="aaaabbbbcccc")
    at_once = s.goal.surge + s.goal.unavailable
    while not s.step().done:
        staying = Counter(m.zone for m in s.members.values() if m.phase is not Phase.LEAVING)
        assert max(staying.values()) - min(staying[z] for z in ZONES) <= math.ceil(at_once / 3)
        s.finish(s.pending[0])
    assert Counter(each.zone for each in s.members.values()) == s.spread


def test_it_stops_at_a_checkpoint_with_the_right_size():
    s = Simulation([Phase.AVAILABLE] * 10, 5, 0)
    s.most_new = 3

    assert s.run_out().done
    assert Counter(each.outdated for each in s.members.values()) == {False: 3, True: 7}


def test_unhealthy_nodes_go_first_and_one_that_declined_goes_last():
    phases = [Phase.AVAILABLE, Phase.AVAILABLE, Phase.AILING, Phase.FAILED, Phase.AVAILABLE]
    s = Simulation(phases, 0, "100%")
    s.change("0", ask_at=10)
    s.now = 10

    assert s.step().drain == ["3", "2", "1", "4", "0"]


def test_nodes_that_are_unhealthy_but_may_serve_wait_for_their_replacements():
    first = Simulation([Phase.AILING] * 8, 1, 0).step()
    assert (first.create, first.drain) == (1, [])


@pytest.mark.parametrize("other, goes", [(Phase.AILING, "other"), (Phase.AVAILABLE, "unproven")])
def test_only_a_node_that_serves_stands_in_for_an_unproven_one(other, goes):
    unproven = planner.Member("unproven", Phase.AILING, outdated=True, unproven=True)
    members = [unproven, planner.Member("other", other)]

    assert planner.plan(members, planner.Goal(desired=1, surge=1), 0).drain == [goes]


def test_a_forecast_gives_the_order_and_the_peak():
    s = Simulation([Phase.AVAILABLE, Phase.AVAILABLE, Phase.AILING, Phase.AVAILABLE], 9, 0, {1})

    assert planner.forecast([*s.members.values()], s.goal) == (["2", "0", "3"], 7)


def test_a_protected_unproven_node_is_counted_once():
    def old(name, **more):
        return planner.Member(name, Phase.AILING, outdated=True, unproven=True, **more)

    members = [old("protected", spared=True), old("serves"), planner.Member("ails", Phase.AILING)]

    assert planner.plan(members, planner.Goal(desired=2, surge=1), 0).drain == ["ails"]
