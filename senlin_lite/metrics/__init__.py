"""What this process has seen since it started. No label takes a value that users choose."""

import itertools
from collections.abc import Iterable
from typing import Any

import prometheus_client
from prometheus_client import Counter, Histogram

from senlin_lite.kinds import Kind
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.status import FINAL

QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60)
SLOW = (1, 5, 15, 60, 300, 900, 3600, 6 * 3600, 48 * 3600)
OUTCOMES = "delivered", "failed", "given_up"
STATUSES = (200, 201, 202, 204, 300, 400, 401, 403, 404, 405, 406, 409, 500, 503)

NAMESPACE = "senlin_lite"
REGISTRY = prometheus_client.CollectorRegistry()
_OURS: dict[str, Any] = {"namespace": NAMESPACE, "registry": REGISTRY}
prometheus_client.disable_created_metrics()  # each series would have a second one, with its age

REQUESTS = Histogram(
    "request_seconds",
    "How long the API took to answer.",
    ("method", "route", "status"),
    buckets=QUICK,
    **_OURS,
)
RESPONSES = Counter("responses", "Answers of the API, by their status.", ("status",), **_OURS)
HOOK_WAITS = Histogram(
    "hook_wait_seconds",
    "How long lifecycle hooks waited, by how they ended.",
    ("transition", "ending", "result"),
    buckets=SLOW,
    **_OURS,
)
LATENESS = Histogram(
    "deadline_lateness_seconds",
    "How long after a deadline an engine acted on it.",
    buckets=QUICK,
    **_OURS,
)
DELIVERIES = Counter(
    "deliveries",
    "Tries to deliver a message: delivered, failed, or given_up.",
    ("type", "outcome"),
    **_OURS,
)
ACTIONS = Counter("actions", "Actions that have ended.", ("action", "status"), **_OURS)
LOOKS = Counter(
    "autoscale_looks",
    "Looks of autoscale policies, by what they asked for: grow, shrink or hold.",
    ("decision",),
    **_OURS,
)
READINGS = Histogram(
    "autoscale_reading_seconds",
    "How long a metric's source took, and whether it was read or failed.",
    ("source", "outcome"),
    buckets=QUICK,
    **_OURS,
)


def expect(metric: Counter | Histogram, label_sets: Iterable[Iterable[object]]) -> None:
    """Starts these series at 0, since Prometheus sees no increase in a series' first sample."""
    for labels in label_sets:
        metric.labels(*labels)


# The routes and the types of message are expected where they are known, at start-up.
expect(RESPONSES, itertools.product(STATUSES))
expect(
    HOOK_WAITS, itertools.product((Transition.LAUNCH, Transition.TERMINATION), EndReason, Result)
)
expect(ACTIONS, itertools.product(Kind, sorted(FINAL)))
expect(LOOKS, itertools.product(("grow", "shrink", "hold")))
expect(READINGS, itertools.product(("queue", "prometheus", "reported"), ("read", "failed")))
