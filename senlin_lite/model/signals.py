"""The signals that a node must pass after each start, before it is ready."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

from senlin_lite.model.methods import NodeEvent

SHORTEST_PAUSE, LONGEST_PAUSE = 0.5, 10


@dataclass(frozen=True)
class Signal:
    """Something outside the service that shows whether a node's application works."""

    name: str  # it is stored, and goes on counting if its policy is replaced
    waiting: str  # what a node shows until it has been probed, as a sentence
    needs_work: bool = False  # it can pass only once the node is sent work
    may_be_idle: bool = False  # it may turn out to test nothing, so no default relies on it
    patience: int = 600  # the seconds that it may take after a restart in place
    # A node that has passed it has failed after so many probes in a row, so many seconds apart.
    tries: int = 3
    retry_after: float = 5


class Awaited(TypedDict):
    """One thing that keeps a running node from being ready. It is a stored format."""

    because: str
    before_work: bool  # the node gets no work meanwhile
    since: float
    fails: NotRequired[bool]  # by its last probe; false if that could not tell
    overdue: NotRequired[bool]  # a restart in place has given up waiting for it


AGENT = Signal("agent", "Its agent has not called yet.")
# These two stand for all signals, until the engine has looked up which the cluster has. After a
# drain that was called off, only the application starts again, and not the agent.
STARTED, RESUMED = "started", "resumed"
# The events that make policies send work to a node. One that is held back is awaited by its name.
SENDS_WORK: tuple[NodeEvent, ...] = ("node_joined", "node_staying")
WITHHELD = "The cluster's policies have yet to send it work."


def pause(waited: float) -> float:
    """Gives the seconds until the next probe of a node that has been starting for so long."""
    return min(max(waited / 20, SHORTEST_PAUSE), LONGEST_PAUSE)
