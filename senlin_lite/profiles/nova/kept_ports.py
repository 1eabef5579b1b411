"""A stateful node's ports, which pass from each of its servers to the next.

They are the records in ``data.internal_ports``, in the order of the server's interfaces. One that
no entry of the profile's ``networks`` asks for is ``extra``, and is kept all the same.
"""

import contextlib
from collections.abc import Iterator

from senlin_lite.model.errors import ActionFailed, BadRequest, Forbidden
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import floating_ips, plugged, ports
from senlin_lite.profiles.nova.servers import Servers, made_with, settled
from senlin_lite.profiles.tagged_resources import tag_of

REPLACES = "senlin_replaces"
CHOSEN_BY_NOVA = "auto"  # the key of the port of a profile that has no ``networks``


def existing(servers: Servers, server_id: str | None = None) -> list[Json]:
    """Lists the recorded ports that exist, and those that a server has besides."""
    neutron, ids = servers.lookups.neutron, [each["id"] for each in ports.records(servers.node)]
    found = plugged.having(neutron, "ports", "device_id", [server_id] if server_id else [])
    rest = [key for key in ids if all(port["id"] != key for port in found)]
    return found + plugged.having(neutron, "ports", "id", rest)


def note(servers: Servers, properties: Json, server: Json, found: list[Json]) -> None:
    """Records the server's ports, and forgets an extra one that somebody has taken off it."""
    records = {each["id"]: each for each in ports.records(servers.node)}
    listed = [each["addr"] for net in (server.get("addresses") or {}).values() for each in net]

    def place(port: Json) -> int:
        own = {each["ip_address"] for each in port["fixed_ips"]}
        return next((at for at, address in enumerate(listed) if address in own), len(listed))

    attached = sorted((port for port in found if port["device_id"] == server["id"]), key=place)
    for port in attached:
        record = records.get(port["id"], {})
        unmarked = not (port.get("name") or port.get("description"))
        ours = record.get("remove") or (unmarked and made_with(server, port))
        records[port["id"]] = record | ports.record_of(record.get("key"), port) | {"remove": ours}
        records[port["id"]].pop("made_by_nova", None)  # which would say that Nova deletes it
    staying = {port["id"] for port in attached}
    if server["status"] != "ACTIVE":  # ``sparing`` may have made them look free
        staying |= {port["id"] for port in found if not port["device_id"]}
    kept = [
        each
        for each in records.values()
        if each["id"] in staying or not (each.get("extra") and settled(server))
    ]
    servers.node.data["internal_ports"] = _matched(servers, properties, kept)
    dropped = records.keys() - {each["id"] for each in kept}
    held = floating_ips.held(servers.node)
    floating_ips.store(
        servers.node, [f for f in held if f["remove"] or f["port_id"] not in dropped]
    )


@contextlib.contextmanager
def sparing(servers: Servers, server: Json) -> Iterator[None]:
    """Keeps Nova from deleting the ports that it has made, along with the server.

    Nova finds them by their ``device_id``, so that is cleared, and set again if Nova refuses. To
    make them anew instead would not do: on a shared network, only its owner may pick an address.
    """
    recorded = {each["id"] for each in ports.records(servers.node)}
    at_risk = [
        port
        for port in plugged.having(servers.lookups.neutron, "ports", "device_id", [server["id"]])
        if port["id"] in recorded and port.get("description") != tag_of(servers.node)
    ]
    for port in at_risk:
        unplug(servers, port)
    try:
        yield
    except (BadRequest, Forbidden):
        for port in at_risk:
            _change(servers, port["id"], {name: port[name] for name in _marks(port)})
        raise


def unplug(servers: Servers, port: Json) -> None:
    """Makes the port free for another server, as far as Neutron's records go."""
    _change(servers, port["id"], dict.fromkeys(_marks(port), ""))


def restore(servers: Servers, properties: Json) -> list[Json]:
    """Gives the recorded ports. It makes them and their floating IPs again if they are gone."""
    found, records = {port["id"]: port for port in existing(servers)}, ports.records(servers.node)
    for at, record in enumerate(records):
        if record["id"] not in found:
            port = _stand_in(servers, properties, record)
            found[port["id"]] = port
            floating_ips.follow(servers.node, record["id"], port["id"])
            ours = port.get("description") == tag_of(servers.node)
            records[at] = record | ports.record_of(record.get("key"), port) | {"remove": ours}
            servers.node.data["internal_ports"] = records
    entries = _entries(properties)
    for record, matched in zip(records, _matched(servers, properties, records), strict=True):
        was = record.get("floating") or record.get(floating_ips.RELEASED)
        if was and entries.get(matched["key"], {}).get("floating_network"):
            _restore_floating(servers, record, was)
    return list(found.values())


