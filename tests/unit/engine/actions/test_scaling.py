"""A scaling reaches the size that was asked for, or says that it has not."""

import pytest

from senlin_lite.model.records import Action
from tests.support.engine.scenes import drains, watch
from tests.support.health import HYPERVISOR
from tests.support.world import mail


def test_a_shrink_that_nobody_answers_is_no_success(s):
    s.create(2)
    drains(s, hooks=mail(timeout=10, default_result="ABANDON"))

    shrink = s.scale(-1)
    s.run_for(20)

    assert (s.get(Action, shrink).status, len(s.nodes), s.cluster.desired_capacity) == (
        "FAILED",
        2,
        2,
    )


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


@pytest.mark.parametrize("size", [3, 4, 6])
def test_a_resize_during_the_replacement_of_a_disabled_hosts_node_gets_its_size(s, size):
    s.create(4)
    drains(s, hooks=mail(timeout=10), reduce_desired_capacity=False)
    s.scale(-1)
    s.run_for(11)
    s.world.machine(s.nodes[0]).host = "disabled"
    watch(s, HYPERVISOR)

    exact = {"adjustment_type": "EXACT_CAPACITY", "number": size}
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_RESIZE", inputs=exact)
    s.run_for(50)

    assert len(s.nodes) == s.cluster.desired_capacity == size


def test_a_resize_that_protection_cuts_short_names_the_nodes(s):
    s.create(3)
    protected = [node.id for node in s.nodes[:2]]
    for node_id in protected:
        s.ask("node.update", node_id=node_id, fields={"protected": True})
    inputs = {"adjustment_type": "EXACT_CAPACITY", "number": 1, "strict": False}

    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_RESIZE", inputs=inputs)
    s.settle()

    (resize,) = s.actions("CLUSTER_RESIZE")
    assert (resize.status, resize.outputs["nodes_skipped"]) == ("CANCELLED", protected)
