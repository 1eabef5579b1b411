"""The queue in which nodes wait, still serving, for a place in the cluster's budget."""

from senlin_lite.db import actions, clusters
from senlin_lite.engine import budget, machine
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import Lifecycle


@step("drain.queue")
def wait_for_turn(tx: Txn, action: Action, *, limit: int, hooked: bool) -> Wait | None:
    """Waits until fewer than ``limit`` of the cluster's nodes drain, unless its lease is ending."""
    if action.state.hook_limit:
        return None
    action.state.awaits_hook = hooked
    return join(tx, action, limit, Lifecycle.QUEUED)


def join(tx: Txn, action: Action, limit: int, state: Lifecycle) -> Wait:
    """Puts the action in the queue, with its node in this state."""
    tx.node(action).move_to(state)
    action.state.max_draining = limit
    action.status_reason = f"Waiting for its turn: at most {limit} nodes drain at once."
    tx.defer(_give_turns)
    return Wait()


def give_turn(tx: Txn, action: Action) -> None:
    """Lets a queued node begin its drain."""
    node = tx.node(action)
    node.move_to(Lifecycle.DRAINING if node.leaving else Lifecycle.MAINTENANCE)
    machine.resume(tx, action)


def vacate(tx: Txn, action: Action) -> None:
    """Notes that one node fewer drains, so that a queued one may have its turn."""
    if action.cluster_id:
        tx.defer(_give_turns)


vacated = step("drain.vacated")(vacate)  # the clean-up of a removal that fails


def _give_turns(tx: Txn) -> None:
    queued = actions.queued_drains(tx.db, tx.cluster.id, limit=1)
    if not queued or (first := _in_queue(tx, queued[0])).state.put_off:
        return  # one that is put off leaves the queue with its batch, and brings us back here
    taken = budget.taken(tx, with_victims=first.state.is_victim)
    room = first.state.max_draining - taken
    if room > 0 and first.state.maintenance and not first.state.unasked:
        room -= budget.overdue(tx)
        if room <= 0 and not taken:  # nobody would ever make room
            room, first.state.budget_is_spent = 1, True
    if room > 0:
        turns = actions.queued_drains(tx.db, tx.cluster.id, limit=room)
        tx.db.get_many(Node, [action.target for action in turns])
        if first.state.is_victim and tx.node(first).stateful:  # the highest, whenever it has come
            highest = clusters.members(tx.db, tx.cluster.id, [Lifecycle.QUEUED])
            highest.sort(key=lambda node: -node.index)
            turns = [tx.holder(node) for node in highest[:room] if node.action_id]
        for action in (_in_queue(tx, each) for each in turns):
            if not action.state.put_off:
                give_turn(tx, action)


def _in_queue(tx: Txn, holder: Action) -> Action:
    """Gives a node's action that is in the queue. Another may have the node, and wait behind it."""
    if holder.state.max_draining:
        return holder
    return next((a for a in machine.predecessors(tx, holder) if a.state.max_draining), holder)
