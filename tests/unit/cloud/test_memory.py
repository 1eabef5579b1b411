"""Look-ups that workers share."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from senlin_lite.cloud.memory import Memory


def test_an_idle_result_serves_only_those_who_asked_before_it_was_looked_up():
    memory, results = Memory(idle=0.05, longest=60), iter(range(9))
    asked_before = time.time()
    assert memory.recall("key", results.__next__) == 0

    for since, expected in (asked_before, 0), (time.time() + 1, 1):
        time.sleep(0.06)
        memory.touch(since)
        assert memory.recall("key", results.__next__) == expected


def test_workers_share_one_look_up_and_an_error_is_not_kept():
    memory, calls = Memory(idle=60, longest=60), []

    def look_up():
        calls.append(time.sleep(0.05))
        return len(calls)

    with pytest.raises(ZeroDivisionError):
        memory.recall("key", lambda: 1 / 0)
    with ThreadPoolExecutor(16) as workers:
        assert set(workers.map(lambda _: memory.recall("key", look_up), range(16))) == {1}
