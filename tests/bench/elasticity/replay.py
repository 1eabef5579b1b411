"""A fleet whose nodes take time to boot and to drain, and the demand that it meets."""

import csv
import itertools
import math
from dataclasses import dataclass
from datetime import UTC, datetime

from senlin_lite.model import planner
from senlin_lite.model.planner import Goal, Member, Phase

STEP, BOOT_SECONDS, DRAIN_SECONDS, PEAK = 15, 120, 300, 50
MOST_DAYS = 1000


def read_demand(path):
    """Gives the demand at every step, in nodes, from a file of ``timestamp,value`` lines."""
    samples = {}
    with open(path, newline="", encoding="utf-8-sig") as file:
        for line, row in enumerate(csv.reader(file), 1):
            try:
                samples |= [_sample(row)] if row else []
            except ValueError:
                if line > 1:  # else it is a heading
                    raise ValueError(
                        f"line {line} is not a time and a number of 0 or more"
                    ) from None
    if len(samples) < 2 or not max(samples.values()):
        raise ValueError("it needs two samples at least, and one above 0")
    start, scale = min(samples), PEAK / max(samples.values())
    if max(samples) - start > MOST_DAYS * 86400:
        raise ValueError(f"it spans over {MOST_DAYS} days")
    demand = []
    for (t0, v0), (t1, v1) in itertools.pairwise(sorted(samples.items())):
        while (now := start + len(demand) * STEP) < t1:
            demand.append(scale * (v0 + (v1 - v0) * (now - t0) / (t1 - t0)))
    return demand


def _sample(row):
    text, value = row[0].strip(), float(row[1] if len(row) > 1 else "")
    try:
        seconds = float(text)
    except ValueError:
        moment = datetime.fromisoformat(text)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not (0 <= value < math.inf and math.isfinite(seconds)):
        raise ValueError
    return seconds, value


class Fleet:
    """The planner says which nodes to make and to drain. Only a serving node meets demand."""

    def __init__(self, size, reclaims):
        self.size, self.created, self._reclaims = size, 0, reclaims
        self.serving = size
        self.booting, self.draining = [], []  # when each is done, the soonest first

    def advance(self, now):
        while self.booting and self.booting[0] <= now:
            self.booting.pop(0)
            self.serving += 1
        while self.draining and self.draining[0] <= now:
            self.draining.pop(0)

    def resize(self, size, now):
        while self._reclaims and self.draining and self.serving + len(self.booting) < size:
            self.draining.pop()
            self.serving += 1
        members = [Member("serving", Phase.AVAILABLE)] * self.serving
        members += [Member("booting", Phase.STARTING)] * len(self.booting)
        plan = planner.plan(members, Goal(desired=size), now)
        drained = plan.drain.count("serving")
        del self.booting[len(self.booting) - plan.drain.count("booting") :]
        self.booting += [now + BOOT_SECONDS] * plan.create
        self.draining += [now + DRAIN_SECONDS] * drained
        self.size, self.serving = size, self.serving - drained
        self.created += plan.create


@dataclass
class Outcome:
    unserved: float  # as a share of all demand
    node_hours: float
    created: int


def replay(demand, rule, watch=lambda fleet: None):
    fleet, unserved, paid = Fleet(max(1, math.ceil(demand[0])), rule.reclaims), 0, 0
    for step, load in enumerate(demand):
        fleet.advance(now := step * STEP)
        if (size := rule.look(load, fleet, now)) != fleet.size:
            fleet.resize(size, now)
        watch(fleet)
        unserved += max(0, load - fleet.serving)
        paid += fleet.serving + len(fleet.booting) + len(fleet.draining)
    return Outcome(unserved / (sum(demand) or 1), paid * STEP / 3600, fleet.created)
