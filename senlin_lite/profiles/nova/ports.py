"""A node's ports and floating IPs, which ``data.internal_ports`` records.

Nova makes the ports where it can, which is faster. Those that we make have the node's tag as their
description, and the *key* of their entry in the profile's ``networks`` as their name.
"""

import hashlib
from collections import Counter, defaultdict
from typing import NamedTuple, Self

import orjson

from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import Json, Node
from senlin_lite.profiles.nova import floating_ips
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.tagged_resources import tag_of

KINDS = ("floatingips", "ports")


def keyed(properties: Json) -> dict[str, Json]:
    """Gives the entries of ``networks`` by key.

    A key is a digest of the entry, with a counter to tell equal entries apart. So an entry keeps
    its key, and with it its port, for as long as it is not changed.
    """
    entries, seen = {}, Counter[str]()
    for entry in properties["networks"] or ():
        given = orjson.dumps({k: v for k, v in entry.items() if v}, option=orjson.OPT_SORT_KEYS)
        digest = hashlib.sha256(given).hexdigest()[:8]
        seen[digest] += 1
        entries[f"senlin-{digest}-{seen[digest]}"] = entry
    return entries


def records(node: Node) -> list[Json]:
    """Gives the records of a node's ports.

    ``remove`` in a record, or in its ``floating``, says that we delete that port or floating IP.
    """
    return list(node.data.get("internal_ports") or ())


def networks_for_nova(lookups: Lookups, properties: Json) -> list[str]:
    """Gives the networks' ids if Nova can make all the ports from those alone, and else ``[]``."""
    ids = []
    for entry in properties["networks"]:
        if any(value for name, value in entry.items() if name != "network"):
            return []
        network = lookups.network(entry["network"])
        # Nova schedules for a guaranteed bandwidth only with a port that exists already.
        if network.get("qos_policy_id") or not network.get("subnets"):
            return []
        ids.append(network["id"])
    # Older Novas do not find a group that another project shares.
    groups = [lookups.security_group(each) for each in properties["security_groups"] or ()]
    return ids if all(group.get("project_id") == lookups.project for group in groups) else []


class _Owner(NamedTuple):
    """The node tag and the server whose ports and floating IPs to list. Either may be None."""

    tag: str | None
    server_id: str | None


