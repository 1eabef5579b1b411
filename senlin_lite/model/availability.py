"""How a node stands. Elections, plans, budgets and policies all ask here."""

import functools
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

from senlin_lite.model.records import HALTED, Node
from senlin_lite.model.status import SETTLED, Life, Lifecycle, NodeStatus

__all__ = ["Finding", "Life", "Phase"]

# As a finding's ``set_aside``: the node is unhealthy, and only its protection keeps it.
PROTECTED = "protected"
# A node with one of these statuses runs its application, as far as anybody knows.
_RUNNING = (NodeStatus.ACTIVE, NodeStatus.WARNING, NodeStatus.UPDATING, NodeStatus.OPERATING)
_IN_DOUBT = (NodeStatus.ERROR, NodeStatus.RECOVERING)


@dataclass(frozen=True)
class Finding:
    """What a fresh look at a node's resource has found."""

    life: Life = Life.ALIVE
    reason: str = ""  # what is wrong, as a sentence
    set_aside: str = ""  # what somebody has done to it, in a word such as "locked" or "shelved"
    retiring: bool = False  # it runs, but its host has been disabled

    @property
    def ails(self) -> bool:
        """Tells whether it runs, but something is wrong with it, such as a part that has died."""
        return self.life == Life.ALIVE and bool(self.reason) and not self.retiring

    @classmethod
    def of(cls, outcome: Any) -> "Finding":
        """Reads a look's outcome: a finding, its stored form, why the node is dead, or None."""
        if isinstance(outcome, Finding):
            return outcome
        if isinstance(outcome, dict):
            stored: dict[str, Any] = outcome | {"life": Life(outcome["life"])}
            return cls(**stored)
        return cls(Life.DEAD, outcome) if outcome else cls()


class Phase(IntEnum):
    """How a member stands, for the planner."""

    AVAILABLE = auto()
    STARTING = auto()  # it has never served
    BUSY = auto()  # it has served, and an action is working on it or checking it
    AILING = auto()  # it does not serve, but is not known to be dead
    FAILED = auto()  # it is dead, or never came up
    LEAVING = auto()
    RELEASED = auto()  # its removal has failed


def serves(node: Node) -> bool:
    """Tells whether the node runs and is well. A victim may do so until it is removed."""
    return node.status == NodeStatus.ACTIVE and node.life == Life.ALIVE and bool(node.physical_id)


def may_run(node: Node) -> bool:
    """Tells whether the node has come into service, so that its application may be running.

    That includes a node in ``ERROR``, since only a fresh look can tell that it is dead.
    """
    if not node.physical_id or node.lifecycle_state not in SETTLED:
        return False
    return node.status in _RUNNING or (node.status in _IN_DOUBT and bool(node.created_at))


def is_dead(node: Node) -> bool:
    """Tells whether the node was dead when it was last looked at, or has failed to come up."""
    return node.life == Life.DEAD or is_unmade(node)


def is_unmade(node: Node) -> bool:
    """Tells whether the node has failed to come up, or has lost its resource."""
    return node.status == NodeStatus.ERROR and not (node.physical_id and node.created_at)


def set_aside(node: Node) -> str:
    """Says in a word why nothing unasked may touch the node, or gives "" if something may."""
    if node.life == Life.DEAD or (node.status == NodeStatus.ERROR and not node.physical_id):
        return ""
    if node.protected or node.halted:
        return PROTECTED if node.protected else "stopped"
    return "" if node.set_aside == PROTECTED else node.set_aside


def phase_of(node: Node) -> Phase:
    if node.leaving:
        return Phase.LEAVING
    if node.released:
        return Phase.BUSY if node.action_id else Phase.RELEASED
    if node.action_id:
        return Phase.BUSY if node.created_at else Phase.STARTING
    if serves(node):
        return Phase.AVAILABLE
    return Phase.AILING if may_run(node) and not is_dead(node) else Phase.FAILED


def worth(node: Node) -> int:
    """Ranks a node by how much it serves. An election takes the lowest first."""
    return _worth(node.lifecycle_state, node.status, node.life, node.tainted)


@functools.cache
def _worth(lifecycle_state: str, status: str, life: str, tainted: bool) -> int:
    if lifecycle_state == Lifecycle.LAUNCHING:
        return 0
    if status in (NodeStatus.ERROR, NodeStatus.WARNING) or life != Life.ALIVE:
        return 1
    if status != NodeStatus.ACTIVE or lifecycle_state == Lifecycle.MAINTENANCE:
        return 2
    return 3 if tainted else 4


def is_news(node: Node, finding: Finding) -> bool:
    """Tells whether ``note`` would change the node."""
    differs = (node.life, node.set_aside) != (finding.life, finding.set_aside)
    return differs and finding.life != Life.UNKNOWN


def note(node: Node, finding: Finding, now: float) -> None:
    """Records a finding on the node. One that has been started again warms up again."""
    if not is_news(node, finding):
        return
    if finding.life == Life.ALIVE and node.life != Life.ALIVE:
        node.updated_at = now
        node.data.pop(HALTED, None)
    if node.status == NodeStatus.ACTIVE and finding.life != node.life:
        node.status_reason = finding.reason or "It was found running."
    node.life, node.set_aside = finding.life, finding.set_aside[:64]
