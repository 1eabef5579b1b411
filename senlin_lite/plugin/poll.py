"""What a policy is given when it is polled, and what it may ask for in return.

A policy that has a ``poll`` method is polled for as long as it is attached and enabled, but not
while an action has its cluster locked. One engine polls it at a time, on a worker, outside any
transaction. The engine then carries out what the poll asks for, as the cluster's owner.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from senlin_lite.model.autoscale import Look
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.outages import Outages
from senlin_lite.model.records import Binding, Cluster, Json, Node
from senlin_lite.model.replacement import Replacement
from senlin_lite.model.times import Clock
from senlin_lite.plugin.task import Task

# How the trouble begins that the engine reports when it refuses a ``ScaleTo``.
CANNOT_RESIZE = "The cluster cannot be resized."


@dataclass(kw_only=True)
class PollTask(Task):
    """All of it is for reading, except ``memo`` and ``binding.data``, which last from poll to poll.

    Users see ``binding.data``. ``memo`` is the policy's own, and is cheaper to change.
    """

    cluster: Cluster
    binding: Binding
    nodes: list[Node]  # the members that are in service, and that no action has
    waiting: list[Node]  # the members that wait on a hook, in a queue or in a grace period
    members: Sequence[Node] = ()  # all of them
    # The last poll's ``suspects``. If the policy ``listens``, a notification adds a node with 0.
    suspects: dict[str, int]
    clock: Clock
    outages: Outages = field(default_factory=Outages)  # no window or warm-up counts these


@dataclass(frozen=True)
class Dead:
    """Reports a failing node. One in service is recovered, and one that waits is removed.

    A recovery passes the gate, which looks at the node again, and asks it if it lives.
    """

    node_id: str
    reason: str
    vanished: bool = False  # no resource is left
    recovery: Json = field(default_factory=dict)  # the inputs of its ``NODE_RECOVER``
    life: Life = Life.ALIVE  # if it is not, the node is left alone should it turn out to run
    by_host: bool = False  # its host is down
    at_once: int | None = None  # how many nodes the policy lets recover at a time


@dataclass(frozen=True)
class ScaleTo:
    """Asks for a resize, within the cluster's bounds. Hooks apply as they do to a user's.

    It is dropped if the cluster is suspended, or has been locked or resized since the poll began.
    """

    size: int
    because: str  # for the action's reason, such as "the queue has 200 messages"
    remember: Json = field(default_factory=dict)  # is added to ``memo`` if the resize begins


@dataclass(frozen=True)
class Poll:
    """The result of one poll."""

    next_at: float  # by ``task.clock``
    dead: Sequence[Dead] = ()
    scale_to: ScaleTo | None = None
    repair: bool = False  # asks for a repair on the policy's ``capacity_terms``, if one is needed
    recovering: Sequence[str] = ()  # the nodes that it has recovered, and that are not well yet
    seen: Mapping[str, Finding] = field(default_factory=dict)  # what it found, by node
    well: Sequence[str] = ()  # the nodes that pass all its checks
    revive: Sequence[str] = ()  # the nodes that are not ``ACTIVE``, but that it has found running
    # The ready nodes that must pass the policy's ``signal`` again, each with why.
    lapsed: Mapping[str, str] = field(default_factory=dict)
    # The nodes to replace. An earlier request of the policy ends if ``task.nodes`` has its node.
    replace: Mapping[str, Replacement] = field(default_factory=dict)
    suspects: dict[str, int] = field(default_factory=dict)  # the polls that each node has failed
    # What keeps the policy from its work. A new text makes a warning event and a condition of the
    # cluster. An empty one ends that condition, and None leaves it as it is.
    trouble: str | None = ""
    look: Look | None = None  # an entry for the history of the cluster's autoscaling


@dataclass(frozen=True)
class Verdict:
    """What a policy says against a node that is on probation."""

    ailment: str
    strikes: int = 1  # the node has failed after so many such verdicts in a row
    # Until so many seconds after its start, a node that was never healthy is still starting.
    warm_up: int = 0
    retry_after: float = 1
