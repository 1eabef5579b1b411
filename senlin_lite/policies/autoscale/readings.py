"""Reads each metric from its source, and works out the cluster's total from it.

Whatever may make a value too low is noted on its reading, which then cannot shrink the cluster.
"""

import time
from typing import NotRequired, TypedDict

from senlin_lite import metrics
from senlin_lite.cloud.errors import translated
from senlin_lite.model.autoscale import Reading
from senlin_lite.model.errors import printable
from senlin_lite.plugin import BadRequest, Catalog, Error, Json, PollTask
from senlin_lite.policies.autoscale import prometheus, promql
from senlin_lite.policies.autoscale.members import Members
from senlin_lite.policies.autoscale.properties import PROMETHEUS, QUEUE
from senlin_lite.policies.autoscale.sources import NO_QUEUE, PARTIAL, Sources, names_resources


class Notes(TypedDict):
    """What the reading of metrics keeps from look to look. It is a stored format."""

    by_nodes: list[str]  # those that nodes have reported; a cluster of no nodes does not miss them
    # For a mean: when it was reported, the size that it was read at, and the least and most total.
    totals: dict[str, tuple[float, int, float, float | None]]
    queues: NotRequired[list[str]]  # those that are known to have existed
    answered: NotRequired[list[str]]  # the metrics whose query has found a series before


