"""Size arithmetic: what a resize asks for, whether it is allowed, and a cluster's status."""

import math
from dataclasses import dataclass, fields
from enum import auto
from fractions import Fraction

from senlin_lite.kinds import Named
from senlin_lite.model.errors import BadRequest, Condition, about
from senlin_lite.model.records import NO_LIMIT, Cluster, Json
from senlin_lite.model.status import ClusterStatus


class Adjustment(Named):
    EXACT_CAPACITY = auto()
    CHANGE_IN_CAPACITY = auto()
    CHANGE_IN_PERCENTAGE = auto()


IN_NODES = (Adjustment.EXACT_CAPACITY, Adjustment.CHANGE_IN_CAPACITY)  # their number is whole


@dataclass(frozen=True)
class Bounds:
    """The smallest and the largest size that a cluster may have."""

    min_size: int = 0
    max_size: int = NO_LIMIT

    @classmethod
    def of(cls, cluster: Cluster) -> "Bounds":
        return cls(cluster.min_size, cluster.max_size)

    def clamp(self, size: int) -> int:
        return max(self.min_size, size if self.max_size == NO_LIMIT else min(size, self.max_size))

    def check_order(self) -> None:
        if self.max_size != NO_LIMIT and self.min_size > self.max_size:
            raise BadRequest(
                f"min_size ({self.min_size}) would be above max_size ({self.max_size}): "
                "lower the first or raise the second.",
                Condition.SIZE_OUT_OF_BOUNDS,
                field="min_size",
            )

    def check(self, size: int, whose: str = "the cluster's") -> None:
        """Raises ``BadRequest`` if the size is outside the bounds."""
        if size < self.min_size:
            raise BadRequest(
                f"A size of {size} is below {whose} min_size ({self.min_size}).",
                Condition.SIZE_OUT_OF_BOUNDS,
            )
        if size != self.clamp(size):
            raise BadRequest(
                f"A size of {size} is above {whose} max_size ({self.max_size}).",
                Condition.SIZE_OUT_OF_BOUNDS,
            )

    def check_change(self, current: int, change: int) -> None:
        """Raises ``BadRequest`` if a change of size ends beyond the bound that it moves towards.

        So a cluster that is already outside its bounds may always move closer to them.
        """
        target = current + change
        if (target - self.clamp(target)) * change > 0:
            self.check(target)


def check_ceiling(size: int, ceiling: int, what: str = "A size") -> None:
    """Raises ``BadRequest`` if the size is above the service's limit of nodes per cluster."""
    if size > ceiling:
        raise BadRequest(
            f"{what} of {size} is above the limit of {ceiling} nodes per cluster.",
            Condition.SIZE_OVER_LIMIT,
        )


@dataclass(frozen=True)
class Resize:
    """The parameters of a resize, which are also its action's inputs."""

    adjustment_type: str | None = None
    number: float | None = None
    min_size: int | None = None
    max_size: int | None = None
    min_step: int | None = None
    strict: bool = True

    @classmethod
    def from_inputs(cls, inputs: Json) -> "Resize":
        return cls(**{each.name: inputs[each.name] for each in fields(cls) if each.name in inputs})

    @property
    def sets_capacity(self) -> bool:
        """Tells whether the resize gives an exact size or a new bound.

        Such a resize sets ``desired_capacity``, even if the deletion policy says not to lower it.
        """
        exact = self.adjustment_type == Adjustment.EXACT_CAPACITY
        return exact or self.min_size is not None or self.max_size is not None

    def bounds(self, stored: Bounds) -> Bounds:
        """Gives the bounds after the resize: the requested ones, or else the stored ones."""
        return Bounds(
            stored.min_size if self.min_size is None else self.min_size,
            stored.max_size if self.max_size is None else self.max_size,
        )

    def wanted(self, current: int) -> int:
        """Gives the size that the resize asks for, before any bound applies."""
        if self.number is None:
            return current
        if self.adjustment_type == Adjustment.EXACT_CAPACITY:
            return int(self.number)
        if self.adjustment_type == Adjustment.CHANGE_IN_CAPACITY:
            return current + int(self.number)
        if self.number == 0:
            return current
        # Fractions, because 29% of 100 is 28.999... in floating point.
        share = abs(Fraction(str(self.number))) * current / 100
        step = max(math.floor(share), 1 if share else 0, self.min_step or 0)
        return current + step if self.number > 0 else current - step

    def target(self, cluster: Cluster, current: int, ceiling: int) -> int:
        """Gives the size that the cluster will have after the resize.

        Raises ``BadRequest`` for the first rule that the resize breaks.
        """
        bounds, wanted = self.bounds(Bounds.of(cluster)), self.wanted(current)
        adjusts = self.number is not None
        if adjusts:
            with about("number"):
                check_ceiling(wanted, ceiling)
                if self.min_size is not None or wanted >= 0:
                    self.bounds(Bounds()).check(wanted, "the requested")
                if self.strict:
                    bounds.check(wanted)
        bounds.check_order()
        if (
            self.strict
            and not adjusts
            and cluster.desired_capacity != bounds.clamp(cluster.desired_capacity)
        ):
            raise BadRequest(
                f"The new bounds ({bounds.min_size} to {bounds.max_size}) exclude the cluster's "
                f"desired_capacity ({cluster.desired_capacity}): send strict=false to resize "
                "into them.",
                Condition.SIZE_OUT_OF_BOUNDS,
                field="min_size" if cluster.desired_capacity < bounds.min_size else "max_size",
            )
        return bounds.clamp(wanted)


def evaluate(cluster: Cluster, active: int) -> tuple[ClusterStatus, str]:
    """Gives the status, and its reason, of an idle cluster with this many ``ACTIVE`` members."""
    found = f"Active nodes: {active}"
    if active < cluster.min_size:
        return ClusterStatus.ERROR, f"{found}, below min_size ({cluster.min_size})."
    if active < cluster.desired_capacity:
        return (
            ClusterStatus.WARNING,
            f"{found}, below desired_capacity ({cluster.desired_capacity}).",
        )
    if active != Bounds.of(cluster).clamp(active):
        return ClusterStatus.WARNING, f"{found}, above max_size ({cluster.max_size})."
    return ClusterStatus.ACTIVE, f"{found}, for a desired_capacity of {cluster.desired_capacity}."
