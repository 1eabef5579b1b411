"""The stand-in Nova's flavors, key pair, zones, hosts and server groups, and its scheduler."""

from collections import Counter
from operator import itemgetter

from tests.standins.http import on
from tests.standins.service import is_admin, new_id, project_of, refusal

ZONE, HOST = "OS-EXT-AZ:availability_zone", "OS-EXT-SRV-ATTR:host"


class Inventory:
    flavors = [
        {"id": "1", "name": "m1.tiny", "vcpus": 1, "ram": 512, "disk": 1},
        {"id": "2", "name": "new_flavor", "vcpus": 2, "ram": 1024, "disk": 2},
    ]

    def schedule(self, server, avoid=None):
        """Puts the server on the emptiest host that suits it, and says whether there was one."""
        group = self.groups.get(server["group"], {"policies": [None]})
        load = Counter(map(itemgetter(HOST), self.servers.values()))
        others = self.servers.values() if server["group"] else ()
        fellows = {s[HOST] for s in others if s["group"] == server["group"]} - {None}
        suits = {
            "affinity": lambda host: not fellows or host in fellows,
            "anti-affinity": lambda host: host not in fellows,
        }.get(group["policies"][0], bool)
        hosts = [
            host
            for host, zone in self.hosts.items()
            if server[ZONE] in ("", zone) and self.host_status[host] == "UP" and suits(host)
            if host != avoid and not self.no_valid_host
        ]
        if hosts:
            host = min(hosts, key=load.__getitem__)
            server.update({HOST: host, "hostId": f"id-of-{host}", ZONE: self.hosts[host]})
        return bool(hosts)

    def available_zones(self):
        """Those with an enabled host. Nova does not ask whether it is up."""
        return {zone for h, zone in self.hosts.items() if self.host_status[h] != "MAINTENANCE"}

    def flavor(self, flavor_id):
        for each in self.flavors:
            if each["id"] == flavor_id:
                return {"original_name": each["name"], "vcpus": each["vcpus"], "ram": each["ram"]}
        raise refusal(400, f"Flavor {flavor_id} could not be found.")

    @on("GET", "/flavors/detail")
    def list_flavors(self, call):
        return 200, {"flavors": self.flavors}

    @on("GET", "/limits")
    def limits(self, call):
        absolute = {"maxServerMeta": 128, "maxPersonality": 5, "maxPersonalitySize": 10240}
        own = [s["flavor"] for s in self.servers.values() if s["tenant_id"] == project_of(call)]
        absolute |= {
            **dict.fromkeys(("maxTotalInstances", "maxTotalCores", "maxTotalRAMSize"), -1),
            "totalInstancesUsed": len(own),
            "totalCoresUsed": sum(each["vcpus"] for each in own),
            "totalRAMUsed": sum(each["ram"] for each in own),
        }
        return 200, {"limits": {"absolute": absolute | self.quotas}}

    def check_quotas(self, call, flavor):
        shown = self.quotas and self.limits(call)[1]["limits"]["absolute"]
        for name, amount in (("Instances", 1), ("Cores", flavor["vcpus"])) if shown else ():
            if 0 <= shown[f"maxTotal{name}"] < shown[f"total{name}Used"] + amount:
                raise refusal(403, f"Quota exceeded for {name.lower()}: Requested {amount}.")

    @on("GET", "/os-keypairs/key")
    def key_pair(self, call):
        return 200, {"keypair": {"name": "key"}}

    @on("GET", "/os-availability-zone")
    def zones(self, call):
        up = self.available_zones()
        found = [
            {"zoneName": zone, "zoneState": {"available": zone in up}, "hosts": None}
            for zone in sorted(set(self.hosts.values()))
        ]
        return 200, {"availabilityZoneInfo": found}

    @on("GET", "/os-hypervisors")
    def hypervisors(self, call):
        if not is_admin(call):
            raise refusal(403, "Policy doesn't allow os_compute_api:os-hypervisors:list.")
        states = {"UP": "up", "MAINTENANCE": "up"}
        found = [
            {"hypervisor_hostname": host, "state": states.get(status, "down")}
            | {"status": "disabled" if status == "MAINTENANCE" else "enabled"}
            for host, status in self.host_status.items()
        ]
        return 200, {"hypervisors": found}

    @on("GET", "/os-services")
    def compute_services(self, call):
        if not is_admin(call):
            raise refusal(403, "Policy doesn't allow os_compute_api:os-services:list.")
        found = [
            {"host": host, "binary": "nova-compute", "zone": self.hosts[host]}
            | {"state": "up" if self.hears_from(host) else "down", "forced_down": status == "DOWN"}
            | {"status": "disabled" if status == "MAINTENANCE" else "enabled"}
            for host, status in self.host_status.items()
            if call.query.get("host", host) == host
        ]
        return 200, {"services": found}

    @on("GET", "/os-server-groups")
    def list_groups(self, call):
        own = [group for group in self.groups.values() if group["project_id"] == project_of(call)]
        for group in own:
            group["members"] = [s["id"] for s in self.servers.values() if s["group"] == group["id"]]
        return 200, {"server_groups": own[int(call.query.get("offset", 0)) :][: self.page_size]}

    @on("POST", "/os-server-groups")
    def create_group(self, call):
        group = call.json["server_group"] | {"id": new_id(), "project_id": project_of(call)}
        self.groups[group["id"]] = group
        return 200, {"server_group": group}

    @on("DELETE", "/os-server-groups/(.+)")
    def delete_group(self, call, group_id):
        if not self.groups.pop(group_id, None):
            raise refusal(404, f"Instance group {group_id} could not be found.")
        return 204, None
