"""One measured figure, and its target."""

import statistics
from dataclasses import dataclass

from tests.bench.report import amount, judged


@dataclass
class Figure:
    """With a ``base`` it is the ratio ``base / value`` that is judged; else the value."""

    what: str
    value: float
    unit: str
    target: float
    base: float | None = None

    @property
    def met(self):
        return self.base / self.value >= self.target if self.base else self.value <= self.target

    def row(self):
        ours = amount(self.value, self.unit)
        target = judged(amount(self.target, "x" if self.base else self.unit), self.met)
        if not self.base:
            return {"Work": self.what, "Measured": ours, "Target": target}
        return {
            "Work": self.what,
            "Senlin 16": amount(self.base, self.unit),
            "senlin-lite": ours,
            "Ratio": amount(self.base / self.value, "x"),
            "Target": target,
        }


def median(runs, work, *args):
    return statistics.median(work(*args) for _ in range(runs))


def in_turns(runs, work, floor):
    """Gives the median ratio of two timings. They alternate, since the machine's speed drifts."""
    return statistics.median(work() / floor() for _ in range(runs))
