"""The autoscale policy follows the load or a schedule, through hooks, rollouts and outages."""

from datetime import datetime

import pytest

from senlin_lite.model import availability
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Node
from tests.support.engine.autoscale import (
    JOBS,
    LOAD,
    autoscale,
    condition,
    fail,
    hold,
    queue,
    resizes,
    trouble,
)
from tests.support.world import mail


def at(text):
    return datetime.fromisoformat(text).timestamp()


def changes(s, since, until, cron, duration=3600, **more):
    """Gives the times, in UTC, at which a schedule in Berlin resizes a cluster."""
    s.now = at(since)
    s.engine = s.new_engine()
    s.create(0)
    entry = {"cron": cron, "duration": duration, "time_zone": "Europe/Berlin", "min_size": 2}
    s.attach("autoscale", schedules=[entry], interval=1800, scale_in_window=0, **more)
    while s.now < at(until):
        s.now = max(s.now + 1, min(each.due_at for each in s.all(Watch)))
        s.settle()
    found = s.actions("CLUSTER_RESIZE")
    return [(round(each.created_at - at(since)) / 3600, each.inputs["number"]) for each in found]


def test_it_goes_from_zero_and_back_through_the_hooks(s):
    s.create(0)
    s.attach("deletion", "1.3", hooks=mail(timeout=20))
    autoscale(s)

    hold(s, 25, 30)
    nodes = s.nodes
    hold(s, 0, 90)

    assert resizes(s) == [(15, 3), (90, 0)]
    assert [s.world.told(node.id) for node in nodes] == [["termination"]] * 3
    assert s.nodes == []
    assert s.actions("CLUSTER_RESIZE")[0].state.reason == (
        "Policy 'policy', because load is 25 with a target of 10 a node, asked for a resize, "
        "from 0 to 3 nodes."
    )


def test_load_that_returns_takes_draining_nodes_back_despite_a_cooldown(s):
    s.create(4)
    nodes = s.nodes
    s.attach("deletion", "1.3", reclaim=True, hooks=mail(timeout=900))
    s.attach("scaling", event="CLUSTER_SCALE_OUT", adjustment={"cooldown": 9000})
    autoscale(s, scale_in_window=0)

    for load in 30, 10, 50:
        hold(s, load, 15)

    assert resizes(s) == [(15, 3), (30, 1), (45, 5)]
    assert [node.id for node in s.nodes[:4]] == [node.id for node in nodes]
    assert (len(s.nodes), s.waiting, s.cluster.status) == (5, [], "ACTIVE")


def test_it_grows_further_while_nodes_still_boot(s):
    s.create(0)
    autoscale(s, interval=1)
    s.world.troubles["create"] = "slow"

    for load in 10, 30:
        s.report(load)
        s.run_for(1)

    assert [node.status for node in s.nodes] == ["CREATING"] * 3
    s.run_for(5)
    assert (s.cluster.status, resizes(s)) == ("ACTIVE", [(1, 1), (2, 3)])


def test_a_restart_forgets_no_window(s):
    s.create(0)
    autoscale(s, scale_in_window=120)
    hold(s, 50, 15)
    hold(s, 0, 60)

    s.engine = s.new_engine()
    hold(s, 0, 90)

    assert resizes(s) == [(15, 5), (135, 0)]


def test_a_figure_goes_stale_and_then_shrinks_nothing(s):
    s.create(5)
    autoscale(s, scale_in_window=120)
    s.report(0)

    s.run_for(900)

    assert resizes(s) == []
    assert "load: It was last reported for the cluster over 60 s ago." in trouble(s)
    assert len(s.warnings()) == 2  # before the report, and once it was stale
    hold(s, 0, 15)
    assert (trouble(s), resizes(s)) == ("", [(915, 0)])


def test_a_size_that_a_user_has_set_lasts_for_the_window(s):
    s.create(1)
    autoscale(s)
    hold(s, 10, 90)

    s.scale(4)
    hold(s, 10, 90)

    assert resizes(s) == [(165, 1)]


