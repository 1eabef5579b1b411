"""A node's ports and floating IPs, which ``data.internal_ports`` records.

Those that we make have the node's tag as their description. A port's name is the *key* of its
entry in the profile's ``networks``.
"""

import hashlib
from collections import Counter

import orjson

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json, Node
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.tracking import tag_of


def keyed(properties: Json) -> dict[str, Json]:
    """An entry keeps its key, and so its port, for as long as it is not changed."""
    entries, seen = {}, Counter[str]()
    for entry in properties["networks"] or ():
        given = orjson.dumps({k: v for k, v in entry.items() if v}, option=orjson.OPT_SORT_KEYS)
        digest = hashlib.sha256(given).hexdigest()[:8]
        seen[digest] += 1
        entries[f"senlin-{digest}-{seen[digest]}"] = entry
    return entries


def records(node: Node) -> list[Json]:
    return list(node.data.get("internal_ports") or ())


class Ports:
    def __init__(self, servers: Servers) -> None:
        self._servers, self._node, self._lookups = servers, servers.node, servers.lookups
        self._neutron, self._tag = self._lookups.neutron, tag_of(servers.node)

    def provide(self, properties: Json, kept: list[Json]) -> None:
        """Sees that each entry has a port, and records them. ``kept`` are records to go on with."""
        by_key = {record["key"]: record for record in kept}
        entries = keyed(properties)
        if entries.keys() - by_key.keys():
            made = {}
            for port in self._tagged("ports"):
                if port["device_id"] in self._node.data.get("superseded", ()):
                    self._delete("ports", port["id"])  # which also cuts that server off
                else:
                    made[port["name"]] = port
            for key, entry in entries.items():
                if key not in by_key:
                    by_key[key] = self._provide(key, entry, made.get(key), properties)
        self._node.data["internal_ports"] = [by_key[key] for key in entries]

    def release(self, kept: list[Json]) -> None:
        """Deletes what was made for the node and lets go of what was not, except for ``kept``."""
        spared = {
            each["id"] for record in kept for each in (record, record.get("floating")) if each
        }
        doomed = {
            kind: {each["id"] for each in self._tagged(kind)} for kind in ("floatingips", "ports")
        }
        for record in records(self._node):
            floating = record.get("floating", {})
            if record.get("remove"):
                doomed["ports"].add(record["id"])
            if floating.get("remove"):
                doomed["floatingips"].add(floating["id"])
            elif floating and floating["id"] not in spared:
                self._disassociate(floating["id"], record["id"])
        for kind, ids in doomed.items():
            for each in ids - spared:
                self._delete(kind, each)
        self._node.data["internal_ports"] = kept

    def identify(self, properties: Json, interfaces: list[Json]) -> None:
        """Gives keys to the ports of a server that was adopted or imported."""
        known = {record["id"]: record for record in records(self._node)}
        for key, entry in keyed(properties).items():
            if any(record.get("key") == key for record in known.values()):
                continue
            if entry["port"]:
                field, wanted = "port_id", self._lookups.port(entry["port"])["id"]
            else:
                field, wanted = "net_id", self._lookups.network_id(entry["network"])
            for interface in interfaces:
                port_id = interface["port_id"]
                record = known.get(port_id, {"id": port_id, "network_id": interface["net_id"]})
                addresses = [None, *(each["ip_address"] for each in interface["fixed_ips"])]
                fits = interface[field] == wanted and (entry["fixed_ip"] or None) in addresses
                if fits and "key" not in record:
                    known[port_id] = record | {"key": key}
                    break
        self._node.data["internal_ports"] = list(known.values())

    def _provide(self, key: str, entry: Json, port: Json | None, properties: Json) -> Json:
        if entry["port"]:
            port = self._lookups.port(entry["port"])
        elif not port:
            wanted = self._lookups.new_port(entry, properties["security_groups"] or [])
            port = self._make("port", wanted | {"name": key}, key)
        record = {
            "key": key,
            "id": port["id"],
            "network_id": port["network_id"],
            "fixed_ips": port["fixed_ips"],
            "security_group_ids": port["security_groups"],
            "remove": not entry["port"],
        }
        if entry["floating_network"]:
            floating = self._floating(key, entry, port["id"])
            record["floating"] = {
                name: floating[name]
                for name in ("id", "floating_ip_address", "floating_network_id")
            } | {"remove": floating["description"] == self._tag}
        return record

    def _floating(self, key: str, entry: Json, port_id: str) -> Json:
        wanted = {"floating_network_id": self._lookups.network_id(entry["floating_network"])}
        if address := entry["floating_ip"]:
            wanted["floating_ip_address"] = address
        query = wanted if address else wanted | {"port_id": port_id}
        floating = next(iter(self._list("floatingips", query)), None)
        if not floating:
            return self._make("floatingip", wanted | {"port_id": port_id}, key)
        if floating["port_id"] not in (None, port_id):
            raise ActionFailed(f"The floating IP {address} is in use on another port.")
        if not floating["port_id"]:
            self._associate(floating["id"], port_id)
        return floating

    def _associate(self, floating_id: str, port_id: str | None) -> None:
        self._servers.task.check_lease()
        body = {"floatingip": {"port_id": port_id}}
        self._neutron.call("PUT", f"/floatingips/{floating_id}", body)

    def _disassociate(self, floating_id: str, port_id: str) -> None:
        """Its owner may have moved it since."""
        if self._list("floatingips", {"id": floating_id, "port_id": port_id}):
            self._associate(floating_id, None)

    def _make(self, noun: str, fields: Json, key: str) -> Json:
        def stored_id(node: Node) -> str | None:
            record = next((each for each in records(node) if each.get("key") == key), {})
            return (record if noun == "port" else record.get("floating", {})).get("id") or None

        body = {noun: fields | {"description": self._tag}}
        return self._servers.make(
            lambda: self._neutron.call("POST", f"/{noun}s", body)[noun],
            lambda made: self._neutron.delete(f"/{noun}s/{made['id']}"),
            stored_id,
        )

    def _delete(self, kind: str, item_id: str) -> None:
        self._servers.task.check_lease()
        self._neutron.delete(f"/{kind}/{item_id}")

    def _tagged(self, kind: str) -> list[Json]:
        return self._list(kind, {"description": self._tag})

    def _list(self, kind: str, query: Json) -> list[Json]:
        """The filters are checked here too, since one that is not understood matches all."""
        listed = self._neutron.list(f"/{kind}", kind, query)
        return [each for each in listed if query.items() <= each.items()]
