"""The entry point, which picks the subcommand and the kind of threads.

It imports nothing heavy until both are chosen.
"""

import argparse
import contextlib
import gc
import importlib
import os
import sys
from typing import NoReturn

from senlin_lite.cmd import concurrency

# Each module has ``add_arguments(parser)`` and ``run(args)``.
COMMANDS = {
    "serve": ("senlin_lite.cmd.serve", "run the API and an engine in one process"),
    "demo": ("senlin_lite.cmd.demo", "watch a scale-in with lifecycle hooks, or autoscaling"),
    "api": ("senlin_lite.cmd.api", "run the API"),
    "engine": ("senlin_lite.cmd.engine", "run an engine"),
    "check": ("senlin_lite.cmd.check", "test the configuration and what it points to"),
    "agent": ("senlin_lite.client.agent", "on a node: run a command when its hook fires"),
    "watch": ("senlin_lite.client.agent.watch", "run a command when a cluster's endpoints change"),
    "self": ("senlin_lite.client.agent.speaking", "on a node: ask who it is, protect it, or leave"),
    "db": ("senlin_lite.cmd.db", "look after the database"),
}


def main() -> NoReturn:
    parser = argparse.ArgumentParser(
        prog="senlin-lite", description="An OpenStack clustering service that drains nodes gently."
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    parsers = {
        name: commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        for name, (_, summary) in COMMANDS.items()
    }
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name not in COMMANDS:
        if not parser.parse_args().version:
            parser.error("name a command: " + ", ".join(COMMANDS))
        print("senlin-lite", importlib.import_module("importlib.metadata").version("senlin-lite"))
        sys.exit(0)

    if name in ("agent", "watch", "self"):  # they have no configuration files
        concurrency.use_threads()
    else:
        files = concurrency.config_files(sys.argv[2:])
        has_default = name in ("api", "engine", "check")
        concurrency.choose(concurrency.or_default(files) if has_default else files)
    gc.set_threshold(20_000)  # imports and large steps make many objects, and few cycles
    if name in ("serve", "api", "engine"):
        gc.disable()  # until ``startup.started``, since it would search imports and free little
    command = importlib.import_module(COMMANDS[name][0])
    command.add_arguments(parsers[name])
    try:
        status = command.run(parser.parse_args()) or 0
    except KeyboardInterrupt:
        status = 130
    except Exception as error:
        if not _is_expected(error):
            raise
        print(f"senlin-lite: {error}", file=sys.stderr)
        status = 1
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    # A normal exit would wait for every thread, and one may be stuck on a peer that is down.
    os._exit(status)


def _is_expected(error: Exception) -> bool:
    """Tells whether an error is one of ours or the operating system's.

    The message of such an error says what is wrong. Any other is a bug, and gets a traceback.
    """
    return isinstance(error, OSError) or type(error).__module__.startswith("senlin_lite.")
