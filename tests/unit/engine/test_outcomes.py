"""An action that has left a node as it was is no success, and names that node."""

import pytest

from senlin_lite.model.records import Action, Cluster, Event
from tests.support.world import mail


def operate(s, operation):
    action_id = s.ask(
        "cluster.operate", cluster_id=s.id, operation=operation, params={}, filters={}
    )
    s.run_for(5)
    return action_id


def test_an_operation_that_passes_a_launching_node_over_is_no_success(s):
    s.create(1)
    s.attach("launch", hooks=mail(timeout=900))
    s.scale(1)
    s.settle()
    serving, launching = s.nodes

    action = s.get(Action, operate(s, "stop"))

    assert (s.world.machine(serving).off, s.world.machine(launching).off) == (True, False)
    assert (action.status, action.outputs["nodes_skipped"]) == ("CANCELLED", [launching.id])
    assert launching.name in action.status_reason


def test_an_operation_is_no_success_if_its_node_was_to_go_and_has_stayed(s):
    s.create(2)
    s.attach("deletion", "1.3", hooks=mail(timeout=900), max_draining=2)
    stays, other = s.nodes
    operation = operate(s, "reboot")
    s.ask("cluster.del_nodes", cluster_id=s.id, node_ids=[stays.id], destroy=True)
    s.run_for(1)

    for node, result in (stays, "ABANDON"), (other, "CONTINUE"):
        s.answer(next(each for each in s.waiting if each.target == node.id), result)
        s.run_for(5)

    action = s.get(Action, operation)
    assert [node for _, node in s.world.disrupted] == [other.id]
    assert (action.status, stays.name in action.status_reason) == ("CANCELLED", True)


def test_a_shrink_does_not_make_up_for_a_node_that_refused_its_recovery(s):
    s.create(2)
    s.attach("deletion", "1.3", hooks=mail(timeout=900))
    s.attach("registry")
    s.world.troubles["node_joined"] = "fails"
    s.scale(2)
    s.settle()
    s.world.troubles.clear()
    s.catalog.database.write(lambda db: setattr(db.get(Cluster, s.id), "desired_capacity", 3))

    recovery = s.ask("cluster.recover", cluster_id=s.id, inputs={"check_capacity": True})
    for _ in range(4):
        s.run_for(1)
        for each in s.waiting:
            s.answer(each, "CONTINUE" if each.action == "NODE_DELETE" else "ABANDON")

    assert [node.status for node in s.nodes] == ["ACTIVE", "ACTIVE", "WARNING"]
    assert s.get(Action, recovery).status == "CANCELLED"


@pytest.mark.parametrize("terms", [{}, {"checkpoints": [50]}], ids=["ended", "under way"])
def test_a_rollback_names_the_node_that_is_not_back(s, terms):
    s.create(2)
    s.roll_out(2, **terms)
    s.run_for(5)
    new = s.nodes[-1]
    s.ask("node.update", node_id=new.id, fields={"protected": True})
    s.settle()

    rollback = s.ask("rollout.rollback", cluster_id=s.id)
    s.run_for(30)

    action = s.get(Action, rollback)
    assert (action.status, new.name in action.status_reason) == ("FAILED", True)


def test_a_reclaimed_node_is_worth_a_warning_and_no_error(s):
    s.create(2)
    s.attach("deletion", "1.3", hooks=mail(timeout=900), reclaim=True)
    shrink = s.scale(-1)
    s.settle()

    s.scale(1)
    s.settle()

    ended = s.get(Action, shrink)
    levels = [each.level for each in s.all(Event) if each.status_reason == ended.status_reason]
    assert (ended.status, levels) == ("CANCELLED", ["WARN"])