class Reader:
    """Reads the metrics for one look at one cluster."""

    def __init__(
        self, catalog: Catalog, task: PollTask, members: Members, now: float, properties: Json
    ) -> None:
        self._task, self._members = task, members
        self._sources = Sources(
            catalog, task, task.cluster, task.outages, now, properties["interval"]
        )
        self._lifetime = self._sources.lifetime
        self._first_report_due = properties["warm_up"] + self._lifetime
        self.notes: Notes = task.memo.get("notes") or Notes(by_nodes=[], totals={})

    def read(self, metric: Json) -> Reading:
        """Gives a metric's reading. A source that fails gives one with an ``error``."""
        source, began = metric["source"], time.monotonic()
        read = {QUEUE: self._queue, PROMETHEUS: self._prometheus}.get(source, self._reported)
        try:
            with translated():
                reading = read(metric)
        except Error as error:
            reading = Reading(metric["name"], metric["target"], error=printable(error))
            reading = reading._replace(of_nodes=metric["per_node"] or names_resources(metric))
        outcome = "failed" if reading.error else "read"
        metrics.READINGS.labels(source, outcome).observe(time.monotonic() - began)
        return reading

    def _queue(self, metric: Json) -> Reading:
        name, known = metric["queue"], self.notes.setdefault("queues", [])
        if (count := self._sources.queue_length(name, has_existed=name in known)) is None:
            return _total(metric, 0).too_low(NO_QUEUE.format(name))
        if name not in known:
            known.append(name)
        reading = _total(metric, count)
        return reading.too_low() if self._sources.queues_were_shut else reading

    def _prometheus(self, metric: Json) -> Reading:
        by_resource, warm = names_resources(metric), len(self._members.warm)
        if (by_resource or metric["per_node"]) and not warm:
            return self._over_nodes(metric, None, 0, 0)
        answered = self.notes.setdefault("answered", [])
        try:
            answer = self._ask(metric, metric["query"])
        except prometheus.NoSeries as lack:
            if self._members.serving or metric["name"] not in answered:
                raise
            # Its series seem to have gone with the last node.
            return Reading(metric["name"], metric["target"], error=str(lack), of_nodes=True)
        if metric["name"] not in answered:
            answered.append(metric["name"])
        reading = self._as_given(metric, answer.value)
        if by_resource:
            reading = self._over_resources(metric, answer.value, warm)
        if answer.partial:
            return reading.too_low(PARTIAL)
        may_shrink = reading.least < self._members.places * metric["target"]
        if not (by_resource and may_shrink and (census := promql.census(metric["query"]))):
            return reading
        # A sum is silent about the nodes that it lacks, and the busiest may be those not scraped.
        count = self._ask(metric, census)
        if count.partial:
            return reading.too_low(PARTIAL)
        if (heard := int(count.value)) >= warm:
            return reading
        why = f"Prometheus has no series for {warm - heard} of the nodes."
        reading = self._over_resources(metric, answer.value, heard)
        return reading._replace(silent=warm - heard, error=why) if heard else reading.too_low(why)

    def _ask(self, metric: Json, query: str) -> prometheus.Answer:
        answer = self._sources.ask(metric, query, self._members.warm)
        if answer.value < 0:
            raise BadRequest("The query's result is negative.")
        return answer

    def _reported(self, metric: Json) -> Reading:
        """Takes the figure that a member has posted for the cluster, or else the nodes' own."""
        name = metric["name"]
        value, at = self._sources.reported(name, self._task.cluster.id) or (None, 0)
        if value is None:
            return self._from_nodes(metric)
        if not self._sources.is_fresh(at):
            raise BadRequest(f"It was last reported for the cluster over {self._lifetime:g} s ago.")
        reading, totals = self._as_given(metric, value), self.notes["totals"]
        if metric["per_node"]:
            # A mean is about the nodes of its time, so its total is worked out only once.
            if name not in totals or totals[name][0] != at:
                totals[name] = at, self._members.places, reading.least, reading.most
            reading = reading._replace(least=totals[name][2], most=totals[name][3])
        return reading.too_low() if at < self._task.outages.last_end else reading

    def _from_nodes(self, metric: Json) -> Reading:
        name, members = metric["name"], self._members
        found = ((node.id, self._sources.reported(name, node.id)) for node in self._task.members)
        given = {key: each for key, each in found if each}
        figures = {key: value for key, (value, at) in given.items() if self._sources.is_fresh(at)}
        if figures and name not in self.notes["by_nodes"]:
            self.notes["by_nodes"].append(name)
        if name not in self.notes["by_nodes"]:
            raise BadRequest(f"Nobody has reported it in the last {self._lifetime:g} s.")

        warm = [figures[node.id] for node in members.warm if node.id in figures]
        mean = sum(warm) / len(warm) if warm else 0
        value = (mean if metric["per_node"] else sum(warm)) if warm else None
        elsewhere = sum(figures.get(node.id, 0) for node in members.others)
        reading = self._over_nodes(metric, value, mean, len(warm), elsewhere)
        missing = [node for node in members.warm if node.id not in figures]
        silent = [node for node in missing if members.has_run_for(node, self._first_report_due)]
        if silent:
            why = f"Node '{silent[0].name}' has not reported it in the last {self._lifetime:g} s."
            reading = reading._replace(silent=len(silent), error=why)
        outdated = any(given[key][1] < self._task.outages.last_end for key in figures)
        return reading.too_low() if outdated or (missing and not warm) else reading

    def _as_given(self, metric: Json, value: float) -> Reading:
        if metric["per_node"]:
            return self._over_nodes(metric, value, value, len(self._members.warm))
        return _total(metric, value)

    def _over_resources(self, metric: Json, value: float, counted: int) -> Reading:
        mean = value if metric["per_node"] else value / max(1, counted)
        return self._over_nodes(metric, value, mean, counted)

    def _over_nodes(
        self, metric: Json, value: float | None, mean: float, counted: int, elsewhere: float = 0
    ) -> Reading:
        """Gives the reading for a mean over some of the nodes.

        For a growth, the others count as idle, and a rollout's surplus does not count. For a
        shrink, they count as fully used, and the load ``elsewhere``, on nodes that drain or ail,
        counts too. So nodes that come, go or say nothing provoke neither.
        """
        places, target = self._members.places, metric["target"]
        others = max(places, len(self._members.serving)) - counted
        most = mean * counted + others * max(mean, target) + elsewhere
        least = mean * min(counted, places)
        return Reading(metric["name"], target, value, least, most, of_nodes=True)


def _total(metric: Json, value: float) -> Reading:
    return Reading(metric["name"], metric["target"], value, value, value)
