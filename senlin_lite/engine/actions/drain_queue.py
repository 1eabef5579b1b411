"""The queue in which victims wait, still serving, while ``max_draining`` others drain."""

from senlin_lite.db import actions, clusters
from senlin_lite.engine import machine
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import Lifecycle


@step("drain.queue")
def wait_for_turn(tx: Txn, action: Action, *, limit: int, hooked: bool) -> Wait | None:
    """Waits until fewer than ``limit`` of the cluster's nodes drain, unless its lease is ending."""
    if action.state.hook_limit:
        return None
    tx.node(action).lifecycle_state = Lifecycle.QUEUED
    action.state.max_draining, action.state.awaits_hook = limit, hooked
    action.status_reason = f"Waiting for its turn: at most {limit} nodes drain at once."
    tx.defer(_give_turns)
    return Wait()


def give_turn(tx: Txn, action: Action) -> None:
    """Lets a queued victim begin its drain."""
    tx.node(action).lifecycle_state = Lifecycle.DRAINING
    machine.resume(tx, action)


def vacate(tx: Txn, action: Action) -> None:
    """Notes that one node fewer drains, so that a queued one may have its turn."""
    if action.cluster_id:
        tx.defer(_give_turns)


@step("drain.vacated")
def vacated(tx: Txn, action: Action) -> None:
    """Does ``vacate``, as the clean-up of a removal that fails."""
    vacate(tx, action)


def _give_turns(tx: Txn) -> None:
    queued = actions.queued_drains(tx.db, tx.cluster.id, limit=1)
    if not queued:
        return
    draining = clusters.count_members(tx.db, tx.cluster.id, [Lifecycle.DRAINING])
    if (room := queued[0].state.max_draining - draining) > 0:
        turns = actions.queued_drains(tx.db, tx.cluster.id, limit=room)
        tx.db.get_many(Node, [action.target for action in turns])
        for action in turns:
            give_turn(tx, action)
