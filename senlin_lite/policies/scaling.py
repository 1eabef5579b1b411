"""``senlin.policy.scaling``: by how much a cluster scales, and how soon it may again."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from senlin_lite.model.errors import ActionCooldown
from senlin_lite.model.paths import below
from senlin_lite.model.sizing import IN_NODES, Adjustment, Bounds
from senlin_lite.model.spec import made_whole
from senlin_lite.plugin import (
    ActionFailed,
    Binding,
    Boolean,
    Integer,
    InvalidSpec,
    Json,
    Kind,
    Map,
    Number,
    PolicyType,
    Situation,
    String,
    Version,
)

EVENTS = (Kind.CLUSTER_SCALE_IN, Kind.CLUSTER_SCALE_OUT)


@dataclass(frozen=True, kw_only=True)
class AdjustmentProperty(Map):
    """The map whose ``number`` must be whole, unless it is a percentage."""

    def describe(self) -> Json:
        return super().describe() | {"type": "Map"}

    def rounded(self, value: Any) -> Any:
        value = super().rounded(value)
        if isinstance(value, dict) and value.get("type") in (None, *IN_NODES):
            return value | {"number": made_whole(value.get("number"))}
        return value

    def _convert(self, value: Any, path: str) -> Json:
        adjustment = super()._convert(value, path)
        if adjustment["type"] in IN_NODES:
            Integer().resolve(adjustment["number"], below(path, "number"))
        return adjustment


ADJUSTMENT = AdjustmentProperty(
    "The change that a request without a count makes.",
    children={
        "type": String(
            "How 'number' is read.",
            default=Adjustment.CHANGE_IN_CAPACITY,
            allowed=tuple(Adjustment),
        ),
        "number": Number("A size, a number of nodes or a percentage; above 0.", default=1),
        "min_step": Integer("The fewest nodes that a percentage comes to.", default=1, minimum=0),
        "best_effort": Boolean(
            "Go as far as the cluster's bounds allow, rather than fail.", default=False
        ),
        "cooldown": Integer(
            "Seconds after any scale-in or scale-out during which this event is refused.",
            default=0,
            minimum=0,
        ),
    },
)


class Scaling(PolicyType):
    """Says how many nodes a scale-in or a scale-out is about, and keeps a cooldown."""

    versions = {"1.0": Version("2016.04")}
    priority = 100
    triggers = EVENTS
    exclusive = False
    properties_schema = {
        "event": String("The action that the policy governs.", required=True, allowed=EVENTS),
        "adjustment": ADJUSTMENT,
    }

    @property
    def _adjustment(self) -> Json:
        adjustment: Json = self.properties["adjustment"] or ADJUSTMENT.resolve({}, "adjustment")
        return adjustment

    def validate(self) -> None:
        if (number := self._adjustment["number"]) <= 0:
            raise InvalidSpec.at(
                "adjustment.number", f"must be above 0, not {number}: 'event' gives the direction."
            )

    def admit(self, kind: str, binding: Binding, now: float) -> None:
        cooldown = self._adjustment["cooldown"]
        if kind != self.properties["event"] or not cooldown or binding.last_op is None:
            return
        if (left := binding.last_op + cooldown - now) > 0:
            raise ActionCooldown(
                f"Cluster '{binding.cluster_id}' is in the cooldown of policy "
                f"'{binding.policy_id}'. Send {kind} again in {math.ceil(left)} s."
            )

    def before(self, situation: Situation, binding: Binding) -> None:
        if situation.kind != self.properties["event"]:
            return
        sign = 1 if situation.kind == Kind.CLUSTER_SCALE_OUT else -1
        size, bounds = situation.size, Bounds.of(situation.cluster)
        count = situation.inputs.get("count") or self._count(size, sign)
        if count <= 0:
            raise ActionFailed(
                f"At a size of {size} its adjustment comes to {count} nodes, and "
                f"{situation.kind} needs at least 1."
            )
        situation.best_effort = self._adjustment["best_effort"]
        if situation.best_effort:
            reachable = min(bounds.clamp(size + sign * count), self.conf.max_nodes_per_cluster)
            count = max(0, min(count, sign * (reachable - size)))
        bounds.check_change(size, sign * count)
        (situation.creation or situation.deletion)["count"] = count

    def begun(self, situation: Situation, binding: Binding) -> None:
        """Starts the cooldown, unless the action neither adds nor removes a node.

        An action that waits on hooks locks nothing, so only the cooldown holds others off.
        """
        if (situation.creation or situation.deletion).get("count"):
            binding.last_op = situation.now

    def after(self, situation: Situation, binding: Binding) -> None:
        """Starts the cooldown again, now that the change is complete."""
        self.begun(situation, binding)

    def _count(self, size: int, sign: int) -> int:
        number = self._adjustment["number"]
        match self._adjustment["type"]:
            case Adjustment.EXACT_CAPACITY:
                return sign * (int(number) - size)
            case Adjustment.CHANGE_IN_PERCENTAGE:
                return int(max(self._adjustment["min_step"], Fraction(str(number)) * size // 100))
        return int(number)
