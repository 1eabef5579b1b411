"""Spreads a large action over many transactions, so that other work goes on between them.

One transaction decides: it records all the nodes that come or go and the cluster's capacity, or
gives all the children that are cancelled or hurried their new plans. The children's steps cost far
more, and follow a batch at a time. Meanwhile ``Cluster.batching_id`` names the large action. Some
nodes then come or go without having an action, and some children are ``put_off``.

Most code never sees that, because requests to the cluster and its other actions wait for the last
batch. Child actions, their messages and the answers to their hooks do not wait. Code that they run
must therefore expect such nodes and children, as ``drain_queue`` does.
"""

from collections.abc import Sequence
from typing import TypeVar

from senlin_lite.db import actions, clusters
from senlin_lite.engine import capacity, cluster_status, machine
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.status import LEAVING, ActionStatus, ClusterStatus, Lifecycle, NodeStatus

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
    """Cuts items into batches. It gives just one, which may be empty, if that is all."""
    size = tx.context.batch
    return [items[start : start + size] for start in range(0, len(items), size)] or [items]


def one_by_one(steps: list[Step]) -> list[Step]:
    """Gives a plan that takes each of these steps in a transaction of its own."""
    paced = [each for later in steps for each in (_give_way(), later)]
    return [_open(), *paced, _close()] if steps else []


def put_off_children(tx: Txn) -> list[Step]:
    """Lets one batch of the children that were just resumed go on, and holds the others back.

    It gives the steps that resume those, a batch at a time.
    """
    resumed = [a for a in tx.ready.values() if a.parent_id and a.status != ActionStatus.INIT]
    now, *later = split(tx, resumed)
    tx.db.get_many(Node, [child.target for child in now])
    steps = one_by_one([_resume(action_ids=[child.id for child in each]) for each in later])
    for child in resumed[len(now) :]:
        machine.put_off(child)
        del tx.ready[child.id]
    return steps


@step("batches.pace")
def pace(tx: Txn, action: Action) -> list[Step]:
    """Splits the children that the step before this one has resumed into batches."""
    return put_off_children(tx)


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
def _give_way(tx: Txn, action: Action) -> Wait:
    return Wait(tx.now)


@step("batches.resume")
def _resume(tx: Txn, action: Action, *, action_ids: list[str]) -> None:
    _resume_put_off(tx, [*tx.db.get_many(Action, action_ids).values()])


def _resume_put_off(tx: Txn, children: list[Action]) -> None:
    waiting = [child for child in children if child.state.put_off]  # others went on by themselves
    tx.db.get_many(Node, [child.target for child in waiting])
    for child in reversed(waiting):
        machine.resume(tx, child)
        tx.ready.move_to_end(child.id, last=False)  # before actions that wait for the last batch


@step("batches.close")
def _close(tx: Txn, action: Action) -> None:
    tx.cluster.batching_id = None
    machine.drop_cleanups(action, _give_up)


@step("batches.give_up")
def _give_up(tx: Txn, action: Action) -> None:
    _drop_rest(tx, action.status_reason)


def _drop_rest(tx: Txn, reason: str) -> None:
    """After a batch has failed, keeps the victims that got no action, and fails such new nodes.

    The children that were put off go on at once.
    """
    tx.cluster.batching_id = None
    for node in clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle)):
        if node.action_id:
            continue
        if node.lifecycle_state in (*LEAVING, Lifecycle.LAUNCHING):
            node.move_to(Lifecycle.IN_SERVICE)
        if node.status == NodeStatus.CREATING:
            node.set_status(NodeStatus.ERROR, reason)
    tx.defer(capacity.cover_unless_replacing)
    roots = actions.open_roots(tx.db, tx.cluster.id)
    _resume_put_off(
        tx, [child for each in roots for child in actions.open_children(tx.db, each.id)]
    )