def provide(servers: Servers, properties: Json) -> None:
    """Suits the recorded ports to the profile, and makes the ports and floating IPs it adds."""
    node, lookups, own = servers.node, servers.lookups, ports.Ports(servers)
    entries, records = _entries(properties), _matched(servers, properties, ports.records(node))
    for record in records:
        if (entry := entries.get(record["key"])) is None:
            continue
        # Only a change of the profile's groups undoes what a user has set by hand.
        if (groups := _groups(entry, properties)) != record["groups"]:
            ids = lookups.security_group_ids(groups or ["default"])
            _change(servers, record["id"], {"security_groups": ids})
            record.update(groups=groups, security_group_ids=ids)
        if entry.get("floating_network") and "floating" not in record:
            record["floating"] = own.floating_for(record["key"], entry, record["id"])
    keys = {record["key"] for record in records}
    for key, entry in ports.keyed(properties).items():
        if key not in keys:
            made = own.add(key, entry, properties, records)
            records.append(made | {"groups": _groups(entry, properties)})
    node.data["internal_ports"] = records


def _matched(servers: Servers, properties: Json, records: list[Json]) -> list[Json]:
    """Gives the records, each with the key of the entry of ``networks`` that it serves."""
    entries, lookups = _entries(properties), servers.lookups
    keys = {each["id"]: each["key"] for each in records if each.get("key") in entries}
    for key, entry in entries.items():
        if key in keys.values():
            continue
        try:
            wanted = lookups.new_port(entry | {"security_groups": None}, []) if entry else {}
        except BadRequest:  # a network that is gone must not stand in the way of a deletion
            continue
        for record in sorted(records, key=lambda each: not each.get("key")):
            if record["id"] not in keys and _fits(record, wanted):
                keys[record["id"]] = key
                break
    matched = []
    for record in records:
        own = keys.get(record["id"])
        groups = _groups(entries[own], properties) if own else []
        matched.append({"groups": groups} | record | {"key": own, "extra": not own})
    return matched


def _fits(record: Json, wanted: Json) -> bool:
    return not wanted or (
        record.get("network_id") == wanted["network_id"]
        and all(
            any(asked.items() <= each.items() for each in record.get("fixed_ips", ()))
            for asked in wanted.get("fixed_ips", ())
        )
    )


def _stand_in(servers: Servers, properties: Json, record: Json) -> Json:
    """Finds or makes a port in place of one that is gone."""
    neutron, mark = servers.lookups.neutron, f"{REPLACES}={record['id']}"
    addresses = [each["ip_address"] for each in record.get("fixed_ips", ())]
    found = plugged.having(neutron, "ports", "description", [mark])
    if not found and addresses:  # an earlier attempt may have made it
        query = {"network_id": record["network_id"], "fixed_ips": f"ip_address={addresses[0]}"}
        found = [
            port
            for port in neutron.list("/ports", "ports", query)
            if port.get("description") == tag_of(servers.node)
            and any(each["ip_address"] == addresses[0] for each in port["fixed_ips"])
        ]
    if found:
        return found[0]
    entry = _entries(properties).get(record.get("key") or "") or {}
    fields = {
        "network_id": record["network_id"],
        "fixed_ips": record.get("fixed_ips"),
        "security_groups": record.get("security_group_ids"),
        "binding:vnic_type": entry.get("vnic_type"),
    }
    try:
        given = {name: value for name, value in fields.items() if value}
        return ports.Ports(servers).make_again("port", given, record)
    except (BadRequest, Forbidden) as refusal:
        raise ActionFailed(
            f"The node's port {record['id']} is gone, and none can be made with its address "
            f"{', '.join(addresses)}. {refusal} Free the address, or make a port in its place, "
            f"with the description '{mark}'. Then recover the node."
        ) from None


def _restore_floating(servers: Servers, record: Json, was: Json) -> None:
    """Replaces a port's released floating IP by the one that it has now, or by the same address."""
    neutron, own = servers.lookups.neutron, ports.Ports(servers)
    if plugged.having(neutron, "floatingips", "id", [was["id"]]):
        return
    found = plugged.having(neutron, "floatingips", "port_id", [record["id"]])
    fields = {name: was.get(name) for name in ("floating_network_id", "floating_ip_address")}
    try:
        found = found or [own.make_again("floatingip", fields | {"port_id": record["id"]}, record)]
    except (BadRequest, Forbidden) as refusal:
        raise ActionFailed(
            f"The node's floating IP {fields['floating_ip_address']} has been released, and cannot "
            f"be had again. {refusal} Associate one with the port {record['id']}, and recover the "
            "node."
        ) from None
    floating_ips.forget(servers.node, [], was["id"])
    record["floating"] = own.floating_record(found[0])
    record.pop(floating_ips.RELEASED, None)


def _entries(properties: Json) -> dict[str, Json]:
    return ports.keyed(properties) or {CHOSEN_BY_NOVA: {}}


def _groups(entry: Json, properties: Json) -> list[str]:
    return list(entry.get("security_groups") or properties["security_groups"] or ())


def _marks(port: Json) -> list[str]:
    """Names the fields that tie a port to its server. Nova refuses another server's DNS name."""
    return [name for name in ("device_id", "device_owner", "dns_name") if port.get(name)]


def _change(servers: Servers, port_id: str, fields: Json) -> None:
    servers.task.check_lease()
    servers.lookups.neutron.call("PUT", f"/ports/{port_id}", {"port": fields}, tolerate=[404])
