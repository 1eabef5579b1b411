"""Holds recoveries back when many nodes fail at once, or when recovering does not help."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from senlin_lite.backoff import backoff
from senlin_lite.model.errors import some
from senlin_lite.model.records import Json, Node
from senlin_lite.model.shares import at_once
from senlin_lite.model.status import NodeStatus

HALTED, BACKING_OFF = "Recoveries are held back", "Recovering has not helped"
LONGEST_PAUSE = 1800


@dataclass(frozen=True)
class Round:
    """What one poll has found. Each set has ids of nodes."""

    members: list[Node]  # but for those that somebody has switched off
    failing: Collection[str]  # also those that are warming up, or have tries left
    warming_up: Collection[str]  # they fail or are not ready, but have only just started
    due: list[Node]  # those that have failed for long enough, and are not set aside
    lapsed: Collection[str]  # they are ready, but have used up the tries of their URL
    harmless: Collection[str]  # their recovery destroys nothing
    living: Collection[str]
    unreplaced_id: str | None  # as the cluster has it


@dataclass
class Decision:
    recover: list[Node] = field(default_factory=list)
    recovering: set[str] = field(default_factory=set)  # those that hold a place already
    lapsed: Collection[str] = ()  # those that are to stop being ready
    trouble: str = ""  # why others are not, in words
    halted: bool = False
    waits_for_turn: bool = False
    retry_at: float = math.inf  # when a node's pause is over


def apply(found: Round, limits: Json, interval: int, now: float) -> Decision:
    """Decides which of the nodes that are due may be recovered now."""
    decision, size = Decision(), len(found.members)
    resumes = {node.id: _resumes_at(node, interval) for node in found.due}
    if paused := [node for node in found.due if resumes[node.id] > now]:
        decision.retry_at = min(resumes[node.id] for node in paused)
    if repeated := [node.name for node in found.due if node.recoveries > 1 or node in paused]:
        decision.trouble = f"{BACKING_OFF} {some(repeated)}, so the pauses between the tries grow."
    # One whose recovery keeps failing must not keep the others waiting.
    due = sorted((n for n in found.due if resumes[n.id] <= now), key=lambda n: n.updated_at or 0)
    decision.recover = [node for node in due if node.id in found.harmless]
    braked = [node for node in due if node.id not in found.harmless]

    # A node holds its place until it is well again, or its warm-up is over.
    decision.recovering = recovering = {n.id for n in found.members if _is_recovering(n, found)}
    allowed = at_once(size, limits["max_unhealthy"])
    if len(recovering.union(found.failing)) > allowed:
        if found.lapsed or any(node.id not in found.harmless for node in found.due):
            decision.halted = True
            decision.trouble = (
                f"{HALTED}, since more nodes are unhealthy than the {allowed} that max_unhealthy "
                "allows. Look for a cause that they share, such as the health page. If they are "
                "really dead, recover or delete some of them yourself."
            )
        return decision
    decision.lapsed = found.lapsed
    if unreplaced := found.unreplaced_id:
        spared = {node.id for node in braked if node.id in found.living and node.id != unreplaced}
        braked = [node for node in braked if node.id not in spared]
        if spared:
            decision.trouble = (
                f"{HALTED} from nodes that still run, since node {unreplaced} could not be made "
                "again. Mend the cause, and then recover or add a node."
            )
    room = max(0, at_once(size, limits["max_at_once"]) - len(recovering))
    decision.recover += braked[:room]
    decision.waits_for_turn = len(braked) > room
    return decision


def _resumes_at(node: Node, interval: int) -> float:
    """Gives the time before which a node that has not got well has no further recovery."""
    if not node.recoveries:
        return 0
    pause = backoff(node.recoveries, 2 * interval, max(LONGEST_PAUSE, interval))
    return (node.updated_at or 0) + pause


def _is_recovering(node: Node, found: Round) -> bool:
    if node.status == NodeStatus.RECOVERING or (node.recoveries and node.action_id):
        return True
    came_back = node.recoveries and node.status == NodeStatus.ACTIVE
    return bool(came_back and node.id in found.warming_up)
