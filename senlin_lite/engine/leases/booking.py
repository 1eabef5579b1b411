"""Taking hosts for a lease, and giving them back. Callers hold the latch on the hosts."""

from collections.abc import Collection, Mapping, Sequence

from senlin_lite.db import leases
from senlin_lite.engine.leases import timeline
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import Conflict
from senlin_lite.model.leases import allocation, dates
from senlin_lite.model.leases.records import Allocation, Host, Lease, LeaseStatus, Reservation


def book(
    tx: Txn,
    lease: Lease,
    reservations: Sequence[Reservation],
    kept: Mapping[str, int] | None = None,
) -> None:
    """Takes free hosts for the reservations. ``kept`` is how many each has already."""
    holders = allocation.allocate(reservations, _free(tx, lease), kept)
    for host_id, holder in holders.items():
        tx.db.add(Allocation(lease_id=lease.id, reservation_id=holder, host_id=host_id))
    tx.db.flush()


def rebook(
    tx: Txn, lease: Lease, changed: Sequence[Reservation], new_properties: Collection[str]
) -> None:
    """Gives back and takes hosts until the reservations have what their new terms ask for.

    Only those whose ids are in ``new_properties`` lose hosts that do not match. A host with a node
    on it is never given back, since the next lease would then share it with that node.
    """
    occupied, taken = leases.seats_by_host(tx.db, lease.id), _booked(tx, lease)
    held = {each.host_id: each for each in leases.allocations_of(tx.db, lease.id)}
    kept = {}
    for reservation in changed:
        own = leases.hosts_of(tx.db, lease.id, reservation.id)
        usable = [host for host in own if host.id not in taken]
        if reservation.id in new_properties:
            suitable = set(allocation.matching(reservation, usable))
            usable = [host for host in usable if host.id in suitable]
        staying = allocation.keep(reservation, usable, occupied)
        kept[reservation.id] = len(staying)
        for host in own:
            if host.id in occupied and host.id not in staying:
                raise _occupied(lease, reservation, host, taken)
            if host.id not in staying:
                tx.db.remove(held[host.id])
    tx.db.flush()
    book(tx, lease, changed, kept)
    if lease.status == LeaseStatus.ACTIVE:
        timeline.order_inspection(tx, lease)


def check_dates(tx: Txn, lease: Lease) -> None:
    """Refuses a period in which another lease has one of this lease's hosts."""
    taken = _booked(tx, lease)
    if any(host.id in taken for host in leases.hosts_of(tx.db, lease.id)):
        raise _overlap(lease)


def _free(tx: Txn, lease: Lease) -> list[Host]:
    taken = _booked(tx, lease) | {host.id for host in leases.hosts_of(tx.db, lease.id)}
    if lease.status == LeaseStatus.ACTIVE:
        # It is past its start, where a lease waits for the one before it to clear a host.
        taken |= {each.host_id for each in leases.bookings(tx.db) if each.end_date <= tx.now}
    return [host for host in leases.all_hosts(tx.db) if host.reservable and host.id not in taken]


def _booked(tx: Txn, lease: Lease) -> set[str]:
    return leases.booked_hosts(tx.db, max(lease.start_date, tx.now), lease.end_date, lease.id)


def _occupied(lease: Lease, reservation: Reservation, host: Host, taken: set[str]) -> Conflict:
    if host.id in taken:
        return _overlap(lease)
    return Conflict(
        f"Reservation '{reservation.id}' would lose the host '{host.hypervisor_hostname}', which "
        "has nodes on it. Delete those nodes first."
    )


def _overlap(lease: Lease) -> Conflict:
    return allocation.NotEnoughHostsAvailable(
        f"Another lease has one of its hosts between {dates.show(lease.start_date)} and "
        f"{dates.show(lease.end_date)}. Choose other dates."
    )
