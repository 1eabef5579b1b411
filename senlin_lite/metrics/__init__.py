"""What this process has seen since it started. No label takes a value that users choose."""

import itertools

from senlin_lite.metrics.instruments import Counter, Histogram
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.status import FINAL, Kind

QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60)
SLOW = (1, 5, 15, 60, 300, 900, 3600, 6 * 3600, 48 * 3600)
OUTCOMES = "delivered", "failed", "given_up"
STATUSES = (200, 201, 202, 204, 300, 400, 401, 403, 404, 405, 406, 409, 500, 503)

REQUESTS = Histogram(
    "request_seconds", "How long the API took to answer.", ("method", "route", "status"), QUICK
)
RESPONSES = Counter("responses", "Answers of the API, by their status.", ("status",))
HOOK_WAITS = Histogram(
    "hook_wait_seconds",
    "How long lifecycle hooks waited, by how they ended.",
    ("transition", "ending", "result"),
    SLOW,
)
LATENESS = Histogram(
    "deadline_lateness_seconds", "How long after a deadline an engine acted on it.", (), QUICK
)
DELIVERIES = Counter(
    "deliveries", "Tries to deliver a message: delivered, failed, or given_up.", ("type", "outcome")
)
ACTIONS = Counter("actions", "Actions that have ended.", ("action", "status"))

ALL = REQUESTS, RESPONSES, HOOK_WAITS, LATENESS, DELIVERIES, ACTIONS

# The routes and the types of message are expected where they are known, at start-up.
RESPONSES.expect((str(status),) for status in STATUSES)
HOOK_WAITS.expect(itertools.product((Transition.LAUNCH, Transition.TERMINATION), EndReason, Result))
LATENESS.expect([()])
ACTIONS.expect(itertools.product(Kind, sorted(FINAL)))
