"""The commands that show a cluster's autoscaling, and that report figures to it."""

import argparse
import math
from argparse import Namespace

from senlin_lite.client import ClientError, Json
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.clusters import CLUSTER
from senlin_lite.client.osc.command import Call, Output, shows
from senlin_lite.client.osc.output import STRUCTURED_FORMATS

DEFAULT_LOOKS = 10


def _figure(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        if math.isfinite(value := float(number)):
            return name, value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a name and a number, such as load=12")


@shows(
    CLUSTER, the.number("--looks", f"How many of the last looks to show (default: {DEFAULT_LOOKS})")
)
def show(call: Call, args: Namespace) -> Output:
    """Show a cluster's load, the size that it wants, and their history."""
    count = DEFAULT_LOOKS if args.looks is None else args.looks
    if count < 0:
        raise ClientError("--looks takes 0 or more.")
    found = call.client.autoscale(args.cluster)
    found["history"] = found["history"][-count:] if count else []
    if args.formatter in STRUCTURED_FORMATS:
        return found
    return found | {
        "metrics": [*map(_metric, found["metrics"])],
        "history": [*map(_look, found["history"])],
    }


@shows(
    CLUSTER,
    the.positional("figures", "A metric's name and value, as NAME=NUMBER", nargs="+", type=_figure),
)
def report(call: Call, args: Namespace) -> Output:
    """Report figures for a whole cluster, for its autoscale policy to follow."""
    call.client.report(args.cluster, dict(args.figures))
    return None


def _metric(metric: Json) -> str:
    said = f"{metric['name']} is {_value(metric['value'])}"
    wants = "" if metric["wanted"] is None else f", and wants {metric['wanted']}"
    return f"{said}{wants}. {metric['error'] or ''}".strip()


def _look(look: Json) -> str:
    load = [f"{name} {_value(value)}" for name, value in look["load"].items()]
    sizes = [f"{name} {look[name]}" for name in ("wanted", "planned", "size", "serving")]
    return f"{look['time']}  {', '.join([*load, *sizes])}"


def _value(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.6g}"
