"""Shared polls."""

import pytest

from senlin_lite.cloud.batch import Batch
from senlin_lite.model.errors import ServiceUnavailable


def echo(calls):
    def fetch(keys):
        calls.append(len(keys))
        return {key: [{"id": key, "call": len(calls)}] for key in keys}

    return fetch


def test_one_call_answers_twenty_waiters():
    batch, calls, keys = Batch(), [], [str(number) for number in range(50)]
    for key in keys:
        batch.ask(f"ticket {key}", key)
    assert [batch.collect(f"ticket {key}", echo(calls))[0]["id"] for key in keys] == keys
    assert calls == [20, 20, 10]


def test_an_answer_is_never_older_than_its_question():
    batch, fetch = Batch(), echo([])
    batch.ask("first", "key")
    batch.ask("left for another engine", "key")
    batch.collect("first", fetch)
    batch.ask("second", "key")
    assert batch.collect("second", fetch) == [{"id": "key", "call": 2}]
    assert batch.collect("second", fetch) is None


def test_one_failure_answers_all_and_they_may_try_again():
    def fail(keys):
        raise ServiceUnavailable("It is down.")

    batch, calls = Batch(), []
    for key in "ab":
        batch.ask(key, key)
    for key, fetch in (("a", fail), ("b", echo(calls))):
        with pytest.raises(ServiceUnavailable):
            batch.collect(key, fetch)
    assert all(batch.collect(key, echo(calls)) for key in "ab")
    assert calls == [2]
