"""The central records: one dataclass per table, one field per column."""

import os
import secrets
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

from senlin_lite.model.action_state import ActionState
from senlin_lite.model.documents import Json as Json
from senlin_lite.model.hook import Hook
from senlin_lite.model.replacement import Reason, Replacement
from senlin_lite.model.signals import Awaited
from senlin_lite.model.status import (
    FINAL,
    LEAVING,
    LIFECYCLE_TRANSITIONS,
    SETTLED,
    TRANSITIONS,
    ActionStatus,
    Cause,
    ClusterStatus,
    Life,
    Lifecycle,
    NodeStatus,
)
from senlin_lite.model.suspension import Suspension
from senlin_lite.model.turnover import Streak

NO_LIMIT = -1
HALTED = "halted_by"  # in a node's data: the operation
HALF_UPDATED = "half_updated"  # in a node's data, if its profile says that an update is unfinished
AGENT_INSTALLED = "agent_installed"  # in a node's data, if its profile has given it our agent
# In a node's data if a cluster has adopted its resource: whether that is ``replaceable``.
ADOPTED = "adopted"
# In a node's data until an action has reported them: the ids of things that an adopted resource
# had and that nothing uses any more, each with a noun.
LEFT_BEHIND = "left_behind"


# Random digits are fetched ahead, since each fetch hands the interpreter to another thread.
_spare_keys: list[str] = []
os.register_at_fork(after_in_child=_spare_keys.clear)


def new_id() -> str:
    """Gives a version 4 UUID, at a third of the cost of ``str(uuid.uuid4())``."""
    text = new_key()
    variant = "89ab"[int(text[16], 16) & 3]
    return f"{text[:8]}-{text[8:12]}-4{text[13:16]}-{variant}{text[17:20]}-{text[20:]}"


def new_key() -> str:
    """Gives a secret of 128 bits, as hexadecimal digits."""
    while True:
        try:
            return _spare_keys.pop()
        except IndexError:
            _spare_keys.extend(secrets.token_bytes(4096).hex(" ", 16).split())


def new_lifecycle_url(api_url: str, node_id: str) -> str:
    return f"{api_url}/v1/lifecycle/nodes/{node_id}/{new_key()}"


@dataclass(kw_only=True)
class Record:
    id: str = field(default_factory=new_id)


@dataclass(kw_only=True)
class Owned(Record):
    name: str
    user: str
    project: str
    domain: str | None = None
    created_at: float | None = None
    updated_at: float | None = None


@dataclass(kw_only=True)
class Profile(Owned):
    type: str
    spec: Json
    metadata: Json = field(default_factory=dict)


@dataclass(kw_only=True)
class Policy(Owned):
    type: str
    spec: Json


@dataclass(kw_only=True)
class Cluster(Owned):
    profile_id: str
    desired_capacity: int
    min_size: int = 0
    max_size: int = NO_LIMIT
    timeout: int
    status: str = ClusterStatus.INIT
    status_reason: str = "Initializing"
    metadata: Json = field(default_factory=dict)
    data: Json = field(default_factory=dict)
    config: Json = field(default_factory=dict)
    dependents: Json = field(default_factory=dict)
    init_at: float
    generation: int = 1  # raised when a request that changes its settings is admitted
    next_index: int = 1  # the next ``serial``
    api_url: str = ""  # where its users reach us; the root of its callback URLs
    # The open actions that replace its nodes, and that are told of all that happens in it.
    rollout_id: str | None = None
    repair_id: str | None = None
    batching_id: str | None = None  # a large action that has batches yet to do
    # The node whose recreation has failed, until any node has been made or recreated.
    unreplaced_id: str | None = None
    # Its latest rollout's terms, ``previous_profile_id`` and ``action_id``, and whether that has
    # been or is being ``undone``.
    last_rollout: Json = field(default_factory=dict)
    suspension: dict[str, Suspension] = field(default_factory=dict)  # by process
    discovery_key: str = field(default_factory=new_key)  # secret
    endpoints_serial: int = 0  # ``db.endpoints`` raises it whenever they may have changed
    watched_at: float | None = None  # roughly when its endpoints were last read
    early_leavers: Streak | None = None
    # The sum of all by which its nodes' own requests have made it larger than was asked for.
    resized_by_nodes: int = 0

    @property
    def planners(self) -> list[str]:
        """Gives the ids of its open rollout and repair, which may have nodes beyond its size."""
        return [each for each in (self.rollout_id, self.repair_id) if each]


