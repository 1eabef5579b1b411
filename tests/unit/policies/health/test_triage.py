"""Which failing nodes get more time, and which are only started."""

from tests.support.engine.scenes import DOWN
from tests.support.health import health
from tests.support.world import Box


def test_nodes_that_are_found_off_are_started_though_they_are_all(s):
    s.create(4)
    before = [node.physical_id for node in s.nodes]
    for each in s.world.machines.values():
        each.off = True

    s.watch_health()
    s.run_for(1)

    assert [node.physical_id for node in s.nodes] == before
    assert not any(each.off for each in s.world.machines.values())


def test_a_node_that_was_started_from_outside_warms_up_again(s, page):
    s.create(4)
    node = s.nodes[0]
    s.attach("health", "1.3", **health(page.mode(), interval=10, node_update_timeout=30))
    s.ask("node.operate", node_id=node.id, operation="stop", params={})
    page.replies[node.name] = DOWN
    s.run_for(45)

    s.world.machine(node).off = False
    s.run_for(25)
    assert not s.actions("NODE_RECOVER")
    s.run_for(20)
    assert s.actions("NODE_RECOVER")


def test_a_node_that_is_gone_is_not_left_to_warm_up(s, monkeypatch):
    monkeypatch.setattr(Box, "dead_is_gone", True)
    s.create(2)
    s.world.kill(s.nodes[0])

    s.attach("health", "1.3", **health(interval=60, node_update_timeout=300))

    assert all(map(s.world.is_alive, s.nodes))
