"""Holds recoveries back when many nodes fail at once, since they may share a cause."""

from dataclasses import dataclass

from senlin_lite.model import shares
from senlin_lite.model.health import LAST_AILMENT, Findings
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin import PollTask

HALTED = "Nothing is recovered"


@dataclass(frozen=True)
class Decision:
    recover: list[str]  # the ids of the dead nodes whose turn it is
    halted: str = ""  # why none is, in words


def apply(task: PollTask, findings: Findings, recovery: Json) -> Decision:
    """Decides which of the dead nodes that are in service may be recovered now."""
    members = [node for node in task.members if node.settled]
    recovering = {node.id for node in members if _is_recovering(node)}
    unhealthy = len(recovering | findings.dead.keys() | findings.suspects.keys())
    allowed = max(1, shares.of(recovery["max_unhealthy"], len(members)))
    if unhealthy > allowed and (findings.dead or findings.suspects):
        return Decision(
            [],
            f"{HALTED}, since more nodes are unhealthy than the {allowed} that max_unhealthy "
            "allows. Look for a cause that they share, such as the health page. If they are "
            "really dead, recover or delete some of them yourself.",
        )
    room = max(1, shares.of(recovery["max_at_once"], len(members))) - len(recovering)
    # One whose recovery keeps failing must not keep the others waiting.
    dead = sorted((n for n in members if n.id in findings.dead), key=lambda n: n.updated_at or 0)
    return Decision([node.id for node in dead[: max(0, room)]])


def _is_recovering(node: Node) -> bool:
    reported = node.status == NodeStatus.ERROR and node.action_id and LAST_AILMENT in node.data
    return bool(reported or node.status == NodeStatus.RECOVERING)
