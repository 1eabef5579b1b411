"""Finds out which node this is: from the command line, the environment or the config drive."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path

from senlin_lite.client.agent.options import CONFIG_DRIVE
from senlin_lite.client.http import ClientError, Json


def lifecycle_url(args: argparse.Namespace, *, or_queue: bool = False) -> str:
    """Gives the node's lifecycle URL. With ``or_queue``, an error names that other way too."""
    url = (
        args.lifecycle_url
        or os.environ.get("SENLIN_LIFECYCLE_URL")
        or _server(args.config_drive).get("meta", {}).get("senlin_lifecycle_url")
    )
    if not url:
        queue = "--queue, " if or_queue else ""
        raise ClientError(
            "This node's lifecycle_url is not known. Give --lifecycle-url, SENLIN_LIFECYCLE_URL, "
            f"{queue}or a --config-drive of a cluster whose config sets node.lifecycle_url."
        )
    return str(url).strip()


def node_id(args: argparse.Namespace) -> str:
    node = (
        args.node_id or os.environ.get("SENLIN_NODE_ID") or _server(args.config_drive).get("uuid")
    )
    if not node:
        raise ClientError(
            "This node's id is not known. Give --node-id, SENLIN_NODE_ID or --config-drive."
        )
    return str(node)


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
