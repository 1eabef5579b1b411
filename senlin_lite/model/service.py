"""The engines that are known to run, or to have run."""

from dataclasses import dataclass

from senlin_lite.model.records import Record

DOWN_AFTER_SECONDS = 60


@dataclass(kw_only=True)
class Service(Record):
    """Its ``id`` is what actions show as their ``owner``."""

    host: str
    topic: str
    updated_at: float

    def is_up(self, now: float) -> bool:
        return now - self.updated_at <= DOWN_AFTER_SECONDS
