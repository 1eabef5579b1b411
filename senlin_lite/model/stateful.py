"""Members that outlive their servers: the terms, their indexes, and what is kept when one goes."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from enum import auto

from senlin_lite.kinds import Named
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json, Owned

# In a node's data, as a sentence: why its profile cannot yet give its state to another resource.
STATE_HELD = "state_held"
# In a new node's data, until the member before it has been ready.
AWAITS_ITS_TURN = "awaits_its_turn"
# In the data of a node that stands for what was retained, and is in no cluster: its old index.
FORMER_INDEX = "former_index"


class OnRemoval(Named):
    RETAIN = auto()
    DELETE = auto()


@dataclass(frozen=True)
class StateTerms:
    ordered: bool = True
    on_removal: str = OnRemoval.RETAIN
    inherit_from: str | None = None  # the id of a deleted cluster


@dataclass(kw_only=True)
class Retained(Owned):
    """What is kept of a removed member. It has that node's id, and may outlive the cluster."""

    cluster_id: str
    cluster_name: str
    index: int
    profile_id: str
    role: str = ""
    metadata: Json = field(default_factory=dict)
    data: Json = field(default_factory=dict)  # its placement, and its profile's ``state_keys``
    resources: list[Json] = field(default_factory=list)  # from its profile's ``state_of``


def check_enabled(enabled: bool) -> None:
    """Refuses a stateful policy that is attached but disabled."""
    if not enabled:
        raise BadRequest.at(
            "enabled",
            "cannot be false for a stateful policy, since the next repair would cost a node its "
            "state. Suspend the cluster, or detach the policy.",
        )


def discardable(resources: list[Json]) -> list[Json]:
    """Gives those of a node's resources that go with its state. What its user has added stays."""
    return [each for each in resources if each.get("own", True)]


def free_indexes(taken: Collection[int]) -> Iterator[int]:
    """Gives the indexes that are not taken, the lowest first."""
    return (index for index in itertools.count(1) if index not in taken)


def close_gaps(indexes: Mapping[str, int]) -> dict[str, int]:
    """Gives the fewest changes after which N members, given by id, have the indexes 1 to N."""
    beyond = sorted((index, key) for key, index in indexes.items() if index > len(indexes))
    return dict(zip((key for _, key in beyond), free_indexes({*indexes.values()}), strict=False))
