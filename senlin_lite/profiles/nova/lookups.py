"""Turning the names in a spec into what the cloud has. Each raises ``BadRequest`` if it cannot."""

import re
from urllib.parse import quote

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import only
from senlin_lite.cloud.zones import verify_zone
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json

UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class Lookups:
    def __init__(self, cloud: Cloud, region: str | None = None) -> None:
        self._cloud = cloud
        self.nova, self.neutron, self.glance = (
            cloud.api(service, region) for service in ("compute", "network", "image")
        )

    def verify(self, properties: Json) -> None:
        if self.flavor(properties["flavor"]).get("OS-FLV-DISABLED:disabled"):
            raise BadRequest(f"The flavor '{properties['flavor']}' is disabled.")
        if properties["image"]:
            self.image_id(properties["image"])
        if properties["availability_zone"]:
            verify_zone(self.nova, properties["availability_zone"])
        key = properties["key_name"]
        if key and not self.nova.get(f"/os-keypairs/{quote(key, safe='')}", "keypair"):
            raise BadRequest(f"The key pair '{key:.255}' could not be found.")
        self.block_devices(properties)
        self.security_group_ids(properties["security_groups"] or [])
        for entry in properties["networks"] or ():
            if entry["floating_network"]:
                self.network_id(entry["floating_network"])
            if not entry["port"]:
                self.new_port(entry, [])
            elif (status := self.port(entry["port"])["status"]) != "DOWN":
                raise BadRequest(f"The port '{entry['port']}' is {status}; a free one is DOWN.")

    def flavor(self, identity: str) -> Json:
        def look_up() -> Json:
            listed = self.nova.list("/flavors/detail", "flavors")
            by_id = [each for each in listed if each["id"] == identity]
            return only(by_id or [f for f in listed if f["name"] == identity], "flavor", identity)

        return dict(self.nova.remember(f"flavor {identity}", look_up))

    def flavor_id(self, server: Json) -> str:
        """A server tells only its flavor's name, which is all there is of a deleted flavor."""
        name: str = server["flavor"]["original_name"]
        try:
            return str(self.flavor(name)["id"])
        except BadRequest:
            return name

    def image_id(self, identity: str) -> str:
        # Lists leave out community and hidden images, which can still be booted by id.
        if UUID.fullmatch(identity) and self.glance.remember(
            identity, lambda: self.glance.call("GET", f"/images/{identity}", tolerate=[404])
        ):
            return identity
        return str(self.glance.find("image", "/images", identity)["id"])

    def block_devices(self, properties: Json) -> list[Json]:
        disks = [
            {name: value for name, value in disk.items() if value is not None}
            for disk in properties["block_device_mapping_v2"] or ()
        ]
        for disk in disks:
            if disk["source_type"] == "image" and "uuid" in disk:
                disk["uuid"] = self.image_id(disk["uuid"])
        return disks

    def network_id(self, identity: str) -> str:
        return str(self.neutron.find("network", "/networks", identity)["id"])

    def port(self, identity: str) -> Json:
        return self.neutron.find("port", "/ports", identity)

    def security_group_ids(self, identities: list[str]) -> list[str]:
        """Every project has a group named "default", so the project's own are tried first."""

        def find(identity: str, **query: str | None) -> str:
            found = self.neutron.find("security group", "/security-groups", identity, **query)
            return str(found["id"])

        ids = []
        for identity in identities:
            try:
                ids.append(find(identity, project_id=self._cloud.session.get_project_id()))
            except BadRequest:
                ids.append(find(identity))
        return ids

    def new_port(self, entry: Json, default_groups: list[str]) -> Json:
        """What Neutron needs to make the port of an entry of ``networks``."""
        port: Json = {"network_id": self.network_id(entry["network"])}
        address = {"ip_address": entry["fixed_ip"]} if entry["fixed_ip"] else {}
        if entry["subnet"]:
            subnet = self.neutron.find("subnet", "/subnets", entry["subnet"], **port)
            address["subnet_id"] = subnet["id"]
        optional = {
            "fixed_ips": address and [address],
            "binding:vnic_type": entry["vnic_type"],
            "security_groups": self.security_group_ids(entry["security_groups"] or default_groups),
        }
        return port | {name: value for name, value in optional.items() if value}
