"""The decision on a cluster's size, and what it says of a size that it does not go to."""

import copy
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.model.autoscale import Asked, Memory, Reading, Standing, Terms, decide, wish
from senlin_lite.model.outages import Outages
from senlin_lite.model.sizing import Bounds

FAILED = Asked(size=9, grows=True, serving=6, tries=1, again_at=160)


def total(value, target=10):
    return Reading("load", target, value, value or 0, value, None if value is not None else "gone")


def follow(loads, size, bounds=None, **terms):
    """Gives the size after each look, one every 15 s. A pair in ``loads`` has its own time."""
    memory, sizes, now = {}, [], -15
    for load in loads:
        now, load = load if isinstance(load, tuple) else (now + 15, load)
        readings = [*map(total, load if isinstance(load, list) else [load])]
        cluster = Standing(size, bounds or Bounds())
        decision = decide(Terms(**terms), readings, cluster, memory, now)
        memory, size = decision.memory | decision.resize, decision.resize.get("size", size)
        sizes.append(size)
    return sizes


@pytest.mark.parametrize(
    ("value", "target", "size", "wanted"),
    [
        (0, 10, 0, 0),
        (0.001, 10, 0, 1),
        (0, 10, 5, 0),
        (110, 10, 10, 10),
        (110.1, 10, 10, 12),
        (90, 10, 10, 10),
        (80, 10, 10, 8),
        (3 * 0.2, 0.1, 1, 6),
        (1e18, 5e-324, 1, 10**9),
    ],
)
def test_a_metric_wants_its_total_over_its_target(value, target, size, wanted):
    assert wish(total(value, target), size, 0.1) == wanted


@pytest.mark.parametrize(
    ("loads", "size", "terms", "sizes"),
    [
        ([50, 20, 30, 0, 0, 0, 10], 0, {"scale_in_window": 45}, [5, 5, 5, 3, 3, 0, 1]),
        ([0, 0, 0], 5, {"scale_in_window": 30}, [5, 5, 0]),
        ([0], 5, {"scale_in_window": 0}, [0]),
        ([[10, 70], [40, 0]], 2, {"scale_in_window": 0}, [7, 4]),
        ([100] * 4, 0, {"max_step_out": "100%"}, [1, 2, 4, 8]),
        ([0] * 3, 5, {"max_step_in": 2, "scale_in_window": 0}, [3, 1, 0]),
        ([50, 0, 70], 1, {"mode": "GROW_ONLY", "scale_in_window": 0}, [5, 5, 7]),
        ([50, 0], 1, {"mode": "RECOMMEND", "scale_in_window": 0}, [1, 1]),
        ([500, 0], 3, {"bounds": Bounds(2, 6), "scale_in_window": 0}, [6, 2]),
        # A metric that is missing forbids a shrink, but not a growth by another.
        ([[None, 0], [None, 80], [0, 0]], 5, {"scale_in_window": 0}, [5, 8, 0]),
        # After a long gap, one low reading is not enough. After a short one, the window goes on.
        ([50, *[None] * 9, 0, 0, 0], 5, {"scale_in_window": 30}, [5] * 12 + [0]),
        ([50, (9000, 0), 0, 0], 5, {"scale_in_window": 30}, [5, 5, 5, 0]),
        ([50, 0, None, 0], 5, {"scale_in_window": 45}, [5, 5, 5, 0]),
        ([50, 0, (9000, 0)], 5, {"scale_in_window": 300}, [5, 5, 0]),
    ],
)
def test_sizes_over_time(loads, size, terms, sizes):
    assert follow(loads, size, **terms) == sizes


@given(
    loads=st.lists(st.none() | st.floats(0, 300), min_size=1, max_size=40),
    size=st.integers(2, 20),
    window=st.sampled_from([0, 40, 300]),
    step=st.none() | st.integers(1, 5),
)
def test_any_load_keeps_the_rules(loads, size, window, step):
    terms = Terms(scale_in_window=window, max_step_out=step, max_step_in=step, tolerance=0)
    memory, wanted = {}, []
    for turn, load in enumerate(loads):
        before = copy.deepcopy(memory)
        decision = decide(terms, [total(load)], Standing(size, Bounds(2, 20)), memory, turn * 15)
        assert memory == before
        need = 0 if load is None else max(2, min(20, math.ceil(round(load / 10, 9))))
        wanted.append(need)
        after, recent = decision.planned, max(wanted[-max(1, math.ceil(window / 15)) :])

        assert 2 <= after <= 20
        assert abs(after - size) <= (step or 20)
        assert after >= min(size, recent)
        assert after == size if load is None else after <= max(size, need + 1)
        assert after >= min(need, size + (step or 20))
        assert len(decision.memory["window"]) <= 20
        memory, size = decision.memory | decision.resize, after


