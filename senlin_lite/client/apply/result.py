"""What an apply tells its caller."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from senlin_lite.client.http import ClientError, Json

SIGNS = {"create": "+", "change": "~", "remove": "-"}
MAX_DETAILS = 40  # lines that are given for one change

Until = Callable[[Json], bool]
Follow = Callable[[str, Until], Json]  # waits for an action, as ``Client.wait`` does


class NotApplied(ClientError):
    """The cluster is not as its file says."""


class Change(NamedTuple):
    """One difference between the file and the service."""

    what: Literal["create", "change", "remove"]
    kind: str
    name: str
    details: list[str]


@dataclass
class Result:
    """What an apply has done or would do, and how the cluster stood when it last looked."""

    name: str
    cluster: Json | None = None
    receivers: dict[str, Json] = field(default_factory=dict)  # by their keys in the file
    changes: list[Change] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)  # how its nodes are not as the file says
    notes: list[str] = field(default_factory=list)  # what is left as it is, and why
    warnings: list[str] = field(default_factory=list)
    actions: list[str] = field(default_factory=list)  # the ids of those that work on nodes
    paused: bool = False  # a rollout waits at one of the file's checkpoints

    @property
    def cluster_id(self) -> str | None:
        return self.cluster["id"] if self.cluster else None

    @property
    def differs(self) -> bool:
        return bool(self.changes or self.shortfalls)

    def lines(self) -> list[str]:
        return [*in_lines(self.changes), *self.shortfalls, *self.notes]


def in_lines(changes: Iterable[Change]) -> list[str]:
    lines = []
    for change in changes:
        lines.append(f"{SIGNS[change.what]} {change.kind} {change.name}")
        lines += [f"    {detail}" for detail in change.details[:MAX_DETAILS]]
        if (more := len(change.details) - MAX_DETAILS) > 0:
            lines.append(f"    and {more} more")
    return lines
