"""Size arithmetic."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Cluster
from senlin_lite.model.sizing import Adjustment, Bounds, Resize, evaluate

CEILING = 1000
sizes = st.integers(0, 40)


def cluster(desired=0, min_size=0, max_size=-1):
    names = dict.fromkeys(("name", "user", "project", "profile_id"), "x")
    return Cluster(
        **names,
        desired_capacity=desired,
        min_size=min_size,
        max_size=max_size,
        timeout=1,
        init_at=0,
    )


@st.composite
def clusters(draw):
    low, desired, high = sorted(draw(st.tuples(sizes, sizes, sizes)))
    return cluster(desired, low, draw(st.sampled_from([high, -1])))


@st.composite
def resizes(draw, strict):
    kind = draw(st.sampled_from([None, *Adjustment]))
    numbers = sizes if kind == Adjustment.EXACT_CAPACITY else st.integers(-120, 120)
    return Resize(
        adjustment_type=kind,
        number=kind and draw(numbers),
        min_size=draw(st.none() | sizes),
        max_size=draw(st.none() | st.integers(-1, 40)),
        min_step=draw(st.none() | sizes),
        strict=strict,
    )


def target(resize, stored, current):
    try:
        return resize.target(stored, current, CEILING)
    except BadRequest:
        return None


@pytest.mark.parametrize(
    ("current", "percent", "min_step", "size"),
    [
        (5, -50, None, 3),
        (3, 10, None, 4),
        (3, -10, None, 2),
        (100, 29, None, 129),
        (10, 10, 3, 13),
        (10, 50, 3, 15),
        (10, 0, 3, 10),
        (0, 50, None, 0),
        (0, 50, 2, 2),
        (1000, 0.7, None, 1007),
    ],
)
def test_a_percentage_is_rounded_to_whole_nodes(current, percent, min_step, size):
    resize = Resize(Adjustment.CHANGE_IN_PERCENTAGE, percent, min_step=min_step)

    assert resize.wanted(current) == size


@given(st.booleans().flatmap(resizes), clusters(), sizes)
def test_an_accepted_resize_ends_within_its_bounds(resize, stored, current):
    if (size := target(resize, stored, current)) is not None:
        bounds = resize.bounds(Bounds.of(stored))
        assert bounds.min_size <= size
        assert bounds.max_size == -1 or size <= bounds.max_size


@given(resizes(strict=True), clusters(), sizes)
def test_a_strict_adjustment_is_exact_or_refused(resize, stored, current):
    if resize.number is not None:
        assert target(resize, stored, current) in (None, resize.wanted(current))


@given(st.integers(-100, 100), clusters(), sizes)
def test_a_lenient_change_stops_at_the_nearest_bound(change, stored, current):
    high = 200 if stored.max_size == -1 else stored.max_size
    nearest = min(range(stored.min_size, high + 1), key=lambda size: abs(size - current - change))

    assert (
        target(Resize(Adjustment.CHANGE_IN_CAPACITY, change, strict=False), stored, current)
        == nearest
    )


@given(st.integers(1, 500), st.integers(1, 100), st.none() | sizes)
def test_a_percentage_moves_as_far_down_as_up_and_never_stands_still(current, percent, min_step):
    up, down = (
        Resize(Adjustment.CHANGE_IN_PERCENTAGE, number, min_step=min_step).wanted(current)
        for number in (percent, -percent)
    )

    assert up - current == current - down >= max(1, min_step or 0)


@pytest.mark.parametrize(
    ("active", "status"),
    [(1, "ERROR"), (2, "WARNING"), (3, "ACTIVE"), (4, "ACTIVE"), (5, "WARNING")],
)
def test_the_status_at_rest(active, status):
    assert evaluate(cluster(3, 2, 4), active)[0] == status
