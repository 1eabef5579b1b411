"""Making a stand-in misbehave, and seeing what it was asked.

Calls are named by a regular expression that is searched for in ``"METHOD /path"``.
A test fails if one of its faults meets fewer calls than it was set for: see ``tests/conftest.py``.
"""

import contextlib
import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass

from tests.support.waiting import PATIENCE

ALWAYS = math.inf  # as ``times``: every call, of which there must be at least one


class HangUp(Exception):
    """The connection is closed without a reply."""


@dataclass(eq=False)
class Rule:
    calls: str
    times: float
    act: Callable
    met: int = 0
    ended: bool = False
    sees_call: bool = False  # whether ``act`` takes it, before ``carry_out``

    def takes(self, named):
        return not self.ended and self.met < self.times and re.search(self.calls, named)

    @property
    def missed(self):
        return self.met < (1 if self.times == ALWAYS else self.times)


injected: list[Rule] = []  # into any stand-in, and kept through a ``reset``


class Faults:
    def __init__(self):
        self._lock = threading.Lock()
        self._running = 0
        self.reset()

    def reset(self):
        self.log, self.peak, self._rules = [], 0, []  # peak: the most calls at one time

    def seen(self, calls):
        return [call for call in self.log if re.search(calls, f"{call.method} {call.path}")]

    def fail(self, calls, status=500, message="It broke.", times=1, headers=None):
        """The next calls are refused, and not carried out."""
        reply = status, {"error": {"code": status, "message": message}}, headers or {}
        return self._add(calls, times, lambda carry_out: reply)

    def allow(self, calls, times=1):
        """The next calls go through, so that a later rule meets those after them."""
        return self._add(calls, times, lambda carry_out: carry_out())

    def lose_reply(self, calls, times=1):
        """The next calls are carried out, but their callers never hear of it."""

        def act(carry_out):
            carry_out()
            raise HangUp

        return self._add(calls, times, act)

    @contextlib.contextmanager
    def down(self):
        def act(carry_out):
            raise HangUp

        rule = self._add("", ALWAYS, act)
        try:
            yield
        finally:
            rule.ended = True

    @contextlib.contextmanager
    def hold(self, calls, *, carried_out=False, times=1):
        """Holds the next calls, or their replies, until the block ends. Gives the arrivals."""
        arrived, released = [], threading.Event()

        def act(carry_out):
            reply = carry_out() if carried_out else None
            arrived.append(reply)
            released.wait(2 * PATIENCE)
            return reply or carry_out()

        rule = self._add(calls, times, act)
        try:
            yield arrived
        finally:
            rule.ended = True
            released.set()

    @contextlib.contextmanager
    def intercept(self, calls, act):
        """Until the block ends, ``act(call, carry_out)`` answers these calls."""
        self._rules.append(rule := Rule(calls, ALWAYS, act, sees_call=True))
        try:
            yield
        finally:
            rule.ended = True

    def apply(self, call, answer):
        with self._lock:
            self.log.append(call)
            self._running += 1
            self.peak = max(self.peak, self._running)
            named = f"{call.method} {call.path}"
            rule = next((r for r in self._rules if r.takes(named)), None)
            if rule:
                rule.met += 1
        try:
            if rule and rule.sees_call:
                return rule.act(call, lambda: answer(call))
            return rule.act(lambda: answer(call)) if rule else answer(call)
        finally:
            with self._lock:
                self._running -= 1

    def _add(self, calls, times, act):
        self._rules.append(rule := Rule(calls, times, act))
        injected.append(rule)
        return rule
