"""How outages prolong a hook's wait."""

import pytest

from senlin_lite.client.agent import handling, loop
from senlin_lite.model import hook_clock
from senlin_lite.model.outages import RECONNECT_SECONDS, Outages, time_to_reconnect


def test_the_time_to_reconnect_covers_the_agents_pauses():
    retry_after = 2
    assert loop.LONGEST_PAUSE + retry_after < RECONNECT_SECONDS
    assert handling.LONGEST_CALL_RETRY + retry_after < time_to_reconnect((0, 1.5))


@pytest.mark.parametrize("kind", ["webhook", "none"])
@pytest.mark.parametrize("delivered_at", [100.5, 102, 110])
def test_an_outage_counts_once_whenever_the_message_arrives(kind, delivered_at):
    hook = {"type": kind, "timeout": 5, "max_timeout": 600, "latest": None}
    hook |= {"started_at": 100, "deadline": 105, "untold": True}

    hook_clock.catch_up(hook, Outages([(101, 111)]), delivered_at)

    assert hook["deadline"] == 111 + RECONNECT_SECONDS
