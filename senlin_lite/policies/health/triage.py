"""Sorts the nodes that fail: which are left alone, which get more time, and which are due."""

import dataclasses
from collections.abc import Container

from senlin_lite.model import availability
from senlin_lite.model.availability import PROTECTED, Finding, Life
from senlin_lite.model.records import Node
from senlin_lite.plugin import PollTask
from senlin_lite.policies.health import brakes
from senlin_lite.policies.health.examination import Examination
from senlin_lite.policies.health.probes import Probes

STARTS = 2  # how often a node that is off is started, before it is recreated


@dataclasses.dataclass
class Triage:
    task: PollTask
    exam: Examination
    probes: Probes
    reported: Container[str]  # the nodes of the cloud's notifications, which get no warm-up
    warm_up: int
    tries: int  # the polls of its URL that a node must fail in a row
    may_start: bool  # the policy names no recovery action
    suspects: dict[str, int] = dataclasses.field(default_factory=dict)  # those with tries left

    def sort(self, now: float) -> brakes.Round:
        """Gives the failing nodes as the brakes need them, and fills in ``suspects``."""
        task, exam = self.task, self.exam
        due, warming_up, off, lapsed = [], set(), set(), set()
        for node in (node for node in task.nodes if node.id in exam.failing):
            finding = exam.seen.get(node.id, Finding(Life.UNKNOWN))
            strikes = task.suspects.get(node.id, 0) + 1
            if _is_set_aside(node, finding):
                if finding.life == Life.OFF:
                    off.add(node.id)
                elif not finding.set_aside:  # so that a condition names it
                    exam.seen[node.id] = dataclasses.replace(finding, set_aside=PROTECTED)
                continue
            is_warm = not self._is_warming_up(node, finding, now)
            # A warm-up delays only the recovery, and not the end of being ready.
            is_counted = node.id in exam.by_url and (is_warm or availability.is_ready(node))
            if is_counted and strikes < self.tries:
                self.suspects[node.id] = strikes
            elif is_counted and availability.is_ready(node):
                lapsed.add(node.id)
            if not is_warm:
                warming_up.add(node.id)
            elif node.id not in self.suspects and finding.life != Life.UNKNOWN:
                due.append(node)
        unready = (node for node in task.nodes if node.awaits and node.id not in exam.failing)
        warming_up |= {node.id for node in unready if self._is_warming_up(node, Finding(), now)}
        return brakes.Round(
            members=[node for node in task.members if node.settled and node.id not in off],
            failing=exam.failing.keys() - off,
            warming_up=warming_up,
            due=due,
            lapsed=lapsed,
            harmless={node.id for node in due if self._is_gone(node) or self.only_starts(node)},
            living={node.id for node in due if exam.seen[node.id].life != Life.DEAD},
            unreplaced_id=task.cluster.unreplaced_id,
        )

    def only_starts(self, node: Node) -> bool:
        """Tells whether the recovery of a node that is due is only to start it."""
        if self.exam.seen[node.id].life != Life.OFF or node.recoveries >= STARTS:
            return False
        return self.may_start and "start" in self.probes.profiles[node.id].operations

    def _is_warming_up(self, node: Node, finding: Finding, now: float) -> bool:
        if finding.life == Life.DEAD and self._is_gone(node):
            return False  # no time will bring it up
        if finding.life == Life.ALIVE and node.life != Life.ALIVE:  # it has just been started
            return True
        uptime = self.task.outages.uptime(node.updated_at or node.created_at or node.init_at, now)
        return uptime < self.warm_up and node.id not in self.reported

    def _is_gone(self, node: Node) -> bool:
        """Tells whether nothing of the node is left to destroy."""
        if node.id in self.probes.vanished:
            return True
        is_dead = self.exam.seen[node.id].life == Life.DEAD
        return is_dead and self.probes.profiles[node.id].dead_is_gone


def _is_set_aside(node: Node, finding: Finding) -> bool:
    """Does as ``availability.set_aside``, by a finding that is not recorded yet."""
    if finding.life not in (Life.ALIVE, Life.OFF):
        return False
    is_busy = node.self_protected and finding.life == Life.ALIVE
    is_kept = node.protected or is_busy or node.irreplaceable
    return bool(finding.set_aside) or is_kept or (finding.life == Life.OFF and node.halted)
