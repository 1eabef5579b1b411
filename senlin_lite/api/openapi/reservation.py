"""The objects of the reservation API."""

from senlin_lite.api.openapi.fields import many, named, nullable, shape, string, whole
from senlin_lite.api.schemas import leases
from senlin_lite.api.schemas.common import boolean, choice, mapping
from senlin_lite.leases.views import RESERVATION_STATUS
from senlin_lite.model.leases import BeforeEnd, EventStatus, EventType, LeaseStatus

ID, LEASE_ID = string("Its id."), string("The id of its lease.")
PERIOD = {
    "start_date": string("When it starts; in UTC, like 2030-03-24T15:00:00.000000."),
    "end_date": string("When it ends."),
}
DATED = {
    "created_at": string("When it was made."),
    "updated_at": nullable(string("When it last changed.")),
}

RESERVATION = shape(
    id=string("Ties a cluster to these hosts, as 'reservation' in its config."),
    lease_id=LEASE_ID,
    status=choice("Its status.", dict.fromkeys(RESERVATION_STATUS.values())),
    **{name: leases.RESERVATION[name] for name in ("resource_type", "min", "max")},
    **leases.PROPERTIES,
    before_end_action=choice("What is done at before_end_date.", BeforeEnd),
    snapshots=mapping("The ids of the images that were taken, by node."),
)
EVENT = shape(
    id=ID,
    lease_id=LEASE_ID,
    event_type=choice("What happens.", EventType),
    time=string("When."),
    status=choice("How far it has come.", EventStatus),
)
LEASE = named(
    "Lease",
    "Hosts that are reserved for a period.",
    id=ID,
    name=string("Its name."),
    user_id=string("The id of its user."),
    project_id=string("The id of its project."),
    status=choice("Its status.", LeaseStatus),
    degraded=boolean("Whether a before-end action has failed."),
    **PERIOD,
    before_end_date=nullable(string("When the before-end actions run.")),
    **DATED,
    reservations=many("Its groups of hosts.", RESERVATION),
    events=many("Its schedule.", EVENT),
    foreign_servers=many("Servers on its hosts that are no nodes of ours.", {"type": "object"}),
)
HOST = named(
    "Host",
    "A host that leases can reserve. Any other key is an extra property.",
    id=ID,
    hypervisor_hostname=string("The hypervisor's name."),
    service_name=nullable(string("The host of its nova-compute; null without Nova.")),
    vcpus=whole("Its CPUs."),
    memory_mb=whole("Its memory."),
    local_gb=whole("Its disk."),
    availability_zone=string("Its zone."),
    reservable=leases.HOST["reservable"],
    **DATED,
) | {"additionalProperties": {"type": ["string", "number"]}}
ALLOCATION = named(
    "Allocation",
    "When a host is taken.",
    resource_id=string("The host's id."),
    reservations=many("Present and future ones.", shape(id=ID, lease_id=LEASE_ID, **PERIOD)),
)
