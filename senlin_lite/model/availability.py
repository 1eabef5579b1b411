"""How a node stands. Elections, plans, budgets and policies all ask here."""

import functools
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

from senlin_lite.model.records import ADOPTED, HALTED, Node
from senlin_lite.model.signals import RESUMED, SENDS_WORK, STARTED, WITHHELD, Awaited
from senlin_lite.model.status import AT_WORK, SETTLED, Life, Lifecycle, NodeStatus

__all__ = ["Finding", "Life", "Phase"]

# As a finding's ``set_aside``: the node is unhealthy, and only its protection or adoption keeps it.
PROTECTED = "protected"
# A node with one of these statuses runs its application, as far as anybody knows.
_RUNNING = (NodeStatus.ACTIVE, NodeStatus.WARNING, NodeStatus.UPDATING, NodeStatus.OPERATING)
# Work that would disrupt a node has taken it out of service, so these statuses do not.
_UNDISTURBED = (NodeStatus.ACTIVE, NodeStatus.UPDATING, NodeStatus.OPERATING)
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
    STARTING = auto()  # it is being made, or has yet to pass its signals
    BUSY = auto()  # it has served, and an action is working on it or checking it
    AILING = auto()  # it does not serve, but is not known to be dead
    FAILED = auto()  # it is dead, or never came up
    LEAVING = auto()
    RELEASED = auto()  # its removal has failed


def serves(node: Node) -> bool:
    """Tells whether the node runs and is well. A victim may do so until it is removed."""
    return node.status == NodeStatus.ACTIVE and node.life == Life.ALIVE and bool(node.physical_id)


def is_ready(node: Node) -> bool:
    """Tells whether the node runs, takes work, and has passed all signals since it last started."""
    runs = node.status in _UNDISTURBED and node.life == Life.ALIVE and bool(node.physical_id)
    return runs and node.lifecycle_state in AT_WORK and not node.awaits


def not_ready_because(node: Node) -> str:
    """Says why the node is not ready, or gives "" if it is."""
    if is_ready(node):
        return ""
    if node.lifecycle_state in (Lifecycle.DRAINING, Lifecycle.RELEASED):
        return "It is being removed."
    if node.status in (NodeStatus.INIT, NodeStatus.CREATING):
        hooked = node.lifecycle_state == Lifecycle.LAUNCHING
        return "It has not come through its launch hook." if hooked else "It is being created."
    if node.status in _UNDISTURBED and (node.life != Life.ALIVE or not node.physical_id):
        return "It does not run."
    if node.status == NodeStatus.ACTIVE and node.awaits:
        first = min(
            node.awaits, key=lambda k: (not node.awaits[k]["before_work"], k not in SENDS_WORK)
        )
        return node.awaits[first]["because"]
    if node.lifecycle_state == Lifecycle.MAINTENANCE:
        return "It is out of service for maintenance."
    return f"It is {node.status}. {node.status_reason}"


def note_start(node: Node, now: float, *, resumed: bool = False) -> None:
    """Notes that the node has started, or only ``resumed`` after a drain, so it is not ready."""
    awaited = Awaited(because="It has just started.", before_work=True, since=now)
    node.awaits[RESUMED if resumed else STARTED] = awaited


def note_return(node: Node, now: float) -> None:
    """Notes that a node runs again which was off or dead.

    The policies may have stopped sending it work, so it is not ready until they have been told.
    """
    note_start(node, now)
    if node.cluster_id and node.created_at and not node.released:
        node.awaits["node_joined"] = Awaited(because=WITHHELD, before_work=False, since=now)


def awaits_since(node: Node) -> float:
    """Gives the time since which the node has waited for its signals, or 0 if it does not."""
    return max((each["since"] for each in node.awaits.values()), default=0)


def may_get_work(node: Node) -> bool:
    """Tells whether the node has passed all signals that can be had without work."""
    return not any(each["before_work"] for each in node.awaits.values())


def fails_signal(node: Node) -> bool:
    """Tells whether the node was seen to fail a signal without which it gets no work."""
    return any(each["before_work"] and each.get("fails") for each in node.awaits.values())


def can_pass(node: Node, signal: str) -> bool:
    """Tells whether the node awaits the signal, and has come far enough to pass it."""
    if signal not in node.awaits or not serves(node):
        return False
    if node.lifecycle_state in (Lifecycle.DRAINING, Lifecycle.RELEASED):
        return False
    has_work = may_get_work(node) and not node.awaits.keys() & SENDS_WORK
    return node.awaits[signal]["before_work"] or has_work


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


def set_aside(node: Node, *, by_itself: bool = True) -> str:
    """Says in a word why nothing unasked may touch the node, or gives "" if something may.

    Without ``by_itself``, the node's own protection does not count.
    """
    if node.life == Life.DEAD or (node.status == NodeStatus.ERROR and not node.physical_id):
        return ""
    if node.protected or (by_itself and node.protects_itself):
        return PROTECTED
    if node.halted:
        return "stopped"
    in_cloud = "" if node.set_aside == PROTECTED else node.set_aside
    return in_cloud or (ADOPTED if node.irreplaceable else "")


def phase_of(node: Node) -> Phase:
    if node.leaving:
        return Phase.LEAVING
    if node.released:
        return Phase.BUSY if node.action_id else Phase.RELEASED
    if node.action_id:
        return Phase.BUSY if node.created_at else Phase.STARTING
    if serves(node):
        return Phase.STARTING if node.awaits else Phase.AVAILABLE
    return Phase.AILING if may_run(node) and not is_dead(node) else Phase.FAILED


def worth(node: Node) -> int:
    """Ranks a node by how much it serves. An election takes the lowest first."""
    return _worth(node.lifecycle_state, node.status, node.life, node.tainted, bool(node.awaits))


@functools.cache
def _worth(lifecycle_state: str, status: str, life: str, tainted: bool, awaits: bool) -> int:
    if lifecycle_state == Lifecycle.LAUNCHING:
        return 0
    if status in (NodeStatus.ERROR, NodeStatus.WARNING) or life != Life.ALIVE:
        return 1
    if status != NodeStatus.ACTIVE or lifecycle_state == Lifecycle.MAINTENANCE or awaits:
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
        note_return(node, now)
        node.data.pop(HALTED, None)
    if node.status == NodeStatus.ACTIVE and finding.life != node.life:
        node.status_reason = finding.reason or "It was found running."
    if finding.life == Life.OFF:
        node.self_protected = False
    node.life, node.set_aside = finding.life, finding.set_aside[:64]
