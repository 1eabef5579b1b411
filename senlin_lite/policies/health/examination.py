"""Finds the nodes that fail a health policy's detection modes."""

from collections.abc import Container
from dataclasses import dataclass, field

from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.health import LAST_AILMENT
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import NodeStatus
from senlin_lite.policies.health.probes import Probes
from senlin_lite.policies.health.properties import Mode


@dataclass
class Examination:
    """What one poll has found, by the ids of the nodes."""

    failing: dict[str, Finding] = field(default_factory=dict)  # the first mode's word on each
    seen: dict[str, Finding] = field(default_factory=dict)  # of their resources
    by_url: set[str] = field(default_factory=set)  # these get further tries
    by_host: set[str] = field(default_factory=set)

    def look_closer(self, probes: Probes, nodes: list[Node]) -> None:
        """Looks at the resources that no mode has, if their nodes fail or were not running."""
        doubtful = (
            n
            for n in nodes
            if n.id in self.failing or n.life != Life.ALIVE or n.set_aside or n.recoveries
        )
        self.seen |= probes.resources([node for node in doubtful if node.id not in self.seen])


def examine(
    probes: Probes, nodes: list[Node], detection: Json, reported: Container[str]
) -> Examination:
    """Runs the modes. Each looks only at the nodes whose fate is still open."""
    unanimous = detection["recovery_conditional"] == "ALL_FAILED"
    exam, undecided = Examination(), nodes
    # The URL comes last, because a node that fails its poll gets further tries.
    for mode in sorted(
        detection["detection_modes"], key=lambda m: m["type"] == Mode.NODE_STATUS_POLL_URL
    ):
        failed = _run(mode, probes, undecided, reported, exam)
        verdicts = {key: exam.failing.get(key) or each for key, each in failed.items()}
        exam.failing = verdicts if unanimous else exam.failing | verdicts
        undecided = [node for node in undecided if (node.id in failed) == unanimous]
    return exam


def _run(
    mode: Json, probes: Probes, nodes: list[Node], reported: Container[str], exam: Examination
) -> dict[str, Finding]:
    """Gives the nodes that fail one mode, and notes what it has seen."""
    if mode["type"] == Mode.NODE_STATUS_POLL_URL:
        found = probes.urls([node for node in nodes if _should_answer(node)], mode["options"])
        failed = {key: each for key, each in found.items() if each.ails}
        exam.by_url = set(failed)
        return failed
    if mode["type"] == Mode.HYPERVISOR_STATUS_POLLING:
        found = probes.resources(nodes, lambda profile, task: profile.check_host(task))
        exam.by_host = {key for key, each in found.items() if each.life == Life.DEAD}
        exam.seen |= {k: v for k, v in found.items() if k not in exam.failing or k in exam.by_host}
        return {key: found[key] for key in exam.by_host}
    found = probes.resources(
        nodes, lambda profile, task: profile.inspect(task, task.node.id in reported)
    )
    exam.seen = found | {
        k: v for k, v in exam.seen.items() if k in exam.by_host or v.retiring or k not in found
    }
    return {key: each for key, each in found.items() if each.life != Life.ALIVE or each.ails}


def _should_answer(node: Node) -> bool:
    """Tells whether to poll a node. One that is dead or was not mended is, to get a recovery."""
    is_owed = LAST_AILMENT in node.data or node.life == Life.DEAD
    return node.status == NodeStatus.ACTIVE or (node.status == NodeStatus.ERROR and is_owed)
