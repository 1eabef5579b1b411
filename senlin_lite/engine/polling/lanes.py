"""How many polls an engine may have under way, so that slow ones hold up no quick ones."""

from collections import Counter
from collections.abc import Iterable

from senlin_lite.db.watches import Room

SLOW_SECONDS = 1
# A poll that turns out slow makes way in the quick lane, though the slow one may be full. So there
# can be more polls than both lanes hold, up to these multiples of a lane.
IN_ALL, PER_PROJECT = 4, 2


class Lanes:
    """Counts the polls under way in two lanes of ``size``, of which a project gets a quarter each.

    A policy is in the slow lane if its last poll, or this one, has taken over ``SLOW_SECONDS``.
    """

    def __init__(self, size: int, polls: Iterable[tuple[str, bool]]) -> None:
        """Counts the polls, each of which is its project and whether it is slow."""
        self._size = size
        self._lanes = {False: Counter[str](), True: Counter[str]()}
        for project, slow in polls:
            self._lanes[slow][project] += 1

    def room(self, slow: bool) -> Room:
        """Gives how many more polls a lane takes, and the projects that have had their share."""
        projects = self._lanes[False] | self._lanes[True]
        return Room(self._free(slow), [each for each in projects if self._is_full(each, slow)])

    def admit(self, project: str, slow: bool) -> bool:
        """Counts one more poll, if there is room for it."""
        if not self._free(slow) or self._is_full(project, slow):
            return False
        self._lanes[slow][project] += 1
        return True

    def _free(self, slow: bool) -> int:
        total = sum(lane.total() for lane in self._lanes.values())
        return max(0, min(self._size - self._lanes[slow].total(), IN_ALL * self._size - total))

    def _is_full(self, project: str, slow: bool) -> bool:
        own = sum(lane[project] for lane in self._lanes.values())
        return self._lanes[slow][project] >= self._size // 4 or own >= PER_PROJECT * self._size
