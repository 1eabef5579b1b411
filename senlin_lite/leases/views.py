"""Leases and hosts as the API and the notifications show them."""

import uuid
from collections.abc import Sequence
from typing import Any

from senlin_lite.leases.dates import show
from senlin_lite.model.leases import (
    HYPERVISOR_FACTS,
    RESOURCE_TYPE,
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


def lease(record: Lease, reservations: Sequence[Reservation], for_admin: bool = False) -> Json:
    dates = ("start_date", "end_date", "before_end_date", "created_at", "updated_at")
    return {
        "id": record.id,
        "name": record.name,
        **{name: show(getattr(record, name)) for name in dates},
        "status": record.status,
        "degraded": record.degraded,
        "user_id": record.user,
        "project_id": record.project,
        "trust_id": None,  # Heat's get_attr fails on any of Blazar's fields that is missing
        "reservations": [_reservation(each, record) for each in reservations],
        "events": [
            {
                "id": str(uuid.uuid5(uuid.UUID(record.id), kind)),
                "lease_id": record.id,
                "event_type": kind,
                "time": show(moment),
                "status": record.events[kind],
            }
            for kind, moment in record.schedule.items()
        ],
        "foreign_servers": [
            each
            for each in record.foreign_servers
            if for_admin or each["project_id"] == record.project
        ],
    }


def host(record: Host) -> Json:
    return {
        "id": record.id,
        **dict.fromkeys((*HYPERVISOR_FACTS, "status", "trust_id")),
        **record.properties,
        "reservable": record.reservable,
        "created_at": show(record.created_at),
        "updated_at": show(record.updated_at),
    }


def extra_values(hosts: Sequence[Host]) -> dict[str, list[Any]]:
    """Gives each extra property that an operator has set, with its distinct values."""
    found: dict[str, dict[str, Any]] = {}
    for each in hosts:
        for name in each.extras.keys() - set(HYPERVISOR_FACTS):
            # By its text, since in Python True and 1 are the same key.
            found.setdefault(name, {})[str(each.extras[name])] = each.extras[name]
    return {name: list(found[name].values()) for name in sorted(found)}


def _reservation(record: Reservation, owner: Lease) -> Json:
    shown = {name: value for name, value in vars(record).items() if name != "position"}
    return shown | {"status": RESERVATION_STATUS[owner.status], "resource_type": RESOURCE_TYPE}
