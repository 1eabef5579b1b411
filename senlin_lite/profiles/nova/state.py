"""Hands what a node has from one of its servers to the next.

A stateful node keeps its ports, its floating IPs and the volumes that outlive a server. Any other
node that is recreated gets new ports, and the rest back.
"""

import contextlib
import functools

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.health import VANISHED
from senlin_lite.model.records import Json, Node
from senlin_lite.model.stateful import STATE_HELD
from senlin_lite.profiles.nova import (
    disks,
    fencing,
    floating_ips,
    kept_ports,
    kept_volumes,
    plugged,
    ports,
)
from senlin_lite.profiles.nova.servers import ZONE, Servers, settled

KEYS = ("internal_ports", floating_ips.HELD, disks.DISKS, kept_volumes.KEPT)
NOUNS = {"port": "port", "floating_ip": "floating IP", "volume": "volume"}
# A volume with one of these statuses becomes free by itself.
AT_WORK = (
    *disks.UNFINISHED,
    "backing-up",
    "restoring-backup",
    "uploading",
    "retyping",
    "extending",
)


def of(node: Node) -> list[Json]:
    """Lists what the node keeps. ``own`` says that ``discard`` would delete it."""

    def listed(kind: str, record: Json, address: str | None = None) -> Json:
        shown = {"type": kind, "id": record["id"], "own": bool(record.get("remove"))}
        return shown | ({"address": address} if address else {})

    records = ports.records(node)
    held = [each["floating"] for each in records if each.get("floating")] + floating_ips.held(node)
    return [
        *(listed("volume", each) for each in disks.records(node) if each["id"]),
        *(listed("port", r, (r.get("fixed_ips") or [{}])[0].get("ip_address")) for r in records),
        *{f["id"]: listed("floating_ip", f, f.get("floating_ip_address")) for f in held}.values(),
    ]


def note(servers: Servers, properties: Json, server: Json | None) -> None:
    """Records what the server has, or had when it was last seen. It was made from these."""
    node = servers.node
    server = server or _as_last_seen(node)
    found = kept_ports.existing(servers, server["id"])
    if node.stateful:
        kept_ports.note(servers, properties, server, found)
        recorded = {each["id"] for each in ports.records(node)}
        found = [port for port in found if port["id"] in recorded]
    floating_ips.note(servers, ports.records(node), found)
    disks.note(servers, properties, server)
    if disks.records(node) and settled(server) and server.get(ZONE):
        node.data["placement"] = node.placement | {"zone": server[ZONE]}


def check(servers: Servers, properties: Json) -> list[Json]:
    """Gives the node's volumes, or raises ``ActionFailed`` if its next server would lack one."""
    volumes = disks.fetch(servers)
    disks.check(servers, properties, volumes)
    for port in kept_ports.restore(servers, properties) if servers.node.stateful else ():
        if port["device_id"] and not servers.has_had(port["device_id"]):
            raise ActionFailed(f"The node's port {port['id']} is in use by {port['device_id']}.")
    return volumes


def await_release(servers: Servers, *, by_anybody: bool) -> None:
    """Waits until the node's earlier servers, or any at all, have let go of its state."""
    node = servers.node
    for port in kept_ports.existing(servers) if node.stateful else ():
        if not (holder := port["device_id"]):
            continue
        if servers.has_had(holder) and _is_gone(servers, holder):
            kept_ports.unplug(servers, port)  # Nova goes on if it fails to do that
        elif by_anybody and not _is_next(servers, holder):
            fencing.hold(servers, f"Its port {port['id']} is in use by {holder}. Detach it there.")
    for volume_id in disks.ids(node):
        if volume := servers.lookups.cinder.get(f"/volumes/{volume_id}", "volume"):
            _await_volume(servers, volume, by_anybody)
    node.data.pop(STATE_HELD, None)