@dataclass(kw_only=True)
class Node(Owned):
    profile_id: str
    cluster_id: str | None = None
    index: int = -1
    # Its place in the order in which its cluster has made nodes. That is its index too, unless the
    # cluster is stateful, where a rollout or a repair gives it another with each new server.
    serial: int = -1
    on_removal: str = ""  # an ``OnRemoval`` if it is stateful
    physical_id: str | None = None
    role: str = ""
    status: str = NodeStatus.INIT
    status_reason: str = "Initializing"
    metadata: Json = field(default_factory=dict)
    data: Json = field(default_factory=dict)
    tainted: bool = False
    protected: bool = False  # by its owner
    self_protected: bool = False  # read it through ``protects_itself``
    lifecycle_state: str = Lifecycle.IN_SERVICE
    init_at: float
    action_id: str | None = None  # the action that has this node; one at a time does
    lifecycle_url: str = ""  # secret
    # What the last look at its resource found. Read them through ``model.availability``.
    life: str = Life.ALIVE
    set_aside: str = ""
    recoveries: int = 0  # how often a policy has recovered it since it was last found well
    replacement: Replacement | None = None
    awaits: dict[str, Awaited] = field(default_factory=dict)  # the signals yet to pass, by name

    @property
    def leaving(self) -> bool:
        """Tells whether an action is removing the node from its cluster."""
        return self.lifecycle_state in LEAVING

    @property
    def stateful(self) -> bool:
        """Tells whether its addresses and its data outlive its resource."""
        return bool(self.on_removal)

    @property
    def departing(self) -> bool:
        """Tells whether the node has asked to leave."""
        return bool(self.replacement and self.replacement["reason"] == Reason.DEPARTURE)

    @property
    def protects_itself(self) -> bool:
        """Tells whether its own protection holds. One that was wrongly found dead gets it back."""
        return self.self_protected and self.life == Life.ALIVE

    @property
    def is_protected(self) -> bool:
        """Tells whether the node is protected, by its owner or by itself."""
        return self.protected or self.protects_itself

    @property
    def released(self) -> bool:
        """Tells whether the node is out of service for good, but has yet to be removed."""
        return self.lifecycle_state == Lifecycle.RELEASED

    @property
    def halted(self) -> bool:
        """Tells whether an operation has stopped or paused it. That leaves it ``ACTIVE``."""
        return HALTED in self.data

    @property
    def irreplaceable(self) -> bool:
        """Tells whether its resource was adopted, and nobody has said that another would do."""
        return ADOPTED in self.data and not self.data[ADOPTED]["replaceable"]

    @property
    def settled(self) -> bool:
        """Tells whether it is neither coming nor going. Cluster actions pass over the others."""
        return self.lifecycle_state in SETTLED and self.status != NodeStatus.INIT

    @property
    def placement(self) -> Json:
        placement: Json = self.data.get("placement") or {}
        return placement

    def set_status(self, status: NodeStatus, reason: str) -> None:
        self.status, self.status_reason = status, reason

    def move_to(self, state: Lifecycle) -> None:
        """Sets the node's lifecycle state, if the table of transitions allows that."""
        now = self.lifecycle_state
        if state != now and state not in LIFECYCLE_TRANSITIONS[now]:
            raise AssertionError(f"Node {self.id} cannot go from {now} to {state}.")
        self.lifecycle_state = state


@dataclass(kw_only=True)
class Binding(Record):
    """A policy attached to a cluster."""

    cluster_id: str
    policy_id: str
    priority: int
    enabled: bool = True
    data: Json = field(default_factory=dict)
    last_op: float | None = None


class Step(TypedDict):
    """One entry of an action's plan. Names and arguments are a stored format."""

    name: str
    args: NotRequired[Json]
    cleanup: NotRequired[bool]  # it is taken even if a step before it fails


@dataclass(kw_only=True)
class Action(Record):
    name: str
    action: str
    target: str
    cluster_id: str | None
    user: str
    project: str
    timeout: int
    created_at: float
    parent_id: str | None = None
    cause: str = Cause.REQUEST
    status: str = ActionStatus.INIT
    status_reason: str = ""
    inputs: Json = field(default_factory=dict)
    outputs: Json = field(default_factory=dict)
    data: Json = field(default_factory=dict)
    end_time: float | None = None
    updated_at: float | None = None
    request_id: str | None = None

    # The state machine's own; none of it is shown.
    plan: list[Step] = field(default_factory=list)  # what is left to do
    fallback: list[Step] = field(default_factory=list)  # its clean-ups, if it is aborted
    verdict: str | None = None  # the final status that an abort settled on
    memo: Json = field(default_factory=dict)  # read and write it through ``state``
    hook: Hook | None = None
    lock: str | None = None
    shows: str | None = None  # the status its cluster has while it is open
    wake_at: float | None = None  # when its wait is over, or its effect times out in a pause
    work_at: float | None = None  # when a worker may take its effect
    owner: str | None = None  # the engine whose worker has its effect, until ``work_at``
    claims: int = 0  # a worker's report counts only if no later claim was made

    @property
    def ended(self) -> bool:
        return self.status in FINAL

    @property
    def state(self) -> ActionState:
        return ActionState(self.memo)

    @property
    def on_node(self) -> bool:
        return self.action.startswith("NODE_")

    def move_to(self, status: str) -> None:
        """Sets the action's status, if the table of transitions allows that."""
        if status != self.status and status not in TRANSITIONS[self.status]:
            raise AssertionError(f"Action {self.id} cannot go from {self.status} to {status}.")
        self.status = status


@dataclass(kw_only=True)
class Message(Record):
    """An outbox entry: delivered at least once, in order with others of its ``subject``."""

    type: str
    params: Json
    body: Json
    lane: str  # messages to one target share a lane
    subject: str
    project: str
    user: str  # whose trust it is sent with
    ttl: int
    expires_at: float
    due_at: float | None  # None once it is delivered or given up
    action_id: str | None = None
    cluster_id: str | None = None
    state: str = "PENDING"
    attempts: int = 0
    last_error: str | None = None
    delivered_at: float | None = None
    owner: str | None = None


@dataclass(kw_only=True)
class Event(Record):
    timestamp: float
    oid: str
    oname: str
    otype: str
    cluster_id: str | None
    level: str
    action: str
    status: str
    status_reason: str
    user: str
    project: str


@dataclass(frozen=True, kw_only=True)
class Caller:
    """Who asks. It crosses the message bus, so it holds no token."""

    user: str
    project: str
    domain: str | None = None
    is_admin: bool = False
    request_id: str | None = None
    api_url: str = ""
    user_name: str | None = None

    @classmethod
    def of(cls, record: Owned | Action) -> "Caller":
        """Gives a record's user, for an action that the engine starts in their name."""
        return cls(user=record.user, project=record.project)

    @property
    def ownership(self) -> Json:
        """Gives the fields that make a new record this caller's."""
        return {"user": self.user, "project": self.project, "domain": self.domain}
