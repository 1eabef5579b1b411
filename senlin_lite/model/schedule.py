"""Periods that recur, such as every night from two to five."""

import math
import re
import zoneinfo
from dataclasses import dataclass
from datetime import datetime

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.spec import Integer, Property, String

MAX_SECONDS = 366 * 24 * 3600
MAX_CRON_LENGTH = 255
MACROS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
# Of each field: its lowest and its highest number, and the names from the lowest on.
FIELDS = ((0, 59, ()), (0, 23, ()), (1, 31, ()), (1, 12, MONTHS), (0, 7, WEEKDAYS))
ADVICE = "Write minute, hour, day, month and weekday, as in '30 8 * * mon-fri', or @daily"

PROPERTIES: dict[str, Property] = {
    "cron": String("When it begins: minute, hour, day, month and weekday.", required=True),
    "duration": Integer("Seconds that it lasts.", required=True, minimum=1, maximum=MAX_SECONDS),
    "time_zone": String("The zone of 'cron', such as Europe/Berlin.", default="UTC"),
}


@dataclass(frozen=True)
class Period:
    cron: str
    duration: int
    time_zone: str = "UTC"

    def validate(self, path: str, now: float) -> None:
        """Raises ``InvalidSpec`` unless the period ever begins. ``path`` names it."""
        from cronsim import CronSimError

        try:
            zoneinfo.ZoneInfo(self.time_zone)
        except (ValueError, KeyError, OSError, TypeError, RecursionError):
            raise InvalidSpec.at(
                f"{path}.time_zone",
                f"must be a zone such as Europe/Berlin, not {self.time_zone!r:.80}.",
            ) from None
        try:
            if len(self.cron) > MAX_CRON_LENGTH or len(_plain(self.cron).split()) != 5:
                raise CronSimError("It must have five fields")
            if self.next_start(now) is None:
                raise CronSimError("That day never comes")
        except CronSimError as error:
            raise InvalidSpec.at(
                f"{path}.cron", f"is no cron expression: {self.cron!r:.80}. {error}. {ADVICE}."
            ) from None

    def next_start(self, after: float) -> float | None:
        """Gives the first beginning that is later than this moment.

        One that a change to summer time skips comes right after the change, and one that a change
        back repeats comes only once.
        """
        from cronsim import CronSim

        moment = datetime.fromtimestamp(after, zoneinfo.ZoneInfo(self.time_zone))
        starts = (each.timestamp() for each in CronSim(_plain(self.cron), moment))
        return next((each for each in starts if each > after), None)

    def holds(self, now: float) -> bool:
        """Tells whether this moment lies in the period."""
        start = self.next_start(now - self.duration)
        return start is not None and start <= now

    def holds_from(self, moment: float) -> float:
        """Gives the first time, from this one on, at which the period holds. It may be infinite."""
        return moment if self.holds(moment) else self.next_start(moment) or math.inf


def _plain(cron: str) -> str:
    """Rewrites what cronsim does not read: a macro, and a range that wraps, such as sat-sun."""
    fields = MACROS.get(cron.strip().lower(), cron).split()
    if len(fields) != len(FIELDS):
        return cron
    return " ".join(
        ",".join(_unwrapped(term, *rules) for term in field.split(","))
        for field, rules in zip(fields, FIELDS, strict=True)
    )


def _unwrapped(term: str, lowest: int, highest: int, names: tuple[str, ...]) -> str:
    numbers = {name: str(number) for number, name in enumerate(names, lowest)}
    text = "-".join(numbers.get(each, each) for each in term.lower().split("-"))
    if (ends := re.fullmatch("([0-9]{1,2})-([0-9]{1,2})", text)) and int(ends[1]) > int(ends[2]):
        return f"{ends[1]}-{highest},{lowest}-{ends[2]}"
    return term
