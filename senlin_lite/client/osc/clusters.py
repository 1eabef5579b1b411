"""The commands that create, change, resize, check, recover and delete clusters."""

from argparse import Namespace
from typing import Any
from urllib.parse import quote

from senlin_lite.client import ClientError
from senlin_lite.client.http import path_of
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import common
from senlin_lite.client.osc.arguments import boolean, flag, number, option, pairs
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import Table, node_names

CLUSTER, CLUSTERS = the.named("cluster"), the.named("cluster", many=True)
BOUNDS = (
    number("--min-size", "The fewest nodes that it may have"),
    number("--max-size", "The most nodes that it may have; -1 for no limit"),
)
SETTINGS = (
    pairs("--config", "Settings such as node.drain_command, in place of all that it has"),
    the.METADATA,
    number("--timeout", "Seconds that an action may take"),
    the.WAIT,
)
COUNT = number("--count", "How many nodes (default: what a scaling policy says, or else one)")
DRY_RUN = flag("--dry-run", "Change nothing, and show the nodes that would go")
ADJUSTMENTS = {
    "capacity": "EXACT_CAPACITY",
    "adjustment": "CHANGE_IN_CAPACITY",
    "percentage": "CHANGE_IN_PERCENTAGE",
}

index = common.listing("cluster", "id name status created_at updated_at")
show = common.showing("cluster")
delete = common.deleting(
    "cluster",
    flag("--force-delete", "Even if it is busy, and without its hooks"),
    the.ABANDON,
    the.WAIT,
)


@shows(
    the.positional("name", "The new cluster's name"),
    option("--profile", "The profile of its nodes, by name or ID", required=True),
    number("--desired-capacity", "How many nodes it starts with (default: --min-size)"),
    *BOUNDS,
    *SETTINGS,
)
def create(call: Call, args: Namespace) -> Output:
    """Create a cluster."""
    fields = call.given("desired_capacity", "min_size", "max_size", "config", "metadata", "timeout")
    cluster, action = call.client.create(
        "cluster", name=args.name, profile_id=args.profile, **fields
    )
    if args.config is not None:
        call.pass_on_warnings(action)
    call.wait(action)
    return common.show(call, "cluster", cluster["id"])


@shows(
    CLUSTER,
    the.NEW_NAME,
    option("--profile", "A new profile, by name or ID"),
    boolean("--profile-only", "Use the new profile only for new nodes"),
    *SETTINGS,
)
def update(call: Call, args: Namespace) -> Output:
    """Change a cluster. Metadata is merged into what it has."""
    fields = call.given("name", "profile_only", "config", "metadata", "timeout")
    cluster, action = call.client.update("cluster", args.cluster, profile_id=args.profile, **fields)
    if args.config is not None:
        call.pass_on_warnings(action)
    call.wait(action)
    return common.show(call, "cluster", cluster["id"])


@shows(CLUSTER, COUNT, the.WAIT)
def expand(call: Call, args: Namespace) -> Output:
    """Add nodes to a cluster."""
    return act(call, args, "scale_out", count=args.count)


@shows(CLUSTER, COUNT, the.one_of(the.WAIT, DRY_RUN))
def shrink(call: Call, args: Namespace) -> Output:
    """Remove nodes from a cluster."""
    return act(call, args, "scale_in", count=args.count)


@shows(
    CLUSTER,
    the.one_of(
        number("--capacity", "The new size"),
        number("--adjustment", "Nodes to add, or if negative to remove"),
        number("--percentage", "The same, in percent of the size", float),
    ),
    number("--min-step", "The smallest change that --percentage makes"),
    *BOUNDS,
    flag("--strict", "Refuse a size outside the bounds, rather than stop at them"),
    the.one_of(the.WAIT, DRY_RUN),
)
def resize(call: Call, args: Namespace) -> Output:
    """Change a cluster's size or its bounds."""
    params = call.given("min_size", "max_size", "min_step")
    for name, adjustment_type in ADJUSTMENTS.items():
        if getattr(args, name) is not None:
            params |= {"adjustment_type": adjustment_type, "number": getattr(args, name)}
    if args.min_step is not None and args.percentage is None:
        raise ClientError("--min-step works only with --percentage.")
    if not params:
        raise ClientError("Give --capacity, --adjustment, --percentage, --min-size or --max-size.")
    return act(call, args, "resize", strict=args.strict, **params)


@lists(CLUSTERS, the.WAIT)
def check(call: Call, args: Namespace) -> Output:
    """Check the health of the nodes of clusters."""
    return _upkeep(call, args, "check")


@lists(CLUSTERS, the.CHECK_FIRST, the.WAIT)
def recover(call: Call, args: Namespace) -> Output:
    """Recover the unhealthy nodes of clusters."""
    return _upkeep(call, args, "recover", check=args.check)


@shows(
    CLUSTER,
    *the.OPERATION,
    pairs("--filters", "Only nodes with this name, profile_id, status or role"),
    the.WAIT,
)
def op(call: Call, args: Namespace) -> Output:
    """Carry out an operation on a cluster's nodes."""
    params = call.given("params", "filters")
    action = call.client.operate("cluster", args.cluster, args.operation, **params)
    return call.accepted(action, lambda: common.show(call, "cluster", args.cluster))


@lists(CLUSTER, option("--path", "A JSONPath such as details.status", required=True), the.FULL_ID)
def collect(call: Call, args: Namespace) -> Output:
    """List one attribute of each of a cluster's nodes."""
    found = call.client.pages(f"{path_of('clusters', args.cluster)}/attrs/{quote(args.path)}")
    rows = [{"node_id": each["id"], "attr_value": each["value"]} for each in found]
    return common.page(args, ["node_id", "attr_value"], rows)


def act(call: Call, args: Namespace, verb: str, **params: Any) -> Output:
    """Starts an action on the cluster and reports it, or with --dry-run shows what it would do."""
    if getattr(args, "dry_run", False):
        plan = call.client.dry_run(args.cluster, verb, **params)
        names = node_names(call.client, args.cluster)
        return plan | {"candidate_names": [names.get(each, "") for each in plan["candidates"]]}
    action = call.client.act("cluster", args.cluster, verb, **params)
    if verb in ("add_nodes", "replace_nodes"):
        call.pass_on_warnings(action)
    return call.accepted(action, lambda: common.show(call, "cluster", args.cluster))


def _upkeep(call: Call, args: Namespace, verb: str, **params: Any) -> Output:
    """Starts a check or a recovery of each cluster and, after --wait, lists their statuses."""
    started = call.each(args.cluster, lambda name: call.client.act("cluster", name, verb, **params))
    if not args.wait:
        return started
    fields = {"ID": "id", "Name": "name", "Status": "status", "Status Reason": "status_reason"}
    clusters = [call.client.get("cluster", name) for name in args.cluster]
    return Table([*fields], [{k: each[v] for k, v in fields.items()} for each in clusters])
