"""Heartbeats and completions at callback URLs. Those of one cluster share an engine's transaction.

A lone answer is sent at once. Whatever arrives meanwhile is the next batch, and after a batch of
several, the next one is given a moment to gather. When more wait than a batch takes, those whose
hooks would time out first go first.
"""

import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from senlin_lite.api.agents.replies import invalid_url, key_fits, settle
from senlin_lite.api.agents.unread import Arrival, Unread
from senlin_lite.api.reply import Reply
from senlin_lite.api.views import hooks as views
from senlin_lite.conf import Conf
from senlin_lite.db import hooks
from senlin_lite.db.database import Database
from senlin_lite.engine.requests import lifecycle
from senlin_lite.model.errors import HTTPBadRequest, ServiceUnavailable, unpacked
from senlin_lite.model.records import Action, Caller, Json
from senlin_lite.rpc import EngineClient

BATCH, MAX_WAITING = 500, 30_000  # of one queue
GATHER_SECONDS = 0.1
BUSY = "Too many hooks are being answered. Try again shortly."
UNCLEAR = 'Send either {"result": "CONTINUE"} or {"heartbeat": true}.'
UNSORTED = ""  # the name of the queue whose answers' clusters are not known yet


@dataclass(slots=True)
class Answer:
    token: str
    key: str
    # A ``result`` and perhaps a ``consumer``, or a heartbeat's ``timeout``. None if it is unclear.
    says: Json | None
    caller: Caller
    deadline: float = 0  # of its hook, once that has been looked up
    arrived_at: float = field(default_factory=time.monotonic)
    arrival: Arrival = field(default_factory=Arrival)
    future: Future[Reply] = field(default_factory=Future)


class Answers:
    """Has a queue for each cluster. The queues take turns on a few threads, a batch at a time."""

    def __init__(
        self, conf: Conf, database: Database, engine: EngineClient, unread: Unread
    ) -> None:
        self.unread = unread
        self._database, self._engine, self._patience = database, engine, conf.api.engine_timeout
        self._queues: dict[str, list[Answer]] = {}  # of those that have a turn coming
        self._mutex = threading.Lock()
        self._sorting = ThreadPoolExecutor(1, "answer")
        self._sending = ThreadPoolExecutor(conf.api.threads, "answer")

    def take(self, answer: Answer) -> Future[Reply]:
        """Gives the future of the reply. The answer counts even if its client leaves."""
        answer.future.set_running_or_notify_cancel()
        arrival = answer.arrival
        self.unread.add(arrival)
        answer.future.add_done_callback(lambda done: self.unread.remove(arrival, done.exception()))
        self._enqueue(UNSORTED, [answer])
        return answer.future

    def _enqueue(self, name: str, answers: list[Answer]) -> None:
        with self._mutex:
            if name not in self._queues:
                self._queues[name] = []
                self._give_turn(name)
            room = MAX_WAITING - len(self._queues[name])
            self._queues[name].extend(answers[:room])
        for each in answers[room:]:
            settle(each.future, ServiceUnavailable(BUSY))

    def _give_turn(self, name: str) -> None:
        (self._sorting if name == UNSORTED else self._sending).submit(self._turn, name)

    def _turn(self, name: str) -> None:
        with self._mutex:
            (queue := self._queues[name]).sort(key=lambda answer: answer.deadline)
            batch, queue[:] = queue[:BATCH], queue[BATCH:]
        try:
            if name == UNSORTED:
                self._sort(batch)
            else:
                self._send(name, batch)
        except Exception as error:
            for each in (*batch, *self._overdue(queue)):
                settle(each.future, error)
        if 1 < len(batch) < BATCH:
            time.sleep(GATHER_SECONDS)
        with self._mutex:
            if queue:
                self._give_turn(name)
            else:
                del self._queues[name]

    def _overdue(self, queue: list[Answer]) -> list[Answer]:
        """Takes out the answers that have waited too long to sit through an outage."""
        since = time.monotonic() - self._patience
        with self._mutex:
            late = [each for each in queue if each.arrived_at < since]
            queue[:] = [each for each in queue if each.arrived_at >= since]
        return late

    def _sort(self, batch: list[Answer]) -> None:
        """Checks each answer's URL, and puts it in its cluster's queue."""
        with self._database.read() as db:
            found = hooks.with_clusters(db, {each.token for each in batch})
        by_cluster: dict[str, list[Answer]] = {}
        for each in batch:
            hook, cluster_id = found.get(each.token, (None, ""))
            if not (hook and key_fits(each.key, hook["key"])):
                settle(each.future, invalid_url())
            elif each.says is None:
                settle(each.future, HTTPBadRequest(UNCLEAR))
            else:
                each.deadline = math.inf if hook["result"] else hook["deadline"]
                each.arrival.cluster_id = cluster_id
                by_cluster.setdefault(cluster_id, []).append(each)
        for cluster_id, answers in by_cluster.items():
            self._enqueue(cluster_id, answers)

    def _send(self, cluster_id: str, batch: list[Answer]) -> None:
        said = [(each.says or {}) | {"token": each.token} for each in batch]
        refusals = self._engine.call(
            batch[0].caller, lifecycle.answer_all(cluster_id=cluster_id, answers=said)
        )
        with self._database.read() as db:
            actions = db.get_many(Action, {each.token for each in batch})
            messages = views.messages_of(db, [*actions.values()])
        for each, refusal in zip(batch, refusals, strict=True):
            root = each.caller.api_url
            if refusal or each.token not in actions:
                settle(each.future, unpacked(*refusal) if refusal else invalid_url())
            else:
                shown = {"lifecycle_hook": views.one(actions[each.token], messages, root)}
                settle(each.future, Reply(shown, {"Location": f"{root}/v1/actions/{each.token}"}))
