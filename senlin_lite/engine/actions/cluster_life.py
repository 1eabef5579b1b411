"""A cluster's beginning and end."""

from senlin_lite.db import actions, clusters
from senlin_lite.engine import abandonment, batches, capacity, cluster_status, machine, reasons
from senlin_lite.engine.actions import bindings, children, drain, growth, large_removal
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import AT_REST, ActionStatus, ClusterStatus, Kind

OTHERS_SECONDS = 0.1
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


@step("cluster.delete")
def delete(tx: Txn, action: Action, *, force: bool) -> list[Step]:
    """Deletes the cluster. Removals under way finish at once, and other actions are cancelled."""
    reasons.note_sizes(action, capacity.size(tx), 0)
    cluster_status.show(tx, action, ClusterStatus.DELETING)
    for other in tx.db.get_many(Action, _others(tx, action)).values():
        if other.id in tx.planners:
            _stop_planner(tx, other, action.user)
        elif other.state.removes and other.action != Kind.CLUSTER_DELETE:
            for child in actions.open_children(tx.db, other.id, with_nodes=False):
                drain.hurry(tx, child, "the deletion of the cluster", action.user)
        else:
            machine.cancel(tx, other, DELETING, force=True)
    others_end = [batches.pace(), _await_others()]
    return [*others_end, _detach_all(force=force), _destroy_all(), _await_others(), _forget()]


def _stop_planner(tx: Txn, planner: Action, user: str) -> None:
    """Cancels a rollout or a repair, but lets its removals finish at once."""
    for child in actions.open_children(tx.db, planner.id):
        if child.state.capacity_taken is not None:
            drain.hurry(tx, child, "the deletion of the cluster", user)
        else:
            machine.cancel(tx, child, DELETING, force=True)
    machine.judge(planner, ActionStatus.CANCELLED, DELETING)
    machine.abort(tx, planner)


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
    return Wait(tx.now + OTHERS_SECONDS, again=True) if busy else None


@step("cluster.detach_all")
def _detach_all(tx: Txn, action: Action, *, force: bool) -> list[Step]:
    return [bindings.detach(policy_id=each.policy.id, force=force) for each in tx.attached[::-1]]


@step("cluster.destroy_all")
def _destroy_all(tx: Txn, action: Action) -> list[Step]:
    members = clusters.members(tx.db, tx.cluster.id, AT_REST)
    because, more = "Its cluster is being deleted.", []
    if action.inputs.get("abandon"):
        drain.destroy(tx, action, members, because)
    else:
        more = large_removal.begin(tx, action, members, RemovalTerms(), because, force=True)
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
    tx.db.remove(tx.cluster)
    return None


def _others(tx: Txn, action: Action) -> list[str]:
    return [each.id for each in actions.open_roots(tx.db, tx.cluster.id) if each.id != action.id]
