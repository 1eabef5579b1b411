"""The effects by which a rollout looks at its new nodes, and a stateful node at its peers."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from senlin_lite.db import clusters
from senlin_lite.engine import generations, policy_checks
from senlin_lite.engine.polling import probing
from senlin_lite.engine.txn import Attached, Txn
from senlin_lite.model import availability
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.checks import Figure
from senlin_lite.model.records import Action, Cluster, Json, Node
from senlin_lite.model.rollout import Progress, Terms
from senlin_lite.model.signals import Signal
from senlin_lite.plugin.task import Task
from senlin_lite.plugin.types import Catalog
from senlin_lite.policies import rollout_checks
from senlin_lite.policies.autoscale.sources import Sources
from senlin_lite.policies.inspection import Inspection


def prepare(tx: Txn, action: Action, method: str) -> Callable[..., Any]:
    """Gives the function that a worker calls with a task, and with the effect's arguments."""
    cluster, signals = copy.deepcopy(tx.cluster), policy_checks.signals(tx)
    probes = [(p, signals[p.binding.id]) for p in tx.enabled if p.binding.id in signals]
    if method == "review_peers":
        members = copy.deepcopy(clusters.members(tx.db, cluster.id))
        peers = [n for n in members if n.id != action.target and availability.is_ready(n)]
        return functools.partial(_doubts, tx.catalog, cluster, peers, probes, 0)
    review = Review(tx.catalog, cluster, copy.deepcopy(action.state.progress))
    if method == "review_nodes":
        # A rollback asks of the nodes that it has not made only that they run.
        probed_from = review.progress["own_from"] if action.state.goes_back else 0
        return functools.partial(review.nodes, probes, probed_from)
    interval = Terms.from_inputs(action.inputs).check_interval
    sources = functools.partial(
        Sources,
        tx.catalog,
        cluster=review.cluster,
        outages=tx.outages,
        now=tx.now,
        interval=interval,
    )
    checks = {each["name"]: each for each in action.state.checks or ()}
    return functools.partial(review.check, sources, checks, action.state.newest_ready_at)


@dataclasses.dataclass
class Review:
    catalog: Catalog
    cluster: Cluster
    progress: Progress

    def nodes(
        self, probes: list[tuple[Attached, Signal]], probed_from: int, task: Task
    ) -> dict[str, Json]:
        """Looks at the new nodes that count as available, and gives those that are in doubt."""
        unproven = set(self.progress["unproven"])
        nodes = [n for n in self._new_and_ready() if n.id not in unproven and not n.action_id]
        return _doubts(self.catalog, self.cluster, nodes, probes, probed_from, task)

    def check(
        self,
        sources: Callable[..., Sources],
        checks: dict[str, Json],
        since: float,
        task: Task,
        name: str,
    ) -> list[Any]:
        """Reads one check, and gives its ``Figure`` in a form that can be stored."""
        if not (nodes := self._new_and_ready()):
            return [*Figure(doubt="No new node is ready.")]
        return [*rollout_checks.read(sources(task=task), checks[name], nodes, since)]

    def _new_and_ready(self) -> list[Node]:
        with self.catalog.database.read() as db:
            members = clusters.members(db, self.cluster.id)
        return [
            n
            for n in members
            if availability.is_ready(n) and not generations.is_old(self.progress, n)
        ]


def _doubts(
    catalog: Catalog,
    cluster: Cluster,
    nodes: list[Node],
    probes: list[tuple[Attached, Signal]],
    probed_from: int,
    task: Task,
) -> dict[str, Json]:
    """Looks at the nodes and probes their signals, and gives those that are in doubt."""
    inspection = Inspection(catalog, cluster, task.check_lease)
    seen = inspection.resources(nodes)
    unknown = Finding(Life.UNKNOWN, inspection.trouble or "Its state is unknown just now.")
    doubts: dict[str, Json] = {
        node.id: {"finding": dataclasses.asdict(finding)}
        for node in nodes
        if (finding := seen.get(node.id, unknown)).life != Life.ALIVE or finding.ails
    }
    for attached, signal in probes:
        if living := [n for n in nodes if n.id not in doubts and n.serial >= probed_from]:
            for key, finding in probing.failing(attached, cluster, living, task).items():
                doubts[key] = {"finding": dataclasses.asdict(finding), "signal": signal.name}
    return doubts
