"""The weights hold over any sequence of scaling."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from senlin_lite.engine.requests import scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.placement import Place, grow, ideal, shrink
from senlin_lite.model.records import Node
from tests.support.rig import Rig, open_catalog

WEIGHTS = st.lists(st.integers(0, 1000), min_size=1, max_size=8).filter(any)
SIZES = st.lists(st.integers(0, 60), min_size=1, max_size=12)


def named(weights, caps=()):
    caps = [*caps, *[-1] * len(weights)]
    return [Place(f"P{at}", weight, caps[at]) for at, weight in enumerate(weights)]


def resized(places, present, size):
    change = size - present.total()
    if change > 0:
        return present + grow(places, present, change)
    return present - shrink(places, present, present, -change)


def assert_in_proportion(places, present, size):
    weights = sum(place.weight for place in places)
    assert present.total() == size
    for place in places:
        assert abs(present[place.name] * weights - size * place.weight) < weights


@given(WEIGHTS, SIZES)
def test_no_place_is_ever_a_whole_node_from_its_share(weights, sizes):
    places, present = named(weights), Counter()

    for size in sizes:
        present = resized(places, present, size)
        assert_in_proportion(places, present, size)


@given(WEIGHTS, st.lists(st.integers(-1, 20), max_size=8), SIZES)
def test_a_cap_holds_and_the_other_places_take_the_rest(weights, caps, sizes):
    places, present = named(weights, caps), Counter()
    room = sum(1000 if each.cap == -1 else each.cap for each in places if each.weight)

    for size in sizes:
        present = resized(places, present, size)
        assert present.total() == min(size, room)
        assert all(each.cap == -1 or present[each.name] <= each.cap for each in places)


@given(WEIGHTS, st.lists(st.integers(0, 20), min_size=8, max_size=8), st.integers(0, 100))
def test_a_lopsided_cluster_only_moves_towards_its_ideal(weights, counts, size):
    places = named(weights)
    before = Counter({place.name: count for place, count in zip(places, counts, strict=False)})

    after, target = resized(places, before, size), ideal(places, size)

    assert after.total() == size
    for name in (place.name for place in places):
        assert min(before[name], target[name]) <= after[name] <= max(before[name], target[name])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    return Rig(open_catalog(tmp_path_factory.mktemp("rig")))


@settings(max_examples=8)
@given(weights=WEIGHTS, sizes=st.lists(st.integers(0, 12), min_size=4, max_size=6))
def test_the_engine_keeps_the_weights(rig, weights, sizes):
    cluster, places = rig.cluster(0), named(weights)
    zones = [{"name": place.name, "weight": place.weight} for place in places]
    rig.attach(cluster, "zone_placement", "1.0", zones=zones)

    for size in sizes:
        inputs = {"adjustment_type": "EXACT_CAPACITY", "number": size}
        rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_RESIZE, inputs=inputs))
        rig.settle()
        present = Counter(
            node.placement["zone"] for node in rig.all(Node) if node.cluster_id == cluster
        )
        assert_in_proportion(places, present, size)
