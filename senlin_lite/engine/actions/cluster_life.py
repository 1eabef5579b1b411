"""A cluster's beginning and end."""

import dataclasses

from senlin_lite.db import actions, clusters, retained
from senlin_lite.engine import (
    abandonment,
    batches,
    capacity,
    cluster_status,
    identities,
    machine,
    policy_checks,
    reasons,
)
from senlin_lite.engine.actions import bindings, children, drain, growth, removal
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed, some
from senlin_lite.model.records import Action, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.stateful import OnRemoval
from senlin_lite.model.status import AT_REST, LEAVING, ActionStatus, ClusterStatus, Lifecycle

OTHERS_SECONDS, DRAINS_SECONDS = 0.1, 1
BECAUSE = "Its cluster is being deleted."
DELETING = "The cluster is being deleted."


@step("cluster.create")
def create(tx: Txn, action: Action) -> list[Step]:
    """Makes a new cluster's first nodes."""
    cluster_status.show(tx, action, ClusterStatus.CREATING)
    reasons.note_sizes(action, 0, tx.cluster.desired_capacity)
    if (limit := action.state.node_limit) is not False:  # others may have used it up meanwhile
        growth.check_quota(tx, tx.cluster.desired_capacity, limit, reclaims=False)
    more = growth.begin(tx, action, tx.cluster.desired_capacity)
    return [*more, *children.gather(tx, action), _created()]


@step("cluster.created")
def _created(tx: Txn, action: Action) -> None:
    tx.cluster.created_at = tx.now


def asks_nodes(tx: Txn, *, always: bool = False) -> RemovalTerms | None:
    """Gives the terms on which an unforced deletion drains the cluster, if it does.

    With ``always``, it does so under every version of the deletion policy.
    """
    terms = policy_checks.removal_terms(tx, skip_broken=True)
    asks = (always or terms.on_cluster_deletion) and terms.notice
    return dataclasses.replace(terms, destroy=True) if asks else None


@step("cluster.delete")
def delete(tx: Txn, action: Action, *, force: bool) -> list[Step]:
    """Deletes the cluster, and cancels its other actions but for removals.

    Those finish at once, unless the cluster's nodes are to be asked.
    """
    reasons.note_sizes(action, capacity.size(tx), 0)
    cluster_status.show(tx, action, ClusterStatus.DELETING)
    asks = not force and asks_nodes(tx, always="drain" in action.inputs)
    for other in tx.db.get_many(Action, _others(tx, action)).values():
        _make_way(tx, other, hurried_by=None if asks else action.user)
    first = [
        batches.pace(),
        *([_drain_all(), machine.await_lock()] if asks else []),
        _await_others(),
    ]
    return [*first, _detach_all(force=force), _destroy_all(force=force), _await_others(), _forget()]


def _make_way(tx: Txn, other: Action, hurried_by: str | None) -> None:
    """Cancels another action, but lets the removals that it has begun end."""
    overtaken = other.action == Kind.CLUSTER_DELETE
    for child in actions.open_children(tx.db, other.id, with_nodes=False):
        if not child.state.is_victim or (overtaken and child.state.committed):
            machine.cancel(tx, child, DELETING, force=True)
        elif hurried_by:
            drain.hurry(tx, child, "the deletion of the cluster", hurried_by)
    is_planner = other.id in tx.planners
    if is_planner or (not other.verdict and (overtaken or not other.state.removes)):
        machine.judge(other, ActionStatus.CANCELLED, DELETING)
        machine.abort(tx, other)


@step("cluster.drain_all")
def _drain_all(tx: Txn, action: Action) -> list[Step] | Wait | None:
    """Removes every member on the deletion policy's terms, with the policies still attached."""
    if kept := action.outputs.get("nodes_kept"):
        raise ActionFailed(
            f"The cluster is kept, since these nodes stay: {some(kept)}. Delete it with force, "
            "which on the command line is --force-delete."
        )
    if not (terms := asks_nodes(tx, always="drain" in action.inputs)):
        return None
    if members := clusters.members(tx.db, tx.cluster.id, AT_REST):
        more = removal.begin(tx, action, members, terms, BECAUSE, removal.THOROUGH)
        return [*more, *children.gather(tx, action), _drain_all()]
    if clusters.any_member(tx.db, tx.cluster.id, LEAVING):  # another removal's may yet stay
        action.lock = None
        action.status_reason = "Waiting for the nodes that were already draining."
        return Wait(tx.now + DRAINS_SECONDS, again=True)
    return None


@step("cluster.abandon")
def abandon(tx: Txn, action: Action) -> list[Step]:
    """Deletes the cluster by force, and forgets whatever cannot be deleted."""
    abandonment.involve(tx, action, [action, *tx.db.get_many(Action, _others(tx, action)).values()])
    return [delete(force=True)]


@step("cluster.await_others")
def _await_others(tx: Txn, action: Action) -> Wait | None:
    def is_other(each: Action) -> bool:
        is_open_root = not each.parent_id and each.end_time is None
        return is_open_root and each.cluster_id == action.cluster_id and each.id != action.id

    busy = tx.db.any_loaded(Action, is_other) or _others(tx, action)
    # A removal can outlive a cancelled repair or rollout.
    if busy or clusters.any_member(tx.db, tx.cluster.id, LEAVING):
        return Wait(tx.now + OTHERS_SECONDS, again=True)
    return None


@step("cluster.detach_all")
def _detach_all(tx: Txn, action: Action, *, force: bool) -> list[Step]:
    if (terms := policy_checks.state_terms(tx)) and terms.on_removal == OnRemoval.DELETE:
        for kept in retained.of_cluster(tx.db, tx.cluster.id):  # they go as the members do
            node = identities.stand_in(tx, kept)
            node.cluster_id, node.index = tx.cluster.id, kept.index
            node.lifecycle_state = Lifecycle.RELEASED
    # If the deletion fails, the nodes that are left must still be stateful.
    others = [each for each in tx.attached[::-1] if not each.plugin.state_terms()]
    return [bindings.detach(policy_id=each.policy.id, force=force) for each in others]


@step("cluster.destroy_all")
def _destroy_all(tx: Txn, action: Action, *, force: bool = True) -> list[Step]:
    members = clusters.members(tx.db, tx.cluster.id, AT_REST)
    manner = removal.FORCED if force else removal.THOROUGH
    more = removal.begin(tx, action, members, RemovalTerms(), BECAUSE, manner)
    return [*more, *children.gather(tx, action)]


@step("cluster.forget")
def _forget(tx: Txn, action: Action) -> list[Step] | None:
    """Removes the record of the cluster, once it has no members."""
    if action.inputs.get("abandon"):
        abandonment.forget_nodes(tx, action, clusters.members(tx.db, tx.cluster.id, AT_REST))
        abandonment.report(tx, action)
    elif clusters.count_members(tx.db, tx.cluster.id, AT_REST):
        # A forced node delete of its own has failed meanwhile, and left that node behind.
        return [_destroy_all(), _await_others(), _forget()]
    identities.forget_names(tx)
    for each in tx.attached:
        tx.db.remove(each.binding)
    tx.db.remove(tx.cluster)
    return None


def _others(tx: Txn, action: Action) -> list[str]:
    return [each.id for each in actions.open_roots(tx.db, tx.cluster.id) if each.id != action.id]
