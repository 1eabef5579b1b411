"""The figures that members and nodes report, for autoscaling and for elections."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from senlin_lite.model.records import Record

NAME = re.compile(r"[A-Za-z0-9._-]{1,64}")
NAME_RULE = "1 to 64 ASCII letters, digits, '.', '_' or '-'"
MAX_FIGURES = 16  # of one cluster or node
MAX_VALUE = 10**18
SHORTEST_LIFETIME = 60  # seconds after which a figure is stale, unless a policy looks seldom
KEEP_SECONDS = 24 * 3600


@dataclass(kw_only=True)
class Report(Record):
    """Holds the latest figures of a cluster or of a node, whose id it has."""

    cluster_id: str
    figures: dict[str, tuple[float, float]]  # by name: the value, and when it came
    expires_at: float

    def add(self, values: Mapping[str, float], now: float) -> None:
        """Takes in new figures. If there are then too many, the oldest are dropped."""
        older = {name: each for name, each in self.figures.items() if name not in values}
        merged = [*older.items(), *((name, (float(value), now)) for name, value in values.items())]
        self.figures, self.expires_at = dict(merged[-MAX_FIGURES:]), now + KEEP_SECONDS

    def fresh(self, since: float) -> dict[str, float]:
        """Gives the values that came at this time or later."""
        return {name: value for name, (value, at) in self.figures.items() if at >= since}


def relative_loads(reports: Collection[Report], since: float) -> dict[str, float]:
    """Gives the load, from 0 to 1, of each node that has fresh figures.

    Figures have different units, so each counts as a share of the largest of its name. A node's
    load is the largest of its shares.
    """
    fresh = {each.id: each.fresh(since) for each in reports if each.id != each.cluster_id}
    peaks: dict[str, float] = {}
    for figures in fresh.values():
        for name, value in figures.items():
            peaks[name] = max(value, peaks.get(name, 0))
    return {
        node_id: max(value and value / peaks[name] for name, value in figures.items())
        for node_id, figures in fresh.items()
        if figures
    }
