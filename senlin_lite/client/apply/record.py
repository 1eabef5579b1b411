"""What apply notes in a cluster's metadata, so that it later removes only what it has set."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from senlin_lite.client.http import Json

RECORD_KEY = "senlin-lite.apply"


@dataclass(frozen=True)
class Record:
    """The record of one cluster. This is a stored format."""

    # What apply has set, such as "max_size", "config.node.name.format" or "receivers.grow".
    owned: frozenset[str] = frozenset()
    # The cluster was made empty, and has yet to get its first size.
    unsized: bool = False
    # The file's ``rollout``, for an export. The service knows only the terms of the last rollout.
    # Readers see it, so its checks are sealed.
    rollout: Json | None = None

    @classmethod
    def of(cls, cluster: Json | None) -> Self:
        """Reads a cluster's record. One that is missing or damaged owns nothing."""
        stored = cluster["metadata"].get(RECORD_KEY) if cluster else None
        if not (cluster and isinstance(stored, dict) and isinstance(stored.get("owned"), list)):
            return cls()
        # If somebody has opened the cluster by hand since, it may have nodes that serve.
        unsized = stored.get("unsized") is True and cluster["max_size"] == 0
        rollout = stored["rollout"] if isinstance(stored.get("rollout"), dict) else None
        return cls(frozenset(map(str, stored["owned"])), unsized, rollout)

    def keys(self, part: str) -> list[str]:
        """Gives the keys that apply has set in a part of the file, such as ``config``."""
        prefix = f"{part}."
        return sorted(each.removeprefix(prefix) for each in self.owned if each.startswith(prefix))

    def amended(self, add: Iterable[str] = (), drop: Iterable[str] = ()) -> Self:
        return replace(self, owned=self.owned.union(add).difference(drop))

    def as_metadata(self) -> Json:
        unsized = {"unsized": True} if self.unsized else {}
        rollout = {} if self.rollout is None else {"rollout": self.rollout}
        return {RECORD_KEY: {"owned": sorted(self.owned), **unsized, **rollout}}
