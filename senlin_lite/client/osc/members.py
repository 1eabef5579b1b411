"""The commands for a cluster's members, and for the policies that are attached to it."""

from argparse import Namespace

from senlin_lite.client.http import path_of
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import common
from senlin_lite.client.osc.arguments import boolean, option, pairs
from senlin_lite.client.osc.clusters import CLUSTER, act
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import shown

NODES = option(
    "--nodes",
    "Names or IDs, between commas",
    required=True,
    type=the.words,
)
POLICY = option("--policy", "The policy, by name or ID", required=True)
LONG = the.flag(
    "--long", "Also show lifecycle_state, who protects it, and whether and why not ready"
)


@lists(CLUSTER, *the.PAGE, LONG)
def index(call: Call, args: Namespace) -> Output:
    """List a cluster's nodes."""
    return list_nodes(call, args, "id name index status physical_id created_at")


@shows(CLUSTER, NODES, the.WAIT)
def add(call: Call, args: Namespace) -> Output:
    """Add nodes that are in no cluster."""
    return act(call, args, "add_nodes", nodes=args.nodes)


@shows(
    CLUSTER,
    NODES,
    boolean(
        "-d --destroy-after-deletion",
        "Destroy them (default: what a deletion policy says, or else false)",
    ),
    the.WAIT,
)
def remove(call: Call, args: Namespace) -> Output:
    """Remove the named nodes from a cluster."""
    return act(call, args, "del_nodes", **call.given("nodes", "destroy_after_deletion"))


@shows(
    CLUSTER,
    pairs("--nodes", "A member and its replacement", required=True, metavar="<old=new>"),
    the.WAIT,
)
def replace(call: Call, args: Namespace) -> Output:
    """Swap members for nodes that are in no cluster."""
    return act(call, args, "replace_nodes", nodes=args.nodes)


@shows(CLUSTER, POLICY, boolean("--enabled", "Whether it is in force (default: true)"), the.WAIT)
def attach(call: Call, args: Namespace) -> Output:
    """Attach a policy to a cluster."""
    return _bind(call, args, "policy_attach")


@shows(CLUSTER, POLICY, the.WAIT)
def detach(call: Call, args: Namespace) -> Output:
    """Detach a policy from a cluster."""
    return _bind(call, args, "policy_detach")


@shows(
    CLUSTER, POLICY, option("--new-policy", "The one to take its place", required=True), the.WAIT
)
def replace_policy(call: Call, args: Namespace) -> Output:
    """Swap a cluster's policy for another of its type, with no moment between them."""
    both = {"policy_id": args.policy, "new_policy_id": args.new_policy}
    return call.accepted(call.client.act("cluster", args.cluster, "policy_replace", **both))


@shows(CLUSTER, POLICY, boolean("--enabled", "Whether it is in force", required=True), the.WAIT)
def update_binding(call: Call, args: Namespace) -> Output:
    """Enable or disable a policy that is attached to a cluster."""
    return _bind(call, args, "policy_update")


@lists(CLUSTER, the.FILTERS, the.SORT, the.FULL_ID)
def list_bindings(call: Call, args: Namespace) -> Output:
    """List the policies that are attached to a cluster."""
    path = path_of("clusters", args.cluster, "policies")
    bindings = call.client.pages(path, **common.query(call, args))
    return common.page(args, ["policy_id", "policy_name", "policy_type", "is_enabled"], bindings)


@shows(CLUSTER, POLICY)
def show_binding(call: Call, args: Namespace) -> Output:
    """Show how a policy is attached to a cluster."""
    path = path_of("clusters", args.cluster, "policies", args.policy)
    return shown(call.client.read(path))


def list_nodes(call: Call, args: Namespace, columns: str) -> Output:
    """Lists nodes in these columns, for both the list of members and the list of nodes."""
    nodes = call.client.list("node", **{"cluster_id": args.cluster} | common.query(call, args))
    more = "lifecycle_state protected self_protected ready not_ready_because" if args.long else ""
    return common.page(args, f"{columns} {more}".split(), nodes)


def _bind(call: Call, args: Namespace, verb: str) -> Output:
    params = call.given("enabled") | {"policy_id": args.policy}
    return call.accepted(call.client.act("cluster", args.cluster, verb, **params))
