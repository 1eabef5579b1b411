"""Making a node's server."""

import base64

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import labels, ports, schema
from senlin_lite.profiles.nova.servers import ZONE, Servers
from senlin_lite.profiles.tracking import NotYet, tag_of


def create(servers: Servers, properties: Json) -> None:
    node = servers.node
    if not node.physical_id:
        _request(servers, properties)
    server = servers.require()
    servers.expect(server, "ACTIVE")
    if properties["networks"]:
        ports.Ports(servers).release(kept=ports.records(node))  # twins, if there are any
    if server.get(ZONE):
        node.data["placement"] = node.placement | {"zone": server[ZONE]}


def _request(servers: Servers, properties: Json) -> None:
    try:
        if properties["networks"] and not servers.memo.get("has_ports"):
            ports.Ports(servers).provide(properties, kept=[])
            servers.memo["has_ports"] = True
            raise NotYet  # so that they are stored, and every attempt boots with the same ones
        servers.establish(lambda: _body(servers, properties))
    except BadRequest:
        if properties["networks"]:
            ports.Ports(servers).release(kept=[])
        raise


def _body(servers: Servers, properties: Json) -> Json:
    node, lookups = servers.node, servers.lookups
    own_ports = [{"port": port["id"]} for port in ports.records(node) if properties["networks"]]
    # Nova applies security groups only to ports that it makes itself.
    groups = [] if own_ports else lookups.security_group_ids(properties["security_groups"] or [])
    user_data = (properties["user_data"] or "").encode()
    zone = node.placement.get("zone") or properties["availability_zone"]
    server = {
        "name": properties["name"] or node.name,
        "flavorRef": lookups.flavor(properties["flavor"])["id"],
        "imageRef": properties["image"] and lookups.image_id(properties["image"]),
        "tags": [tag_of(node)],
        "metadata": schema.metadata(properties) | labels.of(servers.task),
        "networks": own_ports or "auto",
        "security_groups": [{"name": group} for group in groups],
        "availability_zone": f"{zone}:{servers.reserved_host}" if servers.reserved_host else zone,
        "block_device_mapping_v2": lookups.block_devices(properties),
        "OS-DCF:diskConfig": "AUTO" if properties["auto_disk_config"] else "MANUAL",
        "adminPass": properties["admin_pass"],
        "user_data": base64.b64encode(user_data).decode(),
        **{name: properties[name] for name in ("key_name", "config_drive", "personality")},
    }
    hints = {k: v for k, v in (properties["scheduler_hints"] or {}).items() if k != "reservation"}
    if group := node.placement.get("servergroup"):
        hints["group"] = group
    return {"server": {k: v for k, v in server.items() if v}, "os:scheduler_hints": hints}
