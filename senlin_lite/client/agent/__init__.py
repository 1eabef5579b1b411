"""``senlin-lite agent``: on a node, runs a command when the node's hook fires."""

from __future__ import annotations

import argparse
import importlib.util
import shutil
import signal
import sys

from senlin_lite.client import secret_url
from senlin_lite.client.agent import identity, options, setting_up, speaking, watch
from senlin_lite.client.agent.handling import Commands
from senlin_lite.client.agent.loop import Agent
from senlin_lite.client.agent.memory import Memory
from senlin_lite.client.agent.options import add_arguments
from senlin_lite.client.agent.reporting import Reporter
from senlin_lite.client.agent.sources import Polled, Queued, Source
from senlin_lite.client.http import ClientError

__all__ = ["add_arguments", "main", "run"]


def main() -> int:
    """Runs the agent as a program of its own, ``agent.pyz``, and gives the exit status."""
    parser = argparse.ArgumentParser(
        description="Run a command when this node's hook fires.",
        epilog="'%(prog)s watch' runs a command when a cluster's endpoints change. "
        "'%(prog)s self' tells who this node is, protects it, or has it leave.",
    )
    try:
        if sys.argv[1:2] == ["watch"]:
            watch.add_arguments(parser := argparse.ArgumentParser(prog=f"{parser.prog} watch"))
            watch.run(parser.parse_args(sys.argv[2:]))
        elif sys.argv[1:2] == ["self"]:
            speaking.add_arguments(parser := argparse.ArgumentParser(prog=f"{parser.prog} self"))
            return speaking.run(parser.parse_args(sys.argv[2:]))
        else:
            add_arguments(parser)
            run(parser.parse_args())
    except (ClientError, OSError) as error:
        print(f"senlin-lite: {error}", file=sys.stderr)
        return 1
    return 0


def run(args: argparse.Namespace) -> None:
    """Listens for the node's hooks until the node is gone, or a signal says to stop."""
    setting_up.start_logging("agent")
    setting_up.complete_environment()
    if args.cacert:
        secret_url.trust(secret_url.tls_context(), args.cacert, "--cacert")
    reports = options.reports(args.report)
    if args.queue and not importlib.util.find_spec("senlin_lite.client.api"):
        raise ClientError("--queue needs the installed package: run 'senlin-lite agent'.")
    for command in filter(None, (args.drain, args.on_cancel, args.on_launch, *reports.values())):
        if not shutil.which(command[0]):  # better now than when the node has to go
            raise ClientError(f"The command '{command[0]}' is not found, or is not executable.")
    if args.queue:
        node = identity.node_id(args)
    else:
        node = identity.lifecycle_url(args, or_queue=not args.report)
    memory = Memory(args.state_file, f"{node} {args.consumer}")
    source = _queued(args, node, memory) if args.queue else Polled(node, memory)
    commands = Commands(
        args.drain,
        args.on_launch,
        args.on_cancel,
        args.on_error,
        args.stop_timeout,
        args.on_cancel_timeout,
        args.consumer,
        memory.lock_file,
        source.variables,
    )
    reporters = [
        Reporter(
            identity.lifecycle_url(args), name, command, args.report_interval, source.variables
        )
        for name, command in reports.items()
    ]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for reporter in reporters:
        reporter.start()
    try:
        if Agent(source, commands).run():
            memory.discard()
    finally:
        for reporter in reporters:
            reporter.stop()


def _queued(args: argparse.Namespace, node: str, memory: Memory) -> Source:
    from senlin_lite.client.api import Client

    return Queued(Client.from_cloud(args.os_cloud, cacert=args.cacert), args.queue, node, memory)
