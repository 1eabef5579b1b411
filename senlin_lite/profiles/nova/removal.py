"""Deleting a node's server, once the volumes that will outlive it are labelled."""

import contextlib
import functools
import sys
import time
from collections.abc import Iterator
from typing import NoReturn

from senlin_lite.model.health import VANISHED
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import NodeStatus
from senlin_lite.profiles.nova import (
    disks,
    fencing,
    floating_ips,
    kept_ports,
    kept_volumes,
    plugged,
    ports,
    schema,
    state,
)
from senlin_lite.profiles.nova.servers import Servers, known
from senlin_lite.profiles.tagged_resources import NotYet


def delete(servers: Servers, properties: Json) -> None:
    """Deletes the node's server, and its ports unless it is stateful, and waits until then."""
    node, memo = servers.node, servers.memo
    goes_on = node.stateful or node.status == NodeStatus.RECOVERING
    if goes_on and not (memo.get("noted") or memo.get("began")):
        _note(servers, properties)
    shares = goes_on and _shares(node)
    if not (memo.get("labelled") or memo.get("began")):
        if not node.stateful:
            plugged.remember(servers)
        _label_volumes(servers)
        memo["labelled"] = True
    if not memo.get("removed"):
        if shares:
            fencing.remove(servers, functools.partial(_sparing, servers, properties))
        if not shares or node.data.get("superseded"):
            servers.remove()
        memo["removed"] = True
    if node.status == NodeStatus.RECOVERING:
        _outlast_volumes(servers)
    last = node.physical_id or node.data.get(VANISHED)
    if last and shares:
        fencing.purge(servers, last)
    elif last and schema.borrows(properties):
        servers.purge(last)
    if shares:
        state.await_release(servers, by_anybody=False)
    if not goes_on:
        floating_ips.give_up(servers)
    if node.stateful:
        disks.sweep(servers)
        ports.Ports(servers).release(kept=ports.records(node))  # only what was made twice
    elif properties["networks"] or "internal_ports" in node.data:
        ports.Ports(servers).load("leftovers", plugged=True).release(kept=[])
    plugged.note_left_behind(servers, {each["id"] for each in floating_ips.held(node)})


def _note(servers: Servers, properties: Json) -> NoReturn:
    """Records what the next server is to get, and has that stored before anything is deleted."""
    node = servers.node
    found = fencing.look(servers) if node.stateful else map(known, servers.with_twins())
    own = next((each for each in found if each["id"] == node.physical_id), None)
    state.note(servers, properties, own)
    if not node.stateful:  # its next server gets another
        floating_ips.disown_moved(servers, ports.records(node))
    servers.memo["noted"] = True
    raise NotYet(unhurried=_shares(node))  # a guest that hangs takes a minute to be stopped


def _shares(node: Node) -> bool:
    """Tells whether the next server gets what this one has, so that this must be proved gone."""
    return node.stateful or bool(disks.ids(node))


@contextlib.contextmanager
def _sparing(servers: Servers, properties: Json, server: Json) -> Iterator[None]:
    """Keeps what the node has from going with a server that is about to be deleted."""
    node, memo = servers.node, servers.memo
    if server["id"] == node.physical_id and not memo.get("noted again"):
        state.note(servers, properties, server)  # its host may have kept us waiting for long
        memo["noted again"] = True
        raise NotYet
    with kept_ports.sparing(servers, server) if node.stateful else contextlib.nullcontext():
        yield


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
