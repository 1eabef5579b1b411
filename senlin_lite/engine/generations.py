"""Which of a cluster's nodes are old and which are new, while a rollout replaces them."""

import functools
from collections.abc import Callable

from senlin_lite.db import clusters
from senlin_lite.engine.txn import Txn
from senlin_lite.model import checks, turnover
from senlin_lite.model.election import never
from senlin_lite.model.records import Action, Node
from senlin_lite.model.rollout import Progress, Terms


def open_rollout(tx: Txn) -> Action | None:
    """Gives the locked cluster's rollout, unless it has none or that is ending."""
    action = tx.db.get(Action, tx.cluster.rollout_id) if tx.cluster.rollout_id else None
    return action if action and action.state.rollout and not action.verdict else None


def newest_profile(tx: Txn) -> str:
    """Gives the profile that the locked cluster has, or is being rolled out to."""
    rollout = open_rollout(tx)
    return rollout.state.progress["profile_id"] if rollout else tx.cluster.profile_id


def slowed_until(tx: Txn) -> float | None:
    """Gives the time before which no node is replaced, because the last ones have left early."""
    streak = tx.cluster.early_leavers
    return turnover.pause_until(streak, newest_profile(tx), tx.now) if streak else None


def is_old(progress: Progress, node: Node) -> bool:
    """Tells whether a rollout is to replace the node."""
    if progress["turned_back"]:
        is_undone = node.profile_id == progress.get("undone_profile_id")
        is_ours = is_undone or node.serial >= progress["own_from"]
        return is_ours and node.profile_id != progress["profile_id"]
    return node.profile_id != progress["profile_id"] or node.serial < progress["first_index"]


def _is_unvouched(action: Action) -> bool:
    """Tells whether a check, or a look at a new node, has left the new version in doubt."""
    state = action.state
    return bool(state.doubt or checks.objection(state.checks or [], state.readings or {}, 0))


def most_new(tx: Txn) -> Callable[[int], float] | None:
    """Gives how many new nodes each size allows, if a rollout may not yet have them all."""
    if not (rollout := open_rollout(tx)) or rollout.state.goes_back:
        return None
    if _is_unvouched(rollout):
        return lambda _size: 0
    progress = rollout.state.progress
    terms, passed = Terms.from_inputs(rollout.inputs), progress["checkpoints_passed"]
    stops = progress["pause"] or terms.checkpoints[passed:]
    return functools.partial(terms.most_new, passed) if stops else None


def outdated(tx: Txn) -> Callable[[Node], bool]:
    """Gives the test for the nodes that the cluster's rollout, if it has one, is to replace."""
    rollout = open_rollout(tx)
    return functools.partial(is_old, rollout.state.progress) if rollout else never


def profiles_for_growth(tx: Txn, count: int) -> list[str]:
    """Gives the profile of each node of a growth, which ``desired_capacity`` already includes.

    In a rollout that is the new one, once that is known to work, and up to the next checkpoint.
    """
    cluster, rollout = tx.cluster, open_rollout(tx)
    if rollout and rollout.state.undoes:
        return [rollout.state.progress["profile_id"]] * count
    if not rollout or not (progress := rollout.state.progress)["works"] or _is_unvouched(rollout):
        return [cluster.profile_id] * count
    terms, new_profile = Terms.from_inputs(rollout.inputs), progress["profile_id"]
    most = terms.most_new(progress["checkpoints_passed"], cluster.desired_capacity)
    if (pause := progress["pause"]) and pause["cause"] != "checkpoint":
        most = 0  # somebody, or a failure, has cast doubt on the new profile
    present = clusters.count_made_from(tx.db, cluster.id, new_profile, progress["first_index"])
    new = int(max(0, min(count, most - present)))
    return [new_profile] * new + [cluster.profile_id] * (count - new)
