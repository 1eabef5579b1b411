"""Leases and hosts as the API and the notifications show them."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from senlin_lite.model.fields import (
    View,
    always,
    boolean,
    choice,
    many,
    mapping,
    nullable,
    string,
    whole,
)
from senlin_lite.model.leases.dates import show
from senlin_lite.model.leases.records import (
    HYPERVISOR_FACTS,
    RESOURCE_TYPE,
    BeforeEnd,
    EventStatus,
    EventType,
    Host,
    Lease,
    LeaseStatus,
    Reservation,
)
from senlin_lite.model.records import Json

RESERVATION_STATUS: dict[str, str] = {
    LeaseStatus.PENDING: "pending",
    LeaseStatus.STARTING: "pending",
    LeaseStatus.ACTIVE: "active",
    LeaseStatus.TERMINATING: "active",
    LeaseStatus.TERMINATED: "deleted",
    LeaseStatus.ERROR: "error",
}
EXTRA_TYPES = ["string", "number", "boolean"]

Field = tuple[Json, Callable[[Any, Any], Any]]


def _date(name: str, schema: Json) -> Field:
    """Declares a time, which is written as Blazar writes it."""
    return schema, lambda record, _: show(getattr(record, name))


def _fact(name: str, description: str) -> Field:
    """Declares a field that Blazar's hosts have, and that an extra property may fill."""
    schema = {"type": [*EXTRA_TYPES, "null"], "description": f"{description}; null if not known."}
    return schema, lambda record, _: record.extras.get(name)


ID, LEASE_ID = string("Its id."), string("The id of its lease.")
PERIOD = {
    "start_date": _date(
        "start_date", string("When it starts; like 2030-03-24T15:00:00.000000, UTC.")
    ),
    "end_date": _date("end_date", string("When it ends.")),
}
DATED = {
    "created_at": _date("created_at", string("When it was made.")),
    "updated_at": _date("updated_at", nullable(string("When it last changed."))),
}

RESERVATION = View[Reservation, Lease](
    "",
    "",
    id=string("Ties a cluster to these hosts, as 'reservation' in its config."),
    lease_id=LEASE_ID,
    status=(
        choice("Its status.", dict.fromkeys(RESERVATION_STATUS.values())),
        lambda _, lease: RESERVATION_STATUS[lease.status],
    ),
    resource_type=always(choice("What is reserved.", [RESOURCE_TYPE]), RESOURCE_TYPE),
    min=whole("The fewest hosts that will do."),
    max=whole("The most hosts to take."),
    hypervisor_properties=string("Which hosts will do, as it was given."),
    resource_properties=string("More conditions of the same kind."),
    before_end_action=choice("What is done at before_end_date.", BeforeEnd),
    snapshots=mapping("The ids of the images that were taken, by node."),
)
EVENT = View[EventType, Lease](
    "",
    "",
    id=(ID, lambda kind, lease: str(uuid.uuid5(uuid.UUID(lease.id), kind))),
    lease_id=(LEASE_ID, lambda _, lease: lease.id),
    event_type=(choice("What happens.", EventType), lambda kind, _: kind),
    time=(string("When."), lambda kind, lease: show(lease.schedule[kind])),
    status=(choice("How far it has come.", EventStatus), lambda kind, lease: lease.events[kind]),
)


class LeaseParts(NamedTuple):
    """What the view of a lease needs besides the lease's own record."""

    reservations: Sequence[Reservation]
    for_admin: bool


LEASE = View[Lease, LeaseParts](
    "Lease",
    "Hosts that are reserved for a period.",
    id=ID,
    name=string("Its name."),
    user_id=(string("The id of its user."), lambda lease, _: lease.user),
    project_id=(string("The id of its project."), lambda lease, _: lease.project),
    status=choice("Its status.", LeaseStatus),
    # Heat's get_attr fails on any of Blazar's fields that is missing.
    trust_id=always({"type": "null", "description": "Null. Blazar's clients expect it."}, None),
    degraded=boolean("Whether a before-end action has failed."),
    **PERIOD,
    before_end_date=_date("before_end_date", nullable(string("When the before-end actions run."))),
    **DATED,
    reservations=(
        many("Its groups of hosts.", RESERVATION.schema),
        lambda lease, parts: [RESERVATION.show(each, lease) for each in parts.reservations],
    ),
    events=(
        many("Its schedule.", EVENT.schema),
        lambda lease, _: [EVENT.show(kind, lease) for kind in lease.schedule],
    ),
    foreign_servers=(
        many("Servers on its hosts that are no nodes of ours.", {"type": "object"}),
        lambda lease, parts: [
            each
            for each in lease.foreign_servers
            if parts.for_admin or each["project_id"] == lease.project
        ],
    ),
)

HOST = View[Host, None](
    "Host",
    "A host that leases can reserve. Any other key is an extra property.",
    id=ID,
    hypervisor_hostname=string("The hypervisor's name."),
    service_name=nullable(string("The host of its nova-compute; null without Nova.")),
    vcpus=whole("Its CPUs."),
    memory_mb=whole("Its memory."),
    local_gb=whole("Its disk."),
    availability_zone=string("Its zone."),
    hypervisor_type=_fact("hypervisor_type", "Its kind, such as QEMU"),
    hypervisor_version=_fact("hypervisor_version", "Its version, as a number"),
    cpu_info=_fact("cpu_info", "Its CPUs' model and features, as JSON in a string"),
    status=_fact("status", "What an operator has set"),
    trust_id=_fact("trust_id", "What an operator has set"),
    reservable=boolean("Whether new leases may take it."),
    **DATED,
)
HOST.schema["additionalProperties"] = {"type": EXTRA_TYPES}


def lease(record: Lease, reservations: Sequence[Reservation], for_admin: bool = False) -> Json:
    """Shows a lease. Only an admin sees other projects' servers among the foreign ones."""
    return LEASE.show(record, LeaseParts(reservations, for_admin))


def host(record: Host) -> Json:
    """Shows a host, with its extra properties."""
    return record.extras | HOST.show(record, None)


def extra_values(hosts: Sequence[Host]) -> dict[str, list[Any]]:
    """Gives each extra property that an operator has set, with its distinct values."""
    found: dict[str, dict[str, Any]] = {}
    for each in hosts:
        for name in each.extras.keys() - set(HYPERVISOR_FACTS):
            # Values are told apart by their text, since True and 1 would be the same key.
            found.setdefault(name, {})[str(each.extras[name])] = each.extras[name]
    return {name: list(found[name].values()) for name in sorted(found)}