def test_a_node_that_declines_is_not_pestered_nor_a_protected_one_elected(s):
    s.create(2)
    s.ask("node.update", node_id=s.nodes[0].id, fields={"protected": True})
    s.attach("deletion", "1.3", hooks=mail(timeout=900))
    autoscale(s, scale_in_window=0)
    hold(s, 0, 15)

    s.answer(s.waiting[0], "DECLINE")
    hold(s, 0, 60)
    s.answer(s.waiting[0], "CONTINUE")
    hold(s, 0, 300)

    assert resizes(s) == [(15, 1), (75, 1)]


def test_a_node_that_is_not_wanted_before_it_is_up_is_not_left_behind(s):
    s.create(1)
    s.attach("deletion", "1.3", destroy_after_deletion=False)
    autoscale(s, interval=1, scale_in_window=0)
    s.world.troubles["create"] = "slow"

    for load in 30, 10, 10, 10:
        s.report(load)
        s.run_for(1)

    assert (resizes(s), len(s.all(Node))) == ([(1, 3), (2, 1)], 1)


def test_a_shrink_in_a_rollout_does_not_leave_only_nodes_that_boot(s):
    s.create(2)
    old = s.nodes
    s.attach("launch", hooks=mail(timeout=900))
    autoscale(s)
    s.roll_out(2)

    hold(s, 40, 15)
    hold(s, 20, 120)

    assert resizes(s) == [(15, 4), (75, 2)]
    assert [node.id for node in s.nodes if availability.serves(node)] == [node.id for node in old]


def test_it_fills_a_place_that_was_left_empty(s):
    s.create(2)
    s.attach("deletion", "1.3", reduce_desired_capacity=False)
    autoscale(s)
    s.scale(-1)

    hold(s, 20, 45)

    assert (resizes(s), len(s.nodes)) == ([(15, 2)], 2)


def test_suspended_or_recommending_it_only_records(s):
    s.create(1)
    autoscale(s, mode="RECOMMEND")
    hold(s, 40, 30)
    assert [s.looks()[-1][key] for key in ("wanted", "planned", "size")] == [4, 4, 1]
    s.detach("autoscale")

    s.ask("cluster.suspend", cluster_id=s.id, processes=["autoscale"], reason="", duration=50)
    autoscale(s)
    hold(s, 40, 60)

    assert resizes(s) == [(80, 4)]


def test_an_outage_counts_towards_no_window(s):
    s.create(5)
    autoscale(s)
    hold(s, 0, 30)

    s.outage(3000)
    hold(s, 0, 60)

    assert resizes(s) == [(3060, 0)]


def test_an_outage_counts_towards_no_warm_up(s):
    s.create(2)
    autoscale(s, warm_up=60)
    hold(s, lambda node: 500, 15)

    s.outage(3000)
    hold(s, lambda node: 500, 30)
    assert resizes(s) == []
    hold(s, lambda node: 20, 30)

    assert [size for _, size in resizes(s)] == [4]


@pytest.mark.parametrize("seconds", [20, 3000])
@pytest.mark.parametrize("whose", ["the cluster's", "each node's"])
@pytest.mark.parametrize(("load", "size"), [(5, 4), (20, 8)])
def test_a_figure_from_before_an_outage_can_only_grow_a_cluster(s, load, size, whose, seconds):
    s.create(4)
    autoscale(s, scale_in_window=0)
    hold(s, 40 if whose == "the cluster's" else lambda node: 10, 15)
    for node in [None] if whose == "the cluster's" else s.nodes:
        s.report(load if node else 4 * load, node)

    s.outage(seconds)
    s.run_for(30)
    assert (len(s.nodes), trouble(s)) == (size, "")
    hold(s, 10 if whose == "the cluster's" else lambda node: 0, 15)

    assert len(s.nodes) == 1


@pytest.mark.parametrize("whose", ["each node's", "their mean"])
def test_a_cluster_that_only_its_nodes_could_grow_keeps_one(s, whose):
    s.create(3)
    autoscale(s, {"per_node": whose == "their mean"})

    hold(s, 0 if whose == "their mean" else lambda node: 0, 600)
    assert (len(s.nodes), condition(s)) == (1, "LAST_NODE_KEPT")
    hold(s, 30 if whose == "their mean" else lambda node: 30, 15)

    assert (len(s.nodes), trouble(s)) == (3, "")


