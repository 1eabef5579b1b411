"""How a rollout counts and reports its nodes."""

from senlin_lite.model.records import Action
from tests.support.engine.rollouts import new_nodes, releases, steer, summary
from tests.support.engine.scenes import drains


def test_a_protected_new_node_that_fails_its_page_is_no_capacity(s):
    s.create(2)
    s.attach("doorman")
    rollout = s.roll_out(2, checkpoints=[50], max_failures=0)
    s.run_for(5)
    (canary,) = new_nodes(s)
    s.ask("node.update", node_id=canary.id, fields={"protected": True})
    s.settle()
    assert new_nodes(s)[0].protected
    s.world.machine(canary).fails = {"page"}
    steer(s, "resume")
    s.run_for(100)
    action = s.get(Action, rollout)
    assert action.status != "SUCCEEDED", (action.status_reason, releases(s), action.outputs)


def test_it_names_the_node_whose_drain_it_waits_for(s):
    s.create(1)
    drains(s, "1.2")
    name, rollout = s.nodes[0].name, s.roll_out(2)
    assert summary(s, rollout)["waiting_for"] == f"Node '{name}' is draining."


def test_it_names_the_node_that_has_yet_to_prove_itself(s):
    s.create(1)
    rollout = s.roll_out(2, min_ready=120)
    s.run_for(30)

    said = f"Node '{new_nodes(s)[0].name}' must stay healthy for 120 s (min_ready)."
    assert summary(s, rollout)["waiting_for"] == said
    assert s.get(Action, rollout).status_reason.endswith(said)
