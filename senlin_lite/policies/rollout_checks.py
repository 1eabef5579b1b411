"""A rollout's ``checks``: their spec, and how each is read from the autoscale policy's sources."""

from collections import Counter
from collections.abc import Sequence

from senlin_lite.cloud.errors import translated
from senlin_lite.conf import Conf
from senlin_lite.model.checks import Figure
from senlin_lite.model.errors import printable, some
from senlin_lite.model.reports import MAX_VALUE
from senlin_lite.plugin import Boolean, Error, InvalidSpec, Json, List, Map, Node, Number, Secrecy
from senlin_lite.policies.autoscale import promql, properties
from senlin_lite.policies.autoscale.sources import NO_QUEUE, PARTIAL, Sources, names_resources

CHECK = {
    **properties.SOURCE,
    "per_node": Boolean("For 'reported': the mean over the new nodes (default), or their sum."),
    "max": Number("A reading above this is bad.", minimum=-MAX_VALUE, maximum=MAX_VALUE),
    "min": Number("A reading below this is bad.", minimum=-MAX_VALUE, maximum=MAX_VALUE),
}
SCHEMA = List(default=[], item=Map(children=CHECK))


def resolve(given: list[Json] | None, interval: int, conf: Conf) -> list[Json]:
    """Gives the checks with their defaults, or raises ``InvalidSpec`` for the first mistake."""
    checks: list[Json] = SCHEMA.resolve(given, "checks")
    for at, check in enumerate(checks):
        path, most, least = f"checks[{at}]", check["max"], check["min"]
        properties.validate_source(check, path, conf.api.auth_strategy == "keystone")
        if most is None and least is None:
            raise InvalidSpec.at(path, "needs a 'max' or a 'min'.")
        if most is not None and least is not None and least > most:
            raise InvalidSpec.at(f"{path}.min", f"({least}) must not be above its 'max' ({most}).")
    if repeated := [k for k, times in Counter(c["name"] for c in checks).items() if times > 1]:
        raise InvalidSpec.at("checks", f"must have each name once, but repeats {some(repeated)}.")
    if checks and interval < (shortest := conf.autoscale.min_interval):
        raise InvalidSpec.at(
            "check_interval",
            f"must be at least {shortest}, the operator's [autoscale] "
            f"min_interval, not {interval}.",
        )
    return checks


def shown(checks: list[Json], clearance: Secrecy) -> list[Json]:
    """Gives the checks as they were sent, without what this clearance may not see."""
    given = [{key: value for key, value in each.items() if value is not None} for each in checks]
    return [*SCHEMA.redact(given, clearance)]


def read(sources: Sources, check: Json, nodes: Sequence[Node], since: float) -> Figure:
    """Reads a check for these nodes. A figure that was reported before ``since`` is too old."""
    try:
        with translated():
            if check["source"] == properties.QUEUE:
                return _queue(sources, check["queue"])
            if check["source"] == properties.PROMETHEUS:
                return _prometheus(sources, check, nodes)
            return _reported(sources, check, nodes, since)
    except Error as error:
        return Figure(doubt=printable(error))


def _queue(sources: Sources, name: str) -> Figure:
    if (length := sources.queue_length(name)) is None:
        return Figure(doubt=NO_QUEUE.format(name))
    return Figure(
        length, "The queue was out of reach just now." if sources.queues_were_shut else ""
    )


def _prometheus(sources: Sources, check: Json, nodes: Sequence[Node]) -> Figure:
    answer = sources.ask(check, check["query"], nodes)
    if answer.partial:
        return Figure(answer.value, PARTIAL)
    if names_resources(check) and (census := promql.census(check["query"])):
        heard = sources.ask(check, census, nodes)
        if (missing := len(nodes) - int(heard.value)) > 0:
            return Figure(answer.value, f"Prometheus has no series for {missing} of the new nodes.")
    return Figure(answer.value)


def _reported(sources: Sources, check: Json, nodes: Sequence[Node], since: float) -> Figure:
    given = {node.id: sources.reported(check["name"], node.id) for node in nodes}
    fresh = {key: each for key, each in given.items() if each and sources.is_fresh(each[1])}
    if not fresh:  # then it may come from a test of the whole cluster
        whole = sources.reported(check["name"], sources.cluster.id)
        if whole and whole[1] >= since and sources.is_fresh(whole[1]):
            return Figure(whole[0], at=whole[1])
    silent = [node.name for node in nodes if node.id not in fresh or fresh[node.id][1] < since]
    doubt = f"It has not been reported lately by {some(silent)}." if silent else ""
    if not fresh:
        return Figure(doubt=doubt)
    values, times = zip(*fresh.values(), strict=True)
    return Figure(
        sum(values) / (1 if check["per_node"] is False else len(values)), doubt, max(times)
    )
