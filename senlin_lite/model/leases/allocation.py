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
    """Shares out the free hosts, and maps the id of each host taken to its reservation's id.

    Every reservation gets its ``min`` before any gets more, or else this raises
    ``NotEnoughHostsAvailable``. ``kept`` says how many hosts each reservation has already.
    """
    suitable = {each.id: matching(each, free) for each in reservations}
    has = {each.id: (kept or {}).get(each.id, 0) for each in reservations}
    holder: dict[str, str] = {}

    def take_one(wanting: str, asked: set[str]) -> bool:
        """Finds one more host for the reservation ``wanting``, and says whether it could.

        It takes an unused host, or else one whose holder can be given another instead.
        """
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
    """Gives the ids of the hosts that a reservation keeps, at most ``max`` of them.

    Hosts that have nodes are kept first, and then those that are reservable.
    """
    ranked = sorted(usable, key=lambda host: (host.id not in occupied, not host.reservable))
    return {host.id for host in ranked[: reservation.max]}


def least_loaded(hosts: Sequence[Host], nodes_on: dict[str, int], zone: str | None) -> Host:
    """Chooses the host for a new node: the one that would then have the fewest nodes per CPU.

    If any of the hosts is in ``zone``, the choice is among those.
    """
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
