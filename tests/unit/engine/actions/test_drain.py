"""A victim's way out, when it dies, is busy or meets an outage."""

import pytest
import sqlalchemy as sa

from senlin_lite.engine.requests import cancellation, clusters, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action
from tests.support.engine.clocks import removed_at
from tests.support.engine.scenes import ask_to_reboot, drains, status_of
from tests.support.world import mail


@pytest.mark.parametrize("ending", ["delete", "cancel"])
def test_ending_a_drain_takes_no_query_per_node(rig, ending):
    cluster = rig.cluster(200)
    rig.settle()
    rig.attach(cluster, "deletion", "1.2", hooks={"type": "none"})
    kind, count = Kind.CLUSTER_SCALE_IN, {"count": 200}
    parent = rig.call(scaling.scale(cluster_id=cluster, kind=kind, inputs=count))
    calls = {
        "delete": clusters.delete(cluster_id=cluster, force=False),
        "cancel": cancellation.cancel(
            action_id=parent,
            cluster_id=cluster,
            target=cluster,
            force=False,
            staying_is_outcome=True,
        ),
    }
    statements = []

    def note(*details):
        statements.append(details[2])

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        rig.call(calls[ending])
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)

    assert 0 < len(statements) < 50


@pytest.mark.parametrize("engine_runs", [False, True])
def test_an_outage_is_not_charged_to_a_grace_period(s, engine_runs):
    s.create(2)
    s.attach("deletion", "1.3", grace_period=30)
    s.scale(-1)
    s.run_for(10)

    s.outage(50, engine_runs=engine_runs)

    assert removed_at(s) == [80]


@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_a_node_that_is_elected_while_it_recovers_is_told(s, version):
    s.create(2)
    drains(s, version)
    node, s.world.troubles["recover"] = s.nodes[1], "slow"
    s.ask("node.recover", node_id=node.id, inputs={"operation": "REBOOT"})
    s.settle()
    for hook in s.waiting:
        s.answer(hook, "CONTINUE")
    s.run_for(1)

    s.scale(-1)
    s.run_for(10)

    assert ("termination" in s.world.told(node.id), s.world.removed) == (True, [])


@pytest.mark.parametrize("ending", ["abandon", "cancel"])
def test_a_node_that_died_in_its_drain_gets_no_work_again(s, ending):
    s.create(1)
    drains(s, "1.2", mail(), reclaim=True)
    s.attach("registry")
    removal, (node,) = s.scale(-1), s.nodes
    s.settle()
    s.world.kill(node)

    {
        "abandon": lambda: s.answer(s.waiting[0], "ABANDON"),
        "cancel": lambda: s.cancel(removal),
    }[ending]()
    s.settle()

    assert (s.nodes[0].status, s.cluster.status) == ("ERROR", "WARNING")
    assert s.world.registry[node.id] == "draining"

    s.world.machines[node.physical_id].alive = True
    s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    assert (s.cluster.status, s.world.registry[node.id]) == ("ACTIVE", "serving")


@pytest.mark.parametrize(("alive", "told"), [(True, ["termination"]), (False, [])])
def test_a_node_whose_update_failed_is_told_if_it_lives(s, alive, told):
    s.create(1)
    drains(s, "1.2", mail())
    (node,), s.world.troubles["update"] = s.nodes, "fails"
    s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    s.world.machines[node.physical_id].alive = alive
    assert s.nodes[0].status == "ERROR"

    s.scale(-1)
    s.settle()

    assert (s.world.told(node.id), bool(s.nodes)) == (told, alive)


def test_a_node_in_the_middle_of_an_operation_is_told_and_not_interrupted(s):
    s.create(1)
    drains(s, "1.2", mail())
    s.world.troubles["operate"] = "slow"
    operation = ask_to_reboot(s, s.nodes[0])
    s.settle()

    s.scale(-1)
    s.run_for(3)

    assert status_of(s, operation) == "SUCCEEDED"
    assert [node.lifecycle_state for node in s.nodes] == ["DRAINING"]
    assert len(s.waiting) == 1


def test_to_cancel_a_victim_whose_hook_has_failed_makes_no_success_of_its_removal(s):
    s.create(2)
    s.attach("deletion", "1.3", hooks=mail(default_result="ABANDON"))
    s.world.troubles["node_staying"] = "slow"
    s.attach("registry")
    shrink = s.scale(-1)
    s.run_for(21)

    s.cancel(s.actions("NODE_DELETE")[0].id)
    s.run_for(5)

    assert s.get(Action, shrink).status == "FAILED"
