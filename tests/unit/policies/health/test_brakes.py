"""Recoveries are held back when many nodes fail, or when recovering does not help."""

import itertools

import pytest

from tests.support.engine.scenes import DOWN, destroyed_alive, watch
from tests.support.health import health
from tests.support.world import Box


@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_the_brakes_count_the_nodes_that_are_warming_up(s, page, version):
    s.create(2)
    s.attach("health", version, **health(page.mode(), interval=30, node_update_timeout=60))
    s.run_for(70)
    s.scale(2)
    s.settle()

    page.replies = {node.name: DOWN for node in s.nodes}
    s.run_for(130)

    assert not s.actions("NODE_RECOVER")
    assert "max_unhealthy" in s.warnings()[0]


def test_repeated_recoveries_back_off_until_the_node_has_been_well(s, page):
    s.create(2)
    page.replies[name := s.nodes[0].name] = DOWN
    s.attach("health", "1.1", **health(page.mode(), interval=1))

    s.run_for(20)
    began = [each.created_at for each in s.actions("NODE_RECOVER")]
    assert [round(b - a) for a, b in itertools.pairwise(began)] == [2, 4, 8]
    assert any("has not helped" in each for each in s.warnings())

    del page.replies[name]
    s.run_for(2)
    page.replies[name] = DOWN
    s.run_for(1)
    assert len(s.actions("NODE_RECOVER")) == len(began) + 1


def test_no_brake_holds_back_a_node_of_which_nothing_is_left(s, monkeypatch):
    monkeypatch.setattr(Box, "dead_is_gone", True)
    s.create(4)
    s.attach("capacity")
    s.watch_health(version="1.3")

    for _job in range(3):
        for node in s.nodes:
            s.world.kill(node)
        s.run_for(12)
        assert all(map(s.world.is_alive, s.nodes))


def test_dead_nodes_that_the_brakes_hold_back_do_not_count(s):
    s.create(4)
    s.attach("capacity")
    s.watch_health(interval=30, version="1.1")

    for node in s.nodes[:3]:
        s.world.kill(node)
    s.run_for(100)

    assert (s.world.removed, s.cluster.status) == ([], "WARNING")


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


def test_a_failed_recreation_spares_the_others_though_its_node_is_gone(s, page):
    s.create(8)
    s.attach("capacity", backoff=600)
    watch(s, page.mode())
    s.world.refusals[1] = "It cannot be made."
    first, second, *_ = s.nodes

    for node in first, second:
        page.replies[node.name] = DOWN
        s.run_for(70)
    assert destroyed_alive(s) == [first.id]

    s.world.refusals.clear()
    s.scale(1)
    s.run_for(61)
    assert destroyed_alive(s) == [first.id, second.id]
