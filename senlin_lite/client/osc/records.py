"""The commands for what the service records: actions, events, its engines and its version."""

import contextlib
import shutil
import time
from argparse import Namespace

from senlin_lite.client import ActionFailed, Json
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc import common
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import SHORT_ID, Table, node_names

ACTION = the.named("action")
HOOKED = "Derived Action with Lifecycle Hook"
NARROWEST_BAR, WIDEST_BAR = 12, 60

list_actions = common.listing(
    "action",
    "id name action status target_id depends_on depended_by created_at cluster_id",
    owners="",
    whole="cluster_id",
)
list_events = common.listing(
    "event", "id generated_at obj_type obj_id obj_name action status level cluster_id meta_data"
)
show_action = common.showing("action")
show_event = common.showing("event")


@shows(ACTION, the.option("--status", "Only CANCELLED", type=str.upper, required=True), the.WAIT)
def update_action(call: Call, args: Namespace) -> Output:
    """Cancel an action. Nodes that still wait stay in service."""
    action_id = call.client.get("action", args.action)["id"]
    call.client.request("PATCH", f"/actions/{action_id}", {"action": {"status": args.status}})
    with contextlib.suppress(ActionFailed):  # the user asked for the action not to succeed
        call.wait(action_id)
    return common.show(call, "action", action_id)


@lists(ACTION)
def timeline(call: Call, args: Namespace) -> Output:
    """Draw an action and its children as bars over time.

    A bar of '=' is a node with a lifecycle hook, and one that ends in '>' is not over.
    """
    parent = call.client.get("action", args.action)
    actions = [parent, *call.client.children(parent)]
    starts = [each["start_time"] or parent["start_time"] or time.time() for each in actions]
    ends = [each["end_time"] or max(time.time(), *starts) for each in actions]
    names = _target_names(call, parent)
    rows: list[Json] = [
        {
            "action": action["action"],
            "target": names.get(action["target"], action["target"][:SHORT_ID]),
            "status": action["status"].replace("_LIFECYCLE_COMPLETION", ""),
            "start": round(start - starts[0], 2),
            "seconds": round(end - start, 2),
        }
        for action, start, end in zip(actions, starts, ends, strict=True)
    ]
    taken = sum(3 + max(len(key), *(len(str(row[key])) for row in rows)) for key in rows[0])
    width = max(NARROWEST_BAR, min(WIDEST_BAR, shutil.get_terminal_size().columns - taken - 4))
    scale = width / (max(ends) - starts[0] or 1)
    for row, action, start, end in zip(rows, actions, starts, ends, strict=True):
        first = min(round((start - starts[0]) * scale), width - 1)
        length = max(1, round((end - starts[0]) * scale) - first)
        bar = ("=" if action["cause"] == HOOKED else "#") * length
        if not action["end_time"]:
            bar = bar[1:] + ">"
        row["timeline"] = ("." * first + bar).ljust(width, ".")
    return Table([*rows[0]], rows)


@lists()
def list_services(call: Call, args: Namespace) -> Output:
    """List the clustering service's engines (admins only)."""
    columns = ["binary", "host", "status", "state", "updated_at", "disabled_reason"]
    return Table(columns, call.client.pages("/services"))


@shows()
def build_info(call: Call, args: Namespace) -> Output:
    """Show the clustering service's version."""
    return dict(call.client.read("/build-info"))


def _target_names(call: Call, action: Json) -> dict[str, str]:
    """Gives the names of the action's cluster and of its nodes, by id.

    Events are read too, since they still have the names of a cluster and of drained nodes once
    those are gone.
    """
    if not (cluster := action["cluster_id"]):
        return {}
    events = call.client.list("event", cluster_id=cluster, sort="timestamp:desc", limit=1000)
    return {each["oid"]: each["oname"] for each in events} | node_names(call.client, cluster)
