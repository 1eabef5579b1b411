"""The command that says what is wrong with a cluster, and why it last changed."""

from argparse import Namespace

from senlin_lite.client import ClientError, Json
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, lists
from senlin_lite.client.osc.output import Table

DEFAULT_CHANGES, MOST_CHANGES = 10, 1000


@lists(
    the.named("cluster"),
    the.number("--changes", f"How many of the last changes to show (default: {DEFAULT_CHANGES})"),
)
def explain(call: Call, args: Namespace) -> Output:
    """Show what is wrong with a cluster, and then its last changes with their reasons."""
    count = DEFAULT_CHANGES if args.changes is None else args.changes
    if not 0 <= count <= MOST_CHANGES:
        raise ClientError(f"--changes takes 0 to {MOST_CHANGES}.")
    rows = [*map(_condition, call.client.conditions(args.cluster))]
    rows += map(_change, call.client.changes(args.cluster, count) if count else ())
    return Table(["time", "what", "status", "explanation"], rows)


def _condition(found: Json) -> Json:
    retry = f" Next try at {found['next_attempt_at']}." if found["next_attempt_at"] else ""
    return {
        "time": found["since"],
        "what": found["type"],
        "status": "CONDITION",
        "explanation": found["message"] + retry,
    }


def _change(action: Json) -> Json:
    outcome = action["status_reason"].removeprefix("Completed.").strip()
    if kept := action["outputs"].get("nodes_kept"):
        outcome = f"{outcome} Nodes that stayed after all: {len(kept)}.".strip()
    return {
        "time": action["created_at"],
        "what": action["action"],
        "status": action["status"],
        "explanation": f"{action['reason'] or 'No reason is recorded.'} {outcome}".strip(),
    }
