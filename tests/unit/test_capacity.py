"""The capacity policy and the brakes, on a clock that the test holds."""

from datetime import datetime

import pytest

from senlin_lite.engine import capacity
from senlin_lite.model.errors import ActionConflict, InvalidSpec
from senlin_lite.model.records import Action
from senlin_lite.model.repair import Shortage, shortage_behind
from senlin_lite.model.schedule import Period
from tests.support.scene import START
from tests.support.world import mail


def launches(s):
    return [round(each.created_at - START) for each in s.actions("NODE_CREATE")]


def whole(s):
    return [node.status for node in s.nodes] == ["ACTIVE"] * s.cluster.desired_capacity


def suspend(s, *processes, duration=None):
    s.ask("cluster.suspend", cluster_id=s.id, processes=processes, reason="", duration=duration)


def test_failed_nodes_are_replaced_with_growing_pauses_and_use_up_no_room(s):
    s.create(0, max_size=1)
    s.attach("capacity", backoff=10, max_backoff=50)
    s.world.troubles["create"] = "fails"
    s.scale(1)

    s.run_for(200)
    pauses = [b - a for a, b in zip(launches(s), launches(s)[1:], strict=False)]
    assert all(
        low <= p <= high
        for p, low, high in zip(pauses, (10, 20, 40, 50), (12, 24, 48, 50), strict=False)
    )
    assert (len(pauses), s.nodes) == (5, [])
    s.world.troubles.clear()
    s.run_for(50)

    assert whole(s) and s.cluster.status == "ACTIVE"
    assert [each.status for each in s.actions("CLUSTER_REPAIR")] == ["SUCCEEDED"]


def test_a_refused_launch_keeps_its_place(s):
    s.create(0)
    s.attach("launch", hooks=mail(timeout=900))
    s.attach("capacity")
    s.scale(1)
    s.settle()

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(29)
    assert (s.nodes, s.cluster.desired_capacity) == ([], 1)
    s.run_for(8)
    assert len(s.waiting) == 1


def test_a_new_profile_is_tried_without_waiting_out_the_backoff(s):
    s.create(1, profile_id=s.store("profile", "box", shape="broken"))
    s.attach("capacity", backoff=1000)
    fields = {"profile_id": s.store("profile", "box")}

    s.ask("cluster.update", cluster_id=s.id, fields=fields, sizes={}, profile_only=True)
    s.run_for(1)

    assert whole(s)


def test_a_failed_deletion_is_finished_and_holds_up_no_replacement(s):
    s.create(2)
    s.attach("deletion", "1.2", reduce_desired_capacity=False)
    s.attach("capacity")
    s.world.troubles["delete"] = "fails"

    s.scale(-1)
    s.run_for(100)
    assert sorted(node.status for node in s.nodes) == ["ACTIVE", "ACTIVE", "ERROR"]
    s.world.troubles.clear()
    s.run_for(300)

    assert whole(s) and len(s.world.machines) == 2


@pytest.mark.parametrize(
    "failure, tried",
    [
        ("No valid host was found.", [(1, "a"), (1, "b"), (2, "a"), (2, "b"), (3, "a")]),
        ("Quota exceeded for cores.", [(1, "a"), (2, "a"), (3, "a")]),
        ("The image could not be found.", [(1, "a")]),
    ],
)
def test_what_is_tried_next_depends_on_what_was_lacking(s, failure, tried):
    s.create(0)
    s.attach("zones", zones=[{"name": "a"}, {"name": "b"}])
    s.attach("capacity", fallback_profiles=[s.store("profile", "box", release=n) for n in (2, 3)])
    s.world.refusals = {1: failure, 2: failure}

    s.scale(1)
    s.run_for(29)

    assert s.world.attempts == tried
    if tried[-1][0] == 3:
        assert whole(s) and failure in s.actions("CLUSTER_REPAIR")[0].status_reason


