"""What a binding records of its load balancer. All of it is a stored format."""

from typing import NamedTuple

from senlin_lite.model.records import Binding, Json

BINDING_KEY = "LoadBalancingPolicy"
DETACHING = "detaching"
# How things were before a replacement. It is there until that has ended or has been undone.
REPLACING = "replacing"


class Backend(NamedTuple):
    """Where each node has a member: in which pool, and on which subnet and port."""

    pool: str
    subnet: str
    protocol_port: int


def ids(binding: Binding) -> Json:
    """Gives the ids that the binding records, which are stored as Senlin stores them.

    They include a ``pool`` once nodes can join.
    """
    return dict(binding.data.get(BINDING_KEY, {}).get("data", {}))


def note(binding: Binding, **changes: object) -> None:
    """Records ids in the binding. An empty value removes its key."""
    merged = {name: value for name, value in (ids(binding) | changes).items() if value}
    binding.data[BINDING_KEY] = binding.data.get(BINDING_KEY, {}) | {"data": merged}


def backend(binding: Binding, spec: Json) -> Backend:
    """Gives the backend whose members the nodes record. ``spec`` fills in what was not stored."""
    known = spec["pool"] | ids(binding)
    return Backend(known["pool"], known["subnet"], known["protocol_port"])


def incoming(binding: Binding) -> list[Backend]:
    """Gives the backends that a replacement is bringing into use."""
    return [Backend(*each) for each in ids(binding).get("incoming", ())]


def outgoing(binding: Binding) -> list[Backend]:
    """Gives the backends that a replacement has yet to clear away."""
    return [Backend(*each) for each in ids(binding).get("outgoing", ())]


def backends(binding: Binding, spec: Json) -> list[Backend]:
    """Gives all backends in which the nodes may have members, with the recorded one first."""
    return [backend(binding, spec), *incoming(binding), *outgoing(binding)]


def note_backends(binding: Binding, **lists: list[Backend]) -> None:
    note(binding, **{name: [list(each) for each in found] for name, found in lists.items()})
