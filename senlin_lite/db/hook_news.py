"""The news of whose hooks have begun or ended, and whose endpoints have changed.

Engines write it, and APIs follow it. A transaction adds one row, whatever the number of its nodes.
So an API that holds many polls needs to ask only for the rows that are new.
"""

from collections.abc import Collection

import sqlalchemy as sa

from senlin_lite.db.tables.core import hook_news
from senlin_lite.db.unit import Reader, Unit, among

KEEP_SECONDS = 120  # longer than any poll
# Ids are handed out before the commit, so a lower one can appear after a higher one. An id that was
# passed over is asked for again, for longer than the database lets a frozen engine hold its commit.
GAP_SECONDS, MAX_GAPS = 15, 2000
OVERLAP = 100  # rows before its start that a feed reads too, to find the gaps among them

_INSERT = hook_news.insert()
_LAST = sa.select(sa.func.max(hook_news.c.id))
_ROWS = sa.select(hook_news.c.id, hook_news.c.subjects)
_NEW = _ROWS.where(hook_news.c.id > sa.bindparam("last"))
_LATE = _ROWS.where(among(hook_news.c.id))


def publish(db: Unit, subjects: Collection[str], now: float) -> None:
    """Announces that the hooks of these nodes and clusters, or these endpoints, have changed."""
    db.execute(_INSERT, {"subjects": [*subjects], "expires_at": now + KEEP_SECONDS})


class Feed:
    """A reader of the news, which remembers how far it has read."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._gaps: dict[int, float] = {}  # until when each is asked for
        self._before: tuple[int | None, dict[int, float]] = None, {}

    def read(self, db: Reader, now: float) -> set[str]:
        """Gives the subjects of all news since the last call. Some may have been given before."""
        last = self._last
        if last is None:
            last = max(0, (db.execute(_LAST).scalar() or 0) - OVERLAP)
        rows: dict[int, list[str]] = dict(db.execute(_NEW, {"last": last}).tuples().all())
        if self._gaps:
            rows |= db.execute(_LATE, {"ids": [*self._gaps]}).tuples().all()
        self._last = max([last, *rows])
        passed = range(max(last + 1, self._last - MAX_GAPS), self._last)
        gaps = self._gaps | dict.fromkeys(passed, now + GAP_SECONDS)
        open_gaps = [(key, end) for key, end in gaps.items() if end > now and key not in rows]
        self._gaps = dict(open_gaps[-MAX_GAPS:])
        return {subject for subjects in rows.values() for subject in subjects}

    def mark(self) -> None:
        """Notes that all news so far has been acted on."""
        self._before = self._last, self._gaps

    def rewind(self) -> None:
        """Goes back to the mark, so that the news since then is given again."""
        self._last, self._gaps = self._before
