"""Queries about hosts and leases."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db import locks
from senlin_lite.db.tables.core import clusters, nodes
from senlin_lite.db.tables.leases import allocations, hosts, leases, reservations, seats
from senlin_lite.db.unit import Reader, Unit, chunks, select
from senlin_lite.model.leases.records import Allocation, Host, Lease, LeaseStatus, Reservation, Seat
from senlin_lite.model.records import Cluster

_BOOKED = allocations.join(leases)
_SOONEST = (
    sa.select(leases.c.id, leases.c.due_at)
    .where(leases.c.due_at.is_not(None))
    .order_by(leases.c.due_at)
    .limit(100)
)


class Booking(NamedTuple):
    """An allocation of a host, with the period of its lease."""

    host_id: str
    reservation_id: str
    lease_id: str
    start_date: float
    end_date: float


def latch_hosts(db: Unit) -> None:
    """Takes the lock that every transaction needs in order to book hosts or change them.

    Take it before the lock on a lease.
    """
    locks.latch(db, "hosts")


def all_hosts(db: Reader, *, deleted_too: bool = False) -> list[Host]:
    found = sorted(db.records(Host, select(Host)), key=lambda host: int(host.id))
    return [host for host in found if deleted_too or not host.deleted]


def hosts_of(db: Reader, lease_id: str, reservation_id: str | None = None) -> list[Host]:
    """Gives the hosts that are booked for a lease, or for just one of its reservations."""
    statement = select(Host).join(allocations).where(allocations.c.lease_id == lease_id)
    if reservation_id:
        statement = statement.where(allocations.c.reservation_id == reservation_id)
    return db.records(Host, statement.order_by(hosts.c.hypervisor_hostname))


def allocations_of(db: Reader, lease_id: str) -> list[Allocation]:
    return db.records(Allocation, select(Allocation).where(allocations.c.lease_id == lease_id))


def bookings(db: Reader) -> list[Booking]:
    """Gives the bookings of all leases that are not over yet, the earliest start first."""
    columns = *allocations.c["host_id", "reservation_id", "lease_id"], leases.c.start_date
    statement = sa.select(*columns, leases.c.end_date).select_from(_BOOKED)
    return [Booking(*row) for row in db.execute(statement.order_by(leases.c.start_date)).all()]


def booked_hosts(db: Reader, start: float, end: float, but_for: str) -> set[str]:
    """Gives the ids of the hosts that are booked at some time in this period.

    The bookings of the lease with the id ``but_for`` do not count.
    """
    overlaps = leases.c.start_date < end, leases.c.end_date > start, leases.c.id != but_for
    statement = sa.select(allocations.c.host_id).select_from(_BOOKED).where(*overlaps)
    return set(db.execute(statement).scalars())


def awaits_predecessor(db: Reader, lease: Lease, now: float) -> bool:
    """Tells whether an earlier lease has ended but has yet to clear one of this lease's hosts.

    An earlier lease in ``ERROR`` is not waited for.
    """
    own = allocations.alias()
    statement = sa.select(allocations.c.id).select_from(_BOOKED)
    earlier = statement.where(
        allocations.c.host_id.in_(sa.select(own.c.host_id).where(own.c.lease_id == lease.id)),
        leases.c.end_date <= now,
        leases.c.end_date < lease.end_date,
        leases.c.status != LeaseStatus.ERROR,
    )
    return db.execute(earlier.limit(1)).first() is not None


def starting(db: Reader) -> list[str]:
    """Gives the ids of the leases that wait for an earlier lease to clear their hosts."""
    statement = sa.select(leases.c.id).select_from(_BOOKED).distinct()
    return sorted(db.execute(statement.where(leases.c.status == LeaseStatus.STARTING)).scalars())


def free_hosts(db: Unit, lease_id: str) -> None:
    """Deletes a lease's allocations, so that its hosts are no longer booked."""
    db.execute(allocations.delete().where(allocations.c.lease_id == lease_id))


def reservations_of(db: Reader, lease_id: str) -> list[Reservation]:
    return reservations_by_lease(db, [lease_id])[lease_id]


def reservations_by_lease(db: Reader, lease_ids: Collection[str]) -> dict[str, list[Reservation]]:
    grouped = defaultdict(list)
    for some in chunks(lease_ids):
        statement = select(Reservation).where(reservations.c.lease_id.in_(some))
        for each in db.records(Reservation, statement.order_by(reservations.c.position)):
            grouped[each.lease_id].append(each)
    return grouped


def lock_lease_of(db: Unit, reservation_id: str) -> Lease | None:
    """Locks and gives the lease that a reservation belongs to, or None if there is none."""
    owner = sa.select(reservations.c.lease_id).where(reservations.c.id == reservation_id)
    lease_id = db.execute(owner).scalar()
    return locks.lock(db, Lease, lease_id) if lease_id else None


def soonest(db: Reader) -> dict[str, float]:
    """Gives the ``due_at`` of the 100 leases that are due first, by id and in that order."""
    return {row.id: row.due_at for row in db.execute(_SOONEST)}


def clusters_in(db: Reader, project: str) -> list[Cluster]:
    return db.records(Cluster, select(Cluster).where(clusters.c.project == project))


def scopes(db: Reader, lease_id: str) -> list[tuple[str | None, str]]:
    """Lists what must be locked to reach all of a lease's nodes.

    That is ``(cluster_id, "")`` for each of their clusters, and ``(None, node_id)`` for each node
    that is in no cluster.
    """
    lone = sa.case((nodes.c.cluster_id.is_(None), nodes.c.id), else_="")
    statement = sa.select(nodes.c.cluster_id, lone).join(seats).where(seats.c.lease_id == lease_id)
    return [(cluster_id, node_id) for cluster_id, node_id in db.execute(statement.distinct()).all()]


def seats_in(db: Reader, lease_id: str, cluster_id: str | None, node_id: str) -> list[Seat]:
    """Gives a lease's seats in one of its ``scopes``: a cluster, or else a node that is in none."""
    statement = select(Seat).join(nodes).where(seats.c.lease_id == lease_id)
    if not cluster_id:
        statement = statement.where(nodes.c.id == node_id)
    statement = statement.where(nodes.c.cluster_id == cluster_id)
    return db.records(Seat, statement.order_by(nodes.c.index))


def leases_of_cluster(db: Reader, cluster_id: str) -> list[str]:
    """Gives the ids of the leases on whose hosts the cluster has nodes."""
    statement = sa.select(seats.c.lease_id).join(nodes).where(nodes.c.cluster_id == cluster_id)
    return sorted(db.execute(statement.distinct()).scalars())


def seats_by_host(db: Reader, lease_id: str) -> dict[str, int]:
    """Counts a lease's nodes on each of its hosts, by the host's id."""
    statement = sa.select(seats.c.host_id, sa.func.count()).where(seats.c.lease_id == lease_id)
    return {row[0]: row[1] for row in db.execute(statement.group_by(seats.c.host_id))}


def has_unprepared(db: Reader, lease: Lease) -> bool:
    """Tells whether any node of the lease has yet to begin or finish its before-end action."""
    unprepared = (seats.c.round < lease.round) | seats.c.action_id.is_not(None)
    statement = sa.select(seats.c.id).where(seats.c.lease_id == lease.id, unprepared)
    return db.execute(statement.limit(1)).first() is not None
