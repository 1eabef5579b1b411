"""Existing nodes joining a cluster, by themselves or in place of others."""

import dataclasses

from senlin_lite.db import locks
from senlin_lite.engine import (
    capacity,
    cluster_status,
    identities,
    journal,
    machine,
    policy_checks,
    reasons,
    reservations,
)
from senlin_lite.engine.actions import (
    children,
    maintenance,
    node_steps,
    policy_steps,
    removal,
    restart,
)
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import ActionFailed, Condition, some
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.status import ClusterStatus, NodeStatus


def lock_newcomers(tx: Txn, node_ids: list[str]) -> list[Node]:
    """Locks and gives the nodes, each of which must be able to join the locked cluster."""
    found = locks.lock_many(tx.db, Node, node_ids)
    if missing := [each for each in node_ids if each not in found]:
        raise ActionFailed(
            f"Not found: node {some(missing)}.", Condition.REFERENCE_NOT_FOUND, field="nodes"
        )
    nodes, wanted = [found[each] for each in node_ids], tx.profile_type(tx.cluster)
    objections = {
        "Already a member of a cluster": lambda node: node.cluster_id,
        f"Not of the cluster's profile type, {wanted}": lambda node: (
            tx.profile_type(node) != wanted
        ),
        "Not ACTIVE": lambda node: node.status != NodeStatus.ACTIVE,
        "Busy with another action": lambda node: node.action_id,
        "Not in the cluster's project": lambda node: node.project != tx.cluster.project,
        "Not on the same reservation as the cluster": lambda node: reservations.misplaced(tx, node),
    }
    for words, applies in objections.items():
        if unfit := [node.id for node in nodes if applies(node)]:
            raise ActionFailed(f"{words}: node {some(unfit)}.", field="nodes")
    return nodes


@step("members.add")
def add(tx: Txn, action: Action, *, node_ids: list[str]) -> list[Step]:
    """Takes nodes into the cluster, and raises its capacity to match."""
    Bounds.of(tx.cluster).check_change(capacity.size_with_waiting(tx), len(node_ids))
    size = capacity.size(tx)
    capacity.account(tx, size + len(node_ids))
    reasons.note_sizes(action, size, size + len(node_ids))
    return _join_all(tx, action, node_ids)


@step("members.replace")
def replace(tx: Txn, action: Action, *, pairs: dict[str, str]) -> list[Step]:
    """Swaps members for other nodes. The new ones come first, so the cluster is never short."""
    size = capacity.size(tx)
    reasons.note_sizes(action, size, size)
    machine.add_cleanups(action, _recount())
    joining = _join_all(tx, action, [*pairs.values()], until_ready=True)
    return [*joining, _dismiss(node_ids=[*pairs]), _recount()]


@step("members.recount")
def _recount(tx: Txn, action: Action) -> None:
    """Raises the capacity if a replacement has left the cluster with more members."""
    capacity.cover_members(tx)


def _join_all(
    tx: Txn, action: Action, node_ids: list[str], *, until_ready: bool = False
) -> list[Step]:
    identities.enrol(tx, nodes := lock_newcomers(tx, node_ids))
    for node in nodes:
        node.updated_at = tx.now
        availability.note_start(node, tx.now, resumed=True)
        plan = [effect("join")] if tx.profile(node).implements("join") else []
        plan += [restart.await_signals(before_work=True)] if until_ready else []
        plan.append(policy_steps.tell(event="node_joined"))
        plan += [restart.await_signals(before_work=False)] if until_ready else []
        child = machine.spawn(tx, action, Kind.NODE_JOIN, node, plan)
        machine.add_cleanups(child, node_steps.broken(status=NodeStatus.WARNING))
    action.data.setdefault("creation", {})["nodes"] = node_ids
    tx.cluster.updated_at = tx.now
    cluster_status.show(tx, action, ClusterStatus.RESIZING)
    return children.gather(tx, action)


@step("members.dismiss")
def _dismiss(tx: Txn, action: Action, *, node_ids: list[str]) -> list[Step]:
    """Takes the replaced nodes out of the cluster. They live on."""
    found = tx.db.get_many(Node, node_ids).values()
    replaced = [node for node in found if node.cluster_id == tx.cluster.id and not node.leaving]
    terms = policy_checks.removal_terms(tx, skip_broken=True)
    if terms.hook and terms.maintenance is None and any(map(availability.may_run, replaced)):
        journal.warn(tx, action, maintenance.UNANNOUNCED)
    leaving = dataclasses.replace(terms if terms.maintenance else RemovalTerms(), destroy=False)
    more = removal.begin(tx, action, replaced, leaving, "Another node replaces it.")
    return [*more, *children.gather(tx, action)]
