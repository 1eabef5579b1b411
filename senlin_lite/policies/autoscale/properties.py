"""The autoscale policy's spec, and the rules that its schema cannot state."""

import time
from collections import Counter

from senlin_lite.cloud import outbound
from senlin_lite.model import reports, schedule
from senlin_lite.model.autoscale import Mode, Terms
from senlin_lite.model.errors import Condition, some
from senlin_lite.model.queues import QUEUE_NAME, QUEUE_NAME_RULE
from senlin_lite.model.shares import ShareProperty
from senlin_lite.plugin import (
    Boolean,
    Integer,
    InvalidSpec,
    Json,
    List,
    Map,
    Number,
    Property,
    Secrecy,
    String,
)
from senlin_lite.policies.autoscale import promql

MAX_METRICS, MAX_SCHEDULES = 10, 50
DAY = 24 * 3600
QUEUE, PROMETHEUS, REPORTED = SOURCES = ("queue", "prometheus", "reported")
OWN_PROPERTIES = {QUEUE: ("queue",), PROMETHEUS: ("query", "url", "headers")}

SOURCE: dict[str, Property] = {  # a rollout's checks have these too
    "name": String("Its name, which a report also uses.", required=True),
    "source": String("Where its value comes from.", required=True, allowed=SOURCES),
    "queue": String("For 'queue': the queue whose messages are counted.", trimmed=True),
    "query": String(
        "For 'prometheus': PromQL that gives one number. $cluster_id and $resource_ids are "
        "filled in."
    ),
    "url": String(
        "For 'prometheus': the server's root. By default, the cloud's metric storage.",
        secrecy=Secrecy.MEMBERS,
        trimmed=True,
    ),
    "headers": Map(
        f"Up to {outbound.MAX_HEADERS} headers that are sent to 'url'.",
        secrecy=Secrecy.NOBODY,
        trimmed=True,
    ),
}
METRIC = Map(
    children={
        **SOURCE,
        "target": Number(
            "The load that one node should carry; above 0.",
            required=True,
            maximum=reports.MAX_VALUE,
        ),
        "per_node": Boolean(
            "The value is a mean over the nodes, and not the cluster's total.", default=False
        ),
    }
)
SCHEDULE = Map(
    children=schedule.PROPERTIES
    | {"min_size": Integer("The fewest nodes while it lasts.", required=True, minimum=0)}
)
SCHEMA: dict[str, Property] = {
    "metrics": List(
        f"Up to {MAX_METRICS}. The one that wants most nodes wins.", default=[], item=METRIC
    ),
    "schedules": List(
        f"Up to {MAX_SCHEDULES} periods with a floor under the size.", default=[], item=SCHEDULE
    ),
    "interval": Integer("Seconds between looks.", default=Terms.interval, minimum=1, maximum=3600),
    "tolerance": Number(
        "Nothing changes while the load per node is within this share of the target.",
        default=Terms.tolerance,
        minimum=0,
        maximum=0.9,
    ),
    "scale_in_window": Integer(
        "The cluster shrinks only to the largest size that was wanted in this many seconds.",
        default=Terms.scale_in_window,
        minimum=0,
        maximum=DAY,
    ),
    "warm_up": Integer(
        "Seconds for which a new node's own figures do not count.",
        default=60,
        minimum=0,
        maximum=DAY,
    ),
    "max_step_out": ShareProperty("The most nodes that one look adds: a count or a percentage."),
    "max_step_in": ShareProperty("The most nodes that one look removes: a count or a percentage."),
    "mode": String(
        "GROW_ONLY never shrinks, and RECOMMEND only records what it would do.",
        default=Mode.APPLY,
        allowed=tuple(Mode),
    ),
}


def period_of(entry: Json) -> schedule.Period:
    """Gives the period of one of the ``schedules``."""
    return schedule.Period(entry["cron"], entry["duration"], entry["time_zone"])


def validate(properties: Json, *, least_interval: int, has_catalog: bool) -> None:
    """Raises ``InvalidSpec`` for the first rule that the properties break."""
    metrics, schedules = properties["metrics"], properties["schedules"]
    if not (metrics or schedules):
        raise InvalidSpec(
            "Give at least one of 'metrics' and 'schedules'.",
            Condition.MISSING_FIELD,
            field="metrics",
        )
    for name, most in ("metrics", MAX_METRICS), ("schedules", MAX_SCHEDULES):
        if len(properties[name]) > most:
            raise InvalidSpec.at(name, f"must have at most {most} entries.")
    if properties["interval"] < least_interval:
        raise InvalidSpec.at(
            "interval",
            f"must be at least {least_interval}, the operator's [autoscale] "
            f"min_interval, not {properties['interval']}.",
        )
    for name in "max_step_out", "max_step_in":
        if properties[name] is not None and not int(properties[name].removesuffix("%")):
            raise InvalidSpec.at(name, "must be above 0. To hold the size, use 'mode'.")
    for at, metric in enumerate(metrics):
        validate_source(metric, f"metrics[{at}]", has_catalog)
        if metric["target"] <= 0:
            raise InvalidSpec.at(
                f"metrics[{at}].target", f"must be above 0, not {metric['target']}."
            )
    if repeated := [k for k, times in Counter(m["name"] for m in metrics).items() if times > 1]:
        raise InvalidSpec.at("metrics", f"must have each name once, but repeats {some(repeated)}.")
    for at, entry in enumerate(schedules):
        period_of(entry).validate(f"schedules[{at}]", time.time())


def validate_source(metric: Json, path: str, has_catalog: bool) -> None:
    """Raises ``InvalidSpec`` if a metric or a check names no source that could be read."""
    source = metric["source"]
    if not reports.NAME.fullmatch(metric["name"]):
        raise InvalidSpec.at(f"{path}.name", f"must be {reports.NAME_RULE}.")
    for other, names in OWN_PROPERTIES.items():
        for name in names:
            if other != source and metric[name] is not None:
                raise InvalidSpec.at(f"{path}.{name}", f"is for the source {other}, not {source}.")
    if source == QUEUE:
        if not QUEUE_NAME.fullmatch(metric["queue"] or ""):
            raise InvalidSpec.at(f"{path}.queue", f"must be {QUEUE_NAME_RULE}.")
        if metric["per_node"]:
            raise InvalidSpec.at(f"{path}.per_node", "must be false: a queue's length is a total.")
    if source == PROMETHEUS:
        _validate_prometheus(metric, path, has_catalog)


def _validate_prometheus(metric: Json, path: str, has_catalog: bool) -> None:
    try:
        promql.validate(metric["query"] or "")
    except ValueError as error:
        raise InvalidSpec.at(f"{path}.query", f"{error}.") from None
    if metric["url"] is None:
        if not has_catalog:
            raise InvalidSpec.at(
                f"{path}.url",
                "is required: this service has no Keystone catalog.",
                Condition.MISSING_FIELD,
            )
        if metric["headers"]:
            raise InvalidSpec.at(f"{path}.headers", "are sent only to a 'url'.")
        return
    try:
        outbound.parse_url(metric["url"])
    except ValueError as error:
        raise InvalidSpec.at(f"{path}.url", f"{error}.") from None
    # Else the path that we add could be cut off, and the request could go to any other.
    if set(metric["url"]) & set("?#;") or len(metric["url"]) > 1024:
        raise InvalidSpec.at(
            f"{path}.url",
            "must be the server's root: at most 1024 characters, without '?', '#' or ';'.",
        )
    outbound.validate_headers(metric["headers"] or {}, f"{path}.headers")
