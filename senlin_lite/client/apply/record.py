"""What apply notes in a cluster's metadata, so that it later removes only what a file has had."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

from senlin_lite.client.http import Json

RECORD_KEY = "senlin-lite.apply"


@dataclass(frozen=True)
class Record:
    """The record of one cluster. This is a stored format, and readers see it."""

    # What the file has, such as "max_size", "config.node.name.format" or "receivers.grow".
    owned: frozenset[str] = frozenset()
    # The keys of the file's policies and receivers that apply has not named, by their ids.
    adopted: Json = field(default_factory=dict)
    unsized: bool = False  # the cluster was made empty, and has yet to get its first size
    rollout: Json | None = None  # the file's, without secrets, for an export
    # The nodes lack a change of the config, until a rollout succeeds that is later than this one.
    stale_after: str = ""
    # No value of the settings is as releases up to API 1.16 read it. That alone is worth no write.
    as_typed: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, cluster: Json | None) -> Self:
        """Reads a cluster's record. One that is missing or damaged owns nothing."""
        stored = cluster["metadata"].get(RECORD_KEY) if cluster else None
        if not (cluster and isinstance(stored, dict) and isinstance(stored.get("owned"), list)):
            return cls()
        maps = {key: value for key, value in stored.items() if isinstance(value, dict)}
        return cls(
            frozenset(map(str, stored["owned"])),
            {key: str(value) for key, value in maps.get("adopted", {}).items()},
            # If somebody has opened the cluster by hand since, it may have nodes that serve.
            stored.get("unsized") is True and cluster["max_size"] == 0,
            maps.get("rollout"),
            str(stored.get("stale_after") or ""),
            stored.get("as_typed") is True,
        )

    def keys(self, part: str) -> list[str]:
        """Gives the keys that it owns in a part of the file, such as ``config``."""
        prefix = f"{part}."
        return sorted(each.removeprefix(prefix) for each in self.owned if each.startswith(prefix))

    def amended(self, add: Iterable[str] = (), drop: Iterable[str] = ()) -> Self:
        return replace(self, owned=self.owned.union(add).difference(drop))

    def as_metadata(self) -> Json:
        parts = {key: value for key, value in vars(self).items() if value}
        rollout = {} if self.rollout is None else {"rollout": self.rollout}
        return {RECORD_KEY: parts | rollout | {"owned": sorted(self.owned)}}
