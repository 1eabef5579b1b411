"""The commands that apply a cluster file, and that write one for an existing cluster."""

import logging
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from senlin_lite.client import Json
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.command import Call, Output, shows

if TYPE_CHECKING:  # every ``openstack`` call imports this module, so the rest is imported on use
    from senlin_lite.client.apply import ClusterFile, Result
    from senlin_lite.client.apply.result import Follow

LOG = logging.getLogger(__name__)

DIFFERS = 3  # the exit status of --check
QUIET_SECONDS = 60  # between two lines about a wait, since CI systems end a job that stays silent


@shows(
    the.positional("file", "The cluster file, in YAML or JSON; '-' for standard input"),
    the.option("--name", "The cluster's name, in place of the file's"),
    the.option(
        "--set",
        "A value in place of the file's, such as max_size=5; repeat the option for more",
        action="append",
        default=[],
        metavar="<path=value>",
    ),
    the.flag("--delete", "Drain and delete the cluster, and remove all that the file has made"),
    the.one_of(
        the.flag("--dry-run", "Change nothing, and show the difference"),
        the.flag("--check", "Do as --dry-run, and exit with 3 if anything differs"),
        the.flag("--wait", "Wait for the nodes; exit with 1 unless they are as the file says"),
    ),
)
def apply(call: Call, args: Namespace) -> Output:
    """Create or change a cluster, with its profile, policies and receivers, as a file says."""
    from senlin_lite.client.apply import Apply, ClusterFile

    def say(line: str) -> None:
        if args.formatter == "table":  # in any other format, the output is for a program
            print(line, flush=True)

    files, results = ClusterFile.read(args.file, args.set, args.name, whole=not args.delete), []
    only_looks = args.dry_run or args.check
    if len(files) > 1 and not only_looks:  # so that a mistake in the last one changes nothing
        for file in files:
            if args.delete:
                _delete(call, file, say, dry_run=True)
            else:
                Apply(call.client, file).plan()
    for file in reversed(files) if args.delete else files:
        run = Apply(
            call.client,
            file,
            say=say,
            warn=lambda line: call.warn([line]),
            follow=_logged(call, say),
        )
        if args.delete:
            call.warn((result := _delete(call, file, say, dry_run=only_looks)).warnings)
        else:
            result = run.plan() if only_looks else run.apply(wait=args.wait)
        said = result.notes if args.delete else result.shortfalls
        for line in [*(result.lines() if only_looks else said), _outcome(args, result)]:
            say(line)
        results.append(result)
    if args.check and any(each.differs for each in results):
        call.status = DIFFERS
    if args.formatter == "table":
        return None
    return _as_json(results[0]) if len(files) == 1 else {"clusters": [*map(_as_json, results)]}


@shows(the.named("cluster"), default_format="yaml")
def export(call: Call, args: Namespace) -> Output:
    """Print the cluster file of an existing cluster."""
    from senlin_lite.client.apply import export as describe

    result = describe(call.client, args.cluster)
    for warning in result.warnings:
        LOG.warning("%s", warning)
    if args.formatter != "yaml" or args.columns:
        return result.content
    # A file in a legacy code page could not be applied.
    is_utf8 = (sys.stdout.encoding or "utf-8").lower().replace("-", "") == "utf8"
    print(result.text(ascii_only=not is_utf8), end="")
    return None


def _delete(
    call: Call, file: "ClusterFile", say: Callable[[str], None], *, dry_run: bool
) -> "Result":
    from senlin_lite.client.apply import delete

    keys = [key for key, each in file.receivers.items() if each["type"] == "message"]
    return delete(
        call.client,
        file.name,
        dry_run=dry_run,
        receivers=keys,
        discards_state=file.discards_state,
        say=say,
        follow=_logged(call, say),
    )


def _logged(call: Call, say: Callable[[str], None]) -> "Follow":
    """Gives a wait that says now and then how its action stands, where no terminal shows that."""

    def follow(action_id: str, until: Callable[[Json], bool]) -> Json:
        due = time.monotonic() + QUIET_SECONDS

        def has_stopped(action: Json) -> bool:
            nonlocal due
            if time.monotonic() >= due and not sys.stderr.isatty():
                say(" ".join(f"Waiting for {action['action']}: {action['status_reason']}".split()))
                due = time.monotonic() + QUIET_SECONDS
            return until(action)

        return call.follow(action_id, has_stopped)

    return follow


def _as_json(result: "Result") -> Json:
    fields = ("name", "cluster_id", "shortfalls", "notes", "actions", "paused")
    changes = [change._asdict() for change in result.changes]
    return {key: getattr(result, key) for key in fields} | {"changes": changes}


def _outcome(args: Namespace, result: "Result") -> str:
    cluster = f"Cluster {result.name}"
    if args.check and result.differs:
        return f"{cluster} is not as its file says."
    if args.dry_run and result.differs:
        return "This was a dry run: nothing was changed."
    if args.delete:
        return f"{cluster} is deleted." if result.changes else f"{cluster} does not exist."
    if result.paused:
        return (
            f"{cluster} is paused at a checkpoint. It waits for 'openstack cluster rollout resume'."
        )
    if result.shortfalls:
        return f"{cluster} is applied, and its nodes are following. --wait would wait for them."
    return f"{cluster} is {'applied' if result.changes else 'unchanged'}."
