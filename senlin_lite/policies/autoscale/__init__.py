"""``senlin.policy.autoscale``: the cluster follows its load, or a schedule, by itself."""

import dataclasses
import functools
import math
from typing import cast

from senlin_lite import metrics
from senlin_lite.model import autoscale
from senlin_lite.model.autoscale import Decision, Look, Memory, MetricLook, Reading, Standing, Terms
from senlin_lite.model.records import NO_LIMIT
from senlin_lite.model.reports import SHORTEST_LIFETIME
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.status import STAYING
from senlin_lite.plugin import PolicyType, Poll, PollTask, ScaleTo, Version
from senlin_lite.plugin.poll import CANNOT_RESIZE
from senlin_lite.policies.autoscale import properties
from senlin_lite.policies.autoscale.readings import Reader, serves

STALE_INTERVALS = 3
UNAVAILABLE = "The cluster does not shrink while a metric is unavailable."
HELD_UP = (
    f"{CANNOT_RESIZE} Its last growth failed or fell short, so it waits. That action says why."
)


class Autoscale(PolicyType):
    """Resizes a cluster to follow its metrics and its schedules."""

    versions = {"1.0": Version("2026.12", listed_from=(1, 16))}
    priority = 800
    properties_schema = properties.SCHEMA

    @functools.cached_property
    def terms(self) -> Terms:
        return Terms(**{f.name: self.properties[f.name] for f in dataclasses.fields(Terms)})

    def validate(self) -> None:
        properties.validate(
            self.properties,
            least_interval=self.conf.autoscale.min_interval,
            has_catalog=self.conf.api.auth_strategy == "keystone",
        )

    def report_lifetime(self) -> float:
        return max(SHORTEST_LIFETIME, STALE_INTERVALS * self.terms.interval)

    def condition_for(self, trouble: str) -> str:
        if trouble.startswith(UNAVAILABLE):
            return "METRIC_UNAVAILABLE"
        return "RESIZE_FAILING" if trouble.startswith(CANNOT_RESIZE) else self.trouble_condition

    def poll(self, task: PollTask) -> Poll:
        """Reads the metrics, decides on the size, and records what it has seen."""
        now, warm_up = task.clock(), self.properties["warm_up"]
        reader = Reader(self.catalog, task, now, warm_up, self.report_lifetime())
        readings = [reader.read(each) for each in self.properties["metrics"]]
        floor, next_start = self._schedules(now)
        standing = self._standing(task, floor)
        decision = autoscale.decide(self.terms, readings, standing, cast(Memory, task.memo), now)
        task.memo = {**decision.memory, "notes": reader.notes}

        wish = ScaleTo(decision.planned, decision.because, {**decision.resize})
        change = "grow" if decision.planned >= standing.size else "shrink"
        metrics.LOOKS.labels(change if decision.resize else "hold").inc()
        errors = [f"{each.name}: {each.error}" for each in readings if each.error]
        troubles = [UNAVAILABLE, *errors] if errors else []
        return Poll(
            # On a whole second, so that the looks of many clusters share their transactions.
            min(round(now + self.terms.interval), next_start),
            scale_to=wish if decision.resize else None,
            trouble=" ".join([*troubles, HELD_UP] if decision.held_up else troubles),
            look=_look(task, now, readings, decision),
        )

    def _schedules(self, now: float) -> tuple[int, float]:
        """Gives the floor that is in force, and the time at which a schedule begins next."""
        floor, next_start = 0, math.inf
        for entry in self.properties["schedules"]:
            if (start := properties.period_of(entry).next_start(now - entry["duration"])) is None:
                continue
            if start <= now:
                floor = max(floor, entry["min_size"])
            else:
                next_start = min(next_start, start)
        return floor, next_start

    def _standing(self, task: PollTask, floor: int) -> Standing:
        cluster, ceiling = task.cluster, self.conf.max_nodes_per_cluster
        staying = [node for node in task.members if node.lifecycle_state in STAYING]
        largest = ceiling if cluster.max_size == NO_LIMIT else min(ceiling, cluster.max_size)
        return Standing(
            size=cluster.desired_capacity,
            bounds=Bounds(cluster.min_size, largest),
            protected=sum(node.protected for node in staying),
            vacant=len(staying) < cluster.desired_capacity and not cluster.planners,
            floor=floor,
            serving=sum(map(serves, staying)),
            booting=any(node.action_id and not node.created_at for node in staying),
            draining=any(node.leaving for node in task.members),
        )


def _look(task: PollTask, now: float, readings: list[Reading], decision: Decision) -> Look:
    return Look(
        at=now,
        metrics=[
            MetricLook(name=each.name, value=each.value, wanted=wish, error=each.error)
            for each, wish in zip(readings, decision.wishes, strict=True)
        ],
        needed=decision.needed,
        wanted=decision.wanted,
        planned=decision.planned,
        size=task.cluster.desired_capacity,
        serving=sum(map(serves, task.members)),
        capped_since=decision.memory.get("capped_since"),
    )
