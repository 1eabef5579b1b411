"""Nova at microversion 2.52, with the testbed's flavors, zones and hosts, and a zone ``nova``.

A server boots for ``metadata.simulated_wait_time`` seconds, and all else takes ``delay``.
The servers whose ids are in ``down_cell`` are missing from lists, and give 500 by themselves.

A host's status is DOWN if it was forced down, by which an operator vouches that it is off. It is
UNKNOWN if it has only fallen silent. MAINTENANCE says that it is disabled, and hides its silence.
"""

import collections
import re

from tests.standins import nova_schema
from tests.standins.http import on
from tests.standins.nova_actions import TASK, Actions
from tests.standins.nova_inventory import HOST, ZONE, Inventory
from tests.standins.nova_volumes import ATTACHED, Volumes
from tests.standins.service import Service, is_admin, new_id, project_of, refusal, timestamp

MAX_DETAILED = 32  # Nova names them all in one URL to Neutron, and uWSGI takes no more
LAUNCHED = "OS-SRV-USG:launched_at"
SERVER = "/servers/([0-9a-f-]+)"


class Server(dict):
    """A server's record, which notes when it was last changed, whoever changes it."""

    def __setitem__(self, name, value):
        self.update({name: value})

    def update(self, *args, **fields):
        super().update(*args, **fields, updated=timestamp())


