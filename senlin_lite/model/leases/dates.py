"""Parses, formats and checks the dates of a lease."""

import contextlib
import re
from datetime import UTC, datetime

from senlin_lite.model.errors import BadRequest

UNPADDED = re.compile(r"\d{4}-\d\d?-\d\d? \d\d?:\d\d?", re.ASCII)
EARLIEST, LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)


def parse(name: str, text: str, now: float) -> float:
    """Converts a date to epoch seconds, or raises ``BadRequest`` about the field ``name``.

    The text is ``now``, ISO 8601, or like ``2030-03-24 15:00``. Without a time zone it is in UTC.
    """
    if text == "now":
        return now
    with contextlib.suppress(ValueError):
        if UNPADDED.fullmatch(text):
            date = datetime.strptime(text, "%Y-%m-%d %H:%M")
        else:
            date = datetime.fromisoformat(text)
        date = date.replace(tzinfo=date.tzinfo or UTC)
        if EARLIEST <= date < LATEST:
            return date.timestamp()
    raise BadRequest(
        f"'{name}' must be 'now', ISO 8601, or like '2030-03-24 15:00' (UTC), not {text!r:.80}."
    )


def show(moment: float | None) -> str | None:
    """Formats a time in UTC, in the only form that python-blazarclient can read."""
    if moment is None:
        return None
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")


def check_not_past(name: str, moment: float, now: float) -> None:
    """Raises ``BadRequest`` if the date is in the past.

    Clients write whole minutes, so all of the current minute counts as now.
    """
    if moment < now - now % 60:
        raise BadRequest(f"'{name}' must not be in the past: it is {show(now)} in UTC.")


def check_order(start: float, before_end: float | None, end: float) -> None:
    """Raises ``BadRequest`` unless the end is after the start, with ``before_end`` between them."""
    if end <= start:
        raise BadRequest(f"'end_date' must be after the start, {show(start)}.")
    if before_end is not None and not start <= before_end <= end:
        raise BadRequest(f"'before_end_date' must lie between {show(start)} and {show(end)}.")
