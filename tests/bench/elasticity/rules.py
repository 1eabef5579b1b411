"""The ways of scaling that are compared. Each keeps one node at least, and aims at full use."""

import math
from collections import deque

from senlin_lite.model import autoscale
from senlin_lite.model.sizing import Bounds


class Ours:
    """The autoscale policy's own decision, with its defaults, and ``reclaim``."""

    name, reclaims = "senlin-lite", True

    def __init__(self):
        self._terms, self._bounds, self._memory = autoscale.Terms(), Bounds(1), {}

    def look(self, load, fleet, now):
        reading = autoscale.Reading("load", 1, load, load, load)
        cluster = autoscale.Standing(fleet.size, self._bounds)
        decision = autoscale.decide(self._terms, [reading], cluster, self._memory, now)
        self._memory = decision.memory | decision.resize
        return decision.planned if decision.resize else fleet.size


class Hpa:
    """The default rule of Kubernetes's Horizontal Pod Autoscaler, for an external metric."""

    name, reclaims = "HPA's rule", False

    def __init__(self):
        self._wishes = deque(maxlen=300 // 15)

    def look(self, load, fleet, now):
        size = fleet.size
        wish = size if abs(load / size - 1) <= 0.1 else max(1, math.ceil(load))
        self._wishes.append(wish if self._wishes else max(wish, size))
        if wish > size:
            return min(wish, max(size + 4, size * 2))
        return min(size, max(self._wishes))


class StepAlarms:
    """Two alarms on a minute's mean use, which each add or remove one node, with a cooldown."""

    name, reclaims = "Step alarms", False
    HIGH, LOW, COOLDOWN = 0.9, 0.6, 60

    def __init__(self):
        self._uses, self._changed_at = deque(maxlen=60 // 15), -math.inf

    def look(self, load, fleet, now):
        self._uses.append(min(1, load / max(1, fleet.serving)))
        use = sum(self._uses) / len(self._uses)
        size = max(1, fleet.size + (use > self.HIGH) - (use < self.LOW))
        if size == fleet.size or now < self._changed_at + self.COOLDOWN:
            return fleet.size
        self._changed_at = now
        return size
