"""Lets many waiting nodes share one call to the cloud."""

import itertools
import math
import random
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from senlin_lite.cloud.errors import status_of
from senlin_lite.model.errors import BadRequest, Error, ServiceUnavailable

# So many node tags make a query of about 1,000 bytes; see rest.MAX_TARGET.
KEYS_PER_CALL = 16
FORGET_SECONDS = 900
# The polling interval grows only while there are many waiters and the calls are slow as well.
WAITERS_PER_STRETCH = 8
IDLE_PER_BUSY = 10
MAX_STRETCH = 16

# Looks up several keys at once, and gives the items that it found for each.
Fetch = Callable[[list[Any]], Mapping[Any, list[Any]]]


@dataclass(eq=False)
class _Question:
    """One waiter's request to have a key looked up, and the answer once there is one."""

    key: Any
    due: float
    faults: int = 0  # how many calls that it was part of were answered with 500
    call: threading.Event | None = None  # set when the call that it is part of has ended
    answer: list[Any] | Error | None = None


class Batch:
    """Combines the look-ups of many waiters into a few calls.

    A waiter leaves a question with ``ask``, under a ticket of its choice, and comes back later to
    ``collect`` the answer. The first one back makes the call, for others that are due as well. So
    an answer is always newer than its question, and than whatever its waiter did before asking.
    """

    def __init__(self) -> None:
        self._questions: dict[str, _Question] = {}
        self._lock = threading.Lock()
        self._seconds_per_key = 0.0
        self._swept_at = time.monotonic()
        self._phase = random.uniform(0, 60)  # so that all users do not poll at the same moment

    def ask(self, ticket: str, key: Any, interval: float = 0) -> float:
        """Leaves a question, and gives the seconds after which to collect its answer.

        That moment is a multiple of ``interval``, so that the waiters come back together.
        """
        now = due = time.monotonic()
        if interval:
            due = math.ceil((now + self._phase) / interval + 0.25) * interval - self._phase
        with self._lock:
            if now > self._swept_at + 60:
                self._swept_at, oldest = now, now - FORGET_SECONDS
                self._questions = {t: q for t, q in self._questions.items() if q.due > oldest}
            self._questions[ticket] = _Question(key, due)
        return due - now

    def stretched(self, interval: float) -> float:
        """Lengthens the interval of a repeated poll, to leave a busy service time to work.

        The factor is a power of two, so that waiters with different intervals still come back
        together.
        """
        waiters = len(self._questions)
        by_cost = IDLE_PER_BUSY * waiters * self._seconds_per_key / interval
        factor = max(1, min(waiters / WAITERS_PER_STRETCH, by_cost, MAX_STRETCH))
        return interval * 2.0 ** int(math.log2(factor))

    def collect(self, ticket: str, fetch: Fetch, room: int = KEYS_PER_CALL) -> list[Any] | None:
        """Gives the answer for a ticket, or None if this process does not know the ticket.

        It calls ``fetch`` with up to ``room`` keys, unless another waiter's call covers the
        question. If the call raises ``ServiceUnavailable``, the ticket can be collected again.
        """
        with self._lock:
            if not (question := self._questions.get(ticket)):
                return None
            share = [] if question.call else self._share(question, room)
            call = question.call
        assert call
        if share:
            try:
                self._answer(share, fetch)
            finally:
                call.set()
        call.wait()
        with self._lock:
            answer, question.answer, question.call = question.answer, None, None
            if isinstance(answer, ServiceUnavailable):
                question.due = time.monotonic()
                question.faults += status_of(answer) == 500
            else:
                self._questions.pop(ticket, None)
        if isinstance(answer, Error):
            raise type(answer).like(answer)
        return answer

    def _share(self, own: _Question, room: int) -> list[_Question]:
        """Picks the questions that go into one call with ``own``, and marks them as taken.

        Each 500 that they have had halves their number, since a single key may be the cause.
        """
        due = max(own.due, time.monotonic())
        others = (
            each
            for each in self._questions.values()
            if each is not own and not each.call and each.due <= due and each.faults == own.faults
        )
        share = [own, *itertools.islice(others, max(0, (room >> own.faults) - 1))]
        call = threading.Event()
        for question in share:
            question.call = call
        return share

    def _answer(self, share: list[_Question], fetch: Fetch) -> None:
        """Fetches the questions' keys, and stores the result or the error in each question."""
        began = time.monotonic()
        try:
            found = fetch(list(dict.fromkeys(question.key for question in share)))
        except Error as error:
            if isinstance(error, BadRequest) and len(share) > 1:  # one key may be the cause
                self._answer(share[: len(share) // 2], fetch)
                self._answer(share[len(share) // 2 :], fetch)
            else:
                for question in share:
                    question.answer = error
        else:
            self._seconds_per_key = (time.monotonic() - began) / len(share)
            for question in share:
                question.answer = found.get(question.key, [])
