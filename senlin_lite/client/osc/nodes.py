"""The commands for nodes."""

from argparse import Namespace

from senlin_lite.client.http import content
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import common
from senlin_lite.client.osc.arguments import boolean, flag, option
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.members import LONG, list_nodes

NODE, NODES = the.named("node"), the.named("node", many=True)
ROLE = option("--role", "What the node does in its cluster")

delete = common.deleting(
    "node",
    flag("--force-delete", "Even if it is busy, and without its hook"),
    the.ABANDON,
    the.WAIT,
)


@lists(option("--cluster", "Only this cluster's"), *the.PAGE, the.GLOBAL_PROJECT, LONG)
def index(call: Call, args: Namespace) -> Output:
    """List nodes."""
    columns = "id name index status cluster_id physical_id profile_name created_at updated_at"
    return list_nodes(call, args, f"{columns} tainted {'project_id' * args.global_project}")


@shows(NODE, flag("--details", "Also ask the server, stack or process itself"))
def show(call: Call, args: Namespace) -> Output:
    """Show one node."""
    return {"details": None} | common.show(call, "node", args.node, show_details=args.details)


@shows(
    the.positional("name", "The new node's name"),
    option("--profile", "Its profile, by name or ID", required=True),
    option("--cluster", "The cluster that it joins, by name or ID"),
    ROLE,
    the.METADATA,
    the.WAIT,
)
def create(call: Call, args: Namespace) -> Output:
    """Create a node."""
    fields = call.given("name", "role", "metadata")
    node, action = call.client.create(
        "node", profile_id=args.profile, cluster_id=args.cluster, **fields
    )
    call.wait(action)
    return common.show(call, "node", node["id"])


@shows(
    NODE,
    the.NEW_NAME,
    option("--profile", "A new profile, by name or ID"),
    ROLE,
    the.METADATA,
    boolean("--tainted", "A tainted node is elected before healthy ones"),
    boolean("--protected", "A protected node is never elected"),
    the.WAIT,
)
def update(call: Call, args: Namespace) -> Output:
    """Change a node. Metadata replaces what it has."""
    fields = call.given("name", "role", "metadata", "tainted", "protected")
    node, action = call.client.update("node", args.node, profile_id=args.profile, **fields)
    call.wait(action)
    return common.show(call, "node", node["id"])


@lists(NODES, the.WAIT)
def protect(call: Call, args: Namespace) -> Output:
    """Keep nodes from being elected when their cluster shrinks."""
    return call.each(args.node, lambda n: call.client.update("node", n, protected=True).action)


@lists(NODES, the.WAIT)
def unprotect(call: Call, args: Namespace) -> Output:
    """Let nodes be elected again."""
    return call.each(args.node, lambda n: call.client.update("node", n, protected=False).action)


@lists(NODES, the.WAIT)
def check(call: Call, args: Namespace) -> Output:
    """Check the health of nodes."""
    return call.each(args.node, lambda name: call.client.act("node", name, "check"))


@lists(NODES, the.CHECK_FIRST, the.WAIT)
def recover(call: Call, args: Namespace) -> Output:
    """Recover nodes."""
    return call.each(args.node, lambda n: call.client.act("node", n, "recover", check=args.check))


@shows(NODE)
def rotate_url(call: Call, args: Namespace) -> Output:
    """Revoke a node's lifecycle URL, and show the new one, which its agent then needs."""
    call.client.act("node", args.node, "rotate_lifecycle_url")
    node = call.client.get("node", args.node)
    return {"id": node["id"], "lifecycle_url": node.get("lifecycle_url")}


@shows(NODE, *the.OPERATION, the.WAIT)
def op(call: Call, args: Namespace) -> Output:
    """Carry out an operation on a node."""
    action = call.client.operate("node", args.node, args.operation, **args.params or {})
    return call.accepted(action, lambda: common.show(call, "node", args.node))


@shows(
    option("--identity", "The server or the stack, by name or ID", required=True),
    option("--type", "Its profile type, such as os.nova.server-1.0", required=True),
    option("--name", "The new node's name"),
    ROLE,
    the.METADATA,
    option("--overrides", "Properties to use instead", type=the.json_object, metavar="<json>"),
    flag("--preview", "Change nothing, and show the profile that it would get"),
    flag("--snapshot", "Make the profile from a snapshot of it"),
)
def adopt(call: Call, args: Namespace) -> Output:
    """Make a node of a server or a stack that exists."""
    body = call.given("identity", "type", "overrides", "snapshot")
    if args.preview:
        return dict(content(call.client.request("POST", "/nodes/adopt-preview", body)))
    body |= call.given("name", "role", "metadata")
    node = content(call.client.request("POST", "/nodes/adopt", body))
    return common.show(call, "node", node["id"])
