"""Choosing hosts for a lease's reservations, and among those, a host for each node."""

from collections.abc import Collection, Mapping, Sequence

from senlin_lite.model.errors import Conflict
from senlin_lite.model.leases import properties
from senlin_lite.model.leases.records import PROPERTY_FIELDS, Host, Reservation


class NotEnoughHostsAvailable(Conflict):
    pass


def allocate(
    reservations: Sequence[Reservation],
    free: Sequence[Host],
    kept: Mapping[str, int] | None = None,
) -> dict[str, str]:
    """Shares out the free hosts, and gives the reservation for each that is taken, by their ids.

    All get their ``min`` before any gets more. ``kept`` is how many hosts each has already.
    """
    suitable = {each.id: matching(each, free) for each in reservations}
    has = {each.id: (kept or {}).get(each.id, 0) for each in reservations}
    holder: dict[str, str] = {}

    def take_one(wanting: str, asked: set[str]) -> bool:
        """An unused host, or else one whose holder can make do with another."""
        asked.add(wanting)
        for host in sorted(suitable[wanting], key=holder.__contains__):
            if host not in holder or (holder[host] not in asked and take_one(holder[host], asked)):
                holder[host] = wanting
                return True
        return False

    for each in reservations:
        for found in range(has[each.id], each.min):
            if not take_one(each.id, set()):
                raise NotEnoughHostsAvailable(
                    f"'reservations[{each.position}]' needs {each.min} matching hosts, and "
                    f"{found} are free for the whole period. Ask for fewer, or for other dates."
                )
    for each in reservations:
        unused = [host for host in suitable[each.id] if host not in holder]
        holder.update(dict.fromkeys(unused[: each.max - max(each.min, has[each.id])], each.id))
    return holder


def keep(reservation: Reservation, usable: Sequence[Host], occupied: Collection[str]) -> set[str]:
    """Chooses up to ``max`` of a reservation's hosts: those with nodes, then reservable ones."""
    ranked = sorted(usable, key=lambda host: (host.id not in occupied, not host.reservable))
    return {host.id for host in ranked[: reservation.max]}


def least_loaded(hosts: Sequence[Host], nodes_on: dict[str, int], zone: str | None) -> Host:
    """In nodes per CPU; and in the zone, if any of the hosts is."""
    nearby = [host for host in hosts if host.availability_zone == zone] or hosts
    return min(nearby, key=lambda host: (nodes_on.get(host.id, 0) + 1) / max(host.vcpus, 1))


def matching(reservation: Reservation, hosts: Sequence[Host]) -> list[str]:
    """Gives the ids of the hosts that have the properties that the reservation asks for."""
    conditions = [
        condition
        for name in PROPERTY_FIELDS
        for condition in properties.parse(name, getattr(reservation, name))
    ]
    described = {host.id: host.properties for host in hosts}
    return [key for key, own in described.items() if all(c.holds(own) for c in conditions)]
