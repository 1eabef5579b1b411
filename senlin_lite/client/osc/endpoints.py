"""The commands for a cluster's endpoints and its discovery URL."""

from argparse import Namespace

from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import Table

COLUMNS = ("index", "name", "address", "port", "zone", "node_id", "profile_id")


@lists(the.named("cluster"))
def index(call: Call, args: Namespace) -> Output:
    """List a cluster's ready nodes, with their addresses."""
    return Table(COLUMNS, call.client.endpoints(args.cluster)["endpoints"])


@shows(the.named("cluster"))
def rotate_url(call: Call, args: Namespace) -> Output:
    """Revoke a cluster's discovery URL, and show the new one, which its watchers then need."""
    call.client.act("cluster", args.cluster, "rotate_discovery_url")
    cluster = call.client.get("cluster", args.cluster)
    return {"id": cluster["id"], "discovery_url": cluster.get("discovery_url")}
