"""Shared polls."""

import contextlib
import time

import pytest

from senlin_lite.cloud.batch import Batch
from senlin_lite.model.errors import BadRequest, ServiceUnavailable


def echo(calls):
    def fetch(keys):
        calls.append(len(keys))
        return {key: [{"id": key, "call": len(calls)}] for key in keys}

    return fetch


def test_one_call_answers_sixteen_waiters():
    batch, calls, keys = Batch(), [], [str(number) for number in range(50)]
    for key in keys:
        batch.ask(f"ticket {key}", key)
    assert [batch.collect(f"ticket {key}", echo(calls))[0]["id"] for key in keys] == keys
    assert calls == [16, 16, 16, 2]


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


class Fault(Exception):
    status_code = 500


@pytest.mark.parametrize(("kind", "cause"), [(BadRequest, None), (ServiceUnavailable, Fault())])
def test_a_key_that_breaks_its_call_spoils_no_other(kind, cause):
    def fetch(keys):
        if 7 in keys:
            raise kind("Not 7.") from cause
        return {key: [key] for key in keys}

    batch, waiting = Batch(), set(range(40))
    for key in waiting:
        batch.ask(str(key), key)
    for key in sorted(waiting) * 5:
        with contextlib.suppress(kind):
            if key in waiting and batch.collect(str(key), fetch) == [key]:
                waiting.remove(key)
    assert waiting == {7}


def test_only_a_crowd_stretches_the_interval_and_only_if_calls_are_slow():
    def slow(keys):
        time.sleep(0.02)
        return {}

    batch = Batch()
    for key in range(1000):
        batch.ask(str(key), key)
    assert batch.stretched(0.5) == 0.5
    batch.collect("0", slow)
    assert batch.stretched(0.5) == 8
    for key in range(1, 990):
        batch.collect(str(key), slow, room=1000)
    assert batch.stretched(0.0001) == 0.0001
