"""The command that makes members of servers that exist."""

from argparse import Namespace

from senlin_lite.client import Json
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.clusters import CLUSTER
from senlin_lite.client.osc.command import Call, Output, lists
from senlin_lite.client.osc.output import Table

LOSES = "replacement_loses"


@lists(
    CLUSTER,
    the.named("server", many=True),
    the.flag("--replaceable", "Let policies replace or remove them while they run"),
    the.one_of(
        the.WAIT, the.flag("--dry-run", "Change nothing, and show what a replacement would lose")
    ),
)
def adopt(call: Call, args: Namespace) -> Output:
    """Make members of running servers, under the cluster's profile."""
    params = {"resources": args.server, "replaceable": args.replaceable}
    if args.dry_run:
        plan = call.client.dry_run(args.cluster, "adopt", **params)
        call.warn(plan["warnings"])
        return _table(args, ["name", "physical_id", LOSES], plan["adopted"])
    action = call.client.act("cluster", args.cluster, "adopt", **params)
    call.announce(action)
    outputs = call.client.action(action)["outputs"]
    call.warn(outputs.get("warnings", ()))
    call.wait(action)
    rows = [each | {"action": action} for each in outputs["adopted"]]
    more = [] if args.formatter == "table" else ["node_id", "action"]
    return _table(args, ["name", "physical_id", LOSES, *more], rows)


def _table(args: Namespace, columns: list[str], rows: list[Json]) -> Table:
    if args.formatter == "table":
        rows = [row | {LOSES: [f"{k}: {v}" for k, v in row[LOSES].items()]} for row in rows]
    return Table(columns, rows)
