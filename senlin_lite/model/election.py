"""Which nodes go when a cluster shrinks."""

import math
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import auto

from senlin_lite.kinds import Named
from senlin_lite.model import availability
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import Lifecycle, NodeStatus


class Criteria(Named):
    OLDEST_FIRST = auto()
    OLDEST_PROFILE_FIRST = auto()
    YOUNGEST_FIRST = auto()
    RANDOM = auto()
    LOWEST_COST_FIRST = auto()
    LEAST_LOADED_FIRST = auto()


def never(_node: Node) -> bool:
    return False


@dataclass(frozen=True)
class Election:
    criteria: str
    rng: random.Random
    profile_created_at: Callable[[str], float]
    outdated: Callable[[Node], bool] = never  # such nodes go before all others
    loads: Callable[[], Mapping[str, float]] = dict  # by node, as far as they have reported it
    unasked: bool = False  # all nodes that are set aside count as protected

    def elect(self, nodes: Iterable[Node], count: int) -> list[Node]:
        """Picks up to ``count`` unprotected nodes: those that serve nobody, then by criteria."""
        eligible = [node for node in nodes if not node.is_protected]
        if self.unasked:
            eligible = [node for node in eligible if not availability.set_aside(node)]
        return self.order(eligible)[:count]

    def order(self, nodes: Iterable[Node]) -> list[Node]:
        """Sorts nodes into the order in which they would go."""
        outdated, rank = self.outdated, self._ranking()

        def key(node: Node) -> tuple[float, ...]:
            return not outdated(node), availability.worth(node), node.irreplaceable, *rank(node)

        return sorted(nodes, key=key)

    def elect_by_location(self, nodes: list[Node], key: str, plan: Mapping[str, int]) -> list[Node]:
        """Picks as many nodes in each place as ``plan`` says. ``key`` is "zone" or the like."""
        return [
            victim
            for place, count in sorted(plan.items())
            for victim in self.elect((n for n in nodes if n.placement.get(key) == place), count)
        ]

    def _ranking(self) -> Callable[[Node], tuple[float, ...]]:
        match self.criteria:
            case Criteria.OLDEST_FIRST:
                return _age
            case Criteria.YOUNGEST_FIRST:
                return lambda node: tuple(-each for each in _age(node))
            case Criteria.OLDEST_PROFILE_FIRST:
                return lambda node: (self.profile_created_at(node.profile_id), *_age(node))
            case Criteria.LOWEST_COST_FIRST:
                return lambda node: (_deletion_cost(node), *_age(node))
            case Criteria.LEAST_LOADED_FIRST:  # one that says nothing may well be busy
                return lambda node: (self.loads().get(node.id, math.inf), *_age(node))
        return lambda _node: (self.rng.random(),)


def explain(node: Node, criteria: str) -> str:
    """Says in a sentence why an election by these criteria has picked the node."""
    if node.released:
        return "It was already on its way out, and such nodes go first."
    if node.lifecycle_state == Lifecycle.LAUNCHING:
        return "It was still launching, and such nodes go first."
    if node.status != NodeStatus.ACTIVE:
        return f"It was {node.status}, and nodes that are not ACTIVE go first."
    if not availability.serves(node):
        return "It was not running, and such nodes go first."
    if node.lifecycle_state == Lifecycle.MAINTENANCE:
        return "It was already out of service for maintenance, and such nodes go first."
    if node.awaits:
        return "It was not ready, and such nodes go first."
    if node.tainted:
        return "It was tainted, and such nodes go before other ACTIVE ones."
    return f"It was next by the criteria {criteria}."


def location_plan(deletion: Json) -> tuple[str, dict[str, int]] | None:
    """Gives the placement key and the counts that an earlier policy left in ``data.deletion``."""
    if regions := deletion.get("regions") or deletion.get("region"):
        return "region_name", regions
    if zones := deletion.get("zones"):
        return "zone", zones
    return None


def _age(node: Node) -> tuple[float, ...]:
    # Within one second, as the API shows it, which node came up first is mere chance.
    return int(node.created_at or node.init_at), node.init_at


def _deletion_cost(node: Node) -> float:
    """Reads a node's cost. Metadata is free text, so anything but a number counts as 0."""
    try:
        cost = float(node.metadata.get("deletion_cost", 0))
    except (TypeError, ValueError):
        return 0
    return 0 if math.isnan(cost) else cost
