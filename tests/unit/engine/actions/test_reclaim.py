"""Which waiting victims a growth takes back."""

import pytest

from senlin_lite.engine.requests import bindings
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Binding
from tests.support.engine.rigs import SILENT_HOOK, child_of, ready, scale
from tests.support.engine.scenes import drains
from tests.support.world import mail


def test_a_node_that_died_in_its_drain_is_not_taken_back_as_capacity(s):
    s.create(2)
    drains(s, reclaim=True)
    s.scale(-1)
    s.settle()
    s.world.kill(dead := s.nodes[0])

    growth = s.scale(1)
    s.settle()

    assert dead.id not in [node.id for node in s.nodes]
    assert [s.world.is_alive(node) for node in s.nodes] == [True, True]
    done = s.get(Action, growth)
    assert (done.status, done.outputs["nodes_reclaimed"], s.cluster.desired_capacity) == (
        "SUCCEEDED",
        [],
        2,
    )


@pytest.mark.parametrize(
    ("how", "ends", "running"), [("off", "SUCCEEDED", 2), ("unknown", "FAILED", 1)]
)
def test_a_growth_counts_only_a_reclaimed_node_that_runs(s, how, ends, running):
    s.create(2)
    drains(s, reclaim=True)
    s.scale(-1)
    s.settle()
    s.world.machine(s.nodes[0]).off = True
    if how == "unknown":
        s.world.troubles["check"] = "fails"

    growth = s.scale(1)
    s.run_for(5)

    assert s.get(Action, growth).status == ends
    assert sum(not each.off for each in s.world.machines.values()) == running


def test_a_node_that_could_not_be_told_that_it_stays_is_not_reclaimed(rig):
    cluster = ready(rig, 1)
    rig.attach(cluster, "deletion", "1.1", hooks={"params": {"queue": "q"}, "timeout": 100})
    victim = child_of(rig, rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN)))
    rig.call(bindings.detach(cluster_id=cluster, policy_id=rig.all(Binding)[0].policy_id))
    rig.attach(cluster, "deletion", "1.2", hooks=SILENT_HOOK, reclaim=True)

    growth = rig.call(scale(cluster, Kind.CLUSTER_SCALE_OUT))
    rig.settle()

    assert len(rig.get(Action, growth).outputs.get("nodes_added", ())) == 1
    assert rig.get(Action, victim.id).status == "WAITING_LIFECYCLE_COMPLETION"


def test_a_node_that_only_queued_is_checked_before_it_is_taken_back(s):
    s.create(3)
    s.attach("deletion", "1.3", hooks=mail(timeout=900), reclaim=True, max_draining=1)
    s.scale(-2)
    s.settle()
    (queued,) = (node for node in s.nodes if node.lifecycle_state == "QUEUED")
    s.world.kill(queued)

    s.scale(1)
    s.settle()

    staying = [node for node in s.nodes if not node.leaving]
    assert [*map(s.world.is_alive, staying)] == [True, True]
