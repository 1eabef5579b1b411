"""Queues the changes to a load balancer, which accepts one at a time and answers 409 to the rest.

The queue is kept in each engine's memory, since it only saves requests: Octavia itself keeps the
changes of different engines apart.
"""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator

from senlin_lite.cloud.errors import status_of
from senlin_lite.model.errors import ActionFailed, BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.policies.loadbalance.balancer import BALANCERS, octavia

# Waiters come back at least this far apart, however many there are.
SPACING_SECONDS = 0.05
# A busy balancer is left alone for a quarter of the time that it has been busy, within these
# limits, in seconds.
SHORTEST_PAUSE, LONGEST_PAUSE = 0.1, 3.0

# Takes the balancer, or None if it is gone. Makes at most one change, and says whether it did.
Work = Callable[[Json | None], bool]


def take(task: PolicyTask, balancer_id: str, patience: float, work: Work) -> Later | None:
    """Takes a turn at the load balancer, and runs ``work`` if no other change is under way.

    It gives ``Later`` until a run of ``work`` finds nothing to change, and then None. It raises
    ``ActionFailed`` once the load balancer has been stuck, or Octavia has not answered, for
    ``patience`` seconds.
    """
    line = _line(balancer_id)
    arrived = task.memo.setdefault("arrived", time.time())
    if line.visit(lambda: _attempt(task, balancer_id, patience, work)):
        return None
    line.check_patience(arrived, patience)
    return line.next_turn()


@contextlib.contextmanager
def outage_limit(task: PolicyTask, patience: float) -> Iterator[None]:
    """Turns ``ServiceUnavailable`` into ``ActionFailed`` after ``patience`` seconds of outage.

    Otherwise the engine would try again until the action times out, and hold a drain up too long.
    """
    try:
        yield
    except ServiceUnavailable as outage:
        if time.time() - task.memo.setdefault("outage", time.time()) > patience:
            raise ActionFailed(
                f"Gave up after {patience} s (lb_status_timeout). {outage}"
            ) from None
        raise


def _attempt(task: PolicyTask, balancer_id: str, patience: float, work: Work) -> bool:
    with outage_limit(task, patience):
        done = _work_if_at_rest(task, balancer_id, work)
    task.memo.pop("outage", None)
    return done


def _work_if_at_rest(task: PolicyTask, balancer_id: str, work: Work) -> bool:
    """Runs ``work`` unless the balancer is busy, and says whether nothing is left to do."""
    line = _line(balancer_id)
    balancer = octavia(task.cloud).get(f"{BALANCERS}/{balancer_id}", "loadbalancer")
    status = balancer["provisioning_status"] if balancer else ""
    version = (status, balancer and balancer["updated_at"])
    if status.startswith("PENDING_"):
        line.held_up(f"It is {status}.", version)
        return False
    try:
        changed = work(balancer)
    except BadRequest as refusal:
        if status_of(refusal) != 409:
            raise
        # Another change got in first. If it made a duplicate, the next attempt finds that and
        # fails.
        line.held_up(str(refusal), version)
        return False
    line.moved(pause=SHORTEST_PAUSE if changed else 0)
    return not changed


class _Line:
    """The queue for one load balancer: when to try next, and how long it has been stuck."""

    def __init__(self, balancer_id: str) -> None:
        self._balancer_id = balancer_id
        self._visiting, self._booking = threading.Lock(), threading.Lock()
        self._opens_at = self._last_turn = 0.0
        self._obstacle, self._version = "", object()
        self._stuck = (0.0, 0.0)  # when the obstacle was first and last seen

    def visit(self, attempt: Callable[[], bool]) -> bool:
        """Runs ``attempt`` and gives its result, or False during a pause or another's attempt."""
        if time.monotonic() < self._opens_at or not self._visiting.acquire(blocking=False):
            return False
        try:
            return attempt()
        finally:
            self._visiting.release()

    def next_turn(self) -> Later:
        """Books the next free turn, and gives the wait until then."""
        with self._booking:
            now = time.monotonic()
            self._last_turn = max(max(self._last_turn, now) + SPACING_SECONDS, self._opens_at)
            return Later(self._last_turn - now)

    def moved(self, pause: float) -> None:
        """Notes that the balancer is not stuck, and holds the next attempt back for ``pause``."""
        self._version, self._stuck = object(), (0.0, 0.0)
        self._opens_at = time.monotonic() + pause

    def held_up(self, obstacle: str, version: object) -> None:
        """Notes that the balancer is busy, and sets the pause before the next attempt.

        It counts as stuck only while ``version`` stays the same. If that changes, the balancer is
        serving others.
        """
        now = time.time()
        since = self._stuck[0] if version == self._version else now
        self._obstacle, self._version, self._stuck = obstacle, version, (since, now)
        pause = min(max((now - since) / 4, SHORTEST_PAUSE), LONGEST_PAUSE)
        self._opens_at = time.monotonic() + pause

    def check_patience(self, arrived: float, patience: float) -> None:
        """Raises ``ActionFailed`` if the balancer has been stuck too long since ``arrived``."""
        since, seen = self._stuck
        if seen - max(since, arrived) > patience:
            raise ActionFailed(
                f"Load balancer {self._balancer_id} took no change for {patience} s "
                f"(lb_status_timeout). {self._obstacle}"
            )


_line = functools.lru_cache(maxsize=1024)(_Line)
