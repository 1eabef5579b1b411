"""Where figures come from: queues, Prometheus and reports. Metrics and checks both read here."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from senlin_lite.db import reports
from senlin_lite.db.queue import Queue
from senlin_lite.model.outages import Outages
from senlin_lite.model.queues import CLIENT_ID
from senlin_lite.model.reports import SHORTEST_LIFETIME, Report
from senlin_lite.plugin import Catalog, Cluster, Json, Node
from senlin_lite.plugin.task import Task
from senlin_lite.policies.autoscale import prometheus, promql

# Many looks begin at once. Beyond the pool's size, each would open a connection for its one query.
_DATABASE_TURNS = threading.Semaphore(3)

STALE_INTERVALS = 3
PARTIAL = "Prometheus warns that its answer may be partial, as when a remote_read source is down."
NO_QUEUE = "No queue '{}' exists. If the name is right, create it or post to it."


def report_lifetime(interval: int) -> float:
    """Gives the seconds after which a reported figure is stale, for who reads it so often."""
    return max(SHORTEST_LIFETIME, STALE_INTERVALS * interval)


def names_resources(metric: Json) -> bool:
    return bool(metric["query"]) and promql.names_resources(metric["query"])


@dataclass
class Sources:
    """The sources of one cluster, at one moment."""

    catalog: Catalog
    task: Task
    cluster: Cluster
    outages: Outages
    now: float
    interval: int
    _reports: dict[str, Report] | None = None

    @property
    def lifetime(self) -> float:
        return report_lifetime(self.interval)

    @property
    def queues_were_shut(self) -> bool:
        """Tells whether nobody could post to a queue just now, since we were away."""
        just_back = self.now < self.outages.last_end + self.interval
        return just_back and self.catalog.conf.hooks.queue_backend != "zaqar"

    def queue_length(self, name: str, *, has_existed: bool = False) -> int | None:
        """Counts a queue's messages. It gives None for one that has never existed."""
        if self.catalog.conf.hooks.queue_backend == "zaqar":
            from senlin_lite.cloud import zaqar

            client = zaqar.Client(self.task.cloud, CLIENT_ID)
            count = client.count(name)
            return count if count or has_existed or client.has_queue(name) else None
        queue = Queue(self.cluster.project, name, self.now)
        with _DATABASE_TURNS, self.catalog.database.read() as db:
            count, _ = queue.count(db)
            return count if count or has_existed or queue.has_existed(db) else None

    def ask(self, metric: Json, query: str, nodes: Sequence[Node]) -> prometheus.Answer:
        """Sends a query to the metric's server, with these nodes as ``$resource_ids``."""
        resources = [str(n.physical_id) for n in nodes] if names_resources(metric) else []
        query = promql.fill(query, self.cluster.id, resources)
        if url := metric["url"]:
            return prometheus.ask_server(self.catalog.conf, url, metric["headers"] or {}, query)
        return prometheus.ask_cloud(self.task.cloud, query)

    def reported(self, name: str, source_id: str) -> tuple[float, float] | None:
        """Gives the figure that the cluster or a node has reported, and when. It may be stale."""
        if self._reports is None:
            since = self.now - self.lifetime
            if self.outages.last_end > since:  # so older ones can still be fresh
                since = 0
            with _DATABASE_TURNS, self.catalog.database.read() as db:
                found = reports.of_cluster(db, self.cluster.id, since)
            self._reports = {each.id: each for each in found}
        report = self._reports.get(source_id)
        return report.figures.get(name) if report else None

    def is_fresh(self, reported_at: float) -> bool:
        return self.outages.uptime(reported_at, self.now) <= self.lifetime
