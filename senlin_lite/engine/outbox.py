"""Delivers stored messages: at least once, in order per subject and target."""

import functools
import logging
from collections import Counter, defaultdict, deque
from concurrent.futures import Executor
from dataclasses import dataclass

import orjson

from senlin_lite import metrics
from senlin_lite.backoff import backoff
from senlin_lite.cloud.errors import translated
from senlin_lite.db import hooks as stored_hooks
from senlin_lite.db import locks, outbox
from senlin_lite.db.unit import Unit
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.backoff import Backoff
from senlin_lite.engine.claims import Claims
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Loop, Threads
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model import hook_clock
from senlin_lite.model.errors import Error, RateLimited, printable, unexpected
from senlin_lite.model.hook import Hook, message_id
from senlin_lite.model.records import Action, Message
from senlin_lite.model.times import iso

LOG = logging.getLogger(__name__)

BATCH = 1000  # the most messages in one claim, and in hand for one target
THREADS_PER_LANE = 8
LANES_PER_PROJECT = 16
TURN_SECONDS = 0.05  # how soon to look again whether an earlier message has gone out
LAST_TRY_SECONDS = 0.5  # before the deadline, in case the target is back by then
# A message spends at most this share of its time waiting for the retry of an earlier one.
WAIT_BEHIND = 0.1
# A try that is over within this time counts from its start, as its message's deadline does.
QUICK_SECONDS = 1

NO_CLUSTER = "the outbox"


@dataclass
class Attempt:
    message: Message  # as it was claimed
    began: float | None = None  # None if the claim had run out by its turn
    failure: str | None = None
    ended: float = 0

    @property
    def at(self) -> float:
        """Gives the time from which the hook's timeout counts."""
        assert self.began
        is_slow = not self.failure and self.ended > self.began + QUICK_SECONDS
        return self.ended if is_slow else self.began


@dataclass(frozen=True)
class Pause:
    """A target's request to be left alone."""

    until: float
    reason: str


@dataclass
class Lane:
    """The messages in hand for one target, with threads of their own: it can hold up no other."""

    project: str
    senders: Executor
    size: int = 0
    reported_at: float = 0
    failed_at: float = 0  # when the last try that failed began


