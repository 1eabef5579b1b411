"""Nova at microversion 2.52, with the testbed's flavors, zones and hosts, and a zone ``nova``.

A server boots for ``metadata.simulated_wait_time`` seconds, and all else takes ``delay``.
"""

from tests.standins.http import on
from tests.standins.nova_actions import TASK, Actions
from tests.standins.nova_inventory import HOST, ZONE, Inventory
from tests.standins.service import Service, is_admin, new_id, project_of, refusal, timestamp

SERVER = "/servers/([0-9a-f-]+)"


class Nova(Inventory, Service):
    root, version = "/v2.1", {"id": "v2.1", "min_version": "2.1", "version": "2.100"}

    def __init__(self, region, neutron, glance):
        super().__init__(region)
        self.neutron, self.glance = neutron, glance
        self.servers, self.groups = {}, {}
        self.hosts = {"host-1": "AZ-1", "host-2": "AZ-1", "host-3": "AZ-2"}
        self.hosts |= {"host-4": "nova", "host-5": "nova"}
        self.reset()

    def reset(self):
        self.delay, self.page_size = 0.02, 1000
        self.host_status = dict.fromkeys(self.hosts, "UP")  # or DOWN, UNKNOWN or MAINTENANCE
        self.no_valid_host = False  # for boots, resizes and evacuations

    def of_cluster(self, cluster_id):
        with self.region.lock:
            self.region.catch_up()
            return [
                s for s in self.servers.values() if s["metadata"].get("cluster_id") == cluster_id
            ]

    def destroy(self, server_id):
        """As if its owner had deleted it."""
        with self.region.lock:
            if server := self.servers.pop(server_id, None):
                for port in self.ports_of(server):
                    self._unplug(port)

    def ports_of(self, server):
        return [port for port in self.neutron.ports.values() if port["device_id"] == server["id"]]

    def image(self, image_id):
        if image_id not in self.glance.images:
            raise refusal(400, f"Image {image_id} could not be found.")
        return {"id": image_id}

    @on("POST", "/servers")
    def create(self, call):
        asked, hints = call.json["server"], call.json.get("os:scheduler_hints", {})
        zone = asked.get("availability_zone", "")
        if zone and zone not in self.hosts.values():
            raise refusal(400, "The requested availability zone is not available")
        if "group" in hints and hints["group"] not in self.groups:
            raise refusal(400, f"Instance group {hints['group']} could not be found.")
        from_volume = "imageRef" not in asked and "block_device_mapping_v2" in asked
        server = {
            "id": new_id(),
            "name": asked["name"],
            "status": "BUILD",
            TASK: "spawning",
            ZONE: zone,
            HOST: None,
            "hostId": "",
            "tenant_id": project_of(call),
            "created": timestamp(),
            "flavor": self.flavor(asked["flavorRef"]),
            "image": "" if from_volume else self.image(asked.get("imageRef")),
            "metadata": _metadata(asked.get("metadata", {})),
            "tags": asked.get("tags", []),
            "key_name": asked.get("key_name"),
            "config_drive": "True" if asked.get("config_drive") else "",
            "OS-DCF:diskConfig": asked.get("OS-DCF:diskConfig", "MANUAL"),
            "os-extended-volumes:volumes_attached": [],
            "progress": 0,
            "locked": False,
            "group": hints.get("group"),
        }
        networks = asked["networks"]
        if networks == "auto":
            networks = [{"uuid": self.neutron.id_of("networks", "private")}]
        for port in [
            self._free_port(call, each.get("port"), each.get("uuid")) for each in networks
        ]:
            _plug(port, server)
        self.servers[server["id"]] = server
        seconds = int(server["metadata"].get("simulated_wait_time", 0))
        self.region.later(seconds or self.delay, lambda: self._boot(server))
        return 202, {"server": {"id": server["id"]}}

    @on("GET", "/servers/detail")
    @on("GET", "/servers")
    def index(self, call):
        query = call.query
        if "all_tenants" in query and not is_admin(call):
            raise refusal(
                403, "Policy doesn't allow os_compute_api:servers:detail:get_all_tenants."
            )
        tags = set(query["tags-any"].split(",")) if "tags-any" in query else None
        found = [
            server
            for _, server in sorted(self.servers.items())
            if "all_tenants" in query or server["tenant_id"] == project_of(call)
            if (tags is None or tags & set(server["tags"]))
            and server["id"] > query.get("marker", "")
        ][: self.page_size]
        reply = {"servers": [self._shown(call, server) for server in found]}
        if len(found) == self.page_size:
            following = f"{self.endpoint}{call.path}?marker={found[-1]['id']}"
            reply["servers_links"] = [{"rel": "next", "href": following}]
        return 200, reply

    @on("GET", SERVER)
    def show(self, call, server_id):
        return 200, {"server": self._shown(call, self._one(call, server_id))}

    @on("PUT", SERVER)
    def rename(self, call, server_id):
        self._one(call, server_id)["name"] = call.json["server"]["name"]
        return self.show(call, server_id)

    @on("DELETE", SERVER)
    def delete(self, call, server_id):
        server = self._one(call, server_id)
        if server["locked"]:
            raise refusal(409, f"Instance {server_id} is locked")
        server[TASK] = "deleting"
        self.region.later(self.delay, lambda: self.destroy(server_id))
        return 204, None

    @on("POST", f"{SERVER}/action")
    def act(self, call, server_id):
        ((name, params),) = call.json.items()
        return 202, Actions(self, call, self._one(call, server_id)).run(name, params or {})

    @on("POST", f"{SERVER}/metadata")
    def set_metadata(self, call, server_id):
        metadata = self._changeable(call, server_id)["metadata"]
        metadata.update(_metadata(call.json["metadata"]))
        return 200, {"metadata": metadata}

    @on("DELETE", f"{SERVER}/metadata/(.+)")
    def delete_metadata(self, call, server_id, key):
        if self._changeable(call, server_id)["metadata"].pop(key, None) is None:
            raise refusal(404, "Metadata item was not found")
        return 204, None

    @on("PUT", f"{SERVER}/tags/(.+)")
    def tag(self, call, server_id, tag):
        self._changeable(call, server_id)["tags"].append(tag)
        return 201, None

    @on("GET", f"{SERVER}/os-interface")
    def interfaces(self, call, server_id):
        found = [
            {"port_id": port["id"], "net_id": port["network_id"], "fixed_ips": port["fixed_ips"]}
            for port in self.ports_of(self._one(call, server_id))
        ]
        return 200, {"interfaceAttachments": found}

    @on("POST", f"{SERVER}/os-interface")
    def attach(self, call, server_id):
        server, asked = self._changeable(call, server_id), call.json["interfaceAttachment"]
        _plug(self._free_port(call, asked["port_id"]), server)
        return 200, {"interfaceAttachment": asked}

    @on("DELETE", f"{SERVER}/os-interface/(.+)")
    def detach(self, call, server_id, port_id):
        self._changeable(call, server_id)
        port = self.neutron.one(call, "ports", port_id)
        self.region.later(self.delay, lambda: self._unplug(port))
        return 202, None

    def _boot(self, server):
        if server[TASK] == "deleting":
            return
        server.update({"status": "ACTIVE", TASK: None})
        if not self.schedule(server):
            server.update(
                status="ERROR", fault={"code": 500, "message": "No valid host was found."}
            )

    def _one(self, call, server_id):
        server = self.servers.get(server_id)
        if not server or not (server["tenant_id"] == project_of(call) or is_admin(call)):
            raise refusal(404, f"Instance {server_id} could not be found.")
        return server

    def _changeable(self, call, server_id):
        server = self._one(call, server_id)
        if server["locked"] or server["status"] not in ("ACTIVE", "SHUTOFF", "PAUSED", "SUSPENDED"):
            raise refusal(409, f"Instance {server_id} is locked, or is {server['status']}")
        return server

    def _shown(self, call, server):
        items, addresses, groups = self.neutron.items, {}, []
        for port in self.ports_of(server):
            found = [(each["ip_address"], "fixed") for each in port["fixed_ips"]] + [
                (each["floating_ip_address"], "floating")
                for each in self.neutron.floating_ips.values()
                if each["port_id"] == port["id"]
            ]
            addresses.setdefault(items["networks"][port["network_id"]]["name"], []).extend(
                {"addr": address, "version": 4, "OS-EXT-IPS:type": kind} for address, kind in found
            )
            groups += [
                {"name": items["security-groups"][g]["name"]} for g in port["security_groups"]
            ]
        shown = server | {"addresses": addresses, "security_groups": groups}
        if is_admin(call):
            return shown | {"host_status": self.host_status.get(server[HOST], "")}
        return {name: value for name, value in shown.items() if name != HOST}

    def _free_port(self, call, port_id, network_id=None):
        if not port_id:
            return self.neutron.add_port(call, network_id, made_by_nova=True)
        if port_id not in self.neutron.ports:
            raise refusal(400, f"Port id {port_id} could not be found.")
        if self.neutron.ports[port_id]["device_id"]:
            raise refusal(409, f"Port {port_id} is still in use.")
        return self.neutron.ports[port_id]

    def _unplug(self, port):
        port.update(device_id="", device_owner="", status="DOWN")
        if port.get("made_by_nova"):
            self.neutron.remove_port(port["id"])


def _plug(port, server):
    port.update(device_id=server["id"], device_owner="compute:nova", status="ACTIVE")


def _metadata(given):
    if not all(isinstance(value, str) and len(value) < 256 for value in given.values()):
        raise refusal(400, "Invalid input for field/attribute metadata.")
    return given
