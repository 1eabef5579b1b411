"""Creating, changing and deleting leases. A reply is the lease as the API shows it."""

from senlin_lite.db import leases, locks
from senlin_lite.engine.leasing import news, tenancy, timeline
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.leases import allocation, dates
from senlin_lite.model.errors import BadRequest, Conflict, ResourceNotFound
from senlin_lite.model.leases import (
    METHOD_OF,
    RESOURCE_TYPE,
    Allocation,
    BeforeEnd,
    EventStatus,
    Lease,
    LeaseStatus,
    Reservation,
)
from senlin_lite.model.records import Caller, Json

DATES = ("start_date", "end_date", "before_end_date")
# What decides a reservation's hosts, and so cannot change.
TERMS = ("min", "max", "hypervisor_properties", "resource_properties")


@request("lease.create")
def create(tx: Txn, caller: Caller, *, fields: Json) -> Json:
    given = _dates(tx, fields)
    start, end = given["start_date"], given["end_date"]
    hours = tx.conf[RESOURCE_TYPE].hours_before_end_lease
    before_end = given.get("before_end_date", max(start, end - hours * 3600) if hours else None)
    dates.check_not_past("start_date", start, tx.now)
    dates.check_order(start, before_end, end)
    if end <= tx.now:
        raise BadRequest(f"'end_date' must be in the future: it is {dates.show(tx.now)} in UTC.")
    lease = Lease(
        name=fields["name"],
        **caller.ownership,
        start_date=start,
        end_date=end,
        before_end_date=before_end,
        created_at=tx.now,
        since=tx.now,
        due_at=start,
    )
    reservations = [_reservation(tx, lease, *each) for each in enumerate(fields["reservations"])]
    leases.latch_hosts(tx.db)
    booked = _booked(tx, lease)
    free = [host for host in leases.all_hosts(tx.db) if host.reservable and host.id not in booked]
    holders = allocation.allocate(reservations, free)
    for record in lease, *reservations:
        tx.db.add(record)
    for host_id, holder in holders.items():
        tx.db.add(Allocation(lease_id=lease.id, reservation_id=holder, host_id=host_id))
    tx.db.flush()
    return _announce(tx, caller, lease, "create", "It is created.")


@request("lease.update")
def update(tx: Txn, caller: Caller, *, lease_id: str, fields: Json) -> Json:
    leases.latch_hosts(tx.db)
    lease = _lock(tx, lease_id)
    # A client may send back what it was shown.
    moved = {
        name: moment
        for name, moment in _dates(tx, fields).items()
        if dates.show(moment) != dates.show(getattr(lease, name))
    }
    if lease.ended and moved:
        raise _ended(lease)
    if moved:
        _move(tx, lease, moved, keeps_before_end="before_end_date" in fields)
    if _change_actions(tx, lease, fields.get("reservations", [])):
        lease.events[timeline.BEFORE_END] = EventStatus.UNDONE
    lease.name, lease.updated_at = fields.get("name", lease.name), tx.now
    return _announce(tx, caller, lease, "update", "It is updated.")


@request("lease.delete")
def delete(tx: Txn, caller: Caller, *, lease_id: str) -> None:
    """It ends now, with neither hooks nor a before-end action, and its hosts can be booked."""
    lease = _lock(tx, lease_id)
    news.publish(tx, lease, "delete", "It is deleted.")
    if lease.status == LeaseStatus.PENDING or not leases.hosts_of(tx.db, lease_id):
        tx.db.remove(lease)
        return
    if not lease.ended:
        timeline.end(tx, lease)
    lease.deleted, lease.cutoff, lease.end_date = True, tx.now, min(lease.end_date, tx.now)
    tenancy.nudge(tx, lease_id)


def _lock(tx: Txn, lease_id: str) -> Lease:
    """An event counts from when it is due, not from when an engine notices."""
    lease = locks.lock(tx.db, Lease, lease_id)
    if not lease or lease.deleted:
        raise ResourceNotFound.of("lease", lease_id)
    timeline.advance(tx, lease)
    return lease


