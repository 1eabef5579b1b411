"""The page that Prometheus scrapes: this process's counts, and the database's backlog."""

import functools
import time
from collections.abc import Iterator

import prometheus_client
from prometheus_client import core, registry

from senlin_lite import metrics
from senlin_lite.conf import ConfigError
from senlin_lite.db import backlog
from senlin_lite.db.database import Database
from senlin_lite.model.errors import ServiceUnavailable

PREFIX = f"{metrics.NAMESPACE}_"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def page(database: Database) -> bytes:
    return prometheus_client.generate_latest(_registry(database))


def listen(database: Database, host: str, port: int) -> None:
    """Serves the page to anybody, from threads of its own."""
    try:
        prometheus_client.start_http_server(port, host, _registry(database))
    except OSError as error:
        reason = f"Cannot listen for [metrics] on {host} port {port}: {error.strerror}."
        raise ConfigError(reason) from error


@functools.cache
def _registry(database: Database) -> core.CollectorRegistry:
    made = core.CollectorRegistry()
    made.register(_Collector(database))
    prometheus_client.ProcessCollector(registry=made)
    return made


class _Collector(registry.Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[core.Metric]:
        yield from metrics.REGISTRY.collect()
        try:
            with self._database.read() as db:
                found = backlog.measure(db, time.time())
        except ServiceUnavailable:
            found = None
        yield _gauge("database_up", "Whether this process reaches the database.", bool(found))
        if found:
            yield _gauge("hooks_waiting", "Lifecycle hooks that wait.", found.hooks)
            yield _gauge("overdue_seconds", "The age of the oldest unmet deadline.", found.overdue)
            depth = core.GaugeMetricFamily(
                f"{PREFIX}queue_depth", "What is stored and not yet done.", labels=["queue"]
            )
            for queue, count in found.queues.items():
                depth.add_metric([queue], count)
            yield depth


def _gauge(name: str, meaning: str, value: float) -> core.Metric:
    return core.GaugeMetricFamily(PREFIX + name, meaning, value)
