"""``senlin.policy.autoscale``: the cluster follows its load, or a schedule, by itself."""

import dataclasses
import functools
import math
from typing import cast

from senlin_lite import metrics
from senlin_lite.model import autoscale, availability
from senlin_lite.model.autoscale import Decision, Look, Memory, MetricLook, Reading, Standing, Terms
from senlin_lite.model.availability import Phase
from senlin_lite.model.records import NO_LIMIT
from senlin_lite.model.sizing import Bounds
from senlin_lite.plugin import InvalidSpec, PolicyType, Poll, PollTask, ScaleTo, Version
from senlin_lite.plugin.poll import CANNOT_RESIZE
from senlin_lite.policies.autoscale import properties, sources
from senlin_lite.policies.autoscale.members import Members
from senlin_lite.policies.autoscale.readings import Reader

UNAVAILABLE = "The cluster does not shrink while a metric is unavailable."
INCOMPLETE = "A node that does not report counts as fully used."
KEEPS_ONE = (
    "The cluster is idle, but keeps a node, since only its nodes' own figures could grow it again. "
    "Set its min_size to 1, or add a metric that does not come from the nodes."
)
HELD_UP = (
    f"{CANNOT_RESIZE} Its last growth failed or fell short, so it waits. That action says why."
)


class Autoscale(PolicyType):
    """Resizes a cluster to follow its metrics and its schedules."""

    versions = {"1.0": Version("2026.12", listed_from=(1, 16))}
    priority = 800
    sets_size = True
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

    def decides_size(self) -> bool:
        return self.terms.mode != autoscale.Mode.RECOMMEND

    def check_bounds(self, bounds: Bounds) -> None:
        for at, entry in enumerate(self.properties["schedules"]):
            if NO_LIMIT < bounds.max_size < entry["min_size"]:
                raise InvalidSpec.at(
                    f"schedules[{at}].min_size",
                    f"({entry['min_size']}) must not be above 'max_size' ({bounds.max_size}).",
                )

    def report_lifetime(self) -> float:
        return sources.report_lifetime(self.terms.interval)

    def condition_for(self, trouble: str) -> str:
        if trouble.startswith((UNAVAILABLE, INCOMPLETE)):
            return "METRIC_UNAVAILABLE"
        if trouble.startswith(KEEPS_ONE):
            return "LAST_NODE_KEPT"
        return "RESIZE_FAILING" if trouble.startswith(CANNOT_RESIZE) else self.trouble_condition

    def poll(self, task: PollTask) -> Poll:
        """Reads the metrics, decides on the size, and records what it has seen."""
        now = task.clock()
        members = Members(task, now, self.properties["warm_up"])
        reader = Reader(self.catalog, task, members, now, self.properties)
        readings = [reader.read(each) for each in self.properties["metrics"]]
        floor, next_start = self._schedules(now)
        standing = self._standing(task, members, floor)
        decision = autoscale.decide(self.terms, readings, standing, cast(Memory, task.memo), now)
        task.memo = {**decision.memory, "notes": reader.notes}

        wish = ScaleTo(decision.planned, decision.because, {**decision.resize})
        change = "grow" if decision.planned >= standing.size else "shrink"
        metrics.LOOKS.labels(change if decision.resize else "hold").inc()
        return Poll(
            # On a whole second, so that the looks of many clusters share their transactions.
            min(round(now + self.terms.interval), next_start),
            scale_to=wish if decision.resize else None,
            trouble=_trouble(readings, decision),
            look=_look(standing, now, readings, decision),
        )

    def _schedules(self, now: float) -> tuple[int, float]:
        """Gives the floor that is in force, and the time at which a schedule begins next."""
        floor, next_start = 0, math.inf
        for entry in self.properties["schedules"]:
            if (start := properties.period_of(entry).holds_from(now)) == now:
                floor = max(floor, entry["min_size"])
            else:
                next_start = min(next_start, start)
        return floor, next_start

    def _standing(self, task: PollTask, members: Members, floor: int) -> Standing:
        cluster, ceiling = task.cluster, self.conf.max_nodes_per_cluster
        staying = members.staying
        largest = ceiling if cluster.max_size == NO_LIMIT else min(ceiling, cluster.max_size)
        return Standing(
            size=cluster.desired_capacity,
            bounds=Bounds(cluster.min_size, largest),
            protected=sum(bool(availability.set_aside(node)) for node in staying),
            vacant=len(staying) < cluster.desired_capacity and not cluster.planners,
            floor=floor,
            serving=len(members.serving),
            booting=any(availability.phase_of(node) is Phase.STARTING for node in staying),
            draining=any(node.leaving for node in task.members),
            out_of_order=cluster.desired_capacity - members.places,
            newest_out_of_order=max((n.serial for n in members.out_of_order), default=-1),
            next_index=cluster.next_index,
            scheduled=any(each["min_size"] for each in self.properties["schedules"]),
            outages=task.outages,
            resized_by_nodes=cluster.resized_by_nodes,
        )


def _trouble(readings: list[Reading], decision: Decision) -> str:
    sentences = []
    if troubled := [each for each in readings if each.error]:
        blind = any(each.most is None for each in troubled)
        sentences.append(UNAVAILABLE if blind else INCOMPLETE)
        sentences += (f"{each.name}: {each.error}" for each in troubled)
    if decision.held_up:
        sentences.append(HELD_UP)
    elif decision.keeps_one:
        sentences.append(KEEPS_ONE)
    return " ".join(sentences)


def _look(standing: Standing, now: float, readings: list[Reading], decision: Decision) -> Look:
    look = Look(
        at=now,
        metrics=[
            MetricLook(name=each.name, value=each.value, wanted=wish, error=each.error)
            for each, wish in zip(readings, decision.wishes, strict=True)
        ],
        needed=decision.needed,
        wanted=decision.wanted,
        planned=decision.planned,
        size=standing.size,
        serving=standing.serving,
        capped_since=decision.memory.get("capped_since"),
    )
    if decision.held:
        look["held"] = decision.held
    return look
