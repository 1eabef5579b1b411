"""Neutron, with the testbed's networks: ``private`` on 127.10/16 and ``public`` on 127.20/16."""

import ipaddress

from tests.standins.http import on
from tests.standins.service import Service, is_admin, new_id, project_of, refusal, timestamp

KINDS = "networks|subnets|ports|floatingips|security-groups"
BOOLEANS = {"True": True, "False": False}


class Neutron(Service):
    root, version = "/v2.0", {"id": "v2.0"}

    def __init__(self, region):
        super().__init__(region)
        self.items = {kind: {} for kind in KINDS.split("|")}
        self.ports, self.floating_ips = self.items["ports"], self.items["floatingips"]
        self._hosts = {}
        self.add_network("private", "127.10.0.0/16", shared=True)
        self.add_network("public", "127.20.0.0/16", external=True)
        self.add("security-groups", name="default")
        self.reset()

    def reset(self):
        self.page_size = None  # as pagination_max_limit
        self.missing = set()  # of the extensions "router" and "security-group"
        # By Neutron's default policy, only a network's owner may ask for a certain address on it.
        self.members_choose_addresses = True

    def answer(self, call):
        for extension, kind in (("router", "floatingips"), ("security-group", "security-groups")):
            if extension in self.missing and call.path.startswith(f"{self.root}/{kind}"):
                raise refusal(404, "The resource could not be found.")
        status, body, *more = super().answer(call)
        if "security-group" in self.missing and body:
            for port in body.get("ports", [body.get("port", {})]):
                port.pop("security_groups", None)
        return status, body, *more

    def add(self, kind, project_id=None, **fields):
        """Everybody sees an item that has no project."""
        item = {"id": new_id(), "name": "", "description": "", "project_id": project_id} | fields
        self.items[kind][item["id"]] = item
        return item

    def add_network(self, name, cidr, external=False, **fields):
        network = self.add("networks", name=name, **{"router:external": external} | fields)
        subnet = self.add(
            "subnets", name=f"{name}-subnet", network_id=network["id"], cidr=cidr, ip_version=4
        )
        network["subnets"] = [subnet["id"]]
        self._hosts[subnet["id"]] = map(str, ipaddress.ip_network(cidr).hosts())
        return network["id"]

    def id_of(self, kind, name):
        return next(each["id"] for each in self.items[kind].values() if each["name"] == name)

    def add_port(self, call, network_id, fixed_ips=({},), **fields):
        (subnet_id,) = self.one(call, "networks", network_id)["subnets"]
        address = fixed_ips[0].get("ip_address") or next(self._hosts[subnet_id])
        fixed = [{"subnet_id": subnet_id, "ip_address": address}]
        if "ip_address" in fixed_ips[0] and any(
            port["fixed_ips"] == fixed for port in self.ports.values()
        ):
            raise refusal(409, f"IP address {address} already allocated in subnet {subnet_id}")
        defaults = {
            "status": "DOWN",
            "device_id": "",
            "device_owner": "",
            "created_at": timestamp(),
        }
        defaults["security_groups"] = [self.id_of("security-groups", "default")]
        return self.add(
            "ports", project_of(call), network_id=network_id, fixed_ips=fixed, **defaults | fields
        )

    def remove_port(self, port_id):
        self.ports.pop(port_id, None)
        for floating in self.floating_ips.values():
            if floating["port_id"] == port_id:
                floating["port_id"] = None

    def one(self, call, kind, item_id):
        item = self.items[kind].get(item_id)
        if not item or not _visible(call, item):
            raise refusal(404, f"{kind[:-1].title()} {item_id} could not be found.")
        return item

    @on("GET", f"/({KINDS})")
    def index(self, call, kind):
        found, key = self.items[kind].values(), kind.replace("-", "_")
        if address := call.query.get("fixed_ips", "").removeprefix("ip_address="):
            found = [p for p in found if address in (e["ip_address"] for e in p["fixed_ips"])]
        for name in call.query.keys() - {"marker", "limit", "fields", "fixed_ips"}:
            values = {BOOLEANS.get(each, each) for each in call.values(name)}
            found = [item for item in found if name not in item or item[name] in values]
        found = [item for item in found if _visible(call, item)]
        if not self.page_size:
            return 200, {key: found}
        after = [item for item in found if item["id"] > call.query.get("marker", "")]
        page = sorted(after, key=lambda item: item["id"])[: self.page_size]
        links = [{"rel": "next", "href": f"{self.endpoint}/{kind}?marker={e['id']}"} for e in page]
        return 200, {key: page, f"{key}_links": links[self.page_size - 1 :]}

    @on("GET", f"/({KINDS})/([^/]+)")
    def show(self, call, kind, item_id):
        return 200, {kind[:-1].replace("-", "_"): self.one(call, kind, item_id)}

    @on("POST", "/ports")
    def create_port(self, call):
        asked = call.json["port"]
        if any("ip_address" in each for each in asked.get("fixed_ips", ())):
            self._check_may_choose(call, asked["network_id"])
        return 201, {"port": self.add_port(call, **asked)}

    @on("PUT", "/ports/([^/]+)")
    def update_port(self, call, port_id):
        port = self.one(call, "ports", port_id)
        port.update(call.json["port"])
        return 200, {"port": port}

    @on("DELETE", "/ports/([^/]+)")
    def delete_port(self, call, port_id):
        self.remove_port(self.one(call, "ports", port_id)["id"])
        return 204, None

    @on("POST", "/floatingips")
    def create_floating_ip(self, call):
        fields = {"port_id": None, "status": "DOWN"} | call.json["floatingip"]
        network = self.one(call, "networks", fields["floating_network_id"])
        if not network["router:external"]:
            raise refusal(400, f"Network {network['id']} is not a valid external network.")
        self._check_free(call, fields["port_id"])
        if address := fields.get("floating_ip_address"):
            self._check_may_choose(call, network["id"])
        if any(each["floating_ip_address"] == address for each in self.floating_ips.values()):
            raise refusal(409, f"IP address {address} already allocated.")
        fields.setdefault("floating_ip_address", next(self._hosts[network["subnets"][0]]))
        return 201, {"floatingip": self.add("floatingips", project_of(call), **fields)}

    @on("PUT", "/floatingips/([^/]+)")
    def update_floating_ip(self, call, floating_id):
        floating, changes = self.one(call, "floatingips", floating_id), call.json["floatingip"]
        if changes.get("port_id") != floating["port_id"]:  # one that is in use is simply moved
            self._check_free(call, changes.get("port_id"))
        floating.update({"port_id": None} | changes)  # any update without a port disassociates it
        return 200, {"floatingip": floating}

    @on("DELETE", "/floatingips/([^/]+)")
    def delete_floating_ip(self, call, floating_id):
        del self.floating_ips[self.one(call, "floatingips", floating_id)["id"]]
        return 204, None

    def _check_may_choose(self, call, network_id):
        is_owner = self.one(call, "networks", network_id)["project_id"] == project_of(call)
        if not (self.members_choose_addresses or is_owner or is_admin(call)):
            raise refusal(403, "Choosing an address is disallowed by policy.")

    def _check_free(self, call, port_id):
        taken = [floating["port_id"] for floating in self.floating_ips.values()]
        if port_id and self.one(call, "ports", port_id)["id"] in taken:
            raise refusal(409, f"Port {port_id} already has a floating IP on that network.")


def _visible(call, item):
    return item["project_id"] in (None, project_of(call)) or is_admin(call)
