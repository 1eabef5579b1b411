"""The objects of the reservation API."""

from senlin_lite.api.openapi.fields import many, named, nullable, optional, shape, string, whole
from senlin_lite.api.schemas import leases
from senlin_lite.api.schemas.common import boolean, choice, mapping
from senlin_lite.leases.views import RESERVATION_STATUS
from senlin_lite.model.leases import BeforeEnd, EventStatus, EventType, LeaseStatus
from senlin_lite.model.records import Json

ID, LEASE_ID = string("Its id."), string("The id of its lease.")
PERIOD = {
    "start_date": string("When it starts; in UTC, like 2030-03-24T15:00:00.000000."),
    "end_date": string("When it ends."),
}
NO_TRUST = {"type": "null", "description": "Null. Blazar's clients expect the field."}
DATED = {
    "created_at": string("When it was made."),
    "updated_at": nullable(string("When it last changed.")),
}
EXTRA_TYPES = ["string", "number", "boolean"]


def _fact(description: str) -> Json:
    """Describes a field that Blazar's hosts have, and that an extra property may fill."""
    return {"type": [*EXTRA_TYPES, "null"], "description": f"{description}; null if not known."}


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
    trust_id=NO_TRUST,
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
    hypervisor_type=_fact("Its kind, such as QEMU"),
    hypervisor_version=_fact("Its version, as a number"),
    cpu_info=_fact("Its CPUs' model and features, as JSON in a string"),
    status=_fact("What an operator has set"),
    trust_id=_fact("What an operator has set"),
    reservable=leases.HOST["reservable"],
    **DATED,
) | {"additionalProperties": {"type": EXTRA_TYPES}}
PROPERTY = named(
    "HostProperty",
    "An extra property of hosts.",
    property=string("Its name."),
    private=optional(boolean("With detail: always false.")),
    values=optional(many("With detail: the values that hosts have.", {"type": EXTRA_TYPES})),
)
PUBLIC_PROPERTY = shape(
    "The property.", property_name=string("Its name."), private=boolean("Always false.")
)
ALLOCATION = named(
    "Allocation",
    "When a host is taken.",
    resource_id=string("The host's id."),
    reservations=many("Present and future ones.", shape(id=ID, lease_id=LEASE_ID, **PERIOD)),
)
