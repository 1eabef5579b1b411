"""A rollout's checks: what their readings say of the new nodes. It does no I/O."""

from collections.abc import Mapping, Sequence
from enum import auto
from typing import NamedTuple, TypedDict

from senlin_lite.kinds import Named
from senlin_lite.model.documents import Json

MAX_CHECKS = 10
DEFAULT_INTERVAL = 15
BAD_IN_A_ROW = 2


class Status(Named):
    PENDING = auto()  # it has not been read yet
    GOOD = auto()
    BAD = auto()
    UNKNOWN = auto()


class Figure(NamedTuple):
    """What a check's source has given."""

    value: float | None = None
    doubt: str = ""  # why there is no value, or why that may be too low
    at: float | None = None  # when it was measured, if that was before it was read


class Reading(TypedDict):
    """The last reading of a check. It is a stored format."""

    status: str
    value: float | None
    because: str
    at: float
    covers: float  # the nodes that were ready by this time are in it
    bad_in_a_row: int


def judge(check: Json, figure: Figure, last: Reading | None, now: float, covers: float) -> Reading:
    """Gives the reading for a figure. One that may be too low can only be found too high."""
    (value, doubt, measured_at), name = figure, check["name"]
    most, least = check.get("max"), check.get("min")
    status, because = Status.GOOD, ""
    if value is not None and most is not None and value > most:
        status, because = Status.BAD, f"The check '{name}' reads {value:.4g}; its max is {most:g}."
    elif value is None or doubt:
        status, because = Status.UNKNOWN, f"The check '{name}' has no reading. {doubt}"
    elif least is not None and value < least:
        status, because = Status.BAD, f"The check '{name}' reads {value:.4g}; its min is {least:g}."
    bad = 0 if status == Status.GOOD or not last else last["bad_in_a_row"]
    is_new = not (bad and last and measured_at and measured_at < last["at"])
    return Reading(
        status=status,
        value=value,
        because=because,
        at=now,
        covers=covers,
        bad_in_a_row=bad + (status == Status.BAD and is_new),
    )


def failure(readings: Mapping[str, Reading]) -> str | None:
    """Says which check has failed the rollout, if one has."""
    failed = (each for each in readings.values() if each["bad_in_a_row"] >= BAD_IN_A_ROW)
    return next((each["because"] for each in failed), None)


def objection(checks: Sequence[Json], readings: Mapping[str, Reading], ready_at: float) -> str:
    """Says why the checks do not vouch for a node that got ready at this time, or gives ""."""
    if doubts := [each["because"] for each in readings.values() if each["status"] != Status.GOOD]:
        return doubts[0]
    for name in (each["name"] for each in checks):
        if name not in readings or readings[name]["covers"] < ready_at:
            return f"The check '{name}' has yet to read the newest node."
    return ""


def is_blind(readings: Mapping[str, Reading]) -> bool:
    """Tells whether a check's source has given nothing to judge by."""
    return any(each["status"] == Status.UNKNOWN for each in readings.values())
