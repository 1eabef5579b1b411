"""The schedule of a polled policy, and what the health policy finds."""

from dataclasses import dataclass, field

from senlin_lite.model.records import Json, Node, Record
from senlin_lite.model.status import NodeStatus

RECREATE, START = "RECREATE", "START"  # recoveries; only a policy asks for the second
# In a node's data: the id of a resource that a check found gone. Nova may still hold on to it.
VANISHED = "vanished"
# In a node's data: why a policy last took it for dead.
LAST_AILMENT = "last_ailment"


@dataclass(kw_only=True)
class Watch(Record):
    """Schedules the polls of one policy. It has the id of its binding, and ends with that."""

    cluster_id: str
    project: str
    due_at: float = 0  # the next round; or, while it has an owner, the end of the claim
    poll_at: float = 0  # a round before this only probes the policy's signal
    nudges: int = 0  # how often a probe has been asked for
    owner: str | None = None
    # Nodes that get a round to themselves, with the polls that each has failed in a row.
    suspects: dict[str, int] = field(default_factory=dict)
    trouble: str = ""  # what the last event said, so that it is not said every round
    memo: Json = field(default_factory=dict)  # the policy's own notes
    slow: bool = False  # the last poll took long
    looks: int = 0  # how many entries its history has ever had


def unchanged(now: Node | None, then: Node) -> bool:
    """Tells whether what was found out about a node still holds."""
    fields = ("cluster_id", "physical_id", "updated_at", "action_id")
    if not now or now.released or now.status == NodeStatus.DELETING:
        return False
    return all(getattr(now, name) == getattr(then, name) for name in fields)
