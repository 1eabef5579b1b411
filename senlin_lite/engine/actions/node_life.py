"""Creating and deleting a single node at a user's request."""

from senlin_lite.engine import (
    abandonment,
    capacity,
    cluster_status,
    machine,
    policy_checks,
    reasons,
    reservations,
)
from senlin_lite.engine.actions import (
    children,
    drain,
    growth,
    node_steps,
    policy_steps,
    removal,
    scaling,
)
from senlin_lite.engine.steps import Next, Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.sizing import Bounds, check_ceiling
from senlin_lite.model.status import ClusterStatus

GONE_SECONDS = 0.1


@step("node.create")
def create(tx: Txn, action: Action) -> list[Step]:
    """Makes a lone node at once, and a member when its cluster has admitted it."""
    if not action.cluster_id:
        reservations.seat(tx, [tx.node(action)])
        return growth.building(tx, action.user)
    machine.add_cleanups(action, node_steps.broken(), _turn_away())
    return [node_steps.await_turn(), policy_steps.survey(kind=Kind.NODE_CREATE), _admit()]


@step("node.admit")
def _admit(tx: Txn, action: Action) -> list[Step]:
    """Asks the bounds and the policies whether the cluster may have this node."""
    cluster, node = tx.cluster, tx.node(action)
    action.data["creation"] = {"count": 1}
    situation = policy_checks.situation(tx, Kind.NODE_CREATE, action.inputs, action.data)
    situation.size = capacity.size(tx)  # without this node, and those in line
    Bounds.of(cluster).check_change(situation.size, 1)
    check_ceiling(situation.size + 1, tx.conf.max_nodes_per_cluster)
    policy_checks.before(tx, situation, action.state)
    policy_checks.begun(tx, situation, action.state)
    plan = growth.building(tx, action.user)
    if placement := growth.placements(action.data, 1, [])[0]:
        node.data["placement"] = placement
    reservations.seat(tx, [node])
    capacity.account(tx, situation.size + 1)
    reasons.note_sizes(action, situation.size, situation.size + 1)
    machine.drop_cleanups(action, _turn_away)
    cluster_status.show(tx, action, ClusterStatus.RESIZING)
    return plan


@step("node.turn_away")
def _turn_away(tx: Txn, action: Action) -> list[Step] | None:
    """Leaves a node that was never admitted outside the cluster, unless a removal has it."""
    node = tx.db.get(Node, action.target)
    taken = not node or node.action_id != action.id or tx.cluster.status == ClusterStatus.DELETING
    return None if taken else [drain.orphan()]


@step("node.delete")
def delete(tx: Txn, action: Action, *, force: bool) -> list[Step]:
    """Deletes a node as a removal by name. If one is under way, force ends its waits."""
    node = tx.node(action)
    if node.leaving:
        drain.hurry(tx, tx.holder(node), "a forced delete", action.user)
        return [_await_gone()]
    if not node.cluster_id:
        removal.begin(tx, action, [node], RemovalTerms(), scaling.NAMED, removal.NAMED)
        return children.gather(tx, action)
    request = {"candidates": [node.id], "destroy": True, "force": force}
    return [*([] if force else [node_steps.await_turn()]), *scaling.plan(Kind.NODE_DELETE, request)]


@step("node.abandon")
def abandon(tx: Txn, action: Action) -> Next:
    """Deletes the node by force, and forgets it if that fails. No policy or bound can object."""
    action.state.removes = True
    if not (node := tx.db.get(Node, action.target)):
        return [_forget()]
    holder = tx.db.require(Action, node.action_id) if node.action_id else None
    abandonment.involve(tx, action, filter(None, [action, holder]))
    if holder and node.leaving:
        drain.hurry(tx, holder, "a forced delete", action.user)
        return Wait(tx.now + GONE_SECONDS, again=True)
    if node.cluster_id:
        action.timeout = tx.cluster.timeout
        cluster_status.show(tx, action, ClusterStatus.RESIZING)
        size, leaving = capacity.size(tx), capacity.taken_by(tx, [node])
        reasons.note_sizes(action, size, size - leaving)
        if leaving and policy_checks.removal_terms(tx, skip_broken=True).reduce_capacity:
            capacity.account(tx, size - leaving)
    removal.begin(tx, action, [node], RemovalTerms(), scaling.NAMED, removal.FORCED)
    return [*children.gather(tx, action), _forget()]


@step("node.forget")
def _forget(tx: Txn, action: Action) -> list[Step] | None:
    if node := tx.db.get(Node, action.target):
        if node.action_id:  # another action took it when its deletion had failed
            return [abandon()]
        abandonment.forget_nodes(tx, action, [node])
    abandonment.report(tx, action)
    return None


@step("node.await_gone")
def _await_gone(tx: Txn, action: Action) -> Next:
    """Waits for another action's removal of the node, and fails if that does."""
    action.state.removes = True
    if not (node := tx.db.get(Node, action.target)):
        return None
    if not node.leaving:
        raise ActionFailed(node.status_reason)
    return Wait(tx.now + GONE_SECONDS, again=True)
