"""A resource that is about to become a node under a cluster's profile."""

from typing import NotRequired, TypedDict

from senlin_lite.model.documents import Json

MAX_AT_ONCE = 100


class Adoptee(TypedDict):
    physical_id: str
    name: str
    data: Json  # of its node
    # What a replacement from the cluster's profile would lose: a sentence for each kind of thing.
    loses: dict[str, str]
    loses_if_stateful: NotRequired[dict[str, str]]  # if that is less
    # Why it cannot be adopted, or "". It is said only if the resource is not a node already.
    objection: str
