"""Deletes a node's servers so that they cannot go on using what the next one gets.

Nova also deletes a server whose host it cannot reach, and frees its volumes and ports, though the
server may still run. So one that may run is stopped first, which only its host can do. If the host
is silent, the deletion waits until an operator has fenced it and marked it as forced down. A node
that is not stateful waits only for a while, and then goes on without its volumes.
"""

import contextlib
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from enum import Enum, auto
from typing import NoReturn

from senlin_lite.cloud.pool import HOST
from senlin_lite.model.errors import ActionFailed, BadRequest, Forbidden, ServiceUnavailable
from senlin_lite.model.records import Json
from senlin_lite.model.stateful import STATE_HELD
from senlin_lite.profiles.nova import disks, kept_volumes
from senlin_lite.profiles.nova.servers import GONE, TASK, Servers, busy
from senlin_lite.profiles.tagged_resources import DELETE_TRIES, NotYet

OFF = ("SHUTOFF", "SUSPENDED", "SHELVED", "SHELVED_OFFLOADED")
STOP_SECONDS = 180  # by default, Nova itself cuts the power after 60 s
HELD_POLLS = 5  # a wait for a person looks this much less often
GRACE_WAITS = 4  # in multiples of the patience: how long any other than a stateful node waits


class Host(Enum):
    UP = auto()
    SILENT = auto()
    HARMLESS = auto()  # it is fenced, or the server has none
    HIDDEN = auto()  # from the service user


def hold(servers: Servers, why: str, *, dispensable: Sequence[str] = ()) -> NoReturn:
    """Waits, and has the cluster show why.

    A node that is not stateful gives up the ``dispensable`` volumes if that takes long.
    """
    node = servers.node
    if dispensable and not node.stateful:
        until = servers.memo.setdefault("held_until", time.time() + GRACE_WAITS * servers.patience)
        if time.time() > until:
            disks.leave(node, [*dispensable])
            node.data.pop(STATE_HELD, None)
            raise NotYet
    node.data[STATE_HELD] = why
    raise NotYet(servers.interval * HELD_POLLS)


def look(servers: Servers) -> list[Json]:
    """Gives the node's server and its twins, and waits while Nova does not know how they are."""
    advice = "Nova or the server's cell may be down, which the cloud's operator must mend."
    try:
        found = servers.with_twins()
    except ServiceUnavailable:
        servers.node.data[STATE_HELD] = f"Nova cannot say whether the old server is gone. {advice}"
        raise
    for server in found:
        if server["status"] == "UNKNOWN":
            hold(servers, f"Nova does not know the state of server {server['id']}. {advice}")
    servers.node.data.pop(STATE_HELD, None)
    return found


def remove(servers: Servers, sparing: Callable[[Json], AbstractContextManager[None]]) -> None:
    """Deletes the server and its twins, each within ``sparing``, and returns once they are gone."""
    memo, superseded = servers.memo, servers.node.data.get("superseded", ())
    # One that a forced recovery has given up on counts only while it has the node's volumes.
    shared = set(disks.ids(servers.node))
    found = [
        each
        for each in look(servers)
        if each["id"] not in superseded or shared & {*kept_volumes.attached(each, kept=True)}
    ]
    for server in found:
        tries, asked_at = f"deletes {server['id']}", f"deleted_at {server['id']}"
        if server["status"] in GONE:
            continue
        if servers.deleting(server):
            # To ask again makes Nova delete without the host, if it has fallen silent since.
            overdue = time.time() > memo.setdefault(asked_at, time.time()) + servers.patience
            if not (overdue and _is_harmless(servers, server)):
                continue
        else:
            _make_harmless(servers, server)
            if memo.get(tries, 0) >= DELETE_TRIES:
                raise ActionFailed(f"Deletion failed. {servers.trouble(server)}")
        with sparing(server):
            servers.task.check_lease()
            servers.request_delete(server)
        memo.update({tries: memo.get(tries, 0) + 1, asked_at: time.time()})
    if found:
        servers.wait()


def purge(servers: Servers, server_id: str) -> None:
    """Deletes a soft-deleted server for good, since it could be restored. Waits if it may not."""
    servers.purge(server_id)
    server = servers.api.get(f"/servers/{server_id}", "server")
    if server and server["status"] == "SOFT_DELETED":
        hold(
            servers,
            f"Server {server_id} is only soft-deleted, and Nova refuses to delete it for good. An "
            f"admin can run 'openstack server delete --force {server_id}'.",
            dispensable=disks.ids(servers.node),
        )


def _is_harmless(servers: Servers, server: Json) -> bool:
    """Tells whether the server cannot be running. It waits if its host is silent."""
    if server["status"] in OFF and (servers.deleting(server) or not busy(server)):
        return True
    return _answering_host(servers, server) is Host.HARMLESS


def _make_harmless(servers: Servers, server: Json) -> None:
    """Returns once the server is off, or its host is fenced, or is up but cannot stop it."""
    if server.get("locked"):
        raise ActionFailed(f"The server {server['id']} is locked. Unlock it first.")
    if server["status"] in OFF and not busy(server):
        return
    if (host := _answering_host(servers, server)) is Host.HARMLESS:
        return
    memo, asked_at = servers.memo, f"stopped_at {server['id']}"
    stoppable = ("ACTIVE",) if host is Host.UP else ("ACTIVE", "ERROR")
    if server["status"] in stoppable and not busy(server) and asked_at not in memo:
        servers.task.check_lease()
        path = f"/servers/{server['id']}/action"
        servers.api.call("POST", path, {"os-stop": None}, tolerate=[404, 409])
        memo[asked_at] = time.time()
        servers.wait()
    stopping = server.get(TASK) == "powering-off"
    if stopping and time.time() < memo.setdefault(asked_at, time.time()) + STOP_SECONDS:
        servers.wait()
    if host is Host.HIDDEN:
        hold(
            servers,
            f"Server {server['id']} has not stopped, and Nova does not show whether its host is "
            "up. Stop it, or delete it yourself once you know that it no longer runs.",
            dispensable=disks.ids(servers.node),
        )


def _answering_host(servers: Servers, server: Json) -> Host:
    if (host := _host_of(servers, server)) is Host.SILENT:
        hold(
            servers,
            f"The host of server {server['id']} does not answer, so the server may still run. The "
            "cloud's operator must bring the host back, or switch it off and then run 'openstack "
            "compute service set --down HOST nova-compute'.",
            dispensable=disks.ids(servers.node),
        )
    return host


def _host_of(servers: Servers, server: Json) -> Host:
    if server.get("hostId") == "":
        return Host.HARMLESS
    nova = servers.catalog.clouds.service.api("compute", servers.region)
    with contextlib.suppress(BadRequest, Forbidden):
        shown = nova.get(f"/servers/{server['id']}", "server") or {}
        status = shown.get("host_status")
        if status == "MAINTENANCE" and shown.get(HOST):  # disabled, which hides whether it is up
            query = {"host": shown[HOST], "binary": "nova-compute"}
            for service in nova.list("/os-services", "services", query):
                if service["host"] == shown[HOST]:
                    status = "UP" if service["state"] == "up" else "UNKNOWN"
        known = {"UP": Host.UP, "UNKNOWN": Host.SILENT, "DOWN": Host.HARMLESS}
        return known.get(str(status), Host.HIDDEN)
    return Host.HIDDEN
