"""Spreads a large action over many transactions, so that other work goes on between them.

One transaction decides: it records all the nodes that come or go, and the cluster's capacity. Their
child actions, which cost far more, are then started a batch at a time. Meanwhile
``Cluster.batching_id`` names the parent, and some nodes come or go without having an action.

No other code needs to know that, because whatever locks the cluster, and any other action on it,
first has the rest of the children started. Only child actions and the answers to their hooks go on
without that.
"""

from collections.abc import Sequence
from typing import TypeVar

from senlin_lite.db import clusters
from senlin_lite.engine import capacity, cluster_status, machine
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Step
from senlin_lite.model.status import ActionStatus, ClusterStatus, Lifecycle, NodeStatus

T = TypeVar("T")


def answer_first(tx: Txn, action: Action, nodes: int, status: ClusterStatus) -> Action:
    """Leaves a new action's first steps to the runner, if it is to work on many ``nodes``.

    Its request is then answered at once. The cluster is locked and shows ``status`` meanwhile.
    """
    if nodes > tx.context.batch:
        del tx.ready[action.id]
        cluster_status.show(tx, action, status)
        action.move_to(ActionStatus.RUNNING)
        action.move_to(ActionStatus.READY)
        action.wake_at = tx.now
    return action


def split(tx: Txn, items: Sequence[T]) -> list[Sequence[T]]:
    """Cuts items into batches. It gives just one if that is all, or if a planner is at work."""
    size = tx.context.batch
    if len(items) <= size or tx.planners:  # a planner looks at every node whenever a child moves
        return [items]
    return [items[start : start + size] for start in range(0, len(items), size)]


def one_by_one(steps: list[Step]) -> list[Step]:
    """Gives a plan that takes each of these steps in a transaction of its own."""
    paced = [each for later in steps for each in (_give_way(), later)]
    return [_open(), *paced, _close()] if steps else []


def start_next(cluster_id: str, tx: Txn) -> None:
    """Starts the next batch of the cluster's large action, if there still is one."""
    tx.lock_scope(cluster_id, "", catch_up=False)
    if not tx.batching_id:
        return
    if (parent := tx.db.get(Action, tx.batching_id)) and not parent.ended:
        machine.resume(tx, parent)
    else:  # even its clean-up has failed
        _drop_rest(tx, "The action that was to create it has failed.")


@step("batches.open")
def _open(tx: Txn, action: Action) -> None:
    tx.cluster.batching_id = action.id
    machine.add_cleanups(action, _give_up())


@step("batches.give_way")
def _give_way(tx: Txn, action: Action) -> Wait | None:
    return None if tx.catches_up else Wait(tx.now)


@step("batches.close")
def _close(tx: Txn, action: Action) -> None:
    tx.cluster.batching_id = None
    machine.drop_cleanups(action, _give_up)


@step("batches.give_up")
def _give_up(tx: Txn, action: Action) -> None:
    _drop_rest(tx, action.status_reason)


def _drop_rest(tx: Txn, reason: str) -> None:
    """After a batch has failed, keeps the victims that got no action, and fails such new nodes."""
    tx.cluster.batching_id = None
    for node in clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle)):
        if node.action_id:
            continue
        if node.lifecycle_state in (Lifecycle.DRAINING, Lifecycle.LAUNCHING):
            node.lifecycle_state = Lifecycle.IN_SERVICE
        if node.status == NodeStatus.CREATING:
            node.set_status(NodeStatus.ERROR, reason)
    tx.defer(capacity.cover_unless_replacing)
