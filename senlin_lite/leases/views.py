"""Leases and hosts as the API and the notifications show them."""

import uuid
from collections.abc import Sequence

from senlin_lite.leases.dates import show
from senlin_lite.model.leases import RESOURCE_TYPE, Host, Lease, LeaseStatus, Reservation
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
        **record.properties,
        "reservable": record.reservable,
        "created_at": show(record.created_at),
        "updated_at": show(record.updated_at),
    }


def _reservation(record: Reservation, owner: Lease) -> Json:
    shown = {name: value for name, value in vars(record).items() if name != "position"}
    return shown | {"status": RESERVATION_STATUS[owner.status], "resource_type": RESOURCE_TYPE}
