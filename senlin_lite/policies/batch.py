"""``senlin.policy.batch``: a new profile reaches a cluster's nodes a few at a time."""

import math

from senlin_lite.model import availability
from senlin_lite.model.records import NO_LIMIT
from senlin_lite.plugin import (
    Binding,
    Integer,
    InvalidSpec,
    Kind,
    Node,
    PolicyType,
    Situation,
    Version,
)


class Batch(PolicyType):
    """Turns a change of profile into a rolling update, which stops at a batch that fails."""

    versions = {"1.0": Version("2017.02", status="EXPERIMENTAL")}
    priority = 200
    triggers = (Kind.CLUSTER_UPDATE,)
    properties_schema = {
        "min_in_service": Integer(
            "The ACTIVE nodes that each batch leaves alone.", default=1, minimum=0
        ),
        "max_batch_size": Integer(
            "The most nodes in one batch; -1 for no limit.", default=NO_LIMIT, minimum=NO_LIMIT
        ),
        "pause_time": Integer("Seconds between one batch and the next.", default=60, minimum=0),
    }

    def validate(self) -> None:
        if self.properties["max_batch_size"] == 0:
            raise InvalidSpec.at("max_batch_size", "must be at least 1, or -1 for no limit.")

    def batch_size(self, size: int) -> int | None:
        """Gives no limit for the defaults, which would raise the budget to all nodes but one."""
        is_stated = self.properties["max_batch_size"] != NO_LIMIT
        return self._size(size) if is_stated or self.properties["min_in_service"] != 1 else None

    def _size(self, size: int) -> int:
        keep, limit = self.properties["min_in_service"], self.properties["max_batch_size"]
        most = size - keep if size > keep else math.ceil(size / 2)
        return int(most if limit == NO_LIMIT else min(most, limit))

    def before(self, situation: Situation, binding: Binding) -> None:
        profile_id = situation.inputs.get("new_profile_id")
        if profile_id and not situation.inputs.get("profile_only"):
            nodes = [node for node in situation.members() if node.settled]
            situation.data["update"] = {
                "pause_time": self.properties["pause_time"],
                "plan": self._batches(nodes, profile_id),
            }

    def _batches(self, nodes: list[Node], profile_id: str) -> list[list[str]]:
        """Splits the nodes that are not on the new profile into batches, and gives their ids.

        Nodes that are not serving go first. A batch has at most ``size`` nodes, and at most
        ``spare`` of them are serving. If the cluster has no more nodes than ``min_in_service``,
        both are half of its nodes, rounded up. ``max_batch_size`` caps ``size`` in either case.
        """
        keep, size = self.properties["min_in_service"], self._size(len(nodes))
        # An update may not mend a broken node, so only serving nodes count as in service.
        spare = max(1, sum(map(_serves, nodes)) - keep) if len(nodes) > keep else size

        batches: list[list[str]] = []
        stopped = 0
        for node in sorted((n for n in nodes if n.profile_id != profile_id), key=_serves):
            if not batches or len(batches[-1]) == size or stopped == spare:
                batches.append([])
                stopped = 0
            batches[-1].append(node.id)
            stopped += _serves(node)
        return batches


def _serves(node: Node) -> bool:
    return availability.is_ready(node) and not node.tainted
