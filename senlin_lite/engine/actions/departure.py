"""A node that leaves by itself. The cluster's repair removes it, and then fills its place.

The removal begins in the request's own transaction. So no look can find the node dead and idle,
however soon its program exits, and nothing takes it for a failure.
"""

from senlin_lite.db import clusters
from senlin_lite.engine import capacity, gate, generations, machine, policy_checks
from senlin_lite.engine.actions import (
    children,
    drain,
    hooks,
    peers,
    recreation,
    removal,
    repair,
    rollout_turnover,
    stateful,
)
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, replacement, turnover
from senlin_lite.model.errors import ActionConflict, Condition, ServiceUnavailable
from senlin_lite.model.hook import EndReason, Result
from senlin_lite.model.records import Action, Node
from senlin_lite.model.replacement import Reason
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import Lifecycle

ASKED = "It was finished, and is replaced."
SHRANK = "It was finished, and wanted the cluster to shrink."
AT_MIN_SIZE = "It was finished, and is replaced, since the cluster is at its min_size."


def begin(tx: Txn, node: Node, *, shrink: bool) -> None:
    """Removes a member without a hook, or recreates one that is stateful.

    With ``shrink``, its place goes too, unless the cluster is at its ``min_size``.
    """
    if not policy_checks.removal_terms(tx, skip_broken=True).destroy:
        raise ActionConflict(
            "The node cannot leave, since its cluster's deletion policy destroys no node.",
            Condition.POLICY_OBJECTS,
        )
    cluster = tx.cluster
    if node.stateful and shrink:
        _require_dispensable(tx, node)
    elif node.action_id and _is_being_erased(tx.holder(node)):
        return
    action = repair.serve_departures(tx)
    shrunk = capacity.account(tx, cluster.desired_capacity - 1) if shrink else 0
    cluster.resized_by_nodes -= shrunk
    _note_lifetime(tx, node, replaced=not shrunk)
    holders = machine.holders(tx, node)
    # Or a node that answers each hook by leaving would never get the rollout's profile.
    for_rollout = any(each.state.for_rollout for each in holders)
    _cancel_other_work(tx, holders)
    because = SHRANK if shrunk else AT_MIN_SIZE if shrink else ASKED
    node.replacement, node.self_protected = replacement.request(Reason.DEPARTURE, because), False
    if node.stateful and not shrunk:
        profile_id = node.profile_id if stateful.keeps_profile(tx, node) else cluster.profile_id
        recreation.begin(tx, action, [(node, profile_id)], because, (), repair.attempt_of(action))
    else:
        removal.begin(tx, action, [node], RemovalTerms(), because, removal.NAMED)
    child = tx.holder(node)
    child.state.committed = node.leaving  # it has been told that it goes
    child.state.for_rollout = for_rollout
    child.state.reason = f"Node '{node.name}' asked to leave."


def end_waits(tx: Txn, node: Node) -> None:
    """Lets a victim go at once. Its removal has settled the cluster's size already."""
    action = tx.holder(node)
    if action.verdict:
        raise ServiceUnavailable("The node's removal is being called off. Try again shortly.")
    if action.state.committed or action.state.held_by_lease:
        return
    if node.stateful and node.lifecycle_state == Lifecycle.QUEUED:
        raise ActionConflict(
            "The node cannot leave before its turn, since stateful nodes go one at a time.",
            Condition.NODES_DRAINING,
        )
    node.self_protected = False
    hooks.end(tx, action, EndReason.COMPLETED, Result.CONTINUE, "ended, because its node has left")
    gate.force(action)
    drain.skip_waits(tx, action)


def _require_dispensable(tx: Txn, node: Node) -> None:
    """Raises a 409 unless a stateful cluster can shrink by this node now."""
    members = clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle))
    others = [n for n in members if n.id != node.id and not (n.leaving and n.departing)]
    if any(each.index > node.index for each in others):
        raise ActionConflict(
            "A stateful cluster shrinks from its highest index, which this node does not have. "
            "Without 'shrink', it gets a new server."
        )
    if availability.is_ready(node) and (unready := peers.first_unready(others)):
        raise ActionConflict(
            f"The node cannot leave for good while the others need it. {peers.in_words(unready)}",
            Condition.LOCKED,
        )


def _is_being_erased(holder: Action) -> bool:
    """Tells whether a stateful node is losing its server already, and will get another."""
    return (
        holder.state.must_finish
        and holder.action == Kind.NODE_RECREATE
        and not holder.state.renewed
    )


def _cancel_other_work(tx: Txn, holders: list[Action]) -> None:
    """Cancels what would wait for the node, or would fail because its program has ended."""
    for other in holders:
        if not other.verdict:
            children.excuse(other)
            other.state.gave_way = True
            machine.cancel(tx, other, "The node has asked to leave.", force=True)


def _note_lifetime(tx: Txn, node: Node, *, replaced: bool) -> None:
    cluster, lifetime = tx.cluster, tx.now - (node.created_at or tx.now)
    if not turnover.is_early(lifetime, busy=node.self_protected):
        cluster.early_leavers = None
        rollout_turnover.note_served(tx, node)
    elif replaced:
        profile_id = generations.newest_profile(tx)
        made_at = (node.created_at or tx.now) if node.stateful else node.init_at
        leaver, streak = turnover.Leaver(node.serial, made_at), cluster.early_leavers
        cluster.early_leavers = turnover.extend(
            streak, profile_id, leaver, cluster.next_index, tx.now
        )