class Nova(Inventory, Volumes, Service):
    root, version = "/v2.1", {"id": "v2.1", "min_version": "2.1", "version": "2.100"}

    def __init__(self, region, neutron, glance, cinder):
        super().__init__(region)
        self.neutron, self.glance, self.cinder = neutron, glance, cinder
        cinder.nova_uses = self.uses
        self.servers, self.groups = {}, {}
        self._deleted = {}
        self.mappings = collections.defaultdict(list)  # each server's volumes
        self._plugged = collections.defaultdict(list)  # each server's ports, past and present
        self.hosts = {"host-1": "AZ-1", "host-2": "AZ-1", "host-3": "AZ-2"}
        self.hosts |= {"host-4": "nova", "host-5": "nova"}
        self.reset()

    def reset(self):
        self.delay, self.page_size = 0.02, 1000
        self.host_status = dict.fromkeys(self.hosts, "UP")  # or DOWN, UNKNOWN or MAINTENANCE
        self.no_valid_host = False  # for boots, resizes and evacuations
        self.down_cell = set()
        self.reclaims = False  # as with reclaim_instance_interval, so deletions are soft
        self.frozen_hosts = set()  # dead, though Nova knows it only from ``host_status``
        # While guests are slow, one that boots is in ``silent`` until the test takes it out.
        self.slow_guests, self.silent = False, set()
        self.quotas = {}  # by their names in the list of limits
        self.spawn_fails = False  # builds are aborted on their host, once they have their volumes
        self.cross_az_attach = True
        self.reaches_cinder = True  # if not, a deleted server's volumes stay attached to it
        # Servers that were deleted without their host, and whose guests run until they are reaped.
        self.strays = {}

    def hears_from(self, host):
        """Whether Nova takes the host's service to be up."""
        status = self.host_status.get(host, "UP")
        return status == "UP" or (status == "MAINTENANCE" and host not in self.frozen_hosts)

    def reaches(self, host):
        return self.hears_from(host) and host not in self.frozen_hosts

    def on_host(self, server, change):
        """Casts work to the server's host. It is lost if that does not listen."""
        if self.reaches(server[HOST]):
            self.region.later(self.delay, change)

    def boot_guest(self, server):
        if self.slow_guests:
            self.silent.add(server["id"])

    def answers_at(self, address, *, to_ping=False):
        """Whether a guest's application answers there. ACTIVE does not say that it has started."""
        for port in self.neutron.ports.values():
            if any(each["ip_address"] == address for each in port["fixed_ips"]):
                server = self.servers.get(port["device_id"])
                return bool(server and server["status"] == "ACTIVE") and (
                    to_ping or server["id"] not in self.silent
                )
        return False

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
                self._deleted[server_id] = gone = Server(server)
                gone.update({"status": "DELETED", TASK: None, "tags": []})
                for port in self.ports_of(server):
                    self._unplug(port)
                self.release_volumes(server)
                self.mappings.pop(server_id, None)

    def ports_of(self, server):
        ports = map(self.neutron.ports.get, dict.fromkeys(self._plugged[server["id"]]))
        return [port for port in ports if port and port["device_id"] == server["id"]]

    def image(self, image_id):
        if image_id not in self.glance.images:
            raise refusal(400, f"Image {image_id} could not be found.")
        return {"id": image_id}

    @on("POST", "/servers")
    def create(self, call):
        asked, hints = call.json["server"], call.json.get("os:scheduler_hints", {})
        nova_schema.check_server(asked, hints)
        zone = asked.get("availability_zone", "")
        if zone and zone not in self.available_zones():
            raise refusal(400, "The requested availability zone is not available")
        if "group" in hints and hints["group"] not in self.groups:
            raise refusal(400, f"Instance group {hints['group']} could not be found.")
        self.check_quotas(call, self.flavor(asked["flavorRef"]))
        from_volume = "imageRef" not in asked and "block_device_mapping_v2" in asked
        server = Server()
        server |= {
            "updated": timestamp(),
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
            "metadata": nova_schema.metadata(asked.get("metadata", {})),
            "tags": asked.get("tags", []),
            "key_name": asked.get("key_name"),
            "config_drive": "True" if asked.get("config_drive") else "",
            "OS-DCF:diskConfig": asked.get("OS-DCF:diskConfig", "MANUAL"),
            ATTACHED: [],
            LAUNCHED: None,
            "progress": 0,
            "locked": False,
            "group": hints.get("group"),
        }
        networks = asked["networks"]
        if networks == "auto":
            networks = [{"uuid": self.neutron.id_of("networks", "private")}]
        groups = [each["name"] for each in asked.get("security_groups", ())]
        for each in networks:  # before anything is made or reserved
            if "port" in each:
                self._free_port(call, each["port"])
        self.map_volumes(call, server, asked.get("block_device_mapping_v2", ()))
        for port in [
            self._free_port(call, each.get("port"), each.get("uuid"), groups) for each in networks
        ]:
            self._plug(port, server)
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
        found = list(self.servers.values())
        if since := query.get("changes-since"):
            found = [s for s in (*found, *self._deleted.values()) if s["updated"] >= since]
        else:
            found = [server for server in found if server["status"] != "SOFT_DELETED"]
        if "tags-any" in query:
            tags = set(query["tags-any"].split(","))
            found = [server for server in found if not tags.isdisjoint(server["tags"])]
        if statuses := call.values("status"):
            found = [server for server in found if server["status"] in statuses]
        found = [
            server
            for server in sorted(found, key=lambda server: server["id"])
            if "all_tenants" in query or server["tenant_id"] == project_of(call)
            if re.search(query.get("name", ""), server["name"])
            if server["id"] > query.get("marker", "") and server["id"] not in self.down_cell
        ]
        size = min(int(query.get("limit", self.page_size)), self.page_size)
        found = found[:size]
        if call.path.endswith("/detail") and len(found) > MAX_DETAILED:
            raise refusal(500, "Unexpected API Error. <class 'NeutronClientException'>")
        reply = {"servers": [self._shown(call, server) for server in found]}
        if len(found) == size:
            following = f"{self.endpoint}{call.path}?limit={size}&marker={found[-1]['id']}"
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
        soft = self.reclaims and server["status"] not in ("BUILD", "ERROR")
        server[TASK] = "soft-deleting" if soft else "deleting"
        if not self.hears_from(server[HOST]):  # a "local delete", in Nova's books alone
            if self.host_status[server[HOST]] != "DOWN":
                self.strays[server_id] = server
            self.destroy(server_id)
        elif soft:
            gone = {"status": "SOFT_DELETED", TASK: None}
            self.region.later(self.delay, lambda: server.update(gone))
        else:
            self.on_host(server, lambda: self.destroy(server_id))
        return 204, None

    @on("POST", f"{SERVER}/action")
    def act(self, call, server_id):
        ((name, params),) = call.json.items()
        return 202, Actions(self, call, self._one(call, server_id)).run(name, params or {})

    @on("POST", f"{SERVER}/metadata")
    def set_metadata(self, call, server_id):
        metadata = self._changeable(call, server_id)["metadata"]
        metadata.update(nova_schema.metadata(call.json["metadata"]))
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
        self._plug(self._free_port(call, asked["port_id"]), server)
        return 200, {"interfaceAttachment": asked}

    @on("DELETE", f"{SERVER}/os-interface/(.+)")
    def detach(self, call, server_id, port_id):
        server = self._changeable(call, server_id)
        port = self.neutron.one(call, "ports", port_id)
        self.on_host(server, lambda: self._unplug(port))
        return 202, None

    def _boot(self, server):
        if server[TASK] == "deleting":
            return
        server.update({"status": "ACTIVE", TASK: None})
        self.boot_guest(server)
        if not self.schedule(server):
            server.update(
                status="ERROR", fault={"code": 500, "message": "No valid host was found."}
            )
        elif fault := self.connect_volumes(server) or (self.spawn_fails and "The spawn failed."):
            for port in self.ports_of(server):
                self._unplug(port)
            self.release_volumes(server)
            fault = {"code": 500, "message": f"Build of instance {server['id']} aborted: {fault}"}
            server.update({HOST: None, "hostId": ""}, status="ERROR", fault=fault)
        else:
            server[LAUNCHED] = timestamp().replace("Z", ".000000")

    def _one(self, call, server_id):
        if server_id in self.down_cell:
            raise refusal(500, "Unexpected API Error. <class 'nova.exception.NovaException'>")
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
        if server["status"] == "UNKNOWN":  # the partial record of later microversions
            return {name: server[name] for name in ("id", "status", "tenant_id", "created")}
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
        shown = dict(server) | {"addresses": addresses, "security_groups": groups}
        if is_admin(call):
            return shown | {"host_status": self.host_status.get(server[HOST], "")}
        return {name: value for name, value in shown.items() if name != HOST}

    def _free_port(self, call, port_id, network_id=None, groups=()):
        if not port_id:
            fields = {"security_groups": groups} if groups else {}
            return self.neutron.add_port(call, network_id, made_by_nova=True, **fields)
        if port_id not in self.neutron.ports:
            raise refusal(400, f"Port id {port_id} could not be found.")
        if self.neutron.ports[port_id]["device_id"]:
            raise refusal(409, f"Port {port_id} is still in use.")
        self.neutron.ports[port_id].pop("made_by_nova", None)  # this server is given it
        return self.neutron.ports[port_id]

    def _unplug(self, port):
        port.update(device_id="", device_owner="", status="DOWN")
        if port.get("made_by_nova"):
            self.neutron.remove_port(port["id"])

    def _plug(self, port, server):
        port.update(device_id=server["id"], device_owner="compute:nova", status="ACTIVE")
        self._plugged[server["id"]].append(port["id"])
