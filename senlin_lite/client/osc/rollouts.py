"""The commands that replace a cluster's nodes by new ones."""

import argparse
from argparse import Namespace

from senlin_lite.client import ActionFailed, ClientError, Json
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.clusters import CLUSTER
from senlin_lite.client.osc.command import Call, Output, shows
from senlin_lite.client.osc.output import node_names

PARAMETERS = (
    *("profile_id", "max_surge", "max_unavailable", "min_ready", "checkpoints"),
    *("checkpoint_delay", "max_failures", "progress_timeout", "on_failure"),
)
WAIT = the.flag(
    "--wait", "Follow it until it ends or needs resuming; exit with 1 if it does not succeed"
)


def _percentages(text: str) -> list[int]:
    try:
        return [int(each.removesuffix("%")) for each in the.words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 10,50") from None


@shows(
    CLUSTER,
    the.option("--profile", "The new profile (default: the cluster's own)", dest="profile_id"),
    the.option(
        "--max-surge",
        "Nodes beyond the desired capacity, draining ones included (default: 1)",
        metavar="<count|percent>",
    ),
    the.option(
        "--max-unavailable",
        "How far the available nodes may fall below it (default: 0)",
        metavar="<count|percent>",
    ),
    the.number("--min-ready", "Seconds for which a new node must stay healthy (default: 0)"),
    the.option("--checkpoints", "Percentages at which to pause, between commas", type=_percentages),
    the.number("--checkpoint-delay", "Seconds to pause there (default: until resumed)"),
    the.number("--max-failures", "How many new nodes may fail (default: 3)"),
    the.number("--progress-timeout", "Seconds that it may go without progress (default: 600)"),
    the.option(
        "--on-failure",
        "What it does then (default: ROLLBACK)",
        choices=("ROLLBACK", "PAUSE"),
        type=str.upper,
    ),
    the.one_of(the.flag("--dry-run", "Change nothing, and show what it would do"), WAIT),
)
def start(call: Call, args: Namespace) -> Output:
    """Replace a cluster's nodes by new ones, a few at a time."""
    params = call.given(*PARAMETERS)
    if args.dry_run:
        plan = call.client.rehearse(args.cluster, "rollout", **params)
        names = node_names(call.client, args.cluster) if args.formatter == "table" else {}
        lists = ("candidates", "nodes_skipped")
        return plan | {key: [names.get(each, each) for each in plan[key]] for key in lists}
    action = call.client.act("cluster", args.cluster, "rollout", **params)
    call.announce(action)
    return _follow(call, args, action) if args.wait else call.reported(action)


@shows(CLUSTER, WAIT)
def status(call: Call, args: Namespace) -> Output:
    """Show how far a cluster's rollout has come, or how its last one ended."""
    if not (action := call.client.rollout(args.cluster)):
        raise ClientError(f"Cluster '{args.cluster}' has had no rollout.")
    return _follow(call, args, action["id"]) if args.wait else _summary(action)


@shows(CLUSTER)
def pause(call: Call, args: Namespace) -> Output:
    """Have a rollout make and drain no more nodes."""
    return _summary(call.client.action(_steer(call, args, "pause_rollout")))


@shows(CLUSTER, WAIT)
def resume(call: Call, args: Namespace) -> Output:
    """Let a paused rollout go on."""
    action = _steer(call, args, "resume_rollout")
    return _follow(call, args, action) if args.wait else _summary(call.client.action(action))


@shows(CLUSTER, WAIT)
def rollback(call: Call, args: Namespace) -> Output:
    """Turn a rollout back, or go back to the profile before the last one."""
    action = _steer(call, args, "rollback")
    if not args.wait:
        return _summary(call.client.action(action))
    try:
        return _follow(call, args, action)
    except ActionFailed as end:
        if not end.action["outputs"].get("rolled_back"):
            raise
        return _summary(call.client.action(action))  # that is what was asked for


def _steer(call: Call, args: Namespace, verb: str) -> str:
    """Sends a verb, and gives the id of the rollout that it concerns."""
    action = call.client.action(call.client.act("cluster", args.cluster, verb))
    return str(action["outputs"].get("rollout", action["id"]))


def _follow(call: Call, args: Namespace, action_id: str) -> Json:
    """Waits until a rollout ends, or pauses with no end in sight."""
    call.wait(action_id, until=lambda action: bool(action["outputs"].get("needs_resuming")))
    action = call.client.action(action_id)
    if action["outputs"].get("needs_resuming") == "failure":
        raise ClientError(f"The rollout has failed. {action['status_reason']}")
    return _summary(action)


def _summary(action: Json) -> Json:
    outputs = action["outputs"]
    return {
        "action": action["id"],
        "profile_id": action["inputs"]["profile_id"],
        "reason": action["reason"],
        "status": action["status"],
        "status_reason": action["status_reason"],
        "nodes_skipped": outputs.get("nodes_skipped", []),
        **({"volumes_kept": outputs["volumes_kept"]} if "volumes_kept" in outputs else {}),
        **{f"nodes_{name}": count for name, count in outputs.get("progress", {}).items()},
    }
