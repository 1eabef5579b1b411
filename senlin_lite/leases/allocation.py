"""Choosing hosts for a lease's reservations, and among those, a host for each node."""

from collections.abc import Sequence

from senlin_lite.leases import properties
from senlin_lite.model.errors import Conflict
from senlin_lite.model.leases import Host, Reservation


class NotEnoughHostsAvailable(Conflict):
    pass


def allocate(reservations: Sequence[Reservation], free: Sequence[Host]) -> dict[str, str]:
    """The reservation for each host, by their ids. All get their ``min`` before any gets more."""
    suitable = {each.id: _suitable(each, free) for each in reservations}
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
        for found in range(each.min):
            if not take_one(each.id, set()):
                raise NotEnoughHostsAvailable(
                    f"'reservations[{each.position}]' needs {each.min} matching hosts, and "
                    f"{found} are free for the whole period. Ask for fewer, or for other dates."
                )
    for each in reservations:
        unused = [host for host in suitable[each.id] if host not in holder]
        holder.update(dict.fromkeys(unused[: each.max - each.min], each.id))
    return holder


def least_loaded(hosts: Sequence[Host], nodes_on: dict[str, int], zone: str | None) -> Host:
    """In nodes per CPU; and in the zone, if any of the hosts is."""
    nearby = [host for host in hosts if host.availability_zone == zone] or hosts
    return min(nearby, key=lambda host: (nodes_on.get(host.id, 0) + 1) / max(host.vcpus, 1))


def _suitable(reservation: Reservation, hosts: Sequence[Host]) -> list[str]:
    conditions = [
        condition
        for name in ("hypervisor_properties", "resource_properties")
        for condition in properties.parse(name, getattr(reservation, name))
    ]
    described = {host.id: host.properties for host in hosts}
    return [key for key, own in described.items() if all(c.holds(own) for c in conditions)]
