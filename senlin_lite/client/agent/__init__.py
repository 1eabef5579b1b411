"""``senlin-lite agent``: on a node, runs a command when the node's hook fires."""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from senlin_lite.client import secret_url
from senlin_lite.client.agent import options, setting_up, watch
from senlin_lite.client.agent.handling import Commands
from senlin_lite.client.agent.loop import Agent
from senlin_lite.client.agent.memory import Memory
from senlin_lite.client.agent.options import CONFIG_DRIVE, add_arguments
from senlin_lite.client.agent.reporting import Reporter
from senlin_lite.client.agent.sources import Polled, Queued, Source
from senlin_lite.client.http import ClientError, Json

__all__ = ["add_arguments", "main", "run"]


def main() -> int:
    """Runs the agent as a program of its own, ``agent.pyz``, and gives the exit status."""
    parser = argparse.ArgumentParser(
        description="Run a command when this node's hook fires.",
        epilog="'%(prog)s watch' runs a command when a cluster's endpoints change.",
    )
    try:
        if sys.argv[1:2] == ["watch"]:
            watch.add_arguments(parser := argparse.ArgumentParser(prog=f"{parser.prog} watch"))
            watch.run(parser.parse_args(sys.argv[2:]))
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
    node = _node_id(args) if args.queue else _lifecycle_url(args)
    memory = Memory(args.state_file, f"{node} {args.consumer}")
    commands = Commands(
        args.drain,
        args.on_launch,
        args.on_cancel,
        args.on_error,
        args.stop_timeout,
        args.on_cancel_timeout,
        args.consumer,
        memory.lock_file,
    )
    source = _queued(args, node, memory) if args.queue else Polled(node, memory)
    reporters = [
        Reporter(_lifecycle_url(args), name, command, args.report_interval)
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


def _node_id(args: argparse.Namespace) -> str:
    node = (
        args.node_id or os.environ.get("SENLIN_NODE_ID") or _server(args.config_drive).get("uuid")
    )
    if not node:
        raise ClientError(
            "This node's id is not known. Give --node-id, SENLIN_NODE_ID or --config-drive."
        )
    return str(node)


def _queued(args: argparse.Namespace, node: str, memory: Memory) -> Source:
    from senlin_lite.client.api import Client

    return Queued(Client.from_cloud(args.os_cloud, cacert=args.cacert), args.queue, node, memory)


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
