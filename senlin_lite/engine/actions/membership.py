"""Existing nodes joining a cluster, by themselves or in place of others."""

from senlin_lite.db import clusters, locks
from senlin_lite.engine import cluster_status, machine, reservations
from senlin_lite.engine.actions import children, drain, growth, node_steps, policy_steps
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionFailed, some
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.status import ClusterStatus, Kind, NodeStatus


def lock_newcomers(tx: Txn, node_ids: list[str]) -> list[Node]:
    """The nodes, each of which must be able to join the locked cluster."""
    found = locks.lock_many(tx.db, Node, node_ids)
    if missing := [each for each in node_ids if each not in found]:
        raise ActionFailed(f"Not found: node {some(missing)}.")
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
            raise ActionFailed(f"{words}: node {some(unfit)}.")
    return nodes


@step("members.add")
def add(tx: Txn, action: Action, *, node_ids: list[str]) -> list[Step]:
    size, bounds = clusters.count_members(tx.db, tx.cluster.id), Bounds.of(tx.cluster)
    bounds.check_change(size, len(node_ids))
    plan = _join_all(tx, action, node_ids)
    tx.cluster.desired_capacity = bounds.clamp(size + len(node_ids))
    return plan


@step("members.replace")
def replace(tx: Txn, action: Action, *, pairs: dict[str, str]) -> list[Step]:
    """The new nodes come first, so that the cluster is never short."""
    return [*_join_all(tx, action, [*pairs.values()]), _dismiss(node_ids=[*pairs])]


def _join_all(tx: Txn, action: Action, node_ids: list[str]) -> list[Step]:
    for node in lock_newcomers(tx, node_ids):
        growth.enrol(tx, node)
        node.updated_at = tx.now
        plan = [effect("join")] if tx.profile(node).implements("join") else []
        plan.append(policy_steps.tell(event="node_joined"))
        child = machine.spawn(tx, action, Kind.NODE_JOIN, node, plan)
        child.fallback = [node_steps.broken(status=NodeStatus.WARNING)]
    action.data.setdefault("creation", {})["nodes"] = node_ids
    tx.cluster.updated_at = tx.now
    cluster_status.show(tx, action, ClusterStatus.RESIZING)
    return children.gather(tx, action)


@step("members.dismiss")
def _dismiss(tx: Txn, action: Action, *, node_ids: list[str]) -> list[Step]:
    replaced = [node for node in tx.db.get_many(Node, node_ids).values() if not node.leaving]
    drain.begin(tx, action, replaced, RemovalTerms(destroy=False))
    return children.gather(tx, action)
