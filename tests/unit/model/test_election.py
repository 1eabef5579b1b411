"""Electing victims."""

import random
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.model.election import Criteria, Election
from senlin_lite.model.records import Node
from senlin_lite.model.status import NodeStatus

ZONES = ("a", "b", "c")
moments = st.integers(1, 20)
counts = st.integers(0, 12)
criteria = st.sampled_from(Criteria)
nodes = st.lists(
    st.builds(
        Node,
        id=st.uuids().map(str),
        name=st.just("n"),
        user=st.just("u"),
        project=st.just("p"),
        profile_id=st.sampled_from(["1", "2", "3"]),
        status=st.sampled_from([NodeStatus.ACTIVE] * 9 + list(NodeStatus)),
        protected=st.sampled_from([False, False, False, True]),
        created_at=moments,
        init_at=moments,
        metadata=st.sampled_from([-1, 0, 2.5, "7", "dear", None, "nan", []]).map(
            lambda cost: {"deletion_cost": cost}
        ),
        data=st.sampled_from(ZONES).map(lambda zone: {"placement": {"zone": zone}}),
    ),
    max_size=12,
    unique_by=lambda node: node.id,
)


def election(by, seed=0):
    return Election(by, random.Random(seed), profile_created_at=float)


def split(members, by, count):
    victims = election(by).elect(members, count)
    return victims, [node for node in members if node not in victims and not node.protected]


@given(nodes, criteria, counts)
def test_as_many_as_can_be_go_and_none_is_protected(members, by, count):
    victims, _ = split(members, by, count)

    assert len({node.id for node in victims}) == min(count, sum(not n.protected for n in members))
    assert not any(node.protected for node in victims)


@given(nodes, criteria, counts)
def test_no_active_node_goes_while_another_kind_stays(members, by, count):
    victims, spared = split(members, by, count)

    if any(node.status == "ACTIVE" for node in victims):
        assert all(node.status == "ACTIVE" for node in spared)


@given(nodes, counts)
def test_among_active_nodes_the_criteria_decide(members, count):
    costs = {-1: -1, 2.5: 2.5, "7": 7}
    measures = {
        Criteria.OLDEST_FIRST: lambda node: node.created_at,
        Criteria.YOUNGEST_FIRST: lambda node: -node.created_at,
        Criteria.OLDEST_PROFILE_FIRST: lambda node: node.profile_id,
        Criteria.LOWEST_COST_FIRST: lambda node: (
            costs.get(node.metadata["deletion_cost"] or 0, 0),
            node.created_at,
        ),
    }
    active = [node for node in members if node.status == "ACTIVE"]

    for by, measure in measures.items():
        victims, spared = split(active, by, count)
        assert all(measure(victim) <= measure(other) for victim in victims for other in spared)


@given(nodes, criteria, st.dictionaries(st.sampled_from(ZONES), st.integers(1, 4)))
def test_each_location_gives_its_own_share(members, by, plan):
    eligible = Counter(node.placement["zone"] for node in members if not node.protected)

    victims = election(by).elect_by_location(members, "zone", plan)

    assert Counter(node.placement["zone"] for node in victims) == Counter(plan) & eligible
