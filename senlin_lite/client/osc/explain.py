"""The command that says what is wrong with a cluster, why it changed, and why a node went."""

import itertools
from argparse import Namespace
from collections.abc import Iterator

from senlin_lite.client import ClientError, Json, state
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, lists
from senlin_lite.client.osc.output import Table

DEFAULT_CHANGES, MOST_CHANGES = 10, 1000
MOST_UNREADY = 10  # that get a row each
MOST_SEARCHED = 50_000  # removals, for --node


@lists(
    the.named("cluster"),
    the.number("--changes", f"How many of the last changes to show (default: {DEFAULT_CHANGES})"),
    the.one_of(
        the.flag("--removals", "Show why the last nodes were removed or recreated, instead"),
        the.option("--node", "Show why this node was removed or recreated, by its name or ID"),
    ),
)
def explain(call: Call, args: Namespace) -> Output:
    """Show what is wrong with a cluster, and then its last changes with their reasons."""
    count = DEFAULT_CHANGES if args.changes is None else args.changes
    if not 0 <= count <= MOST_CHANGES:
        raise ClientError(f"--changes takes 0 to {MOST_CHANGES}.")
    if args.removals or args.node:
        rows = [*map(_removal, itertools.islice(_removals(call, args), count))]
        if args.node and count and not rows:
            raise ClientError(f"No removal of a node '{args.node}' from this cluster is on record.")
        return Table(["time", "node", "status", "explanation"], rows)
    rows = [*map(_condition, call.client.conditions(args.cluster))]
    nodes = [*call.client.list("node", cluster_id=args.cluster, status="ACTIVE", sort="index")]
    rows += [*_unready(nodes), *_self_protected(nodes)]
    rows += map(_change, call.client.changes(args.cluster, count) if count else ())
    return Table(["time", "what", "status", "explanation"], rows)


def _removals(call: Call, args: Namespace) -> Iterator[Json]:
    for each in itertools.islice(call.client.removals(args.cluster), MOST_SEARCHED):
        names = each["outputs"].get("node_name"), each["target"], each["target"][:8]
        if not args.node or args.node in names:
            yield each


def _removal(action: Json) -> Json:
    """Tells who asked, why this node was chosen, and how its hook and its removal ended."""
    outputs, outcome = action["outputs"], action["status_reason"].removeprefix("Completed.")
    told = [action["reason"] or "", outputs["elected_because"]]
    if action["action"] == "NODE_RECREATE":
        is_done = action["status"] == "SUCCEEDED"
        told.insert(0, f"{'Recreated' if is_done else 'Chosen to be recreated'} with its state.")
    if hook := outputs.get("hook"):
        told.append(f"{hook['ending']} It waited {hook['waited']:.0f} s.")
        # The outcome of a node that stays says once more how its hook ended.
        outcome = outcome.replace(hook["ending"].replace("The hook", ": its hook", 1), ".")
    return {
        "time": action["created_at"],
        "node": outputs.get("node_name") or action["target"],
        "status": action["status"],
        "explanation": " ".join(" ".join([*told, outcome, _volumes(action)]).split()),
    }


def _condition(found: Json) -> Json:
    retry = f" Next try at {found['next_attempt_at']}." if found["next_attempt_at"] else ""
    return {
        "time": found["since"],
        "what": found["type"],
        "status": "CONDITION",
        "explanation": found["message"] + retry,
    }


def _unready(active: list[Json]) -> list[Json]:
    """Gives rows for the nodes that look well in a list of nodes, but are not ready."""
    nodes = [n for n in active if n.get("ready") is False and n["lifecycle_state"] == "IN_SERVICE"]
    told = [(node["name"], node["not_ready_because"]) for node in nodes[:MOST_UNREADY]]
    if (more := len(nodes) - MOST_UNREADY) > 0:
        told.append((f"{more} more", "'openstack cluster members list --long' shows them all."))
    return [{"time": None, "what": w, "status": "NOT_READY", "explanation": e} for w, e in told]


def _self_protected(active: list[Json]) -> list[Json]:
    """Gives one row for the nodes that no shrink or rollout takes, since they say so."""
    if not (names := [node["name"] for node in active if node.get("self_protected")]):
        return []
    more = f" and {len(names) - MOST_UNREADY} more" if len(names) > MOST_UNREADY else ""
    told = f"These nodes have protected themselves: {', '.join(names[:MOST_UNREADY])}{more}."
    what = f"{len(names)} node{'s' * (len(names) > 1)}"
    return [{"time": None, "what": what, "status": "SELF_PROTECTED", "explanation": told}]


def _change(action: Json) -> Json:
    outcome = action["status_reason"].removeprefix("Completed.").strip()
    told = [action["reason"] or "No reason is recorded.", outcome, _volumes(action)]
    return {
        "time": action["created_at"],
        "what": action["action"],
        "status": action["status"],
        "explanation": " ".join(filter(None, told)),
    }


def _volumes(action: Json) -> str:
    kept = action["outputs"].get("volumes_kept")
    lines = [f"Volumes kept: {', '.join(kept)}."] if kept else []
    return " ".join([*lines, *state.told(action["outputs"])])
