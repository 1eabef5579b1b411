"""What a profile type is told of a rollout, when it is asked for the room in the cloud."""

from dataclasses import dataclass

from senlin_lite.model.records import Cluster, Json, Node


@dataclass(frozen=True)
class Rehearsal:
    """A rollout that has not begun."""

    cluster: Cluster
    members: list[Node]
    replaced: list[Node]  # the members that it would remove
    old: Json  # the properties that most of those were made from
    held: list[str]  # the ``single_use`` of their profiles
    place: Json  # what the policies give every new node
