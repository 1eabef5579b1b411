"""``senlin-lite agent``: on a node, runs a command when the node's hook fires."""

import argparse
import contextlib
import json
import logging
import os
import re
import shlex
import shutil
import signal
from pathlib import Path

from senlin_lite.client.agent.handling import DECLINE_STATUS, ON_ERROR, Commands
from senlin_lite.client.agent.loop import Agent
from senlin_lite.client.agent.reporting import Reporter
from senlin_lite.client.agent.sources import Polled, Queued, Source
from senlin_lite.client.api import Client
from senlin_lite.client.http import ClientError, Json

CONFIG_DRIVE = Path("/mnt/config")
MOST_SECONDS, MOST_REPORTS = 86400, 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTIONS] -- COMMAND..."
    add = parser.add_argument
    add(
        "drain",
        nargs="+",
        metavar="COMMAND",
        help=f"drains the node: exit 0 lets it go, and exit {DECLINE_STATUS} declines",
    )
    add(
        "--on-cancel",
        type=_words,
        metavar="CMD",
        help="run when the node stays after all, and after maintenance",
    )
    add("--consumer", metavar="NAME", help="which of the hook's consumers this agent answers as")
    add("--on-launch", type=_words, metavar="CMD", help="run for a launch hook; exit 0 when ready")
    add(
        "--on-error",
        choices=ON_ERROR,
        default="wait",
        help="when a command fails (default: wait, for the hook's deadline and default_result)",
    )
    add(
        "--on-cancel-timeout",
        type=_seconds,
        default=300,
        metavar="SECONDS",
        help="after which --on-cancel is stopped, and run again (default: 300)",
    )
    add(
        "--stop-timeout",
        type=float,
        default=10,
        metavar="SECONDS",
        help="between SIGTERM and SIGKILL when a command is stopped (default: 10)",
    )
    add(
        "--config-drive",
        type=Path,
        metavar="PATH",
        help=f"a mounted config drive, or its meta_data.json (default: {CONFIG_DRIVE})",
    )
    add = parser.add_argument_group("reporting load, to the lifecycle URL").add_argument
    add(
        "--report",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "CMD"),
        help="reports the number that CMD prints as this node's share of a metric; may be repeated",
    )
    add(
        "--report-interval",
        type=_seconds,
        default=15,
        metavar="SECONDS",
        help="between two reports (default: 15)",
    )
    add = parser.add_argument_group("by long poll, without credentials").add_argument
    add(
        "--lifecycle-url", metavar="URL", help="default: $SENLIN_LIFECYCLE_URL, or the config drive"
    )
    add(
        "--state-file",
        type=Path,
        metavar="FILE",
        help="remembers a drain, so that --on-cancel runs even after a restart of the agent",
    )
    add = parser.add_argument_group("from a Zaqar queue").add_argument
    add("--queue", metavar="NAME", help="the queue that the hook posts to")
    add("--os-cloud", metavar="NAME", help="in clouds.yaml (default: the OS_* variables)")
    add(
        "--node-id",
        metavar="ID",
        help="the node's id or physical_id (default: $SENLIN_NODE_ID, or the config drive)",
    )


def run(args: argparse.Namespace) -> None:
    reports = _reports(args.report)
    for command in filter(None, (args.drain, args.on_cancel, args.on_launch, *reports.values())):
        if not shutil.which(command[0]):  # better now than when the node has to go
            raise ClientError(f"The command '{command[0]}' is not found, or is not executable.")
    commands = Commands(
        args.drain,
        args.on_launch,
        args.on_cancel,
        args.on_error,
        args.stop_timeout,
        args.on_cancel_timeout,
        args.consumer,
    )
    source = _queued(args) if args.queue else Polled(_lifecycle_url(args), args.state_file)
    reporters = [
        Reporter(_lifecycle_url(args), name, command, args.report_interval)
        for name, command in reports.items()
    ]
    _start_logging()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for reporter in reporters:
        reporter.start()
    try:
        Agent(source, commands).run()
    finally:
        for reporter in reporters:
            reporter.stop()


def _reports(given: list[list[str]]) -> dict[str, list[str]]:
    """Gives the command of each ``--report``, by its name."""
    if len(given) > MOST_REPORTS or len({name for name, _ in given}) < len(given):
        raise ClientError(f"Give --report at most {MOST_REPORTS} times, and once for each name.")
    commands = {}
    for name, line in given:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,64}", name):
            raise ClientError("A name for --report has 1 to 64 letters, digits, '.', '_' or '-'.")
        try:
            commands[name] = shlex.split(line)
        except ValueError as error:
            raise ClientError(f"--report {name}: {str(error).lower()}.") from None
        if not commands[name]:
            raise ClientError(f"--report {name} needs a command.")
    return commands


def _lifecycle_url(args: argparse.Namespace) -> str:
    url = (
        args.lifecycle_url
        or os.environ.get("SENLIN_LIFECYCLE_URL")
        or _server(args.config_drive).get("meta", {}).get("senlin_lifecycle_url")
    )
    if not url:
        queue = "" if args.report else "--queue, "
        raise ClientError(
            "This node's lifecycle_url is not known. Give --lifecycle-url, SENLIN_LIFECYCLE_URL, "
            f"{queue}or a --config-drive of a cluster whose config sets node.lifecycle_url."
        )
    return str(url).strip()


def _queued(args: argparse.Namespace) -> Source:
    node = (
        args.node_id or os.environ.get("SENLIN_NODE_ID") or _server(args.config_drive).get("uuid")
    )
    if not node:
        raise ClientError(
            "This node's id is not known. Give --node-id, SENLIN_NODE_ID or --config-drive."
        )
    return Queued(Client.from_cloud(args.os_cloud), args.queue, node)


def _server(given: Path | None) -> Json:
    """Reads what the config drive says about this server."""
    path = given or CONFIG_DRIVE
    if path.is_dir():
        path /= "openstack/latest/meta_data.json"
    if not (given or path.exists()):
        return {}
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise ClientError(f"{path} does not hold a server's metadata as a JSON object.") from None


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) <= MOST_SECONDS:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number above 0 and up to {MOST_SECONDS}")


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).lower()) from None


def _start_logging() -> None:
    """Shows only our own log lines, since those of libraries quote URLs, which are secret."""
    logging.getLogger().addHandler(logging.NullHandler())
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("senlin-lite agent: %(message)s"))
    log = logging.getLogger(__name__)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
