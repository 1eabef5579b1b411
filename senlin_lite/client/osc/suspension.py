"""The commands that stop and restart what a cluster does unasked."""

from argparse import Namespace

from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.clusters import CLUSTER
from senlin_lite.client.osc.command import Call, Output, shows

PROCESSES = the.option(
    "--processes",
    "Some of autoscale, capacity, health and receivers, between commas (default: all)",
    type=the.words,
)


@shows(
    CLUSTER,
    PROCESSES,
    the.option("--reason", "Why, for others to read in 'cluster explain'"),
    the.number("--duration", "Seconds after which they resume by themselves"),
)
def suspend(call: Call, args: Namespace) -> Output:
    """Stop what a cluster does unasked. Requests, hooks and leases go on."""
    params = call.given("processes", "reason", "duration")
    return call.accepted(call.client.act("cluster", args.cluster, "suspend", **params))


@shows(CLUSTER, PROCESSES)
def resume(call: Call, args: Namespace) -> Output:
    """Let a cluster's suspended processes go on."""
    params = call.given("processes")
    return call.accepted(call.client.act("cluster", args.cluster, "resume", **params))
