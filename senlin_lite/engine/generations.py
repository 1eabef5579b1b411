"""Which of a cluster's nodes are old and which are new, while a rollout replaces them."""

import functools
from collections.abc import Callable

from senlin_lite.db import clusters
from senlin_lite.engine.txn import Txn
from senlin_lite.model import checks
from senlin_lite.model.election import never
from senlin_lite.model.records import Action, Node
from senlin_lite.model.rollout import Progress, Terms


def open_rollout(tx: Txn) -> tuple[Action, Progress] | None:
    """Gives the locked cluster's rollout and its state, unless it has none or that is ending."""
    action = tx.db.get(Action, tx.cluster.rollout_id) if tx.cluster.rollout_id else None
    progress = action.state.rollout if action and not action.verdict else None
    return (action, progress) if action and progress else None


def is_old(progress: Progress, node: Node) -> bool:
    """Tells whether a rollout is to replace the node."""
    if progress["turned_back"]:
        is_undone = node.profile_id == progress.get("undone_profile_id")
        is_ours = is_undone or node.index >= progress["own_from"]
        return is_ours and node.profile_id != progress["profile_id"]
    return node.profile_id != progress["profile_id"] or node.index < progress["first_index"]


def _is_unvouched(action: Action) -> bool:
    """Tells whether a check, or a look at a new node, has left the new version in doubt."""
    state = action.state
    return bool(state.doubt or checks.objection(state.checks or [], state.readings or {}, 0))


def most_new(tx: Txn) -> Callable[[int], float] | None:
    """Gives how many new nodes each size allows, if a rollout may not yet have them all."""
    if not (found := open_rollout(tx)) or found[1]["turned_back"] or found[0].state.undoes:
        return None
    if _is_unvouched(found[0]):
        return lambda _size: 0
    terms, passed = Terms.from_inputs(found[0].inputs), found[1]["checkpoints_passed"]
    stops = found[1]["pause"] or terms.checkpoints[passed:]
    return functools.partial(terms.most_new, passed) if stops else None


def outdated(tx: Txn) -> Callable[[Node], bool]:
    """Gives the test for the nodes that the cluster's rollout, if it has one, is to replace."""
    if not (found := open_rollout(tx)):
        return never
    return lambda node: is_old(found[1], node)


def profiles_for_growth(tx: Txn, count: int) -> list[str]:
    """Gives the profile of each node of a growth, which ``desired_capacity`` already includes.

    In a rollout that is the new one, once that is known to work, and up to the next checkpoint.
    """
    cluster, found = tx.cluster, open_rollout(tx)
    if found and found[0].state.undoes:
        return [found[1]["profile_id"]] * count
    if not found or not (progress := found[1])["works"] or _is_unvouched(found[0]):
        return [cluster.profile_id] * count
    terms, new_profile = Terms.from_inputs(found[0].inputs), progress["profile_id"]
    most = terms.most_new(progress["checkpoints_passed"], cluster.desired_capacity)
    if (pause := progress["pause"]) and pause["cause"] != "checkpoint":
        most = 0  # somebody, or a failure, has cast doubt on the new profile
    present = clusters.count_made_from(tx.db, cluster.id, new_profile, progress["first_index"])
    new = int(max(0, min(count, most - present)))
    return [new_profile] * new + [cluster.profile_id] * (count - new)
