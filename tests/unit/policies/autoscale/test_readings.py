"""How the nodes' own figures make the cluster's load."""

import pytest

from senlin_lite.model import availability
from tests.support.engine.autoscale import autoscale, condition, hold, resizes, trouble


@pytest.mark.parametrize("per_node", [False, True])
def test_a_new_nodes_figures_count_only_after_its_warm_up(s, per_node):
    s.create(2)
    s.run_for(90)
    autoscale(s, {"per_node": per_node}, warm_up=90, scale_in_window=0)

    hold(s, lambda node: 20 if node.index <= 2 else 500, 90)
    assert resizes(s) == [(105, 4)]
    hold(s, lambda node: 5, 15)

    assert resizes(s)[1:] == [(195, 2)]


@pytest.mark.parametrize(("mean", "size"), [(20, 16), (5, 4)])
def test_one_mean_makes_one_resize(s, mean, size):
    s.create(8)
    autoscale(s, {"per_node": True}, scale_in_window=0)

    s.report(mean)
    s.run_for(120)

    assert resizes(s) == [(15, size)]


def test_a_members_stale_figure_does_not_give_way_to_the_nodes_own(s):
    s.create(4)
    autoscale(s)
    s.report(40)

    hold(s, lambda node: 0.5, 300)

    assert resizes(s) == []


def test_the_load_on_a_node_that_ails_forbids_a_shrink(s):
    s.create(4)
    for node in s.nodes[:2]:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    autoscale(s)

    hold(s, lambda node: 0 if availability.serves(node) else 25, 300)

    assert resizes(s) == []


def test_the_largest_figures_add_up(s):
    s.create(20, max_size=21)
    autoscale(s)

    hold(s, lambda node: 10**18, 15)

    assert (resizes(s), trouble(s)) == ([(15, 21)], "")


def test_a_silent_node_counts_as_fully_used_for_a_shrink_and_as_idle_for_a_growth(s):
    s.create(3)
    autoscale(s, scale_in_window=0)
    talkers = s.nodes[:2]

    for load in [9] * 8 + [25]:
        for node in talkers:
            s.report(load, node)
        s.run_for(15)

    assert f"Node '{s.nodes[2].name}' has not reported it" in trouble(s)
    assert resizes(s) == [(135, 5)]


@pytest.mark.parametrize(("talking", "size"), [(7, 2), (4, 5), (0, 8)])
def test_silent_nodes_do_not_pin_the_rest_and_one_that_reports_is_left(s, talking, size):
    s.create(8)
    s.attach("deletion", "1.3", criteria="LEAST_LOADED_FIRST")
    autoscale(s, scale_in_window=120)
    hold(s, lambda node: 0, 15)

    for _ in range(30):
        for node in s.nodes:
            if node.index <= talking:
                s.report(0, node)
        s.run_for(15)

    assert len(s.nodes) == size
    assert condition(s) == "METRIC_UNAVAILABLE"