class Outbox:
    def __init__(self, context: EngineContext, transact: Transact, threads: Threads) -> None:
        self._catalog, self._clock = context.catalog, context.clock
        self._transact, self._threads = transact, threads
        self.claims = Claims(context, Message, "due_at")
        self.loop = Loop(self.tick, self._clock, self.claims.longest_sleep)
        self.claiming = True
        self._lanes: dict[str, Lane] = {}
        self._done: deque[Attempt] = deque()
        self._pauses: dict[bytes, Pause] = {}  # by target
        self._backoff = Backoff(context)

    @property
    def senders(self) -> list[Executor]:
        return [lane.senders for lane in self._lanes.values()]

    def tick(self) -> float | None:
        """Records the tries that have ended, starts those that are due, and says when more are."""
        self.claims.renew()
        if self._done:
            self._record_done()
        moments = [*self._backoff.current().values()]
        if self.claiming and (moment := self._send_due()) is not None:
            moments.append(moment)
        return min(moments, default=None)

    def _send_due(self) -> float | None:
        now, full = self._clock(), self._full()
        with self._catalog.database.read() as db:
            earliest = outbox.earliest(db, *full)
        if earliest is None or earliest > now:
            return earliest

        def claim(db: Unit) -> tuple[list[Message], dict[str, Hook]]:
            claimed = self._claim(db, now, *full)
            return claimed, _waiting_hooks(db, claimed)

        claimed, waiting = self._catalog.database.write(claim)
        self._dispatch(claimed, waiting, now)
        return now if claimed else now + TURN_SECONDS

    def _full(self) -> tuple[list[str], list[str]]:
        """Gives the lanes, and the projects, that have no room for more messages."""
        per_project = Counter(lane.project for lane in self._lanes.values())
        return (
            [name for name, lane in self._lanes.items() if lane.size >= BATCH],
            [project for project, lanes in per_project.items() if lanes >= LANES_PER_PROJECT],
        )

    def _claim(self, db: Unit, now: float, lanes: list[str], projects: list[str]) -> list[Message]:
        """Claims the due messages whose turn it is, and puts the others off."""
        due = outbox.lock_due(db, now, BATCH, lanes, projects)
        turn, until = outbox.first_pending(db, due), self.claims.deadline()
        claimed: list[Message] = []
        sooner: dict[str, float] = {}  # the earlier messages that are in another's way
        for message in due:
            first = turn[message.id]
            # A hook must learn that the delay is its target's, so its first try fails at once.
            is_news = message.action_id and not message.last_error
            if not is_news and (paused_until := self._held_until(message, now)):
                message.due_at = paused_until
            elif first.id == message.id:
                message.owner, message.due_at = self.claims.owner, until
                message.attempts += 1
                claimed.append(message)
            else:
                retry_at = now if first.owner else max(now, first.due_at)
                patience = max((message.expires_at - now) * WAIT_BEHIND, backoff(1))
                if now < message.expires_at and retry_at > now + patience:
                    retry_at = sooner[first.id] = now + patience
                message.due_at = retry_at + TURN_SECONDS
        for message in outbox.lock_idle(db, sooner) if sooner else ():
            message.due_at = message.due_at and min(message.due_at, sooner[message.id])
        return claimed

    def _held_until(self, message: Message, now: float) -> float:
        """Gives the end of its target's pause, or its last try if that is sooner; or else 0."""
        pause = self._pauses.get(_target(message)) if self._pauses else None
        until = min(pause.until, message.expires_at - LAST_TRY_SECONDS) if pause else 0
        return until if until > now else 0

    def _dispatch(self, claimed: list[Message], waiting: dict[str, Hook], now: float) -> None:
        by_lane = defaultdict(list)
        for message in claimed:
            self.claims.hold(message.id, message.due_at or 0, message.attempts)
            by_lane[message.lane].append(message)
        for name, messages in by_lane.items():
            if name not in self._lanes:
                self._lanes[name] = Lane(messages[0].project, self._threads(THREADS_PER_LANE))
            lane = self._lanes[name]
            lane.size, lane.reported_at = lane.size + len(messages), now
            size = getattr(self._catalog.carriers.get(messages[0].type), "batch_size", BATCH)
            for start in range(0, len(messages), size):
                in_burst = start + size * THREADS_PER_LANE < len(messages)
                batch = messages[start : start + size]
                lane.senders.submit(self._deliver, lane, batch, waiting, in_burst)

    def _deliver(
        self, lane: Lane, batch: list[Message], waiting: dict[str, Hook], in_burst: bool
    ) -> None:
        # After a stall, another engine may have sent the message, and the one that follows it.
        held = {each.id: each for each in batch if self.claims.holds(each.id, each.attempts)}
        began, failure = self._clock(), None
        for each in batch:
            if hook := waiting.get(each.id):
                each.body["deadline"] = iso(hook_clock.deadline_if_told(hook, began))
        # Behind a target that hangs, one last try after their deadlines does for all retries.
        if all(each.last_error and each.expires_at <= lane.failed_at for each in held.values()):
            failure = next((each.last_error for each in held.values()), None)
        elif all(self._held_until(each, began) for each in held.values()):
            failure = self._pauses.get(_target(batch[0]), Pause(0, "It asked for a pause.")).reason
        elif failure := self._post([*held.values()]):
            lane.failed_at = began
        ended = self._clock()
        self._done.extend(
            Attempt(m, began, failure, ended) if m.id in held else Attempt(m) for m in batch
        )
        # In a burst, recording each success at once would slow the sending down.
        if failure or not in_burst or began > lane.reported_at + TURN_SECONDS * 4:
            lane.reported_at = began
            self.loop.wake()

    def _post(self, batch: list[Message]) -> str | None:
        """Sends messages, and gives the reason if they were not delivered."""
        try:
            with translated():
                self._catalog.carriers[batch[0].type].deliver(batch)
        except Error as error:
            if isinstance(error, RateLimited):
                now = self._clock()
                current = {k: each for k, each in self._pauses.copy().items() if each.until > now}
                pause = Pause(now + error.seconds, printable(error))
                self._pauses = current | {_target(batch[0]): pause}
            return printable(error)
        except Exception as error:
            LOG.exception("Delivery by %s failed", batch[0].type)
            return unexpected(error)
        return None

    def _record_done(self) -> None:
        """Records the tries that have ended. To show trouble on an action, it locks the cluster."""
        groups = defaultdict(list)
        for attempt in [self._done.popleft() for _ in range(len(self._done))]:
            troubled = attempt.failure or attempt.message.last_error
            groups[(troubled and attempt.message.cluster_id) or NO_CLUSTER].append(attempt)
        try:
            for scope, attempts in list(groups.items()):
                if self._backoff.attempt(scope, functools.partial(self._record, scope, attempts)):
                    for attempt in groups.pop(scope):
                        self._let_go(attempt.message)
        finally:
            self._done.extend(attempt for attempts in groups.values() for attempt in attempts)

    def _record(self, scope: str, attempts: list[Attempt]) -> None:
        claimed = [attempt.message for attempt in attempts]

        def record(tx: Txn) -> None:
            waits = {}
            if scope != NO_CLUSTER:
                tx.lock_scope(scope, "", catch_up=False)
                waits = tx.db.get_many(Action, {m.action_id for m in claimed if m.action_id})
            stored = locks.lock_many(tx.db, Message, [message.id for message in claimed])
            for attempt in attempts:
                message, ours = stored.get(attempt.message.id), attempt.message.attempts
                if attempt.began and message and message.owner and message.attempts == ours:
                    if action := waits.get(message.action_id or ""):
                        hooks.note_delivery(tx, action, message, attempt.failure, attempt.at)
                    outcome = _settle(tx, message, attempt)
                    if message.due_at:
                        message.due_at = max(message.due_at, self._held_until(message, tx.now))
                    if action and outcome == "given_up":
                        hooks.note_loss(tx, action, message)
                    tx.after_commit(metrics.DELIVERIES.labels(message.type, outcome).inc)

        self._transact(record, tries=1)

    def _let_go(self, message: Message) -> None:
        self.claims.release(message.id, message.attempts)
        lane = self._lanes[message.lane]
        lane.size -= 1
        if not lane.size:
            self._lanes.pop(message.lane).senders.shutdown(wait=False)


