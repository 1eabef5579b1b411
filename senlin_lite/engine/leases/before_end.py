"""The before-end event: the notice to a cluster, and each node's snapshot or migration."""

from senlin_lite.engine import machine, reservations
from senlin_lite.engine.leases import notifications, timeline
from senlin_lite.engine.leases.timeline import BEFORE_END
from senlin_lite.engine.steps import Next, Wait, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.leases.records import (
    METHOD_OF,
    BeforeEnd,
    EventStatus,
    Lease,
    Reservation,
    Seat,
)
from senlin_lite.model.records import Action, Caller, Node
from senlin_lite.model.spec import MAX_INTEGER
from senlin_lite.model.status import ActionStatus, NodeStatus

BUSY_SECONDS = 0.5


def tell_cluster(tx: Txn, lease: Lease, reservation: Reservation) -> None:
    """Tells the locked cluster, once in each round, that its lease is about to end."""
    if lease.events[BEFORE_END] == EventStatus.IN_PROGRESS and tx.cluster.id not in lease.told:
        lease.told.append(tx.cluster.id)
        notifications.warn_cluster(tx, lease, reservation)


def tend(tx: Txn, lease: Lease, seats: list[Seat]) -> None:
    """Records the actions that have ended, and starts those that are owed, also to late nodes."""
    tx.db.get_many(Action, [seat.action_id for seat in seats if seat.action_id])
    out_of_time = lease.cutoff is not None and tx.now >= lease.cutoff
    for seat in seats:
        reservation = tx.db.require(Reservation, seat.reservation_id)
        if seat.action_id:
            _follow(tx, lease, seat, reservation, out_of_time)
        if seat.round < lease.round and not (seat.action_id or timeline.before_end_is_armed(lease)):
            if tx.db.require(Node, seat.id).status == NodeStatus.DELETING:
                continue
            seat.round = lease.round
            if reservation.before_end_action not in METHOD_OF:
                continue
            if out_of_time:
                timeline.degrade(tx, lease, f"It ended before node {seat.id} could be saved.")
            else:
                seat.action_id = _start(tx, lease, seat, reservation.before_end_action).id


def is_over(lease: Lease, seat: Seat) -> bool:
    """Tells whether the node has had its before-end action, or will get none."""
    return not (timeline.before_end_is_armed(lease) or seat.round < lease.round or seat.action_id)


def will_migrate(tx: Txn, lease: Lease, seat: Seat) -> bool:
    chosen = tx.db.require(Reservation, seat.reservation_id).before_end_action
    return chosen == BeforeEnd.MIGRATION and not is_over(lease, seat)


def _start(tx: Txn, lease: Lease, seat: Seat, chosen: str) -> Action:
    moves = chosen == BeforeEnd.MIGRATION
    node, report = tx.db.require(Node, seat.id), reservations.report(lease_id=lease.id)
    kind = Kind.NODE_MIGRATE if moves else Kind.NODE_SNAPSHOT
    plan = [_when_idle(moves=moves), report]
    action = machine.start(tx, Caller.of(lease), kind, node, plan, {"lease_id": lease.id})
    action.timeout = min(max(action.timeout, int(lease.end_date - tx.now)), MAX_INTEGER)
    machine.add_cleanups(action, report)
    return action


def _follow(tx: Txn, lease: Lease, seat: Seat, reservation: Reservation, out_of_time: bool) -> None:
    if action := tx.db.get(Action, str(seat.action_id)):  # else it was purged
        if not action.ended:
            if not out_of_time:
                return
            machine.fail(tx, action, "The lease ended first.")
        if image_id := action.outputs.get("image_id"):
            reservation.snapshots[seat.id] = image_id
        elif action.verdict == ActionStatus.FAILED or _left_unsaved(tx, seat, action):
            timeline.degrade(tx, lease, f"{action.action} of {seat.id}: {action.status_reason}")
    seat.action_id = None


def _left_unsaved(tx: Txn, seat: Seat, action: Action) -> bool:
    """Tells whether a node's action was cancelled, though the node stays and is owed no other."""
    node = tx.db.require(Node, seat.id)
    return bool(action.verdict and seat.round and not (node.leaving or node.released))


@step("lease.when_idle")
def _when_idle(tx: Txn, action: Action, *, moves: bool) -> Next:
    """Saves or moves the node once it is free. A snapshot lets the node drain meanwhile."""
    node = tx.db.get(Node, action.target)
    if not node or node.status == NodeStatus.DELETING or node.cluster_id != action.cluster_id:
        if seat := tx.db.get(Seat, action.target):
            seat.round = 0  # if it lives on, it is owed another
        machine.judge(action, ActionStatus.CANCELLED, "The node was removed, or changed clusters.")
        return None
    if node.action_id and (moves or not node.leaving):
        action.status_reason = "Waiting for another action on the node."
        return Wait(tx.now + BUSY_SECONDS, ActionStatus.READY, again=True)
    action.status_reason = ""
    if not moves:
        return [effect("snapshot"), _saved()] if node.physical_id else None
    machine.take(node, action)
    return [effect("migrate"), _moved()] if node.physical_id else [_moved()]


@step("lease.saved")
def _saved(tx: Txn, action: Action) -> None:
    action.outputs["image_id"] = action.state.result
    del action.state.result


@step("lease.moved")
def _moved(tx: Txn, action: Action) -> None:
    reservations.unseat(tx, tx.node(action))
