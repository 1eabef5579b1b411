"""Many waiting nodes, one question to the cloud."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from senlin_lite.model.errors import Error, ServiceUnavailable
from senlin_lite.model.records import Json

# Twenty node tags make a query of 1,150 bytes. uWSGI keeps the query twice, with all headers, in a
# buffer of 4,096 bytes, which is the tightest default among the servers that run OpenStack.
KEYS_PER_CALL = 20
FORGET_SECONDS = 120


@dataclass
class _Question:
    key: str
    asked_at: float
    answer: list[Json] | Error | None = None


class Batch:
    """A waiter leaves a question and comes back later. The first one back asks for all.

    So an answer is always newer than its question, and than whatever its waiter did before.
    """

    def __init__(self) -> None:
        self._questions: dict[str, _Question] = {}
        self._fetching = threading.Lock()

    def ask(self, ticket: str, key: str) -> None:
        self._questions[ticket] = _Question(key, time.monotonic())

    def collect(
        self, ticket: str, fetch: Callable[[list[str]], Mapping[str, list[Json]]]
    ) -> list[Json] | None:
        """None for a ticket that is not known here. After an outage, the ticket stays good."""
        if not (question := self._questions.get(ticket)):
            return None
        if question.answer is None:
            with self._fetching:
                if question.answer is None:
                    self._answer_all(question, fetch)
        answer, question.answer = question.answer, None
        if isinstance(answer, ServiceUnavailable):
            question.asked_at = time.monotonic()
        else:
            self._questions.pop(ticket, None)
        if isinstance(answer, Error):
            raise type(answer)(str(answer))
        return answer

    def _answer_all(
        self, own: _Question, fetch: Callable[[list[str]], Mapping[str, list[Json]]]
    ) -> None:
        unanswered = []
        for ticket, question in self._questions.copy().items():
            if question is not own and question.asked_at < time.monotonic() - FORGET_SECONDS:
                self._questions.pop(ticket, None)
            elif not isinstance(question.answer, list):
                unanswered.append(question)
        for start in range(0, len(unanswered), KEYS_PER_CALL):
            try:
                _answer(unanswered[start : start + KEYS_PER_CALL], fetch)
            except ServiceUnavailable as outage:
                for question in unanswered[start:]:
                    question.answer = outage
                return


def _answer(share: list[_Question], fetch: Callable[[list[str]], Mapping[str, list[Json]]]) -> None:
    try:
        found = fetch(sorted({question.key for question in share}))
    except ServiceUnavailable:
        raise
    except Error as refusal:
        for question in share:
            question.answer = refusal
    else:
        for question in share:
            question.answer = found.get(question.key, [])
