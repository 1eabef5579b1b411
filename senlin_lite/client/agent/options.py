"""The agent's command line."""

from __future__ import annotations

import argparse
import contextlib
import re
import shlex
from pathlib import Path
from typing import NoReturn

from senlin_lite.client.agent.handling import DECLINE_STATUS, ON_ERROR
from senlin_lite.client.http import ClientError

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
        help="when a command fails (default: abandon for a launch, and else wait, for the hook's "
        "deadline and default_result)",
    )
    add(
        "--on-cancel-timeout",
        type=seconds,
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
    add_cacert(parser)
    add_config_drive(parser)
    add(
        "--state-file",
        type=Path,
        metavar="FILE",
        help="where a drain is remembered across restarts (default: a private temporary file)",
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
        type=seconds,
        default=15,
        metavar="SECONDS",
        help="between two reports (default: 15)",
    )
    add = parser.add_argument_group("by long poll, without credentials").add_argument
    add(
        "--lifecycle-url", metavar="URL", help="default: $SENLIN_LIFECYCLE_URL, or the config drive"
    )
    add = parser.add_argument_group("from a Zaqar queue (not in agent.pyz)").add_argument
    add("--queue", metavar="NAME", help="the queue that the hook posts to")
    add("--os-cloud", metavar="NAME", help="in clouds.yaml (default: the OS_* variables)")
    add(
        "--node-id",
        metavar="ID",
        help="the node's id or physical_id (default: $SENLIN_NODE_ID, or the config drive)",
    )


def add_config_drive(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-drive",
        type=Path,
        metavar="PATH",
        help=f"a mounted config drive, or its meta_data.json (default: {CONFIG_DRIVE})",
    )


def add_cacert(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cacert",
        metavar="FILE",
        help="a private CA to trust, beside the system's, $SENLIN_CACERT, "
        "$SSL_CERT_FILE and $OS_CACERT",
    )


def check(words: list[str]) -> argparse.Namespace:
    """Reads a command line that is to run elsewhere, and raises ``ClientError`` if it is wrong."""

    class Parser(argparse.ArgumentParser):
        def error(self, message: str) -> NoReturn:
            raise ClientError(f"{message}.")

    add_arguments(parser := Parser(add_help=False))
    args = parser.parse_args(words)
    reports(args.report)
    return args


def reports(given: list[list[str]]) -> dict[str, list[str]]:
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


def seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) <= MOST_SECONDS:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number above 0 and up to {MOST_SECONDS}")


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).lower()) from None