@given(
    load=st.floats(0, 300),
    size=st.integers(0, 20),
    broken=st.integers(0, 20),
    least=st.integers(0, 3),
    doubtful=st.booleans(),
)
def test_enough_nodes_work_whichever_go(load, size, broken, least, doubtful):
    size, reading = max(size, broken, least), total(load).too_low() if doubtful else total(load)
    cluster = Standing(size, Bounds(least), out_of_order=broken)

    planned = decide(Terms(scale_in_window=0, tolerance=0), [reading], cluster, {}, 0).planned

    assert max(0, planned - broken) >= max(least, math.ceil(round(load / 10, 9)))
    assert planned >= size or not doubtful


def test_our_own_outage_does_not_count_towards_the_window():
    cluster, memory, planned = Standing(5, Bounds(), outages=Outages([(20, 9000)])), {}, {}
    for now, load in (0, 50), (15, 0), (9000, 0), (9035, 0), (9040, 0):
        decision = decide(Terms(scale_in_window=60), [total(load)], cluster, memory, now)
        memory, planned[now] = decision.memory, decision.planned

    assert planned == {0: 5, 15: 5, 9000: 5, 9035: 5, 9040: 0}


def test_a_resize_that_has_no_effect_is_tried_ever_more_seldom():
    memory, tries = {}, []
    for now in range(0, 3000, 15):
        decision = decide(Terms(), [total(50 + now)], Standing(1, Bounds()), memory, now)
        memory = decision.memory | decision.resize
        tries += [now] if decision.resize else []

    assert tries == [0, 60, 180, 420, 900, 1800, 2700]
    assert decision.held_up


@pytest.mark.parametrize(
    ("load", "terms", "protected", "planned", "ending"),
    [
        (20, {"scale_in_window": 0}, 0, 2, ""),
        (20, {"scale_in_window": 30}, 0, 6, " and it wanted 6 within the last 30 s"),
        (20, {"scale_in_window": 0}, 4, 4, " and the remaining nodes are protected or set aside"),
        (20, {"scale_in_window": 0, "max_step_in": 2}, 0, 5, " and max_step_in limits the step"),
        (200, {"max_step_out": 1}, 0, 8, " and max_step_out limits the step"),
    ],
)
def test_the_reason_says_why_a_resize_goes_only_part_of_the_way(
    load, terms, protected, planned, ending
):
    cluster, memory = Standing(7, Bounds(), protected), {"size": 7, "window": [(0, 6)]}

    decision = decide(Terms(**terms), [total(load)], cluster, memory, 15)

    reason = f"load is {load} with a target of 10 a node{ending}"
    assert (decision.planned, decision.because) == (planned, reason)


@pytest.mark.parametrize(
    ("load", "terms", "protected", "memory", "held"),
    [
        (60, {}, 0, {}, None),
        (10, {"scale_in_window": 0}, 0, {}, None),
        (10, {}, 0, {"window": [(40, 6)]}, ("SCALE_IN_WINDOW", 340)),
        (10, {}, 0, {"window": [(40, 8)]}, ("SCALE_IN_WINDOW", 340)),
        (10, {}, 6, {}, ("PROTECTED_NODES", None)),
        (10, {"max_step_in": 1}, 0, {}, ("MAX_STEP_IN", None)),
        (90, {"max_step_out": 1}, 0, {}, ("MAX_STEP_OUT", None)),
        (10, {"mode": "GROW_ONLY"}, 0, {}, ("MODE", None)),
        (90, {"mode": "GROW_ONLY"}, 0, {}, None),
        (90, {"mode": "RECOMMEND"}, 0, {}, ("MODE", None)),
        (90, {}, 0, {"asked": FAILED}, ("FAILED_RESIZE", 160)),
    ],
)
def test_it_names_what_holds_a_cluster_of_six(load, terms, protected, memory, held):
    reading = Reading("load", 10, load, load, load)
    cluster = Standing(6, Bounds(0, 20), protected=protected, serving=6)

    assert decide(Terms(**terms), [reading], cluster, Memory(size=6, **memory), 100).held == held