@pytest.mark.parametrize(
    "words, shortage",
    [
        ("The server is ERROR: No valid host was found. ", Shortage.HOSTS),
        ("Exceeded maximum number of retries. Exhausted all hosts available", Shortage.HOSTS),
        ("Nova refuses: Quota exceeded for instances: Requested 1", Shortage.QUOTA),
        ("Project p is over a limit for [Resource servers is over limit of 2", Shortage.QUOTA),
        ("Neutron refuses: Quota exceeded for resources: ['port'].", Shortage.QUOTA),
        ("VolumeSizeExceedsAvailableQuota: exceeds allowed gigabytes quota.", Shortage.QUOTA),
        ("Maximum number of ports exceeded", Shortage.QUOTA),
        ("The network 'quota' could not be found.", None),
    ],
)
def test_the_cloud_s_words_for_a_shortage(words, shortage):
    assert shortage_behind(words) is shortage


def test_old_nodes_are_replaced_one_at_a_time_and_through_the_hook(s):
    s.create(3, max_size=3)
    s.attach("deletion", "1.2", hooks=mail(timeout=5))
    s.attach("capacity", max_node_age=1000)
    old, sizes = s.nodes, set()

    s.run_for(899)
    assert s.nodes == old
    s.run_for(120, lambda: sizes.add((len(s.nodes), sum(not n.leaving for n in s.nodes) >= 3)))

    assert sizes == {(3, True), (4, True)}
    assert whole(s) and all(s.world.told(node.id) == ["termination"] for node in old)
    assert len({at for at, _, _ in s.world.inbox}) == 3


def test_an_old_node_that_abandons_is_left_alone_for_a_while(s):
    s.create(1)
    s.attach("deletion", "1.2", hooks=mail(timeout=5))
    s.attach("capacity", max_node_age=200, max_backoff=100)
    (old,) = s.nodes
    while not s.waiting:
        s.run_for(4)

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(99)

    assert ([n.id for n in s.nodes], s.cluster.desired_capacity) == ([old.id], 1)
    s.run_for(100)
    assert whole(s) and s.nodes[0].id != old.id


def test_replacing_by_age_waits_for_its_window(s):
    s.create(1)
    s.attach("capacity", max_node_age=300, window={"cron": "10 8 * * *", "duration": 60})
    old = s.nodes

    s.run_for(599)  # the scene starts at eight
    assert s.nodes == old
    s.run_for(1)
    assert whole(s) and s.nodes != old


@pytest.mark.parametrize(
    "moment, holds",
    [
        ("2027-03-28T01:10Z", True),  # 02:30 is skipped, so it begins at 03:00
        ("2027-03-28T00:59Z", False),
        ("2027-10-31T00:40Z", True),
        ("2027-10-31T01:40Z", False),  # 02:30 comes again
    ],
)
def test_a_window_comes_once_on_the_days_that_the_clocks_change(moment, holds):
    window = Period("30 2 * * *", 1200, "Europe/Berlin")
    assert window.holds(datetime.fromisoformat(moment).timestamp()) is holds


@pytest.mark.parametrize(
    "cron, zone",
    [("* * *", "UTC"), ("0 0 31 2 *", "UTC"), ("61 * * * *", "UTC"), ("* * * * *", "../Mars")],
)
def test_a_window_that_never_comes_is_refused(cron, zone):
    with pytest.raises(InvalidSpec, match="'window"):
        Period(cron, 60, zone).validate("window", START)


def test_a_paused_rollout_is_repaired_without_losing_its_surge(s):
    s.create(2)
    s.attach("capacity")
    rollout = s.roll_out(2, min_ready=10)
    s.ask("rollout.pause", cluster_id=s.id)
    s.run_for(20)
    for node in s.nodes[:2]:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    s.run_for(2)
    assert sorted(map(s.release_of, s.nodes)) == [1, 2] and whole(s)

    s.ask("rollout.resume", cluster_id=s.id)
    s.run_for(20)

    assert s.get(Action, rollout).status == "SUCCEEDED" and whole(s)


# Brakes.


def test_nothing_is_recovered_while_most_nodes_are_unhealthy(s):
    s.create(4)
    s.watch_health(version="1.3")
    for node in s.nodes[:3]:
        s.world.kill(node)

    s.run_for(60)
    assert not s.actions("NODE_RECOVER")
    assert [each[:25] for each in s.warnings()] == ["Recoveries are held back,"]
    s.world.machines[s.nodes[0].physical_id].alive = True
    s.run_for(20)

    assert len(s.actions("NODE_RECOVER")) == 2 and all(map(s.world.is_alive, s.nodes))


