"""Plays stories on the stand-in cloud, with a fault at each of the service's writing calls.

A story is played in many *lanes* at once, each in a project of its own. In most, the service is
killed before or after the same call of every step: the first, the second, and so on. The lanes keep
in step, so that one ``kill -9`` for each step serves them all. One more lane loses the reply to
every call, and one has no fault: it shows that no call comes after the last that is struck.

A story is a generator that takes its lane. For each step it yields a name, and a function that
starts the step and gives its action's id. It goes on once that has succeeded.
"""

import contextlib
import re
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from enum import Enum

from tests.standins.faults import HangUp
from tests.standins.service import project_of
from tests.support.api import FINAL, unique
from tests.support.waiting import until

WRITES = "^(POST|PUT|PATCH|DELETE) "
PATIENCE = 120


class Fault(Enum):
    LOST_REPLY = "the reply is lost to"
    KILL_BEFORE = "the service is killed before"
    KILL_AFTER = "the service is killed after"


KILLS = (Fault.KILL_BEFORE, Fault.KILL_AFTER)


class Lane:
    """``at`` counts a step's writing calls from 1. If it is None, the fault strikes all."""

    def __init__(self, deployment, story, fault, at):
        self.user = f"{unique('lane')}-member"
        self.deployment, self.api = deployment, deployment.client(self.user)
        self.project = deployment.session(self.user).get_project_id()
        self.story, self.fault, self.at = story, fault, at
        self.steps, self.step, self.action = story(self), "its start", None
        self.calls, self._sent = [], set()  # of this step
        self.struck = []  # each step and call that its fault has met
        self.armed = self.held = False
        self.killed = threading.Event()

    def __str__(self):
        which = f"call {self.at}" if self.at else "every call"
        fault = f"{self.fault.value} {which}" if self.fault else "with no fault in any"
        return f"In {self.story.__name__}, at {self.step}, {fault} of {self.calls}"

    def begin(self, step, start):
        self.step, self.calls, self._sent = step, [], set()
        self.armed, self.killed = True, threading.Event()
        self.action = start()

    def answer(self, call, carry_out):
        self.calls.append(re.sub(r"/v[\d.]+|/[0-9a-f-]{36}", "", f"{call.method} {call.path}"))
        request = call.method, call.path, call.raw
        is_new = request not in self._sent
        self._sent.add(request)
        if not self.fault or not (len(self.calls) == self.at if self.at else is_new):
            return carry_out()
        self.struck.append((self.step, self.calls[-1]))
        try:
            if self.fault != Fault.KILL_BEFORE:
                carry_out()
        finally:  # a refusal is lost too
            if self.fault != Fault.LOST_REPLY:
                self.held = True
                self.killed.wait(PATIENCE)
            raise HangUp

    def rests(self):
        return self.held or self.api.action(self.action)["status"] in FINAL


class Sweep:
    """``stories`` gives, for each story, the most writing calls that one of its steps makes."""

    def __init__(self, deployment, stories):
        self._deployment, self._stories = deployment, stories
        lanes = [
            Lane(deployment, story, fault, at)
            for story, most in stories.items()
            for fault, at in [
                *((fault, at + 1) for fault in KILLS for at in range(most)),
                (Fault.LOST_REPLY, None),
                (None, None),
            ]
        ]
        self._lanes = {lane.project: lane for lane in lanes}
        self.failures = []

    def struck(self, fault):
        """Gives each story, step and call that the fault has met."""
        lanes = [lane for lane in self._lanes.values() if lane.fault == fault]
        return {(lane.story, *each) for lane in lanes for each in lane.struck}

    def run(self):
        with contextlib.ExitStack() as stack:
            for service in self._deployment.cloud.services.values():
                stack.enter_context(service.faults.intercept(WRITES, self._answer))
            lanes = list(self._lanes.values())
            while steps := self._next_steps(lanes):
                for lane, step in steps.items():
                    lane.begin(*step)
                lanes = list(steps)
                self._await(lanes)
                if held := [lane for lane in lanes if lane.held]:
                    self._kill(held)
                    self._await(held)
        return self

    def _answer(self, call, carry_out):
        call.token = self._deployment.cloud.token_of(call)
        lane = self._lanes[project_of(call)]
        return lane.answer(call, carry_out) if lane.armed else carry_out()

    def _next_steps(self, lanes):
        with ThreadPoolExecutor(8) as pool:
            steps = zip(lanes, pool.map(self._next_step, lanes), strict=True)
            return {lane: step for lane, step in steps if step}

    def _next_step(self, lane):
        """Checks how the lane's last step has ended, and gives its next. A failure ends it."""
        lane.armed = False
        try:
            if lane.action:
                ended = lane.api.action(lane.action)
                assert ended["status"] == "SUCCEEDED", (ended["status"], ended["status_reason"])
                if not lane.fault:
                    assert len(lane.calls) <= self._stories[lane.story], "It needs more lanes."
            return next(lane.steps, None)
        except AssertionError as error:
            line = traceback.extract_tb(error.__traceback__)[-1].line
            self.failures.append(f"{lane}: {line}: {error}")
            return None

    def _await(self, lanes):
        waiting = list(lanes)

        def all_rest():
            while waiting and waiting[-1].rests():
                waiting.pop()
            return not waiting

        try:
            until(all_rest, PATIENCE)
        except AssertionError as error:
            error.add_note(f"{waiting[-1]}: {waiting[-1].api.action(waiting[-1].action)}")
            raise

    def _kill(self, held):
        self._deployment.engine.kill()
        for lane in held:
            lane.held = False
            lane.killed.set()
        self._deployment.revive()
