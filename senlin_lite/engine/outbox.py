"""Delivers stored messages: at least once, in order per subject, each target at its own pace."""

import logging
from collections import Counter, defaultdict, deque
from concurrent.futures import Executor
from dataclasses import dataclass

from senlin_lite import metrics
from senlin_lite.cloud.errors import translated
from senlin_lite.db import locks, outbox
from senlin_lite.db.unit import Unit
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.lease import Lease
from senlin_lite.engine.loop import Loop, Threads
from senlin_lite.engine.runner import BATCH
from senlin_lite.engine.txn import Surroundings, Transact, Txn
from senlin_lite.model.errors import Error, printable
from senlin_lite.model.records import Action, Message
from senlin_lite.model.times import backoff

LOG = logging.getLogger(__name__)

THREADS_PER_LANE = 8
LANES_PER_PROJECT = 16
TURN_SECONDS = 0.05  # how soon to look again whether an earlier message has gone out

Result = tuple[Message, str | None]  # as it was claimed, and why it was not delivered


@dataclass
class Lane:
    """The messages in hand for one target, with threads of their own: it can hold up no other."""

    project: str
    senders: Executor
    size: int = 0


class Outbox:
    def __init__(self, surroundings: Surroundings, transact: Transact, threads: Threads) -> None:
        self._catalog, self._clock = surroundings.catalog, surroundings.clock
        self._transact, self._threads = transact, threads
        self.lease = Lease(surroundings, outbox.renew)
        self.loop = Loop(self.tick, self._clock, self.lease.longest_sleep)
        self.claiming = True
        self._lanes: dict[str, Lane] = {}
        self._done: deque[Result] = deque()

    @property
    def senders(self) -> list[Executor]:
        return [lane.senders for lane in self._lanes.values()]

    def tick(self) -> float | None:
        self.lease.renew()
        if self._done:
            self._record_done()
        if not self.claiming:
            return None
        now, full = self._clock(), self._full()
        with self._catalog.database.read() as db:
            earliest = outbox.earliest(db, *full)
        if earliest is None or earliest > now:
            return earliest
        claimed = self._catalog.database.write(lambda db: self._claim(db, now, *full))
        self._dispatch(claimed, now)
        return now if claimed else now + TURN_SECONDS

    def _full(self) -> tuple[list[str], list[str]]:
        per_project = Counter(lane.project for lane in self._lanes.values())
        return (
            [name for name, lane in self._lanes.items() if lane.size >= BATCH],
            [project for project, lanes in per_project.items() if lanes >= LANES_PER_PROJECT],
        )

    def _claim(self, db: Unit, now: float, lanes: list[str], projects: list[str]) -> list[Message]:
        due = outbox.lock_due(db, now, BATCH, lanes, projects)
        turn = outbox.first_pending(db, {message.subject for message in due})
        claimed = []
        for message in due:
            first = turn[message.subject]
            if first.id == message.id:
                message.owner, message.due_at = self.lease.owner, now + self.lease.seconds
                message.attempts += 1
                claimed.append(message)
            else:
                message.due_at = (now if first.owner else max(now, first.due_at)) + TURN_SECONDS
        return claimed

    def _dispatch(self, claimed: list[Message], now: float) -> None:
        by_lane = defaultdict(list)
        for message in claimed:
            self.lease.hold(message.id, now)
            by_lane[message.lane].append(message)
        for name, messages in by_lane.items():
            if name not in self._lanes:
                self._lanes[name] = Lane(messages[0].project, self._threads(THREADS_PER_LANE))
            lane = self._lanes[name]
            lane.size += len(messages)
            size = getattr(self._catalog.carriers.get(messages[0].type), "batch_size", BATCH)
            for start in range(0, len(messages), size):
                lane.senders.submit(self._deliver, messages[start : start + size])

    def _deliver(self, batch: list[Message]) -> None:
        failure = None
        try:
            # Behind a slow target, a retry can outlive its deadline while it queues here.
            if all(each.last_error and each.expires_at < self._clock() - 1 for each in batch):
                failure = batch[0].last_error
            else:
                with translated():
                    self._catalog.carriers[batch[0].type].deliver(batch)
        except Error as error:
            failure = printable(error)
        except Exception as error:
            LOG.exception("Delivery by %s failed", batch[0].type)
            failure = f"Unexpected {type(error).__name__}; see the engine's log."
        self._done.extend((message, failure) for message in batch)
        self.loop.wake()

    def _record_done(self) -> None:
        """Trouble shows on the message's action, and so needs its cluster's lock."""
        groups: dict[str | None, list[Result]] = defaultdict(list)
        for _ in range(len(self._done)):
            message, failure = result = self._done.popleft()
            groups[message.cluster_id if failure or message.last_error else None].append(result)
        try:
            for cluster_id, results in list(groups.items()):
                self._record(cluster_id, results)
                for message, _failure in groups.pop(cluster_id):
                    self._let_go(message)
        finally:
            self._done.extend(result for results in groups.values() for result in results)

    def _record(self, cluster_id: str | None, results: list[Result]) -> None:
        def record(tx: Txn) -> None:
            waits = {}
            if cluster_id:
                tx.lock_scope(cluster_id, "")
                waits = tx.db.get_many(Action, {m.action_id for m, _ in results if m.action_id})
            stored = locks.lock_many(tx.db, Message, [message.id for message, _ in results])
            for claimed, failure in results:
                message = stored.get(claimed.id)
                if message and (message.owner, message.attempts) == (
                    claimed.owner,
                    claimed.attempts,
                ):
                    if action := waits.get(message.action_id or ""):
                        hooks.note_delivery(tx, action, message, failure)
                    outcome = _settle(message, failure, tx.now)
                    tx.after_commit(metrics.DELIVERIES.count, message.type, outcome)

        self._transact(record, tries=2)

    def _let_go(self, message: Message) -> None:
        self.lease.release(message.id)
        lane = self._lanes[message.lane]
        lane.size -= 1
        if not lane.size:
            self._lanes.pop(message.lane).senders.shutdown(wait=False)


def _settle(message: Message, failure: str | None, now: float) -> str:
    message.owner, message.last_error = None, failure
    if failure is None:
        message.state, message.due_at = "DELIVERED", None
        if not message.action_id:  # no hook shows how it fared, so it can go
            message.expires_at = now
        return "delivered"
    if now >= message.expires_at:
        message.state, message.due_at = "FAILED", None
        return "given_up"
    # The last try comes just before the deadline, in case the target is back by then.
    last_chance = max(message.expires_at - backoff(1), now + backoff(1))
    message.due_at = min(now + backoff(message.attempts), last_chance)
    return "failed"