def test_recoveries_take_turns(s):
    s.create(8)
    s.watch_health(interval=60, version="1.3")
    s.world.troubles["create"] = "slow"
    for node in s.nodes[:4]:
        s.world.kill(node)
    at_once = set()

    s.run_for(70, lambda: at_once.add(sum(n.status == "RECOVERING" for n in s.nodes)))

    assert max(at_once) == 2 and all(map(s.world.is_alive, s.nodes))


def test_the_only_node_is_always_recovered(s):
    s.create(1)
    s.watch_health(version="1.3")
    s.world.kill(s.nodes[0])
    s.run_for(5)
    assert s.world.is_alive(s.nodes[0])


def test_a_suspended_cluster_does_nothing_unasked_until_its_time_is_up(s):
    s.create(3)
    s.attach("deletion", "1.2", reduce_desired_capacity=False)
    s.attach("capacity")
    s.watch_health()
    suspend(s, "capacity", "health", "receivers", duration=100)

    s.scale(-1)
    s.settle()
    s.world.kill(s.nodes[0])
    with pytest.raises(ActionConflict, match="suspended"):
        s.alarm()
    s.run_for(99)
    assert [s.world.is_alive(node) for node in s.nodes] == [False, True]
    s.run_for(2)

    assert [s.world.is_alive(node) for node in s.nodes] == [True] * 3


def test_a_repair_under_way_obeys_a_suspension_and_a_resumption(s):
    s.world.troubles["create"] = "fails"
    s.create(1)
    s.attach("capacity")
    s.world.troubles.clear()

    suspend(s, "capacity")
    s.run_for(500)
    assert not s.nodes
    s.ask("cluster.resume", cluster_id=s.id, processes=["capacity"])
    s.settle()

    assert whole(s)


def test_a_request_fills_the_empty_places_while_the_policy_is_suspended(s):
    s.world.troubles["create"] = "fails"
    s.create(2)
    s.attach("capacity")
    s.world.troubles.clear()
    suspend(s, "capacity")

    s.ask("cluster.recover", cluster_id=s.id, inputs={"check_capacity": True})
    s.settle()

    assert whole(s) and len(s.nodes) == 2


def test_nodes_that_all_ail_but_live_are_replaced_before_they_go(s):
    s.create(4)
    s.attach("capacity")
    s.world.troubles.update(update="fails", create="fails")

    s.update({"profile_id": s.store("profile", "box", release=2)})
    s.run_for(20)
    assert not s.world.removed
    s.world.troubles.clear()
    s.run_for(20)

    assert whole(s)


def test_a_resize_also_removes_the_members_beyond_max_size(s):
    s.create(3, max_size=3)
    s.attach("capacity")
    s.attach("deletion", "1.3", hooks=mail())
    removal = s.scale(-1)
    s.settle()
    s.scale(1)
    s.settle()
    s.cancel(removal)
    s.settle()
    assert (len(s.nodes), s.cluster.desired_capacity) == (4, 3)

    inputs = {"adjustment_type": "EXACT_CAPACITY", "number": 2}
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_RESIZE", inputs=inputs)
    s.run_for(30)

    assert (len(s.nodes), s.cluster.desired_capacity) == (2, 2)


def test_a_repair_ends_though_its_surplus_never_answers(s):
    s.create(4)
    s.attach("capacity", backoff=5, max_backoff=5)
    s.attach("deletion", "1.3", max_draining=1, hooks=mail(timeout=8, default_result="ABANDON"))
    s.world.troubles["create"] = "fails"
    s.scale(1)
    s.settle()
    s.world.troubles["create"] = "slow"
    s.run_for(6)
    s.engine.transact(lambda tx: capacity.account(tx, tx.lock_cluster(s.id).desired_capacity - 3))

    s.run_for(300)

    assert all(each.ended for each in s.actions())
    assert (s.cluster.desired_capacity, len(s.nodes)) == (2, 5)
