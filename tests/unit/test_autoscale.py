"""The autoscale policy in the engine, on a clock that the test holds."""

from datetime import datetime
from types import SimpleNamespace

import pytest
from keystoneauth1.exceptions import EndpointNotFound

from senlin_lite.db import expiry, looks
from senlin_lite.db.queue import REMEMBER_SECONDS, Queue
from senlin_lite.db.tables.autoscale import looks as looks_table
from senlin_lite.engine.polling.lanes import Lanes
from senlin_lite.model import availability
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Node, Policy, new_id
from senlin_lite.policies.autoscale import Autoscale
from tests.support.scene import START
from tests.support.world import mail

LOAD = {"name": "load", "source": "reported", "target": 10}
JOBS = {"name": "jobs", "source": "queue", "queue": "jobs", "target": 10}


def autoscale(s, metric=None, **properties):
    quick = {"metrics": [LOAD | (metric or {})], "scale_in_window": 60, "warm_up": 0}
    s.attach("autoscale", **quick | properties)


def hold(s, load, seconds):
    """Reports the cluster's load before each look. A function gives each node's own instead."""
    for _ in range(seconds // 15):
        for node in s.nodes if callable(load) else ():
            s.report(load(node), node)
        if not callable(load):
            s.report(load)
        s.run_for(15)


def resizes(s):
    found = s.actions("CLUSTER_RESIZE")
    return [(round(each.created_at - START), each.inputs["number"]) for each in found]


def trouble(s):
    return "".join(each.trouble for each in s.all(Watch))


def condition(s):
    return s.catalog.policies.of(s.get(Policy, s.attached("autoscale"))).condition_for(trouble(s))


def queue(s, name="jobs"):
    return Queue("project", name, s.now)


def fail(s, nodes):
    for node in nodes:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    s.settle()


def serving(s):
    return [node for node in s.nodes if availability.serves(node)]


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


def test_it_does_not_grow_into_the_end_of_its_lease(s):
    s.create(2, config=s.book(end=400, before_end=390))
    s.attach("deletion", "1.3", hooks=mail(timeout=300))
    autoscale(s)

    hold(s, 20, 300)
    assert "is about to end" in trouble(s)
    hold(s, 20, 300)

    assert (resizes(s), s.nodes) == ([], [])
    assert "has ended" in trouble(s)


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


def test_a_source_that_the_catalog_lacks_stops_no_other_metric(s, monkeypatch):
    def endpoint(_service_type):
        raise EndpointNotFound

    s.create(0)
    monkeypatch.setattr(s.catalog.clouds, "as_user", lambda *_: SimpleNamespace(endpoint=endpoint))
    s.catalog.conf.set_override("queue_backend", "zaqar", "hooks")
    try:
        autoscale(s, metrics=[LOAD | {"name": "jobs", "source": "queue", "queue": "q"}, LOAD])
        hold(s, 90, 15)
    finally:
        s.catalog.conf.clear_override("queue_backend", "hooks")

    assert resizes(s) == [(15, 9)]
    assert "jobs: " in trouble(s)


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


def test_the_history_is_bounded_and_goes_with_the_policy(s):
    s.create(0)
    autoscale(s, interval=1)

    s.run_for(400)

    def stored():
        with s.catalog.database.read() as db:
            return len(db.execute(looks_table.select()).all())

    assert [look["at"] - START for look in s.looks()] == list(range(161, 401))
    assert stored() <= looks.KEPT + looks.TRIM_EVERY
    s.detach("autoscale")
    assert stored() == 0


# Our own outages.


def test_an_outage_counts_towards_no_window(s):
    s.create(5)
    autoscale(s)
    hold(s, 0, 30)

    s.outage(3000)
    hold(s, 0, 60)

    assert resizes(s) == [(3060, 0)]


def test_nor_towards_a_warm_up(s):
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


def test_a_queue_that_nobody_could_post_to_is_given_time_to_fill(s):
    s.create(1)
    s.catalog.database.write(lambda db: queue(s).post(db, new_id(), [{"body": 1, "ttl": 60}]))
    autoscale(s, metrics=[JOBS], scale_in_window=0)
    s.run_for(15)

    s.outage(3000)
    s.run_for(14)
    assert len(s.nodes) == 1
    s.run_for(15)

    assert s.nodes == []


# Queues.


def test_a_queue_that_has_never_existed_shrinks_nothing(s):
    s.create(3)
    s.catalog.database.write(queue(s, "job").create)
    s.catalog.database.write(Queue("another project", "jobs", s.now).create)
    autoscale(s, metrics=[JOBS])

    s.run_for(600)
    assert (len(s.nodes), condition(s)) == (3, "METRIC_UNAVAILABLE")
    assert "No queue 'jobs' exists." in trouble(s)
    # No look sees this message.
    s.catalog.database.write(lambda db: queue(s).post(db, new_id(), [{"body": 1, "ttl": 60}]))
    s.catalog.database.write(queue(s).delete)

    s.run_for(60)
    assert len(s.nodes) == 3
    s.run_for(15)
    assert (s.nodes, trouble(s)) == ([], "")


def test_a_policy_remembers_its_queue_for_longer_than_the_database_does(s):
    s.create(1)
    s.catalog.database.write(queue(s).create)
    autoscale(s, metrics=[JOBS])
    s.run_for(15)

    s.catalog.database.write(lambda db: expiry.remove_expired(db, s.now + REMEMBER_SECONDS))
    s.run_for(90)

    assert not s.catalog.database.write(queue(s).has_existed)
    assert (s.nodes, trouble(s)) == ([], "")


# Nodes that are out of order.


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


def test_nor_do_they_fill_the_min_size(s):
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


# The nodes' own figures.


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


@pytest.mark.parametrize("whose", ["each node's", "their mean"])
def test_a_cluster_that_only_its_nodes_could_grow_keeps_one(s, whose):
    s.create(3)
    autoscale(s, {"per_node": whose == "their mean"})

    hold(s, 0 if whose == "their mean" else lambda node: 0, 600)
    assert (len(s.nodes), condition(s)) == (1, "LAST_NODE_KEPT")
    hold(s, 30 if whose == "their mean" else lambda node: 30, 15)

    assert (len(s.nodes), trouble(s)) == (3, "")


def test_such_a_cluster_gets_a_node_if_it_has_none_that_works(s):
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


# Schedules.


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


# Sharing the workers.


def test_slow_polls_leave_the_quick_lane_free_up_to_a_bound():
    lanes = Lanes(8, [("a", True)] * 15)

    assert not lanes.admit("b", slow=True)
    assert [lanes.admit("a", slow=False) for _ in range(2)] == [True, False]
    assert [lanes.admit("b", slow=False) for _ in range(3)] == [True, True, False]
    assert not Lanes(8, [(name, True) for name in "abcd" * 8]).admit("e", slow=False)