def _announce(tx: Txn, caller: Caller, lease: Lease, verb: str, reason: str) -> Json:
    news.publish(tx, lease, verb, reason)
    timeline.advance(tx, lease)
    tenancy.nudge(tx, lease.id)
    return news.describe(tx, lease, caller.is_admin)


def _dates(tx: Txn, fields: Json) -> dict[str, float]:
    return {name: dates.parse(name, fields[name], tx.now) for name in DATES if name in fields}


def _booked(tx: Txn, lease: Lease) -> set[str]:
    return leases.booked_hosts(tx.db, max(lease.start_date, tx.now), lease.end_date, lease.id)


def _reservation(tx: Txn, lease: Lease, position: int, given: Json) -> Reservation:
    if given["min"] > given["max"]:
        raise BadRequest(f"'reservations[{position}].min' must not be above its 'max'.")
    return Reservation(
        lease_id=lease.id,
        position=position,
        before_end_action=_action(tx, lease, given.get("before_end_action", "")),
        **{name: given[name] for name in TERMS},
    )


def _action(tx: Txn, lease: Lease, asked: str) -> str:
    if asked in METHOD_OF and lease.before_end_date is None:
        raise BadRequest(f"'{asked}' needs a 'before_end_date': this cloud has no default for it.")
    return asked if asked in tuple(BeforeEnd) else str(tx.conf[RESOURCE_TYPE].before_end_action)


def _move(tx: Txn, lease: Lease, moved: dict[str, float], *, keeps_before_end: bool) -> None:
    if "start_date" in moved and lease.status != LeaseStatus.PENDING:
        raise Conflict(f"Lease '{lease.id}' has started, so it keeps its 'start_date'.")
    for name in moved.keys() - {"before_end_date"}:
        dates.check_not_past(name, moved[name], tx.now)
    start, end = moved.get("start_date", lease.start_date), moved.get("end_date", lease.end_date)
    before_end = moved.get("before_end_date", lease.before_end_date)
    if before_end is not None and not keeps_before_end:
        before_end = min(max(start, before_end + (end - lease.end_date)), end)
    dates.check_order(start, before_end, end)
    if (before_end, end) != (lease.before_end_date, lease.end_date):
        lease.events[timeline.BEFORE_END] = EventStatus.UNDONE
    lease.start_date, lease.before_end_date, lease.end_date = start, before_end, end
    booked = _booked(tx, lease)
    if any(host.id in booked for host in leases.hosts_of(tx.db, lease.id)):
        raise allocation.NotEnoughHostsAvailable(
            f"Another lease has one of its hosts between {dates.show(start)} and "
            f"{dates.show(end)}. Choose other dates."
        )


def _change_actions(tx: Txn, lease: Lease, changes: list[Json]) -> bool:
    """Whether any action has changed. A reservation is named by its id, or else by its position."""
    own, changed = leases.reservations_of(tx.db, lease.id), False
    for position, given in enumerate(changes):
        named = (
            r for r in own if (r.id == given["id"] if "id" in given else r.position == position)
        )
        if not (reservation := next(named, None)):
            raise BadRequest(f"'reservations[{position}]' is none of this lease's: give its 'id'.")
        for name in TERMS:
            if given.get(name, getattr(reservation, name)) != getattr(reservation, name):
                raise BadRequest(f"A reservation's '{name}' cannot change. Create another lease.")
        asked = given.get("before_end_action", reservation.before_end_action)
        if asked != reservation.before_end_action:
            changed |= _change_action(tx, lease, reservation, _action(tx, lease, asked))
    return changed


def _change_action(tx: Txn, lease: Lease, reservation: Reservation, action: str) -> bool:
    if action == reservation.before_end_action:
        return False
    if lease.ended:
        raise _ended(lease)
    for cluster, its in tenancy.tied_clusters(tx, lease):
        if its is reservation:
            tenancy.check_able(tx, cluster, action)
    reservation.before_end_action = action
    return True


def _ended(lease: Lease) -> Conflict:
    return Conflict(f"Lease '{lease.id}' has ended, so only its 'name' can change.")
