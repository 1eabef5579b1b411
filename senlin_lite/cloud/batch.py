"""Many waiting nodes, one question to the cloud."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from senlin_lite.model.errors import Error
from senlin_lite.model.records import Json

KEYS_PER_CALL = 100  # they must fit into a URL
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
        """None for a ticket that is not known here. After an error, the ticket stays good."""
        if not (question := self._questions.get(ticket)):
            return None
        if question.answer is None:
            with self._fetching:
                if question.answer is None:
                    self._answer_all(question, fetch)
        answer, question.answer = question.answer, None
        if isinstance(answer, Error):
            question.asked_at = time.monotonic()
            raise type(answer)(str(answer))
        self._questions.pop(ticket, None)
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
        try:
            for start in range(0, len(unanswered), KEYS_PER_CALL):
                share = unanswered[start : start + KEYS_PER_CALL]
                found = fetch(sorted({question.key for question in share}))
                for question in share:
                    question.answer = found.get(question.key, [])
        except Error as error:
            for question in unanswered[start:]:
                question.answer = error