class Ports:
    """Creates, records and deletes a node's ports and floating IPs, in one call of an effect."""

    def __init__(self, servers: Servers) -> None:
        self._servers, self._node, self._lookups = servers, servers.node, servers.lookups
        self._neutron, self._tag = self._lookups.neutron, tag_of(servers.node)
        self._held: list[Json] | None = None  # what Neutron has listed, and what we made since
        self._plugged_listed = False

    def load(self, slot: str, *, tagged: bool = True, plugged: bool = False) -> Self:
        """Lists the node's ports and floating IPs, in a call that is shared with other nodes.

        ``tagged`` asks for what has the node's tag, and ``plugged`` for the ports that are attached
        to its server. ``slot`` is the memo's key for the ticket. Without ``load``, the node makes
        its own call when it first needs the list.
        """
        owner = _Owner(self._tag if tagged else None, self._node.physical_id if plugged else None)
        batch = self._neutron.batches["ports"]
        self._held = list(self._servers.look_up(batch, slot, owner, self._fetch))
        self._plugged_listed = bool(owner.server_id)
        return self

    def record_novas(self, properties: Json, network_ids: list[str]) -> None:
        """Records the ports that Nova has made for the node's server."""
        spare = self.load("plugged", tagged=False, plugged=True).holdings()
        # An extra port on a network is one that somebody else attached, and we cannot tell which.
        crowded = Counter(each["network_id"] for each in spare) - Counter(network_ids)
        recorded = []
        for key, network_id in zip(keyed(properties), network_ids, strict=True):
            if port := next((each for each in spare if each["network_id"] == network_id), None):
                spare.remove(port)
                ours = network_id not in crowded
                recorded.append(record_of(key, port) | {"remove": ours, "made_by_nova": ours})
        self._node.data["internal_ports"] = recorded

    def provide(self, properties: Json, kept: list[Json]) -> None:
        """Makes sure that each entry of ``networks`` has a port, and records the ports.

        ``kept`` has the records of existing ports that stay in use.
        """
        by_key = {record["key"]: record for record in kept}
        entries = keyed(properties)
        if entries.keys() - by_key.keys():
            made = {}
            for port in self._tagged("ports"):
                if port["device_id"] in self._node.data.get("superseded", ()):
                    self._delete("ports", port["id"])  # this also disconnects that old server
                else:
                    made[port["name"]] = port
            for key, entry in entries.items():
                if key not in by_key:
                    by_key[key] = self._provide(key, entry, made.get(key), properties)
        self._node.data["internal_ports"] = [by_key[key] for key in entries]

    def add(self, key: str, entry: Json, properties: Json, taken: list[Json]) -> Json:
        """Gives the record of a new port for an entry. Those in ``taken`` may have its name."""
        ids = {record["id"] for record in taken}
        made = (p for p in self._tagged("ports") if p["name"] == key and p["id"] not in ids)
        return self._provide(key, entry, next(made, None), properties)

    def make_again(self, noun: str, fields: Json, record: Json) -> Json:
        """Creates a port or a floating IP in place of the recorded one, which is gone."""
        return self._make(noun, fields, record.get("key"))

    def floating_for(self, key: str, entry: Json, port_id: str) -> Json:
        """Gives the record of an entry's floating IP, which it creates if need be."""
        return self.floating_record(self._floating(key, entry, port_id))

    def floating_record(self, floating: Json) -> Json:
        ours = any(
            each["id"] == floating["id"] and each["remove"]
            for each in floating_ips.held(self._node)
        )
        return {
            name: floating[name] for name in ("id", "floating_ip_address", "floating_network_id")
        } | {"remove": ours or floating["description"] == self._tag}

    def check_free(self, properties: Json) -> None:
        """Raises ``ActionFailed`` if a port or an address that the profile names is somebody's.

        What the node itself holds is free, since it is released before ``provide`` runs again.
        """
        own = {record["id"] for record in records(self._node)}
        server_id = self._node.physical_id
        for entry in properties["networks"] or ():
            wanted: list[tuple[str, Json]] = []  # what is named, and the port that has it
            if entry["port"]:
                port = self._lookups.port(entry["port"])
                wanted += [(f"port '{entry['port']}'", port)] if port["device_id"] else []
            elif address := entry["fixed_ip"]:
                query = {"network_id": self._lookups.network_id(entry["network"])}
                for port in self._all("ports", query | {"fixed_ips": f"ip_address={address}"}):
                    if any(each["ip_address"] == address for each in port["fixed_ips"]):
                        wanted.append((f"address {address}", port))
            if address := entry["floating_ip"]:
                for floating in self._list("floatingips", {"floating_ip_address": address}):
                    if floating["port_id"]:
                        port = self._lookups.port(floating["port_id"])
                        wanted.append((f"floating IP {address}", port))
            for name, port in wanted:
                idle = not port["device_id"] and (port["id"] in own or entry["port"])
                if not idle and port["device_id"] != server_id:
                    raise ActionFailed(f"The {name} is in use elsewhere.")

    def release(self, kept: list[Json]) -> None:
        """Gives up the node's ports and floating IPs, except for the records in ``kept``.

        What was made for the node is deleted. A user's own port is left as it is, and a user's own
        floating IP is only disassociated. One that is held for the next server stays.
        """
        spared = {
            each["id"] for record in kept for each in (record, record.get("floating")) if each
        } | {each["id"] for each in floating_ips.held(self._node)}
        doomed = {kind: {each["id"] for each in self._tagged(kind)} for kind in KINDS}
        listed = {each["id"] for each in self.holdings()}
        for record in records(self._node):
            floating = record.get("floating", {})
            deleted_by_nova = (
                record.get("made_by_nova") and self._plugged_listed and record["id"] not in listed
            )
            if record.get("remove") and not deleted_by_nova:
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
        """Matches a server's interfaces to the entries of ``networks``, and records their keys.

        The ports of a server that was adopted or imported have no keys until then.
        """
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
                    known[port_id] = record | {"key": key, "fixed_ips": interface["fixed_ips"]}
                    break
        self._node.data["internal_ports"] = list(known.values())

    def _provide(self, key: str, entry: Json, port: Json | None, properties: Json) -> Json:
        """Gives the record for one entry, creating its port and floating IP where needed.

        ``port`` is the one that an earlier attempt made, if there is one.
        """
        if entry["port"]:
            port = self._lookups.port(entry["port"])
        elif not port:
            wanted = self._lookups.new_port(entry, properties["security_groups"] or [])
            port = self._make("port", wanted | {"name": key}, key)
        record = record_of(key, port) | {"remove": not entry["port"]}
        if entry["floating_network"]:
            record["floating"] = self.floating_for(key, entry, port["id"])
        return record

    def _floating(self, key: str, entry: Json, port_id: str) -> Json:
        """Finds or creates an entry's floating IP, and associates it with the port."""
        wanted = {"floating_network_id": self._lookups.network_id(entry["floating_network"])}
        if address := entry["floating_ip"]:
            wanted["floating_ip_address"] = address
        for record in () if address else floating_ips.held(self._node):
            if floating_ips.belongs(record, port_id, key):
                # It is associated once the server runs, unless somebody has moved it elsewhere.
                for held in self._list("floatingips", wanted | {"id": record["id"]}):
                    return held
        query = wanted if address else wanted | {"port_id": port_id}
        if address or entry["port"]:
            found = self._list("floatingips", query)
        else:  # on a port of ours, there can only be one of ours
            found = [each for each in self._tagged("floatingips") if query.items() <= each.items()]
        floating = next(iter(found), None)
        if not floating:
            try:
                return self._make("floatingip", wanted | {"port_id": port_id}, key)
            except BadRequest:
                # An earlier request that arrived late may have taken the port.
                own = wanted | {"port_id": port_id, "description": self._tag}
                if late := self._list("floatingips", own):
                    return late[0]
                raise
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
        """Takes a floating IP off the port, unless its owner has already moved it elsewhere."""
        if self._list("floatingips", {"id": floating_id, "port_id": port_id}):
            self._associate(floating_id, None)

    def _make(self, noun: str, fields: Json, key: str | None) -> Json:
        def stored_id(node: Node) -> str | None:
            record = next((each for each in records(node) if each.get("key") == key), {})
            return (record if noun == "port" else record.get("floating", {})).get("id") or None

        body = {noun: fields | {"description": self._tag}}
        holdings = self.holdings()
        item = self._servers.make(
            lambda: self._neutron.call("POST", f"/{noun}s", body)[noun],
            lambda made: self._neutron.delete(f"/{noun}s/{made['id']}"),
            stored_id,
        )
        holdings.append(item | {"kind": f"{noun}s"})
        return item

    def _delete(self, kind: str, item_id: str) -> None:
        self._servers.task.check_lease()
        self._neutron.delete(f"/{kind}/{item_id}")
        self._held = [each for each in self.holdings() if each["id"] != item_id]

    def _tagged(self, kind: str) -> list[Json]:
        wanted = {"kind": kind, "description": self._tag}.items()
        return [each for each in self.holdings() if wanted <= each.items()]

    def holdings(self) -> list[Json]:
        """Gives the node's ports and floating IPs: those from ``load``, or else those tagged."""
        if self._held is None:
            owner = _Owner(self._tag, None)
            self._held = self._fetch([owner])[owner]
        return self._held

    def _fetch(self, owners: list[_Owner]) -> dict[_Owner, list[Json]]:
        tags = [owner.tag for owner in owners if owner.tag]
        server_ids = [owner.server_id for owner in owners if owner.server_id]
        queries = [(kind, "description", tags) for kind in KINDS]
        found: dict[tuple[str, str | None], list[Json]] = defaultdict(list)
        for kind, field, values in [*queries, ("ports", "device_id", server_ids)]:
            for item in self._all(kind, {field: values}) if values else ():
                found[field, item.get(field) or ""].append(item | {"kind": kind})
        return {o: found["description", o.tag] + found["device_id", o.server_id] for o in owners}

    def _list(self, kind: str, query: Json) -> list[Json]:
        """Lists the ports or floating IPs that match a query.

        The filters are checked here too, since Neutron ignores one that it does not understand.
        """
        return [each for each in self._all(kind, query) if query.items() <= each.items()]

    def _all(self, kind: str, query: Json) -> list[Json]:
        """Lists the ports or floating IPs that Neutron gives for a query.

        A Neutron without the router extension has no floating IPs, which counts as an empty list.
        """
        return self._neutron.list(f"/{kind}", kind, query, optional=kind == "floatingips")


def record_of(key: str | None, port: Json) -> Json:
    return {
        "key": key,
        "id": port["id"],
        "network_id": port["network_id"],
        "fixed_ips": port["fixed_ips"],
        "security_group_ids": port.get("security_groups", []),  # an optional extension
    }
