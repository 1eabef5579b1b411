"""The state of a cluster's health checks, and what one round of them finds."""

from dataclasses import dataclass, field

from senlin_lite.model.records import Record

# In a node's data: why the health policy last took it for dead.
# In a node's data: the id of a resource that a check found gone. Nova may still hold on to it.
VANISHED = "vanished"
LAST_AILMENT = "last_ailment"


@dataclass(kw_only=True)
class Watch(Record):
    """It has the id of a health policy's binding, and ends with that."""

    cluster_id: str
    project: str
    due_at: float = 0  # the next round; or, while it has an owner, the end of the lease
    owner: str | None = None
    # Nodes that get a round to themselves, with the polls that each has failed in a row.
    suspects: dict[str, int] = field(default_factory=dict)
    trouble: str = ""  # what the last event said, so that it is not said every round


@dataclass(frozen=True)
class Ailment:
    reason: str
    vanished: bool = False  # no resource is left


@dataclass
class Findings:
    dead: dict[str, Ailment] = field(default_factory=dict)  # by node id
    suspects: dict[str, int] = field(default_factory=dict)
    trouble: str = ""  # why the health of some nodes is unknown