def provide(servers: Servers, properties: Json) -> None:
    """Makes sure that all that the next server is to get exists, and that nobody else has it."""
    node = servers.node
    volumes = disks.fetch(servers)
    disks.check(servers, properties, volumes)
    if node.stateful:
        zones = [each["availability_zone"] for each in volumes]
        planned = node.placement.get("zone") or properties["availability_zone"]
        disks.provide(servers, properties, planned or next(iter(zones), None))
        kept_ports.restore(servers, properties)
    elif volumes and node.data.get("superseded"):
        # A forced recovery has stopped waiting for the old server, which may still have them.
        fencing.remove(servers, lambda _: contextlib.nullcontext())
    elif node.data.get("superseded"):
        servers.look()  # which deletes it, now that it has nothing to pass on
    await_release(servers, by_anybody=True)
    if node.stateful:
        kept_ports.provide(servers, properties)
    servers.memo["multiattach"] = any(each.get("multiattach") for each in volumes)


def finish(servers: Servers, properties: Json) -> None:
    """Gives the new server its floating IPs, and makes sure that it has the node's ports."""
    node = servers.node
    found = kept_ports.existing(servers, node.physical_id)
    attached = [port for port in found if port["device_id"] == node.physical_id]
    floating_ips.give_back(servers, ports.records(node), attached)
    if not node.stateful:
        floating_ips.store(node, [])
        return
    for lost in {each["id"] for each in ports.records(node)} - {port["id"] for port in attached}:
        # As Nova clears up after a twin that it could not build, it unplugs the twin's ports.
        raise ActionFailed(f"The new server lacks the node's port {lost}. Recover the node.")
    disks.sweep(servers)
    note(servers, properties, servers.get(servers.api, str(node.physical_id)))


def discard(servers: Servers) -> None:
    """Deletes what was made for the node. What the user has added stays, and is reported."""
    node = servers.node
    disks.discard(servers)
    floating_ips.disown_moved(servers, ports.records(node))
    left = {each["id"]: NOUNS[each["type"]] for each in of(node) if not each["own"]}
    plugged.report_left(node, left)
    for port in kept_ports.existing(servers):
        if port["device_id"] and port["id"] not in left:
            raise ActionFailed(f"The port {port['id']} is in use by {port['device_id']}.")
    floating_ips.give_up(servers)
    ports.Ports(servers).release(kept=[])


def _await_volume(servers: Servers, volume: Json, by_anybody: bool) -> None:
    name, holders = f"Its volume {volume['id']}", {a["server_id"] for a in volume["attachments"]}
    leftover = (
        "If that lasts, delete the attachment that 'openstack volume attachment list --volume-id "
        f"{volume['id']}' shows."
    )
    dispensable = [] if volume["status"] in AT_WORK else [volume["id"]]
    hold = functools.partial(fencing.hold, servers, dispensable=dispensable)
    for holder in holders:
        if by_anybody and _is_next(servers, holder):
            return
        if servers.has_had(holder) and _is_gone(servers, holder):
            hold(f"{name} is still attached to deleted server {holder}. {leftover}")
        if servers.has_had(holder) or (by_anybody and not volume.get("multiattach")):
            hold(f"{name} is attached to server {holder}. Detach it there.")
    if by_anybody and volume["status"] != ("in-use" if holders else "available"):
        advice = leftover if volume["status"] in ("reserved", "attaching", "detaching") else ""
        hold(f"{name} is {volume['status']}. {advice}".strip())


def _is_gone(servers: Servers, server_id: str) -> bool:
    fencing.purge(servers, server_id)
    return not servers.get(servers.api, server_id)


def _is_next(servers: Servers, server_id: str) -> bool:
    """Tells whether an earlier request has made this server late, so that the node will take it."""
    if server_id in servers.node.data.get("superseded", ()):
        return False
    server = servers.get(servers.api, server_id)
    return bool(server and servers.was_requested(server) and not servers.deleting(server))


def _as_last_seen(node: Node) -> Json:
    """Describes a server that is gone, by the volumes that it was seen to have."""
    last = node.physical_id or node.data.get(VANISHED)
    had = [key for key, holder in node.data.get(kept_volumes.KEPT, {}).items() if holder == last]
    attached = [{"id": key, "delete_on_termination": False} for key in had]
    return {"id": last, "status": "DELETED", kept_volumes.ATTACHED: attached}
