"""The floating IPs that a node's next server gets back, whoever has associated them."""

from senlin_lite.model.records import Json, Node
from senlin_lite.profiles.nova import plugged
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.tagged_resources import tag_of

# In a node's data. Each record names its port. ``remove`` says that we made it.
HELD = "floating_ips"
# In a port's record: the profile's floating IP, which is gone, so that it can be asked for again.
RELEASED = "released_floating"


def held(node: Node) -> list[Json]:
    return list(node.data.get(HELD, ()))


def store(node: Node, records: list[Json]) -> None:
    if records:
        node.data[HELD] = records
    else:
        node.data.pop(HELD, None)


def belongs(record: Json, port_id: str, key: str | None) -> bool:
    """Tells whether a held floating IP is for this port, or for the one that it stands in for."""
    return record["port_id"] == port_id or bool(key and record["key"] == key)


def note(servers: Servers, records: list[Json], existing: list[Json]) -> None:
    """Records the floating IPs of the ports that exist, and keeps those of ports that are gone.

    One of the user's that has been taken off its port is no longer the node's.
    """
    node, ports = servers.node, {each["id"]: each for each in existing}
    # Without the policy the next ports are new ones, which only the key ties to these.
    keys = {} if node.stateful else {each["id"]: each.get("key") for each in records}
    found = {
        each["id"]: each
        for each in held(node)
        if each["remove"] or each["port_id"] not in ports or each.get("waiting")
    }

    def add(floating: Json, port: Json, ours: bool) -> None:
        found[floating["id"]] = {
            "id": floating["id"],
            "floating_ip_address": floating.get("floating_ip_address"),
            "floating_network_id": floating.get("floating_network_id"),
            "fixed_ip_address": floating.get("fixed_ip_address"),
            "port_id": port["id"],
            "network_id": port.get("network_id"),
            "key": keys.get(port["id"]),
            "remove": ours or found.get(floating["id"], {}).get("remove", False),
        }

    for record in records:
        if (floating := record.get("floating")) and floating.get("remove"):
            add(floating, record, ours=True)
    associated = plugged.having(servers.lookups.neutron, "floatingips", "port_id", [*ports])
    for each in associated:
        add(each, ports[each["port_id"]], ours=each.get("description") == tag_of(node))
    store(node, list(found.values()))
    if node.stateful:  # whose records are shown as its state, for as long as it lives
        _forget_released(servers, records, found.keys() - {each["id"] for each in associated})


def _forget_released(servers: Servers, records: list[Json], unseen: set[str]) -> None:
    """Takes those of the floating IPs off the node's records that no longer exist."""
    existing = plugged.having(servers.lookups.neutron, "floatingips", "id", sorted(unseen))
    for key in unseen - {each["id"] for each in existing}:
        for record in records:
            if record.get("floating", {}).get("id") == key:
                record[RELEASED] = record["floating"]
        forget(servers.node, records, key)


def follow(node: Node, old_port_id: str, port_id: str) -> None:
    """Notes that a port takes the place of one that is gone."""
    moved = {"port_id": port_id, "waiting": True}
    store(node, [each | moved if each["port_id"] == old_port_id else each for each in held(node)])


def give_back(servers: Servers, records: list[Json], ports: list[Json]) -> None:
    """Associates the held floating IPs with the new server's ports.

    One that somebody has deleted, moved elsewhere or replaced by another is left as it is.
    """
    if not (wanted := held(servers.node)):
        return
    neutron, keys = servers.lookups.neutron, {each["id"]: each.get("key") for each in records}
    found = plugged.having(neutron, "floatingips", "id", [each["id"] for each in wanted])
    holders = {each["id"]: each["port_id"] for each in found}
    present = plugged.having(neutron, "floatingips", "port_id", [port["id"] for port in ports])
    # Neutron takes one floating IP of a network for each fixed address.
    taken = {(f["port_id"], f["floating_network_id"], f.get("fixed_ip_address")) for f in present}
    for record in sorted(wanted, key=lambda each: each["remove"]):
        fitting = [p for p in ports if belongs(record, p["id"], keys.get(p["id"]))]
        fitting += [p for p in ports if p["network_id"] == record["network_id"]]
        if not fitting or holders.get(record["id"], "gone") not in (None, record["port_id"]):
            continue
        port_id, addresses = fitting[0]["id"], [a["ip_address"] for a in fitting[0]["fixed_ips"]]
        usable = [each for each in addresses if ":" not in each]
        address = next((a for a in usable if a == record["fixed_ip_address"]), [*usable, None][0])
        place = port_id, record["floating_network_id"], address
        if address and holders[record["id"]] != port_id and place not in taken:
            servers.task.check_lease()
            fields = {"port_id": port_id, "fixed_ip_address": address}
            neutron.call("PUT", f"/floatingips/{record['id']}", {"floatingip": fields})
            taken.add(place)
    store(servers.node, [each | {"waiting": False} for each in wanted])


def disown_moved(servers: Servers, records: list[Json]) -> None:
    """Leaves a floating IP that we made to the user, if they have moved it to another port."""
    node, neutron = servers.node, servers.lookups.neutron
    ours = {each["id"]: each["port_id"] for each in held(node) if each["remove"]}
    for floating in plugged.having(neutron, "floatingips", "id", [*ours]):
        key = floating["id"]
        if floating["port_id"] in (None, ours[key], *(each["id"] for each in records)):
            continue
        if floating.get("description") == tag_of(node):  # what has the tag goes with the node
            servers.task.check_lease()
            # Neutron disassociates it unless the request names its port again.
            fields = {name: floating.get(name) for name in ("port_id", "fixed_ip_address")}
            neutron.call("PUT", f"/floatingips/{key}", {"floatingip": fields | {"description": ""}})
        forget(node, records, key)
        plugged.report_left(node, {key: f"floating IP {floating['floating_ip_address']}"})


def forget(node: Node, records: list[Json], floating_id: str) -> None:
    """Takes a floating IP off the node's records."""
    store(node, [each for each in held(node) if each["id"] != floating_id])
    for record in records:
        if record.get("floating", {}).get("id") == floating_id:
            del record["floating"]


def give_up(servers: Servers) -> None:
    """Deletes the held floating IPs that we made, and forgets the others."""
    for record in held(servers.node):
        if record["remove"]:
            servers.task.check_lease()
            servers.lookups.neutron.delete(f"/floatingips/{record['id']}")
    store(servers.node, [])
