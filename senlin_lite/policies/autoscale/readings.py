"""Reads each metric from its source, and works out the cluster's total from it."""

import functools
import threading
import time
from typing import TypedDict

from senlin_lite import metrics
from senlin_lite.cloud.errors import translated
from senlin_lite.db import reports
from senlin_lite.db.queue import Queue
from senlin_lite.model import availability
from senlin_lite.model.autoscale import Reading
from senlin_lite.model.errors import printable
from senlin_lite.model.queues import CLIENT_ID
from senlin_lite.model.reports import Report
from senlin_lite.model.status import Lifecycle
from senlin_lite.plugin import BadRequest, Catalog, Error, Json, Node, PollTask
from senlin_lite.policies.autoscale import prometheus, promql
from senlin_lite.policies.autoscale.properties import PROMETHEUS, QUEUE

# Many looks begin at once. Beyond the pool's size, each would open a connection for its one query.
_DATABASE_TURNS = threading.Semaphore(3)


class Notes(TypedDict):
    """What the reading of reported metrics keeps from look to look. It is a stored format."""

    by_nodes: list[str]  # those that nodes have reported; a cluster of no nodes does not miss them
    # For a mean: when it was reported, the size that it was read at, and the least and most total.
    totals: dict[str, tuple[float, int, float, float | None]]


class Reader:
    """Reads the metrics for one look at one cluster."""

    def __init__(
        self, catalog: Catalog, task: PollTask, now: float, warm_up: int, lifetime: float
    ) -> None:
        self._catalog, self._task, self._now = catalog, task, now
        self._warm_at, self._lifetime = now - warm_up, lifetime
        self._serving = [node for node in task.members if serves(node)]
        self._warm = [node for node in self._serving if (node.created_at or 0) <= self._warm_at]
        self.notes: Notes = task.memo.get("notes") or Notes(by_nodes=[], totals={})
        self._reports: dict[str, Report] | None = None

    def read(self, metric: Json) -> Reading:
        """Gives a metric's reading. A source that fails gives one with an ``error``."""
        source, began = metric["source"], time.monotonic()
        read = {QUEUE: self._queue, PROMETHEUS: self._prometheus}.get(source, self._reported)
        try:
            with translated():
                reading = read(metric)
        except Error as error:
            reading = Reading(metric["name"], metric["target"], error=printable(error))
        outcome = "failed" if reading.error else "read"
        metrics.READINGS.labels(source, outcome).observe(time.monotonic() - began)
        return reading

    def _queue(self, metric: Json) -> Reading:
        if self._catalog.conf.hooks.queue_backend == "zaqar":
            from senlin_lite.cloud import zaqar

            return _total(metric, zaqar.Client(self._task.cloud, CLIENT_ID).count(metric["queue"]))
        with _DATABASE_TURNS, self._catalog.database.read() as db:
            count, _ = Queue(self._task.cluster.project, metric["queue"], self._now).count(db)
        return _total(metric, count)

    def _prometheus(self, metric: Json) -> Reading:
        by_resource = _names_resources(metric["query"])
        if (by_resource or metric["per_node"]) and not self._warm:
            return self._over_nodes(metric, None, 0, 0)
        resources = [str(node.physical_id) for node in self._warm] if by_resource else []
        query = promql.fill(metric["query"], self._task.cluster.id, resources)
        if url := metric["url"]:
            value = prometheus.ask_server(self._catalog.conf, url, metric["headers"] or {}, query)
        else:
            value = prometheus.ask_cloud(self._task.cloud, query)
        if by_resource and not metric["per_node"]:
            return self._over_nodes(metric, value, value / len(self._warm), len(self._warm))
        return self._as_given(metric, value)

    def _reported(self, metric: Json) -> Reading:
        """Takes the figure that a member has posted for the cluster, or else the nodes' own."""
        name, own = metric["name"], self._report_of(self._task.cluster.id)
        value, at = own.figures.get(name, (None, 0)) if own else (None, 0)
        if value is None:
            return self._from_nodes(metric)
        if at < self._now - self._lifetime:
            raise BadRequest(f"It was last reported for the cluster over {self._lifetime:g} s ago.")
        # A mean is about the nodes of its time. It must not be applied again after a resize.
        reading, size = self._as_given(metric, value), self._task.cluster.desired_capacity
        then, size_then, least, most = self.notes["totals"].get(name, (None, size, 0, 0))
        if then == at and size_then != size:
            reading, size = reading._replace(least=least, most=most), -1
        if metric["per_node"]:
            self.notes["totals"][name] = at, size, reading.least, reading.most
        return reading

    def _from_nodes(self, metric: Json) -> Reading:
        name, since = metric["name"], self._now - self._lifetime
        found = (self._report_of(node.id) for node in self._task.members)
        fresh = {report.id: report.fresh(since) for report in found if report}
        figures = {node_id: values[name] for node_id, values in fresh.items() if name in values}
        if figures and name not in self.notes["by_nodes"]:
            self.notes["by_nodes"].append(name)
        if name not in self.notes["by_nodes"]:
            raise BadRequest(f"Nobody has reported it in the last {self._lifetime:g} s.")

        warm = [figures[node.id] for node in self._warm if node.id in figures]
        mean = sum(warm) / len(warm) if warm else 0
        value = (mean if metric["per_node"] else sum(warm)) if warm else None
        aside = (node for node in self._task.members if node.created_at and not serves(node))
        elsewhere = sum(figures.get(node.id, 0) for node in aside)
        reading = self._over_nodes(metric, value, mean, len(warm), elsewhere)
        overdue = self._warm_at - self._lifetime
        for node in self._warm:
            if node.id not in figures and (node.created_at or 0) <= overdue:
                silent = f"Node '{node.name}' has not reported it in the last {self._lifetime:g} s."
                return reading._replace(most=None, error=silent)
        if len(warm) < len(self._warm):  # its first report may be on its way
            return reading._replace(most=None)
        return reading

    def _report_of(self, source_id: str) -> Report | None:
        if self._reports is None:
            with _DATABASE_TURNS, self._catalog.database.read() as db:
                found = reports.of_cluster(db, self._task.cluster.id, self._now - self._lifetime)
            self._reports = {each.id: each for each in found}
        return self._reports.get(source_id)

    def _as_given(self, metric: Json, value: float) -> Reading:
        if metric["per_node"]:
            return self._over_nodes(metric, value, value, len(self._warm))
        return _total(metric, value)

    def _over_nodes(
        self, metric: Json, value: float | None, mean: float, counted: int, elsewhere: float = 0
    ) -> Reading:
        """Gives the reading for a mean over some of the nodes.

        For a growth, the others count as idle, and a rollout's surplus does not count. For a
        shrink, they count as fully used, and the load ``elsewhere``, on nodes that drain or ail,
        counts too. So nodes that come and go provoke neither.
        """
        size, target = self._task.cluster.desired_capacity, metric["target"]
        others = max(size, len(self._serving)) - counted
        most = mean * counted + others * max(mean, target) + elsewhere
        return Reading(metric["name"], target, value, mean * min(counted, size), most)


def serves(node: Node) -> bool:
    """Tells whether a member takes work, and is to go on with that."""
    return availability.serves(node) and node.lifecycle_state == Lifecycle.IN_SERVICE


def _total(metric: Json, value: float) -> Reading:
    return Reading(metric["name"], metric["target"], value, value, value)


_names_resources = functools.lru_cache(maxsize=256)(promql.names_resources)
