"""A lease's statuses and events. Everything here needs the lease's lock, and takes no cluster's."""

from senlin_lite.db import leases
from senlin_lite.engine import reservations
from senlin_lite.engine.leases import notifications
from senlin_lite.engine.txn import Txn
from senlin_lite.model.leases.records import (
    RESOURCE_TYPE,
    EventStatus,
    EventType,
    Lease,
    LeaseStatus,
)
from senlin_lite.model.status import Level
from senlin_lite.model.times import iso

START, BEFORE_END, END = EventType
# If an end is noticed this much later, no engine was running.
OUTAGE_SECONDS = 5


def advance(tx: Txn, lease: Lease) -> None:
    """Begins the events that are due, in their order."""
    if lease.status == LeaseStatus.PENDING and tx.now >= lease.start_date:
        _move(tx, lease, LeaseStatus.STARTING, START, EventStatus.IN_PROGRESS)
    if lease.status == LeaseStatus.STARTING:
        _start(tx, lease)
    if lease.status != LeaseStatus.ACTIVE:
        return
    if begins := before_end_is_armed(lease) and tx.now >= lease.schedule[BEFORE_END]:
        lease.round, lease.told, lease.degraded = lease.round + 1, [], False
        _move(tx, lease, LeaseStatus.ACTIVE, BEFORE_END, EventStatus.IN_PROGRESS)
        notifications.publish(
            tx, lease, "event.before_end_lease", f"It ends at {iso(lease.end_date)}."
        )
    if tx.now >= lease.end_date:
        window = lease.end_date - lease.schedule.get(BEFORE_END, lease.end_date)
        missed = begins or tx.now > lease.end_date + OUTAGE_SECONDS
        end(tx, lease, min(window, tx.conf[RESOURCE_TYPE].catch_up_seconds) if missed else 0)


def end(tx: Txn, lease: Lease, catch_up: float = 0) -> None:
    lease.cutoff = tx.now + catch_up
    _move(tx, lease, LeaseStatus.TERMINATING, END, EventStatus.IN_PROGRESS)


def before_end_is_armed(lease: Lease) -> bool:
    return BEFORE_END in lease.schedule and lease.events[BEFORE_END] == EventStatus.UNDONE


def degrade(tx: Txn, lease: Lease, reason: str) -> None:
    """Marks the lease as degraded. Only the first failure makes an event of the lease's."""
    if not lease.degraded:
        lease.degraded = True
        notifications.publish(tx, lease, "degraded", reason, Level.ERROR)


def fail(tx: Txn, lease: Lease, reason: str) -> None:
    if lease.status != LeaseStatus.ERROR:
        _move(tx, lease, LeaseStatus.ERROR, END, EventStatus.ERROR)
        notifications.publish(tx, lease, "error", reason, Level.ERROR)
        tx.defer(_hand_over)


def conclude(tx: Txn, lease: Lease, moments: list[float]) -> None:
    """Ends a look at a lease, and sets the next. Its clusters have asked for these moments."""
    if lease.events[BEFORE_END] == EventStatus.IN_PROGRESS:
        if leases.has_unprepared(tx.db, lease):
            moments = [*moments, soon(tx, lease.schedule[BEFORE_END])]
        else:
            lease.events[BEFORE_END] = EventStatus.ERROR if lease.degraded else EventStatus.DONE
    clearing = lease.status in (LeaseStatus.TERMINATING, LeaseStatus.ERROR)
    if clearing and not leases.seats_by_host(tx.db, lease.id):
        _terminate(tx, lease)
    if lease.status == LeaseStatus.TERMINATED and lease.deleted and not lease.to_inspect:
        tx.db.remove(lease)
    lease.due_at = min([*moments, *_deadlines(tx, lease)], default=None)


def order_inspection(tx: Txn, lease: Lease) -> None:
    """Has the lease's hosts searched for servers that are not ours."""
    lease.to_inspect = [h.service_name for h in leases.hosts_of(tx.db, lease.id) if h.service_name]


def soon(tx: Txn, since: float) -> float:
    """Gives the time to check again on something that sends no news. The pause grows with age."""
    return tx.now + min(max((tx.now - since) / 2, 0.5), 30)


def _deadlines(tx: Txn, lease: Lease) -> list[float]:
    if lease.status == LeaseStatus.PENDING:
        return [lease.start_date]
    if lease.status == LeaseStatus.STARTING:
        return [_latest_start(tx, lease), soon(tx, lease.since)]
    found = [soon(tx, lease.since)] if lease.to_inspect else []
    if lease.status == LeaseStatus.ACTIVE:
        return [*found, lease.schedule[BEFORE_END if before_end_is_armed(lease) else END]]
    return found if lease.status == LeaseStatus.TERMINATED else [soon(tx, lease.since)]


def _start(tx: Txn, lease: Lease) -> None:
    reason, level = "It has started.", Level.INFO
    if leases.awaits_predecessor(tx.db, lease, tx.now):
        if tx.now < _latest_start(tx, lease):
            return
        reason, level = "It has started, with nodes of the lease before still there.", Level.WARN
    _move(tx, lease, LeaseStatus.ACTIVE, START, EventStatus.DONE)
    order_inspection(tx, lease)
    notifications.publish(tx, lease, "event.start_lease", reason, level)


def _latest_start(tx: Txn, lease: Lease) -> float:
    return float(min(lease.since + tx.conf[RESOURCE_TYPE].handover_seconds, lease.end_date))


def _hand_over(tx: Txn) -> None:
    for lease_id in leases.starting(tx.db):
        reservations.nudge(tx, lease_id)


def _terminate(tx: Txn, lease: Lease) -> None:
    _move(tx, lease, LeaseStatus.TERMINATED, END, EventStatus.DONE)
    order_inspection(tx, lease)
    leases.free_hosts(tx.db, lease.id)
    tx.defer(_hand_over)
    notifications.publish(tx, lease, "event.end_lease", "It has ended, and its nodes are gone.")


def _move(tx: Txn, lease: Lease, status: LeaseStatus, event: EventType, to: EventStatus) -> None:
    lease.status, lease.events[event] = status, to
    lease.since = lease.updated_at = tx.now
    reservations.nudge(tx, lease.id)
