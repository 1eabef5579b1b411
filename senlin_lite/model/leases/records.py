"""Hosts, the leases that reserve them, and the nodes that run there."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

from senlin_lite.kinds import Named
from senlin_lite.model.methods import ProfileEffect
from senlin_lite.model.records import Json, Owned, Record

RESOURCE_TYPE = "physical:host"  # also the name of the section of options
FIGURES = ("vcpus", "memory_mb", "local_gb", "availability_zone")
PROPERTY_FIELDS = ("hypervisor_properties", "resource_properties")  # of a reservation
# What Nova reports about a hypervisor besides the FIGURES. A host keeps these among its extras.
HYPERVISOR_FACTS = ("hypervisor_type", "hypervisor_version", "cpu_info")


class LeaseStatus(Named):
    PENDING = auto()
    STARTING = auto()  # the lease before it is still clearing a host
    ACTIVE = auto()
    TERMINATING = auto()
    TERMINATED = auto()
    ERROR = auto()  # it has ended, but a node could not be deleted; that is tried again


class EventType(StrEnum):
    START_LEASE = auto()
    BEFORE_END_LEASE = auto()
    END_LEASE = auto()


class EventStatus(Named):
    UNDONE = auto()
    IN_PROGRESS = auto()
    DONE = auto()
    ERROR = auto()


class BeforeEnd(StrEnum):
    """What a reservation asks to have done shortly before its lease ends."""

    NOTIFICATION = auto()
    SNAPSHOT = auto()
    MIGRATION = auto()


# The profile method that carries out each before-end action. A notification needs none.
METHOD_OF: dict[str, ProfileEffect] = {
    BeforeEnd.SNAPSHOT: "snapshot",
    BeforeEnd.MIGRATION: "migrate",
}


@dataclass(kw_only=True)
class Host(Record):
    """A hypervisor that leases can reserve."""

    hypervisor_hostname: str
    service_name: str | None = None  # its nova-compute's host; None if the host is only a label
    vcpus: int = 0
    memory_mb: int = 0
    local_gb: int = 0
    availability_zone: str = ""
    reservable: bool = True
    extras: Json = field(default_factory=dict)
    created_at: float
    updated_at: float | None = None
    deleted: bool = False  # the row stays, so that its id never comes to mean another host

    @property
    def properties(self) -> Json:
        """Gives the properties that a reservation's conditions are matched against."""
        own = ("hypervisor_hostname", "service_name", *FIGURES)
        return self.extras | {name: getattr(self, name) for name in own}


@dataclass(kw_only=True)
class Lease(Owned):
    """A reservation of hosts for a period, made up of one ``Reservation`` or more.

    The lock on its row also guards those. Take it after the lock on a cluster, never before.
    """

    start_date: float
    end_date: float
    before_end_date: float | None
    status: str = LeaseStatus.PENDING
    degraded: bool = False
    events: dict[str, str] = field(  # the status of each event, by its type
        default_factory=lambda: {each.value: EventStatus.UNDONE for each in EventType}
    )
    foreign_servers: list[Json] = field(default_factory=list)

    # The remaining fields are for the engine, and the API shows none of them.
    due_at: float | None  # when an engine should next look at it
    revision: int = 0  # counts the changes after which an engine must look at it again
    since: float  # when it got its status
    round: int = 0  # how often its before-end event has begun
    told: list[str] = field(default_factory=list)  # the ids of the clusters notified in this round
    cutoff: float | None = None  # set when it ends: the deadline for its before-end actions
    to_inspect: list[str] = field(default_factory=list)  # hosts to search for foreign servers
    deleted: bool = False  # hidden, and removed once its nodes are gone

    @property
    def ended(self) -> bool:
        return self.cutoff is not None

    @property
    def schedule(self) -> dict[EventType, float]:
        """Gives the time of each of the lease's events. The before-end event may be missing."""
        times = (self.start_date, self.before_end_date, self.end_date)
        return {kind: at for kind, at in zip(EventType, times, strict=True) if at is not None}


@dataclass(kw_only=True)
class Reservation(Record):
    """One part of a lease: a request for ``min`` to ``max`` hosts with certain properties."""

    lease_id: str
    position: int
    min: int
    max: int
    hypervisor_properties: str
    resource_properties: str
    before_end_action: str
    snapshots: dict[str, str] = field(default_factory=dict)  # image ids by node


@dataclass(kw_only=True)
class Allocation(Record):
    """A host that is booked for the period of a lease. It is removed when the lease is over."""

    lease_id: str
    reservation_id: str
    host_id: str


@dataclass(kw_only=True)
class Seat(Record):
    """A node's place on a reserved host. It has the node's id, and is deleted with the node."""

    lease_id: str
    reservation_id: str
    host_id: str
    round: int = 0  # the lease's round in which the node was last given a before-end action
    action_id: str | None = None  # that action, until its outcome is recorded
    drained_for: float | None = None  # the lease's end date at the time when its drain was started
    removals: int = 0  # how often its deletion was begun
    retry_at: float = 0  # the earliest time at which its deletion may be tried again
