"""Bare tallies, so that prometheus_client is loaded only once somebody asks for them."""

import bisect
import collections
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field

Labels = tuple[str, ...]


@dataclass
class Counter:
    name: str
    meaning: str
    labels: Labels
    _counts: collections.Counter[Labels] = field(default_factory=collections.Counter)
    _mutex: threading.Lock = field(default_factory=threading.Lock)

    def expect(self, label_sets: Iterable[Labels]) -> None:
        """Starts these series at 0. Prometheus sees no increase in the first sample of a series."""
        with self._mutex:
            self._counts.update(dict.fromkeys(label_sets, 0))

    def count(self, *labels: str) -> None:
        with self._mutex:
            self._counts[labels] += 1

    def read(self) -> dict[Labels, int]:
        with self._mutex:
            return dict(self._counts)


@dataclass
class Histogram:
    name: str
    meaning: str
    labels: Labels
    bounds: tuple[float, ...]
    _rows: dict[Labels, list[float]] = field(default_factory=dict)
    _mutex: threading.Lock = field(default_factory=threading.Lock)

    def expect(self, label_sets: Iterable[Labels]) -> None:
        """Starts these series at 0, as ``Counter.expect`` does."""
        with self._mutex:
            for labels in label_sets:
                self._row(labels)

    def observe(self, value: float, *labels: str) -> None:
        with self._mutex:
            row = self._row(labels)
            row[bisect.bisect_left(self.bounds, value)] += 1
            row[-1] += value

    def read(self) -> dict[Labels, list[float]]:
        """How many values fell up to each bound, how many beyond the last, and their sum."""
        with self._mutex:
            return {labels: list(row) for labels, row in self._rows.items()}

    def _row(self, labels: Labels) -> list[float]:
        return self._rows.get(labels) or self._rows.setdefault(labels, [0] * (len(self.bounds) + 2))
