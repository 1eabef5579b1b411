"""The commands that list and answer lifecycle hooks."""

import time
from argparse import Namespace

from senlin_lite.client import ActionFailed
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.clusters import CLUSTER
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import Table, node_names

HOOK = the.positional(
    "hook", "The hook's token, or its node by name, ID or physical ID", metavar="<token-or-node>"
)


@lists(
    CLUSTER,
    the.option("--node", "Only this node's, by name or ID"),
    the.flag("--wait", "If none waits, wait until one does"),
    the.flag("--long", "Also show IDs, metadata and the last delivery error"),
)
def index(call: Call, args: Namespace) -> Output:
    """List the lifecycle hooks that wait in a cluster."""
    hooks = [*call.client.hooks(args.cluster, node_id=args.node)]
    while args.wait and not hooks:
        time.sleep(0.2)  # a busy service answers a long poll at once
        hooks = [*call.client.hooks(args.cluster, node_id=args.node, wait=30)]
    names = node_names(call.client, args.cluster) if hooks else {}
    rows = [
        vars(hook)
        | {
            "token": hook.token,
            "node": names.get(hook.node_id, hook.node_id),
            "transition": hook.lifecycle_transition_type,
            "seconds_left": round(hook.seconds_left or 0),
            "delivery": hook.delivery["state"],
            "last_error": hook.delivery["last_error"],
        }
        for hook in hooks
    ]
    more = ["node_id", "resource_id", "deadline", "metadata", "last_error"] if args.long else []
    return Table(["token", "node", "transition", "seconds_left", "delivery", *more], rows)


@shows(
    CLUSTER,
    HOOK,
    the.option(
        "--result",
        "Go on (the default); keep a draining node, or destroy a new one; or take another instead",
        choices=("CONTINUE", "ABANDON", "DECLINE"),
        type=str.upper,
        default="CONTINUE",
    ),
    the.option("--consumer", "Who answers, if the hook has consumers"),
    the.WAIT,
)
def complete(call: Call, args: Namespace) -> Output:
    """End the wait of a lifecycle hook."""
    token = call.client.complete(args.cluster, args.hook, args.result, consumer=args.consumer)
    try:
        return call.accepted(token)
    except ActionFailed:
        if args.result == "CONTINUE":
            raise
        return call.reported(token)  # the user asked for the action not to succeed


@shows(CLUSTER, HOOK, the.number("--timeout", "Seconds from now (default: the hook's own timeout)"))
def heartbeat(call: Call, args: Namespace) -> Output:
    """Give a lifecycle hook more time."""
    token = call.client.heartbeat(args.cluster, args.hook, args.timeout)
    node_id = call.client.get("action", token)["target"]
    waiting = next(call.client.hooks(args.cluster, node_id=node_id), None)
    return {"token": token, "node_id": node_id} | {
        name: getattr(waiting, name, None) for name in ("deadline", "seconds_left")
    }