def _target(message: Message) -> bytes:
    return orjson.dumps([message.project, message.type, message.params])


def _waiting_hooks(db: Unit, messages: list[Message]) -> dict[str, Hook]:
    """Gives the hooks that wait behind these messages, by the id of the message."""
    found = stored_hooks.with_clusters(db, {each.action_id for each in messages if each.action_id})
    return {
        message_id(token, hook["transition"]): hook
        for token, (hook, _) in found.items()
        if hook["result"] is None
    }


def _settle(tx: Txn, message: Message, attempt: Attempt) -> str:
    """Schedules a message's next try, or ends it after a try that began past its deadline."""
    now, began, failure = tx.now, attempt.began or 0, attempt.failure
    is_last = failure and began >= message.expires_at
    if is_last and (not message.last_error or tx.outages.last_end >= message.expires_at):
        message.expires_at = now + hooks.NOTICE_SECONDS  # we were late, not the target
    message.owner, message.last_error = None, failure
    if failure is None:
        message.state, message.due_at = "DELIVERED", None
        message.delivered_at = attempt.at
        if not message.action_id:  # no hook shows how it fared, so it can go
            message.expires_at = now
        return "delivered"
    if began >= message.expires_at:
        message.state, message.due_at = "FAILED", None
        return "given_up"
    last_chance = max(message.expires_at - LAST_TRY_SECONDS, now + backoff(1))
    message.due_at = min(now + backoff(message.attempts), last_chance)
    return "failed"
