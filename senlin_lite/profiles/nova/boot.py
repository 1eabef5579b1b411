"""Making a node's server."""

import contextlib

from senlin_lite.cloud.errors import status_of
from senlin_lite.cloud.zones import available_zones
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import AGENT_INSTALLED, Json
from senlin_lite.model.status import NodeStatus
from senlin_lite.profiles.nova import (
    address,
    disks,
    floating_ips,
    kept_volumes,
    labels,
    placement,
    ports,
    schema,
    state,
    user_data,
)
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.tagged_resources import NotYet, tag_of

# In Nova's refusal, where a cloud does not attach volumes across zones.
OTHER_ZONE = "in the same availability zone"


def create(servers: Servers, properties: Json) -> None:
    """Creates the node's server, waits until it is ACTIVE, and records its zone and addresses."""
    node, memo = servers.node, servers.memo
    if not node.physical_id:
        _request(servers, properties)
    if not memo.get("built"):
        server = servers.built()
        placement.note_outcome(servers, server)
        address.note(node, server)
        kept_volumes.note(node, server)
        kept_volumes.try_to_label(node, servers.lookups)
        servers.expect(server, "ACTIVE")
        node.data.pop(AGENT_INSTALLED, None)
        if user_data.installs_agent(servers.task):
            node.data[AGENT_INSTALLED] = True
        memo["built"] = True
    if not memo.get("recorded"):
        if memo.get("has_ports"):
            ports.Ports(servers).load("twins").release(kept=ports.records(node))
        elif memo.get("networks"):
            ports.Ports(servers).record_novas(properties, memo["networks"])
        memo["recorded"] = True
    if node.stateful or floating_ips.held(node):
        state.finish(servers, properties)


def _request(servers: Servers, properties: Json) -> None:
    """Provides the ports unless Nova will, and then requests the server and waits."""
    memo = servers.memo
    if servers.node.status == NodeStatus.CREATING:
        # Names that other nodes have resolved since this one was requested are recent enough.
        servers.lookups.keep(since=servers.node.init_at)
    elif not memo.get("placed"):
        _place_again(servers, properties)
    try:
        has_state = servers.node.stateful or disks.records(servers.node)
        # The policy may be attached while a request is under way, which must not change then.
        if memo.setdefault("lacks_state", bool(has_state)):
            state.provide(servers, properties)
            memo["lacks_state"] = False
            memo["has_ports"] = servers.node.stateful and bool(ports.records(servers.node))
            raise NotYet  # stores them, so that every attempt boots with the same ones
        properties = disks.applied(servers.node, properties)
        if not memo.get("has_ports") and ports.records(servers.node):
            # This also disconnects an earlier server that could not be deleted.
            ports.Ports(servers).release(kept=[])
        if properties["networks"] and not memo.get("has_ports"):
            # Decided once, since the network may change between two attempts.
            if "networks" not in memo:
                memo["networks"] = ports.networks_for_nova(servers.lookups, properties)
            if not memo["networks"]:
                ports.Ports(servers).load("earlier ports").provide(properties, kept=[])
                memo["has_ports"] = True
                raise NotYet  # stores the ports, so that every attempt boots with the same ones
        # Names are resolved first, since the cached results could expire during a slow search for
        # an earlier attempt's server. A name that is gone matters only if no server is found.
        body = None
        with contextlib.suppress(BadRequest):
            body = request_body(servers, properties, servers.node.placement)
        servers.establish(lambda: body or request_body(servers, properties, servers.node.placement))
    except BadRequest as refusal:
        if status_of(refusal) == 400:  # a cached name may be out of date
            servers.lookups.forget()
        if OTHER_ZONE in str(refusal) and not servers.node.stateful:
            _leave_volumes_of_other_zones(servers)
        if properties["networks"] and not (memo.get("networks") or servers.node.stateful):
            ports.Ports(servers).release(kept=[])
        raise


def _leave_volumes_of_other_zones(servers: Servers) -> None:
    """Has the request made again without the volumes that are elsewhere, if there are any."""
    zone = servers.node.placement.get("zone") or servers.properties["availability_zone"]
    if elsewhere := [v["id"] for v in disks.fetch(servers) if v["availability_zone"] != zone]:
        disks.leave(servers.node, elsewhere)
        raise NotYet


def _place_again(servers: Servers, properties: Json) -> None:
    """Chooses where a recreated server goes: once, so that every attempt asks for the same."""

    def zones() -> list[str]:
        batch = servers.api.batches["zones"]
        return servers.look_up(batch, "zones", None, lambda _: {None: available_zones(servers.api)})

    volumes = disks.fetch(servers)
    servers.node.data["placement"] = placement.anew(servers, properties, zones, volumes)
    servers.memo["placed"] = True


def request_body(servers: Servers, properties: Json, place: Json) -> Json:
    """Builds the body of Nova's request to create the server in this place.

    It changes nothing, so ``recreation`` calls it too.
    """
    node, lookups = servers.node, servers.lookups
    if servers.memo.get("has_ports"):
        # Nova applies security groups only to ports that it makes itself.
        networks, groups = [{"port": port["id"]} for port in ports.records(node)], []
    else:
        networks = [{"uuid": each} for each in servers.memo.get("networks", ())]
        groups = lookups.security_group_ids(properties["security_groups"] or [])
    zone = place.get("zone") or properties["availability_zone"]
    server = {
        "name": properties["name"] or node.name,
        "flavorRef": lookups.flavor(properties["flavor"])["id"],
        "imageRef": properties["image"] and lookups.image_id(properties["image"]),
        "tags": [tag_of(node)],
        "metadata": schema.metadata(properties) | labels.of(servers.task),
        "networks": networks or "auto",
        "security_groups": [{"name": group} for group in groups],
        "availability_zone": f"{zone}:{servers.reserved_host}" if servers.reserved_host else zone,
        "block_device_mapping_v2": lookups.block_devices(properties),
        "OS-DCF:diskConfig": "AUTO" if properties["auto_disk_config"] else "MANUAL",
        "adminPass": properties["admin_pass"],
        "user_data": user_data.encoded(servers.task, properties, servers.catalog.conf),
        **{name: properties[name] for name in ("key_name", "config_drive", "personality")},
    }
    hints = lookups.hints(properties)
    if group := place.get("servergroup"):
        hints["group"] = group
    return {"server": {k: v for k, v in server.items() if v}, "os:scheduler_hints": hints}
