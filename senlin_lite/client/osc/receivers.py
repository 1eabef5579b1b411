"""The commands for receivers."""

from argparse import Namespace

from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import common
from senlin_lite.client.osc.arguments import option
from senlin_lite.client.osc.command import Call, Output, shows
from senlin_lite.client.osc.output import shown

ACTION = (
    option("--action", "What a webhook starts, such as CLUSTER_SCALE_OUT"),
    the.pairs("--params", "The action's inputs"),
)

index = common.listing(
    "receiver", "id name type cluster_id action created_at", owners="project_id user_id"
)
show = common.showing("receiver")
delete = common.deleting("receiver")


@shows(
    the.positional("name", "The new receiver's name"),
    option("--type", "Default: webhook", choices=("webhook", "message"), default="webhook"),
    option("--cluster", "The cluster that a webhook acts on, by name or ID"),
    *ACTION,
)
def create(call: Call, args: Namespace) -> Output:
    """Create a receiver."""
    fields = call.given("name", "type", "action", "params")
    return shown(call.client.create("receiver", cluster_id=args.cluster, **fields).object)


@shows(the.named("receiver"), the.NEW_NAME, *ACTION)
def update(call: Call, args: Namespace) -> Output:
    """Change a receiver."""
    fields = call.given("name", "action", "params")
    return shown(call.client.update("receiver", args.receiver, **fields).object)
