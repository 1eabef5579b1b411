"""Creating, changing and deleting leases. A reply is the lease as the API shows it."""

from senlin_lite.db import leases, locks
from senlin_lite.engine import quotas, reservations
from senlin_lite.engine.leases import booking, notifications, timeline
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import BadRequest, Conflict, ResourceNotFound
from senlin_lite.model.leases import dates
from senlin_lite.model.leases.records import (
    METHOD_OF,
    PROPERTY_FIELDS,
    RESOURCE_TYPE,
    BeforeEnd,
    EventStatus,
    Lease,
    LeaseStatus,
    Reservation,
)
from senlin_lite.model.records import Caller, Json

DATES = ("start_date", "end_date", "before_end_date")
TERMS = ("min", "max", *PROPERTY_FIELDS)  # what decides a reservation's hosts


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
    quotas.admit(tx, Lease, caller.project)
    leases.latch_hosts(tx.db)
    for record in lease, *reservations:
        tx.db.add(record)
    booking.book(tx, lease, reservations)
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
    changes = _named(tx, lease, fields.get("reservations", []))
    _change_terms(tx, lease, changes)
    if moved:
        booking.check_dates(tx, lease)
    for reservation, given in changes:
        _change_action(tx, lease, reservation, given)
    lease.name, lease.updated_at = fields.get("name", lease.name), tx.now
    return _announce(tx, caller, lease, "update", "It is updated.")


@request("lease.delete")
def delete(tx: Txn, caller: Caller, *, lease_id: str) -> None:
    """Ends a lease now, with neither hooks nor a before-end action, and frees its hosts."""
    lease = _lock(tx, lease_id)
    notifications.publish(tx, lease, "delete", "It is deleted.")
    if lease.status == LeaseStatus.PENDING or not leases.hosts_of(tx.db, lease_id):
        tx.db.remove(lease)
        return
    if not lease.ended:
        timeline.end(tx, lease)
    lease.deleted, lease.cutoff, lease.end_date = True, tx.now, min(lease.end_date, tx.now)
    reservations.nudge(tx, lease_id)


def _lock(tx: Txn, lease_id: str) -> Lease:
    """Locks a lease, and begins its events that are due, even if no engine has noticed them."""
    lease = locks.lock(tx.db, Lease, lease_id)
    if not lease or lease.deleted:
        raise ResourceNotFound.of("lease", lease_id)
    timeline.advance(tx, lease)
    return lease


def _announce(
    tx: Txn, caller: Caller, lease: Lease, verb: notifications.LeaseEvent, reason: str
) -> Json:
    notifications.publish(tx, lease, verb, reason)
    timeline.advance(tx, lease)
    reservations.nudge(tx, lease.id)
    return notifications.describe(tx, lease, caller.is_admin)


def _dates(tx: Txn, fields: Json) -> dict[str, float]:
    return {name: dates.parse(name, fields[name], tx.now) for name in DATES if name in fields}


def _reservation(tx: Txn, lease: Lease, position: int, given: Json) -> Reservation:
    _check_range(position, given)
    return Reservation(
        lease_id=lease.id,
        position=position,
        before_end_action=_action(tx, lease, given.get("before_end_action", "")),
        **{name: given[name] for name in TERMS},
    )


def _check_range(position: int, terms: Json) -> None:
    if terms["min"] > terms["max"]:
        raise BadRequest(
            f"'reservations[{position}].min' ({terms['min']}) must not be above its 'max' "
            f"({terms['max']})."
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


def _named(tx: Txn, lease: Lease, changes: list[Json]) -> list[tuple[Reservation, Json]]:
    """Pairs each change with its reservation, which it names by its id or else by its position."""
    own, pairs = leases.reservations_of(tx.db, lease.id), []
    for position, given in enumerate(changes):
        named = (
            r for r in own if (r.id == given["id"] if "id" in given else r.position == position)
        )
        if not (reservation := next(named, None)):
            raise BadRequest(f"'reservations[{position}]' is none of this lease's: give its 'id'.")
        pairs.append((reservation, given))
    return pairs


def _change_terms(tx: Txn, lease: Lease, changes: list[tuple[Reservation, Json]]) -> None:
    changed, new_properties = {}, set()
    for position, (reservation, given) in enumerate(changes):
        terms = vars(reservation)
        if not (new := {k: given[k] for k in TERMS if given.get(k, terms[k]) != terms[k]}):
            continue
        if lease.ended:
            raise _ended(lease)
        _check_range(position, terms | new)
        terms.update(new)
        changed[reservation.id] = reservation
        if new.keys() & set(PROPERTY_FIELDS):
            new_properties.add(reservation.id)
    if changed:
        booking.rebook(tx, lease, list(changed.values()), new_properties)


def _change_action(tx: Txn, lease: Lease, reservation: Reservation, given: Json) -> None:
    """Sets the before-end action. A new one makes the before-end event happen again."""
    current = reservation.before_end_action
    asked = given.get("before_end_action", current)
    if asked == current or (action := _action(tx, lease, asked)) == current:
        return
    if lease.ended:
        raise _ended(lease)
    for cluster, its in reservations.tied_clusters(tx, lease):
        if its is reservation:
            reservations.check_able(tx, cluster, action)
    reservation.before_end_action = action
    lease.events[timeline.BEFORE_END] = EventStatus.UNDONE


def _ended(lease: Lease) -> Conflict:
    return Conflict(f"Lease '{lease.id}' has ended, so only its 'name' can change.")
