"""Deleting a node's server, once the volumes that will outlive it are labelled."""

import sys
import time

from senlin_lite.model.health import VANISHED
from senlin_lite.model.records import Json
from senlin_lite.model.status import NodeStatus
from senlin_lite.profiles.nova import kept_volumes, plugged, ports, schema
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.tagged_resources import NotYet


def delete(servers: Servers, properties: Json) -> None:
    """Deletes the node's server and its ports, and returns once they are gone."""
    node, memo = servers.node, servers.memo
    if not (memo.get("labelled") or memo.get("began")):
        plugged.remember(servers)
        _label_volumes(servers)
        memo["labelled"] = True
    if not memo.get("removed"):
        servers.remove()
        memo["removed"] = True
    if node.status == NodeStatus.RECOVERING:
        _outlast_volumes(servers)
    last = node.physical_id or node.data.get(VANISHED)
    if last and schema.borrows(properties):
        servers.purge(last)
    if properties["networks"] or "internal_ports" in node.data:
        ports.Ports(servers).load("leftovers", plugged=True).release(kept=[])
    plugged.note_left_behind(servers)


def _label_volumes(servers: Servers) -> None:
    """Labels the volumes that the server has now, whoever attached them, if they will stay."""
    memo = servers.memo
    if "server" not in memo:
        server = servers.last_look() if servers.node.physical_id else None
        # Of a server whose state it does not know, Nova shows no volumes.
        shown = server and kept_volumes.ATTACHED in server
        memo["server"] = server and shown and {k: server[k] for k in ("id", kept_volumes.ATTACHED)}
    if server := memo["server"]:
        doomed = kept_volumes.attached(server, kept=False)
        kept_volumes.note(servers.node, server, _with_snapshots(servers, doomed))
    kept_volumes.label(servers.node, servers.lookups)


def _outlast_volumes(servers: Servers) -> None:
    """Waits a while for Cinder to delete the server's volumes, whose quota the next may need."""
    doomed = kept_volumes.attached(servers.memo.get("server") or {}, kept=False)
    if not doomed or not servers.lookups.has_cinder():
        return
    if time.time() < servers.memo.setdefault("volumes_until", time.time() + servers.patience):
        for volume_id in doomed:
            volume = servers.lookups.cinder.get(f"/volumes/{volume_id}", "volume")
            if volume and volume["status"] == "deleting":
                raise NotYet(servers.interval)


def _with_snapshots(servers: Servers, volume_ids: list[str]) -> list[str]:
    """Picks the volumes that have snapshots, which Cinder refuses to delete.

    One list serves all nodes that are due.
    """
    if not volume_ids or not servers.lookups.has_cinder():
        return []

    def fetch(keys: list[None]) -> dict[None, list[str]]:
        return {None: [*kept_volumes.with_snapshots(servers.lookups)]}

    batch = servers.lookups.cinder.batches["snapshots"]
    sources = set(servers.look_up(batch, "snapshots", None, fetch, sys.maxsize))
    return [each for each in volume_ids if each in sources]
