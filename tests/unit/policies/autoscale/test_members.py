"""Nodes that are out of order are no capacity for the autoscale policy."""

import pytest

from senlin_lite.model import availability
from tests.support.engine.autoscale import autoscale, condition, fail, hold, resizes, trouble


def serving(s):
    return [node for node in s.nodes if availability.serves(node)]


@pytest.mark.parametrize("load", [40, lambda node: 20], ids=["total", "each node's"])
@pytest.mark.parametrize("how", ["dead", "stopped"])
def test_nodes_that_cannot_work_are_no_capacity(s, how, load):
    s.create(4)
    autoscale(s)
    for node in s.nodes[:2] if how == "stopped" else ():
        s.ask("node.operate", node_id=node.id, operation="stop", params={})
    fail(s, s.nodes[:2] if how == "dead" else ())

    hold(s, load, 15)
    hold(s, 40 if load == 40 else lambda node: 10 * (node in serving(s)), 300)

    assert (resizes(s), len(serving(s)), trouble(s)) == ([(15, 6)], 4, "")
    assert "and 2 of its nodes cannot work" in s.actions("CLUSTER_RESIZE")[0].state.reason


@pytest.mark.parametrize(("load", "working"), [(10, 1), (0, 0)])
def test_a_stopped_node_outlasts_a_shrink(s, load, working):
    s.create(4)
    stopped = s.nodes[0]
    s.ask("node.operate", node_id=stopped.id, operation="stop", params={})
    autoscale(s)

    hold(s, load, 300)

    assert (s.nodes[0].id, len(serving(s))) == (stopped.id, working)
    assert (resizes(s), trouble(s)) == ([(60, 1 + working)], "")


def test_nodes_that_cannot_work_do_not_fill_the_min_size(s):
    s.create(2, min_size=2)
    autoscale(s)
    fail(s, s.nodes[:1])

    hold(s, 0, 300)

    assert (resizes(s), len(serving(s))) == ([(15, 3)], 2)


@pytest.mark.parametrize("suspended", [False, True])
def test_with_a_capacity_policy_the_place_of_a_dead_node_is_filled_once(s, suspended):
    s.create(4)
    s.attach("capacity")
    autoscale(s)
    if suspended:
        s.ask("cluster.suspend", cluster_id=s.id, processes=["capacity"], reason="", duration=900)
    fail(s, s.nodes[:2])

    hold(s, 40, 300)

    assert (len(serving(s)), resizes(s)) == (4, [(15, 6)] if suspended else [])


def test_dead_nodes_go_when_the_load_falls(s):
    s.create(4)
    autoscale(s)
    fail(s, s.nodes[:2])

    hold(s, 10, 300)

    assert [node.status for node in s.nodes] == ["ACTIVE"]


@pytest.mark.parametrize("when", ["at once", "soon after"])
def test_new_nodes_that_keep_failing_do_not_pile_up(s, when):
    s.create(0)
    autoscale(s)
    if when == "at once":
        s.world.troubles["create"] = "fails"

    for _ in range(120):
        hold(s, 20, 30)
        fail(s, serving(s))
    assert (len(s.nodes), condition(s)) == (10 if when == "at once" else 12, "RESIZE_FAILING")
    s.world.troubles.clear()
    s.ask("cluster.del_nodes", cluster_id=s.id, node_ids=[n.id for n in s.nodes], destroy=True)
    hold(s, 20, 900)

    assert (len(serving(s)), trouble(s)) == (2, "")
