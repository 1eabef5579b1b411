"""What a polled policy may ask for, and what happens if its poll fails or goes stale."""

import pytest

from senlin_lite.engine.requests import operations
from senlin_lite.model.records import Action, Binding
from senlin_lite.plugin import Dead, PolicyType, Poll, ScaleTo
from tests.support.engine.scenes import DOWN
from tests.support.health import Application
from tests.support.scene import Scene
from tests.support.world import VERSIONS


class Pacer(PolicyType):
    versions, priority = VERSIONS, 700

    def poll(self, task):
        task.binding.data["polls"] = task.binding.data.get("polls", 0) + 1
        return Poll(task.clock() + 10, **self.catalog.world.meddling["poll"](task))


@pytest.fixture
def s(scene_catalog):
    """Unlike the usual scene, it lets the engine log the bugs that these tests plant."""
    scene = Scene(scene_catalog, pacer=Pacer)
    scene.world.meddling = {}
    return scene


@pytest.mark.parametrize("change", ["disable", "reboot"])
def test_what_changes_during_a_check_voids_its_finding(health_rig, change):
    class Meddling(Application):
        def answer(self, call):
            if change == "disable":
                health_rig.enable(cluster, False)
            elif health_rig.of(cluster, Action, action="NODE_OPERATION"):
                return 200, b"all is well"  # the reboot waits for this
            else:
                node = health_rig.nodes(cluster)[0].id
                health_rig.call(
                    operations.operate_node(node_id=node, operation="reboot", params={})
                )
                health_rig.settle()
            self.polled.append(call.path)
            return DOWN

    with Meddling() as page:
        cluster = health_rig.watched(1, page.mode())
        health_rig.round()

    assert (len(page.polled), health_rig.recovered(cluster)) == (1, [])


def test_any_policy_can_be_polled_and_ask_for_changes(s):
    s.create(1)
    s.world.meddling["poll"] = lambda task: {"scale_to": ScaleTo(3, "the queue is long")}
    s.attach("pacer")
    reason = "Policy 'policy', because the queue is long, asked for a resize, from 1 to 3 nodes."
    assert [each.state.reason for each in s.actions("CLUSTER_RESIZE")] == [reason]

    s.world.meddling["poll"] = lambda task: {"dead": [Dead(task.nodes[1].id, "It sulks.")]}
    s.run_for(10)

    assert [each.target for each in s.actions("NODE_RECOVER")] == [s.nodes[1].id]
    assert s.all(Binding)[0].data == {"polls": 2}
    s.detach("pacer")
    s.run_for(30)
    assert len(s.actions("NODE_RECOVER")) == 1


def test_a_poll_that_fails_makes_one_warning_and_is_tried_again(s):
    s.create(1)
    s.world.meddling["poll"] = lambda task: 1 / 0
    s.attach("pacer")
    s.run_for(130)
    assert s.warnings() == [
        "Policy 'policy' failed: Unexpected ZeroDivisionError; see the engine's log."
    ]

    s.world.meddling["poll"] = lambda task: {"scale_to": ScaleTo(2, "it can")}
    s.run_for(55)

    assert len(s.nodes) == 2
