"""Periods that recur, such as every night from two to five."""

import math
import zoneinfo
from dataclasses import dataclass
from datetime import datetime

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.spec import Integer, Property, String

MAX_SECONDS = 366 * 24 * 3600
MAX_CRON_LENGTH = 255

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
            if len(self.cron) > MAX_CRON_LENGTH or len(self.cron.split()) != 5:
                raise CronSimError("It must have five fields")
            if self.next_start(now) is None:
                raise CronSimError("That day never comes")
        except CronSimError as error:
            raise InvalidSpec.at(
                f"{path}.cron", f"is no cron expression: {self.cron!r:.80}. {error}."
            ) from None

    def next_start(self, after: float) -> float | None:
        """Gives the first beginning that is later than this moment.

        One that a change to summer time skips comes right after the change, and one that a change
        back repeats comes only once.
        """
        from cronsim import CronSim

        moment = datetime.fromtimestamp(after, zoneinfo.ZoneInfo(self.time_zone))
        starts = (each.timestamp() for each in CronSim(self.cron, moment))
        return next((each for each in starts if each > after), None)

    def holds(self, now: float) -> bool:
        """Tells whether this moment lies in the period."""
        start = self.next_start(now - self.duration)
        return start is not None and start <= now

    def holds_from(self, moment: float) -> float:
        """Gives the first time, from this one on, at which the period holds. It may be infinite."""
        return moment if self.holds(moment) else self.next_start(moment) or math.inf
