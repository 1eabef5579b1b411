"""The ports and floating IPs of adopted servers. We did not make them, so we never delete them."""

from collections import defaultdict
from collections.abc import Container, Sequence

from senlin_lite.cloud.batch import KEYS_PER_CALL
from senlin_lite.cloud.rest import Service
from senlin_lite.model.records import ADOPTED, LEFT_BEHIND, Json, Node
from senlin_lite.profiles.nova.servers import Servers


def ports(neutron: Service, server_ids: Sequence[str]) -> dict[str, list[Json]]:
    """Gives each server's ports, and in each port's ``floating`` its floating IPs."""
    attached = having(neutron, "ports", "device_id", server_ids)
    listed: dict[str, Json] = {port["id"]: port | {"floating": []} for port in attached}
    for floating in having(neutron, "floatingips", "port_id", [*listed]):
        listed[floating["port_id"]]["floating"].append(floating)
    found = defaultdict(list)
    for port in listed.values():
        found[port["device_id"]].append(port)
    return found


def remember(servers: Servers) -> None:
    """Notes what an adopted server has, before a change that may take it away."""
    server_id = servers.node.physical_id
    if ADOPTED in servers.node.data and server_id and "had" not in servers.memo:
        had = ports(servers.lookups.neutron, [server_id])[server_id]
        servers.memo["had"] = {
            "ports": [port["id"] for port in had],
            "floatingips": [each["id"] for port in had for each in port["floating"]],
        }


def note_left_behind(servers: Servers, spared: Container[str] = ()) -> None:
    """Records those of the remembered things that still exist, but that nothing uses any more."""
    if not (had := servers.memo.get("had")):
        return
    neutron = servers.lookups.neutron
    surviving = having(neutron, "ports", "id", had["ports"])
    left = {port["id"]: "port" for port in surviving if not port["device_id"]}
    for floating in having(neutron, "floatingips", "id", had["floatingips"]):
        if not floating["port_id"] or floating["port_id"] in left:
            left[floating["id"]] = f"floating IP {floating['floating_ip_address']}"
    report_left(servers.node, {key: noun for key, noun in left.items() if key not in spared})


def report_left(node: Node, nouns: dict[str, str]) -> None:
    """Has the action name these things, given by id, in ``outputs.left_behind``."""
    if nouns:
        node.data[LEFT_BEHIND] = node.data.get(LEFT_BEHIND, {}) | nouns


def having(neutron: Service, kind: str, field: str, values: Sequence[str]) -> list[Json]:
    """Lists what has any of the values. A Neutron without routers has no floating IPs."""
    found = []
    for at in range(0, len(values), KEYS_PER_CALL):
        wanted = values[at : at + KEYS_PER_CALL]
        listed = neutron.list(f"/{kind}", kind, {field: wanted}, optional=kind == "floatingips")
        found += [each for each in listed if each[field] in wanted]
    return found
