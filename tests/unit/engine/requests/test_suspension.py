"""Suspending and resuming what a cluster does unasked."""

import pytest

from senlin_lite.model.errors import ActionConflict
from tests.support.engine.scenes import whole


def suspend(s, *processes, duration=None):
    s.ask("cluster.suspend", cluster_id=s.id, processes=processes, reason="", duration=duration)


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
