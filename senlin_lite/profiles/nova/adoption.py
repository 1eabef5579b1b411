"""Finds the servers that a cluster is to adopt, and says what stands in the way of each."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import PAGE_SIZES, UUID, Service, only
from senlin_lite.model.addresses import ADDRESS
from senlin_lite.model.adoption import Adoptee
from senlin_lite.model.errors import BadRequest, Condition, some
from senlin_lite.model.records import Json
from senlin_lite.profiles.cloud_spec import region_of
from senlin_lite.profiles.nova import address, describe, losses, managers, plugged
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import TASK, ZONE, Servers

CALLS_AT_ONCE = 4


def identify(cloud: Cloud, identity: str) -> str:
    """Gives the id of the project's server that has this id or name."""
    if UUID.fullmatch(identity):
        with contextlib.suppress(BadRequest):
            return str(describe.adoptable(cloud, identity)["id"])
    return _ids(cloud.api("compute").list("/servers", "servers"), [identity])[0]


def require_unmanaged(cloud: Cloud, server_id: str) -> None:
    """Raises ``BadRequest`` if another service manages the server, and would one day delete it."""
    server = describe.adoptable(cloud, server_id)
    with ThreadPoolExecutor(CALLS_AT_ONCE) as callers:
        in_stacks = managers.by_heat(cloud, None, {server_id}, callers)
    ports = plugged.ports(Lookups(cloud).neutron, [server_id])[server_id]
    if objection := in_stacks.get(server_id) or managers.by_marks(server, ports):
        raise BadRequest(f"'{server['name']}' cannot be adopted. {objection}", field="identity")


def examine(cloud: Cloud, properties: Json, identities: Sequence[str]) -> list[Adoptee]:
    """Describes the servers, in the order given, or raises ``BadRequest`` for a wrong name."""
    region = region_of(properties)
    lookups = Lookups(cloud, region)
    listed = lookups.nova.list("/servers", "servers")
    ids = _ids(listed, identities)
    with ThreadPoolExecutor(CALLS_AT_ONCE) as callers:
        servers = _fetch(lookups.nova, ids, len(listed), callers)
        in_stacks = managers.by_heat(cloud, region, set(ids), callers)
    ports, planned = plugged.ports(lookups.neutron, ids), losses.Planned.of(lookups, properties)
    found = []
    for server in servers:
        own = ports[server["id"]]
        objection = (
            in_stacks.get(server["id"])
            or _unfit(server)
            or managers.by_node_marks(server)
            or managers.by_marks(server, own)
        )
        place = {"placement": {"zone": server[ZONE]}} if server.get(ZONE) else {}
        lost = {} if objection else losses.of(server, own, planned, lookups)
        found.append(
            Adoptee(
                physical_id=server["id"],
                name=server.get("name") or server["id"],
                data={ADDRESS: address.of(server), **place},
                loses=lost,
                loses_if_stateful=losses.if_stateful(server, lost),
                objection=objection,
            )
        )
    return found


def _ids(listed: list[Json], identities: Sequence[str]) -> list[str]:
    """Matches ids and names exactly. Nova's own filter takes a name for a regular expression."""
    ids, by_name = {each["id"] for each in listed}, defaultdict(list)
    for each in listed:
        by_name[each.get("name")].append(each["id"])
    matches = {x: [x.lower()] if x.lower() in ids else by_name[x] for x in identities}
    if missing := [name for name, found in matches.items() if not found]:
        raise BadRequest(
            f"The server {some(missing)} could not be found in this project.",
            Condition.REFERENCE_NOT_FOUND,
        )
    for name, found in matches.items():
        if len(found) > 1:
            raise BadRequest(
                f"More than one server is named '{name}'. Use an id: {some(found)}.",
                Condition.AMBIGUOUS_NAME,
            )
    return [matches[each][0] for each in identities]


def _fetch(nova: Service, ids: list[str], total: int, callers: Executor) -> list[Json]:
    """Fetches some of a project's ``total`` servers, in as few calls as it can.

    Only an administrator can filter a list by ids, so it is all pages, or a call for each server.
    """
    if total // PAGE_SIZES["/servers/detail"] + 1 < len(ids):
        found = nova.list("/servers/detail", "servers")
    else:
        found = [each for each in callers.map(lambda key: Servers.get(nova, key), ids) if each]
    return [only([each for each in found if each["id"] == key], "server", key) for key in ids]


def _unfit(server: Json) -> str:
    if server["status"] != "ACTIVE":
        return f"It is {server['status']}, and only a server that runs can be adopted."
    if server.get(TASK):
        return f"Nova is at work on it ({server[TASK]}). Try again when that has ended."
    if server.get("locked"):
        return "It is locked, so it cannot be marked as a node. Unlock it first."
    return ""
