"""What an autoscale policy has seen, and what it wanted."""

from typing import NamedTuple

from senlin_lite.api.versions import READINESS
from senlin_lite.model.autoscale import Hold, Look, MetricLook
from senlin_lite.model.fields import (
    View,
    boolean,
    choice,
    many,
    mapping,
    moment,
    nullable,
    number,
    shape,
    since,
    string,
    whole,
)
from senlin_lite.model.records import Json
from senlin_lite.model.suspension import Suspension
from senlin_lite.model.times import iso


class Autoscaling(NamedTuple):
    policy_id: str
    enabled: bool
    mode: str
    looks: list[Look]  # the oldest first
    interval: int
    suspension: Suspension | None


def _held(state: Autoscaling, last: Look | None) -> Json | None:
    if not state.enabled:
        return {"by": Hold.DISABLED, "until": None}
    if state.suspension:
        return {"by": Hold.SUSPENDED, "until": iso(state.suspension["until"])}
    held = last.get("held") if last else None
    return {"by": held[0], "until": iso(held[1])} if held else None


_HELD = shape(
    "Why the policy does not look, or did not go to the wanted size at its last look.",
    by=choice("What holds it.", Hold),
    until=nullable(moment("When that ends at the earliest, if that is known.")),
)


METRIC = View[MetricLook, None](
    "AutoscaleMetric",
    "One metric, as it was at the last look.",
    name=(string("Its name in the policy."), lambda m, _: m["name"]),
    value=(nullable(number("Its value; null if it has none.")), lambda m, _: m["value"]),
    wanted=(nullable(whole("The size that it asks for.")), lambda m, _: m["wanted"]),
    error=(nullable(string("Why it is unavailable.")), lambda m, _: m["error"]),
)
LOOK = View[Look, None](
    "AutoscaleLook",
    "One look at a cluster.",
    time=(moment("When it was."), lambda look, _: iso(look["at"])),
    load=(
        mapping("The value of each metric, or null, by its name."),
        lambda look, _: {each["name"]: each["value"] for each in look["metrics"]},
    ),
    wanted=(
        whole("The size that the metrics and schedules asked for, within the cluster's bounds."),
        lambda look, _: look["wanted"],
    ),
    planned=(
        whole("The size to go to then, after the window and the steps. RECOMMEND only records it."),
        lambda look, _: look["planned"],
    ),
    size=(whole("The cluster's desired_capacity before the look."), lambda look, _: look["size"]),
    serving=(whole("The nodes that were in service."), lambda look, _: look["serving"]),
)
AUTOSCALE = View[Autoscaling, Look | None](
    "Autoscale",
    "The state of a cluster's autoscaling.",
    policy_id=string("The autoscale policy."),
    enabled=boolean("Whether the policy is enabled on the cluster."),
    mode=string("The policy's mode."),
    interval=since(READINESS, whole("Seconds from one look to the next.")),
    held=(since(READINESS, nullable(_HELD)), _held),
    wanted=(
        nullable(whole("The size wanted at the last look; null before the first.")),
        lambda _, last: last["wanted"] if last else None,
    ),
    metrics=(
        many("Empty before the first look.", METRIC.schema),
        lambda _, last: [METRIC.show(each, None) for each in last["metrics"]] if last else [],
    ),
    history=(
        many("The last 240 looks at most, the oldest first.", LOOK.schema),
        lambda state, _: [LOOK.show(each, None) for each in state.looks],
    ),
)
