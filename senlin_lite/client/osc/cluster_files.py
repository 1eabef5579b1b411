"""The commands that apply a cluster file, and that write one for an existing cluster."""

import logging
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from senlin_lite.client import ClientError
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, shows
from senlin_lite.client.osc.following import follow

if TYPE_CHECKING:  # every ``openstack`` call imports this module, so the rest is imported on use
    from senlin_lite.client.apply.planning.steps import Change, Plan

LOG = logging.getLogger(__name__)

SIGNS = {"create": "+", "change": "~", "remove": "-"}
MAX_DETAILS = 40  # lines that are printed for one change


@shows(
    the.positional("file", "The cluster file, in YAML or JSON; '-' for standard input"),
    the.one_of(
        the.flag("--dry-run", "Change nothing, and show the difference"),
        the.flag("--wait", "Follow the rollout and the resize; exit with 1 if either fails"),
    ),
)
def apply(call: Call, args: Namespace) -> Output:
    """Create or change a cluster, with its profile, policies and receivers, as a file says."""
    from senlin_lite.client.apply.file import ClusterFile
    from senlin_lite.client.apply.running import Apply

    def say(line: str) -> None:
        if args.formatter == "table":  # in any other format, the output is for a program
            print(line, flush=True)

    file = ClusterFile.read(args.file)
    for warning in file.warnings:
        LOG.warning("%s", warning)
    run = Apply(call.client, file, patient=args.wait, say=say)
    plan = run.plan() if args.dry_run else run.plan_when_free()
    if plan.obstacle:
        plan.notes.append(f"This cannot be applied yet. {plan.obstacle.reason}")
    for line in [*_lines(plan.changes), *plan.notes]:
        say(line)
    actions = plan.under_way if args.dry_run else [*run.carry_out(plan), *plan.under_way]
    for action in run.configuring:
        call.pass_on_warnings(action)
    if args.wait:
        # A rollback's own action would not tell of a pause, so its rollout comes first.
        for action in sorted(actions, key=lambda each: each != plan.rollback):
            if pause := _follow(call, plan, action):
                plan.notes.append(pause)
                say(pause)
        plan.changes += (removed := run.tidy().changes)
        for line in _lines(removed):
            say(line)
        if plan.strays and run.plan().strays:  # a shrink may have taken them
            raise ClientError(f"Cluster {file.name} is not yet as its file says.")
    say(_outcome(args, plan, file.name, is_working=bool(actions)))
    if args.formatter == "table":
        return None
    return {
        "cluster_id": run.id_of(plan.cluster),
        "changes": [change._asdict() for change in plan.changes],
        "notes": plan.notes,
        "actions": actions,
    }


@shows(the.named("cluster"), default_format="yaml")
def export(call: Call, args: Namespace) -> Output:
    """Print the cluster file of an existing cluster."""
    from senlin_lite.client.apply.exporting import export as describe

    result = describe(call.client, args.cluster)
    for warning in result.warnings:
        LOG.warning("%s", warning)
    if args.formatter != "yaml" or args.columns:
        return result.content
    # A file in a legacy code page could not be applied.
    is_utf8 = (sys.stdout.encoding or "utf-8").lower().replace("-", "") == "utf8"
    print(result.text(ascii_only=not is_utf8), end="")
    return None


def _lines(changes: list["Change"]) -> list[str]:
    lines = []
    for change in changes:
        lines.append(f"{SIGNS[change.what]} {change.kind} {change.name}")
        lines += [f"    {detail}" for detail in change.details[:MAX_DETAILS]]
        if (more := len(change.details) - MAX_DETAILS) > 0:
            lines.append(f"    and {more} more, which -f json shows")
    return lines


def _follow(call: Call, plan: "Plan", action_id: str) -> str | None:
    """Waits until an action succeeds, or pauses with no end in sight, and then says why it has."""
    action = follow(call, action_id, back=action_id == plan.rollback)
    if not action["outputs"].get("needs_resuming"):
        return None
    return f"The rollout waits for 'openstack cluster rollout resume'. {action['status_reason']}"


def _outcome(args: Namespace, plan: "Plan", name: str, *, is_working: bool) -> str:
    if not plan.changes:
        return f"Cluster {name} is unchanged."
    if args.dry_run:
        return "This was a dry run: nothing was changed."
    if is_working and not args.wait:
        return (
            f"Cluster {name} is applied, and its nodes are following. --wait would wait for them."
        )
    return f"Cluster {name} is applied."
