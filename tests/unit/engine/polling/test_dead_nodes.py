"""What becomes of the nodes that a policy reports as dead."""

import pytest

from senlin_lite.model.records import Action
from tests.support.engine.scenes import DOWN, drains, watch
from tests.support.world import mail


def test_a_recovery_does_not_queue_until_its_node_is_well_again(s, page):
    s.create(5)
    drains(s, hooks=mail(timeout=100), max_draining=1)
    s.scale(-1)
    s.settle()
    page.replies[s.nodes[2].name] = DOWN
    watch(s, page.mode())

    s.run_for(5)
    page.replies.clear()
    s.run_for(250)

    assert not s.actions("NODE_RECOVER")


@pytest.mark.parametrize("terms", [{}, {"max_draining": 1}, {"grace_period": 500}])
def test_nobody_waits_for_a_dead_victim(s, terms):
    s.create(3)
    drains(s, "1.2", mail(timeout=3600, default_result="ABANDON"), **terms)
    s.watch_health()
    s.scale(-2)
    s.settle()
    living, dead, bystander = s.nodes

    s.world.kill(dead)
    s.run_for(5)

    assert [node.id for node in s.nodes] == [living.id, bystander.id]
    assert [each.target for each in s.waiting] == [living.id]
    assert not s.actions("NODE_RECOVER")


def test_nobody_waits_for_a_dead_launch(s):
    s.create(0)
    s.attach("launch", hooks=mail(timeout=3600))
    s.watch_health()
    growth = s.scale(1)
    s.settle()

    s.world.kill(s.nodes[0])
    s.run_for(5)

    assert (s.nodes, s.cluster.desired_capacity) == ([], 1)
    assert "found dead" in s.get(Action, growth).status_reason