def test_a_cluster_that_only_its_nodes_could_grow_gets_one_if_none_works(s):
    s.create(0)
    autoscale(s, {"per_node": True})
    s.run_for(15)
    fail(s, s.nodes)

    s.run_for(15)

    assert [node.status for node in s.nodes] == ["ERROR", "ACTIVE"]


@pytest.mark.parametrize("way_back", ["queue", "schedule"])
def test_with_another_way_back_it_goes_to_zero_where_no_node_is_missed(s, way_back):
    s.create(1)
    s.catalog.database.write(queue(s).create)
    night = {"cron": "0 2 * * *", "duration": 60, "min_size": 1}
    autoscale(s, **{"metrics": [LOAD, JOBS]} if way_back == "queue" else {"schedules": [night]})

    hold(s, lambda node: 0, 600)

    assert (s.nodes, trouble(s)) == ([], "")


@pytest.mark.parametrize("warm_up", [0, 45])
@pytest.mark.parametrize("shared", [True, False], ids=["shared load", "constant figures"])
@pytest.mark.parametrize("bounds", [{"max_surge": 4}, {"max_surge": 0, "max_unavailable": 2}])
def test_a_rollout_provokes_no_resize(s, bounds, shared, warm_up):
    s.create(4)
    s.run_for(60)
    s.attach("deletion", "1.3", hooks=mail(timeout=40))
    autoscale(s, scale_in_window=0, warm_up=warm_up)

    def share(node):
        serving = [each for each in s.nodes if not each.leaving]
        return 10 if not shared else 0 if node.leaving else 40 / len(serving)

    hold(s, share, 15)
    s.roll_out(2, min_ready=30, **bounds)
    hold(s, share, 300)

    assert [s.release_of(node) for node in s.nodes] == [2] * 4
    assert resizes(s) == []


def test_the_least_loaded_go_first_and_the_silent_last(s):
    s.create(5)
    s.attach("deletion", "1.3", criteria="LEAST_LOADED_FIRST", hooks=mail())
    stale, busy, idle, silent, easy = s.nodes
    s.report(0, stale)
    s.run_for(61)
    for node, load in (busy, 9), (idle, 0), (easy, 2):
        s.report(load, node)

    s.scale(-2)
    s.settle()
    assert {each.target for each in s.waiting} == {idle.id, easy.id}
    s.answer(s.waiting[0], "DECLINE")
    s.settle()

    assert busy.id in {each.target for each in s.waiting}
    assert silent.id not in {each.target for each in s.actions("NODE_DELETE")}


@pytest.mark.parametrize(
    ("day", "cron", "hours"),
    [
        # Summer time begins at 1:00 UTC on the second day, and ends then in October.
        ("2027-03-27", "0 8 * * *", [7, 24 + 6]),
        ("2027-03-27", "30 2 * * *", [1.5, 24 + 1]),
        ("2027-10-30", "0 8 * * *", [6, 24 + 7]),
        ("2027-10-30", "30 2 * * *", [0.5, 24 + 0.5]),
    ],
)
def test_a_schedule_keeps_to_local_time_across_both_changes(s, day, cron, hours):
    until = datetime.fromtimestamp(at(f"{day}T00:00Z") + 36 * 3600).astimezone().isoformat()

    found = changes(s, f"{day}T00:00Z", until, cron)

    assert found == [pair for hour in hours for pair in ((hour, 2), (hour + 1, 0))]


def test_downtime_needs_no_catching_up(s):
    s.now = at("2027-06-07T07:00Z")
    s.create(0)
    floors = [("0 8 * * *", 3600, 9), ("0 10 * * *", 7200, 3), ("0 9 * * 1-5", 36000, 2)]
    schedules = [{"cron": cron, "duration": length, "min_size": n} for cron, length, n in floors]
    s.attach("autoscale", schedules=schedules)

    for moment in "2027-06-07T11:00Z", "2027-06-07T13:00Z", "2027-06-12T13:00Z":
        s.now = at(moment)
        s.engine = s.new_engine()
        s.settle()

    assert [size for _, size in resizes(s)] == [3, 2, 0]
    assert "because no schedule is in force" in s.actions("CLUSTER_RESIZE")[-1].state.reason
