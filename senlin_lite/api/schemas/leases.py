"""Leases, and the hosts that they reserve."""

from senlin_lite.api.schemas.common import integer, strict, text
from senlin_lite.model.fields import boolean, choice, lenient
from senlin_lite.model.leases.records import RESOURCE_TYPE, BeforeEnd
from senlin_lite.model.records import Json

DATE_FORMS = "In UTC, like '2030-03-24 15:00'; or ISO 8601; or 'now'."
EXPRESSION = 'JSON in a string: empty, [op, "$key", "value"], or ["and", expression, ...].'

RESERVATION = {
    "resource_type": choice("What is reserved.", [RESOURCE_TYPE]),
    "min": integer("The fewest hosts that will do.", minimum=1),
    "max": integer("The most hosts to take.", minimum=1),
    "before_end_action": choice(
        "What is done at before_end_date. By default, what the operator has configured.",
        [*BeforeEnd, "default", ""],
    )
    | {"x-alias": "before_end"},
    "resource_id": text("Ignored."),
}
PROPERTIES = {
    "hypervisor_properties": text(f"Which hosts will do. {EXPRESSION}", maxLength=4096),
    "resource_properties": text("More conditions of the same kind.", maxLength=4096),
}
LEASE = {
    "name": text("A name; it need not be unique.", minLength=1),
    "start_date": text(f"When the hosts become the project's. {DATE_FORMS}"),
    "end_date": text(f"When the nodes on them are deleted. {DATE_FORMS}"),
    "before_end_date": text(f"When the before-end actions run. {DATE_FORMS}")
    | {"x-alias": "before_end_lease"},
    "events": {
        "type": "array",
        "description": "Must be empty: the events follow from the dates.",
        "maxItems": 0,
    },
}


def _list_of(item: Json, description: str) -> Json:
    return {"type": "array", "description": description, "items": item, "maxItems": 100}


_NEW = strict(
    "resource_type",
    "min",
    "max",
    **RESERVATION,
    **{name: each | {"default": ""} for name, each in PROPERTIES.items()},
)
CREATE = strict(
    "name",
    "start_date",
    "end_date",
    **LEASE,
    reservations=_list_of(_NEW, "The groups of hosts to reserve.") | {"default": []},
)
_CHANGED = strict(
    id=text("Which reservation. By default, the one in this position."), **RESERVATION, **PROPERTIES
)
UPDATE = strict(**LEASE, reservations=_list_of(_CHANGED, "What changes in each; hosts follow."))
LIST = lenient(global_project=boolean("List every project; for admins.", default=False))

HOST = {
    "vcpus": integer("Its CPUs, unless Nova tells them.", minimum=0),
    "memory_mb": integer("Its memory, unless Nova tells it.", minimum=0),
    "local_gb": integer("Its disk, unless Nova tells it.", minimum=0),
    "availability_zone": text("Its zone, unless Nova tells it."),
    "reservable": boolean("Whether new leases may take it."),
}
EXTRAS = {
    "description": "Any other key is an extra property, which null removes.",
    "additionalProperties": {"type": ["string", "number", "boolean", "null"], "maxLength": 255},
}
CREATE_HOST = lenient("name", name=text("The hypervisor's name.", minLength=1), **HOST) | EXTRAS
UPDATE_HOST = lenient(**HOST) | EXTRAS
LIST_ALLOCATIONS = lenient(
    lease_id=text("Only the reservations of this lease."),
    reservation_id=text("Only this reservation."),
)
LIST_PROPERTIES = lenient(detail=boolean("Also give the values.", default=False))
UPDATE_PROPERTY = strict("private", private=boolean("Must be false: no property is private."))
