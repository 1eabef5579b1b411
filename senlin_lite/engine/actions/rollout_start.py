"""How a rollout begins, and how it overtakes one that is open."""

from collections import Counter

from senlin_lite.db import actions
from senlin_lite.engine import cluster_status, machine
from senlin_lite.engine.actions import recreation, replacing, rollback
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Node
from senlin_lite.model.rollout import Progress
from senlin_lite.model.status import ActionStatus, ClusterStatus


def first_state(
    tx: Txn, profile_id: str, nodes: list[Node], overtaken: Progress | None = None
) -> Progress:
    """Gives the state of a rollout to this profile that begins now.

    If it overtakes another, it counts that one's nodes as its own, so that a rollback undoes both.
    """
    cluster = tx.cluster
    others = Counter(node.profile_id for node in nodes if node.profile_id != profile_id)
    earlier = cluster.profile_id
    if earlier == profile_id and others:
        earlier = max(others, key=others.__getitem__)
    progress = Progress(
        profile_id=profile_id,
        first_index=cluster.next_index if profile_id == cluster.profile_id else 0,
        earlier_profile_id=earlier,
        own_from=cluster.next_index,
        spread=dict(Counter(n.placement.get("zone") or "" for n in nodes if not n.leaving)),
        turned_back="",
        ends_as=None,
        pause=None,
        checkpoints_passed=0,
        unproven=[],
        seen_to=cluster.next_index,
        works=False,
        failed=[],
        forgiven=0,
        last_failure="",
        stalled=0,
        counting_since=None,
    )
    if overtaken:
        for key in "earlier_profile_id", "own_from", "spread", "unproven", "seen_to":
            progress[key] = overtaken[key]
        if overtaken["profile_id"] != profile_id:  # then it only has to undo that one
            progress["first_index"] = 0
        if undone := overtaken.get("undone_profile_id"):
            progress["undone_profile_id"] = undone
    return progress


def begin(tx: Txn, action: Action, progress: Progress) -> None:
    """Makes a new action the cluster's rollout, in place of any that it has."""
    if tx.cluster.rollout_id:
        old = tx.db.require(Action, tx.cluster.rollout_id)
        if old.state.undoes:  # the way back must not lead to the profile that was being undone
            progress["undone_profile_id"] = progress["earlier_profile_id"]
            progress["earlier_profile_id"] = tx.cluster.profile_id = old.inputs["profile_id"]
        _supersede(tx, old, action, progress["profile_id"])
    replacing.begin(tx, action)
    action.state.own_from = progress["own_from"]
    action.state.rollout, tx.cluster.rollout_id = progress, action.id
    rollback.remember(tx, action)
    cluster_status.show(tx, action, ClusterStatus.UPDATING)


def _supersede(tx: Txn, old: Action, new: Action, profile_id: str) -> None:
    """Ends a rollout where it stands. The creations and drains that it has begun go on."""
    reason = f"Another rollout has overtaken it: action {new.id}."
    for child in actions.open_children(tx.db, old.id):
        if child.action == Kind.NODE_CHECK:
            machine.cancel(tx, child, reason)
    recreation.call_off(tx, old, profile_id, reason)
    if not old.verdict and old.fallback:
        old.state.superseded = True
        machine.judge(old, ActionStatus.CANCELLED, reason)
        machine.abort(tx, old)
    tx.defer(rollback.wake_all)
