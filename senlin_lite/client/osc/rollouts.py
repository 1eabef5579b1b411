"""The commands that replace a cluster's nodes by new ones."""

import argparse
import contextlib
import re
from argparse import Namespace
from collections.abc import Iterator

from senlin_lite.client import ApiError, ClientError, Json
from senlin_lite.client.http import ignoring
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.clusters import CLUSTER
from senlin_lite.client.osc.command import Call, Output, shows
from senlin_lite.client.osc.following import follow, summary_of
from senlin_lite.client.osc.output import STRUCTURED_FORMATS, node_names

PARAMETERS = (
    *("profile_id", "max_surge", "max_unavailable", "min_ready", "checkpoints"),
    *("checkpoint_delay", "max_failures", "progress_timeout", "on_failure", "check_interval"),
)
CHECK_KEYS = ("name", "source", "queue", "query", "url", "per_node", "max", "min")
SHOWN = (
    *("direction", "phase", "from_profile_id", "to_profile_id"),
    *("waiting_for", "turned_back_because"),
)
WAIT = the.flag(
    "--wait", "Follow it until it ends or needs resuming; exit with 1 if it does not succeed"
)


def _percentages(text: str) -> list[int]:
    try:
        return [int(each.removesuffix("%")) for each in the.words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 10,50") from None


def _check(text: str) -> Json:
    """Reads ``name=errors;max=0.01;query=...``. A query has '=' and ',' of its own."""
    check: Json = {}
    for pair in re.split(r";\s*(?=\w+=)", text.strip().removesuffix(";")):
        key, equals, value = pair.partition("=")
        if not equals or key not in CHECK_KEYS or key in check:
            raise argparse.ArgumentTypeError(
                f"give key=value between ';', with each of {', '.join(CHECK_KEYS)} at most once, "
                f"not {key!r:.40}"
            )
        check[key] = value.strip()
    implied = "prometheus" if "query" in check else "queue" if "queue" in check else "reported"
    return {"source": implied} | check


@shows(
    CLUSTER,
    the.option("--profile", "The new profile (default: the cluster's own)", dest="profile_id"),
    the.option(
        "--max-surge",
        "Nodes beyond the desired capacity, draining ones included (default: 1; stateful: 0)",
        metavar="<count|percent>",
    ),
    the.option(
        "--max-unavailable",
        "How far the available nodes may fall below it (default: 0; stateful: 1)",
        metavar="<count|percent>",
    ),
    the.number(
        "--min-ready",
        "Seconds for which a new node must stay ready (default: 10, or 120 for a server or a "
        "stack that has no signal of readiness)",
    ),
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
    the.one_of(
        the.option(
            "--check",
            "A figure of the new nodes that must hold, such as 'name=errors;max=0.01;url=URL;"
            "query=PROMQL'; without a query or a queue, one that they report; may be repeated",
            type=_check,
            action="append",
            dest="checks",
            metavar="<key=value;...>",
        ),
        the.option("--checks-file", "A file whose 'checks' lists them", metavar="<file>"),
    ),
    the.number("--check-interval", "Seconds between the readings of each check (default: 15)"),
    the.flag("--supersede", "Overtake a rollout that is open, rather than be refused"),
    the.one_of(the.flag("--dry-run", "Change nothing, and show what it would do"), WAIT),
)
def start(call: Call, args: Namespace) -> Output:
    """Replace a cluster's nodes by new ones, a few at a time."""
    with _checks(call, args.checks_file) as params:
        params |= call.given(*PARAMETERS) | {"supersede": args.supersede or None}
        if args.dry_run:
            plan = call.client.dry_run(args.cluster, "rollout", **params)
            names = node_names(call.client, args.cluster) if args.formatter == "table" else {}
            lists = ("candidates", "nodes_skipped")
            return plan | {key: [names.get(each, each) for each in plan[key]] for key in lists}
        action = call.client.act("cluster", args.cluster, "rollout", **params)
    call.announce(action)
    return _summary(args, follow(call, action)) if args.wait else call.reported(action)


@shows(CLUSTER, WAIT)
def status(call: Call, args: Namespace) -> Output:
    """Show how far a cluster's rollout has come, or how its last one ended."""
    if not (action := call.client.rollout(args.cluster)):
        raise ClientError(f"Cluster '{args.cluster}' has had no rollout.")
    return _summary(args, follow(call, action["id"]) if args.wait else action)


@shows(CLUSTER)
def pause(call: Call, args: Namespace) -> Output:
    """Have a rollout make and drain no more nodes."""
    return _summary(args, _steered(call, call.client.act("cluster", args.cluster, "pause_rollout")))


@shows(CLUSTER, the.number("--checkpoint", "Only if it is paused at this percentage"), WAIT)
def resume(call: Call, args: Namespace) -> Output:
    """Let a paused rollout go on."""
    own = call.client.act("cluster", args.cluster, "resume_rollout", checkpoint=args.checkpoint)
    rollout = _steered(call, own)
    return _summary(args, follow(call, rollout["id"]) if args.wait else rollout)


@shows(CLUSTER, the.flag("--wait", "Wait for the nodes to be back; exit with 1 if they are not"))
def rollback(call: Call, args: Namespace) -> Output:
    """Undo the latest rollout, unless that has been or is being done."""
    rollout = _steered(call, own := call.client.act("cluster", args.cluster, "rollback"))
    if args.wait:
        # Its own action shows neither the nodes nor a pause, but has the last word.
        rollout = follow(call, rollout["id"], back=True)
        call.client.wait(own)
    return _summary(args, rollout)


@contextlib.contextmanager
def _checks(call: Call, path: str | None) -> Iterator[Json]:
    """Gives a file's ``checks`` and any ``check_interval``, and names the line of a refusal."""
    if not path:
        yield call.given("checks")
        return
    from senlin_lite.client.specs.document import Document, SpecLoader

    document, keys = Document(path, SpecLoader), ("checks", "check_interval")
    for key in (key for key in document.data if key not in keys):
        raise document.error((key,), f"{key!r:.80} is not known. Use one of: {', '.join(keys)}.")
    if not document.data.get("checks"):
        raise document.error(("checks",), "'checks' is required.")
    try:
        yield document.rewrite(document.data, (), document.include)
    except ApiError as error:
        if error.field[1:2] and error.field[1] in document.data:
            raise document.error(error.field[1:], str(error)) from None
        raise


def _steered(call: Call, action_id: str) -> Json:
    """Gives the rollout that an action concerns, or the action itself if that has been purged."""
    action = call.client.action(action_id)
    if isinstance(rollout := action["outputs"].get("rollout"), str):
        with ignoring(404):
            return call.client.action(rollout)
    return action


def _summary(args: Namespace, action: Json) -> Json:
    outputs, rollout = action["outputs"], summary_of(action)
    checks, pause = rollout.get("checks", []), rollout.get("pause") or {}
    return {
        "action": action["id"],
        "profile_id": action["inputs"].get("profile_id"),
        "reason": action["reason"],
        "status": action["status"],
        "status_reason": action["status_reason"],
        **{key: rollout.get(key) for key in SHOWN},
        "paused_because": pause.get("reason"),
        "checkpoint": pause.get("checkpoint"),
        "checks": checks if args.formatter in STRUCTURED_FORMATS else [*map(_reading, checks)],
        "nodes_skipped": outputs.get("nodes_skipped", []),
        **({"volumes_kept": outputs["volumes_kept"]} if "volumes_kept" in outputs else {}),
        **{f"nodes_{name}": count for name, count in outputs.get("progress", {}).items()},
    }


def _reading(check: Json) -> str:
    """Words a check in one line, such as "errors: GOOD, 0.002 (max 0.01)"."""
    bounds = ", ".join(f"{key} {check[key]:g}" for key in ("min", "max") if check[key] is not None)
    value = "" if check["value"] is None else f", {check['value']:.4g}"
    why = f". {' '.join(check['because'].split())}" if check["status"] == "UNKNOWN" else ""
    return f"{check['name']}: {check['status']}{value} ({bounds}){why}"
