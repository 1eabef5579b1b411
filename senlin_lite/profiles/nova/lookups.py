"""Resolves the names and ids in a server's spec to the cloud's resources."""

from datetime import datetime

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import UUID, only
from senlin_lite.cloud.server_groups import server_groups
from senlin_lite.model import errors
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json
from senlin_lite.model.spec_forms import Pin, Place
from senlin_lite.profiles.nova import schema

IMAGE_DISK = {
    "source_type": "image",
    "destination_type": "local",
    "boot_index": 0,
    "delete_on_termination": True,
}


class Lookups:
    """Finds resources by name or id in one region, and caches them for other nodes.

    A look-up raises ``BadRequest`` if nothing matches, or if a name is ambiguous.
    """

    def __init__(self, cloud: Cloud, region: str | None = None) -> None:
        self._cloud, self._region = cloud, region
        self.nova, self.neutron, self.glance, self.cinder = (
            cloud.api(each, region) for each in ("compute", "network", "image", "block_storage")
        )

    @property
    def project(self) -> str | None:
        return self._cloud.session.get_project_id()

    def has_cinder(self) -> bool:
        """Says whether we can find Cinder. Nova may reach one that our catalog does not show."""
        return self._cloud.has("block_storage", self._region)

    def keep(self, since: float) -> None:
        """Keeps the results that were looked up since this time from expiring for lack of use."""
        for service in (self.nova, self.neutron, self.glance):
            service.keep(since)

    def forget(self) -> None:
        """Makes the next look-ups ask the cloud again."""
        for service in (self.nova, self.neutron, self.glance):
            service.forget()

    def flavor(self, identity: str) -> Json:
        def look_up() -> Json:
            return _by_id_or_name(self.nova.list("/flavors/detail", "flavors"), "flavor", identity)

        return dict(self.nova.resolve(f"flavor {identity}", look_up))

    def flavor_id(self, server: Json) -> str:
        """Gives the id of a server's flavor, or its name if the flavor cannot be found.

        Nova shows only the name in a server, and the flavor may have been deleted since.
        """
        name: str = server["flavor"]["original_name"]
        try:
            return str(self.flavor(name)["id"])
        except BadRequest:
            return name

    def image(self, identity: str) -> Json:
        def look_up() -> Json:
            # Lists leave out community and hidden images, which can still be booted by id.
            if UUID.fullmatch(identity) and (
                image := self.glance.call("GET", f"/images/{identity}", tolerate=[404])
            ):
                return dict(image)
            return only(self.glance.named("/images", "images", identity), "image", identity)

        return dict(self.glance.resolve(identity, look_up))

    def image_id(self, identity: str) -> str:
        return str(self.image(identity)["id"])

    def pins(self, properties: Json) -> list[Pin]:
        """Resolves the images that a spec gives by name."""
        named: dict[Place, str | None] = {("image",): properties["image"]}
        for at, disk in enumerate(properties["block_device_mapping_v2"] or ()):
            if disk["source_type"] == "image":
                named["block_device_mapping_v2", at, "uuid"] = disk["uuid"]
        pins = []
        for place, name in named.items():
            if name and not UUID.fullmatch(name):
                with errors.about(*place):
                    image = self.image(name)
                made = image.get("created_at")
                pins.append(
                    Pin(place, image["id"], datetime.fromisoformat(made).timestamp() if made else 0)
                )
        return pins

    def block_devices(self, properties: Json) -> list[Json]:
        """Gives the ``block_device_mapping_v2`` to send to Nova, with image names resolved."""
        disks = [
            {name: value for name, value in disk.items() if value not in (None, "")}
            for disk in properties["block_device_mapping_v2"] or ()
        ]
        for disk in disks:
            if not disk["volume_size"]:  # Nova refuses 0, and without a size takes the source's
                del disk["volume_size"]
            if disk["source_type"] == "image" and "uuid" in disk:
                disk["uuid"] = self.image_id(disk["uuid"])
        if disks and properties["image"] and all(d.get("boot_index") != 0 for d in disks):
            # Once any disk is listed, Nova wants the one that the server boots from listed too.
            disks.insert(0, IMAGE_DISK | {"uuid": self.image_id(properties["image"])})
        return disks

    def hints(self, properties: Json) -> Json:
        """Gives the hints for Nova's scheduler, which knows a server group only by its id."""
        hints = schema.hints(properties)
        if isinstance(group := hints.get("group"), str):
            hints["group"] = self._server_group_id(group)
        return hints

    def network(self, identity: str) -> Json:
        return self.neutron.find("network", "/networks", identity)

    def network_id(self, identity: str) -> str:
        return str(self.network(identity)["id"])

    def port(self, identity: str) -> Json:
        return self.neutron.find("port", "/ports", identity)

    def security_group(self, identity: str) -> Json:
        """Finds a security group by name or id, among the project's own first.

        The order matters because every project has a group named "default".
        """

        def look_up() -> Json:
            noun, path = "security group", "/security-groups"
            try:
                return self.neutron.find(noun, path, identity, project_id=self.project)
            except BadRequest:
                return self.neutron.find(noun, path, identity)

        return dict(self.neutron.resolve(f"security group {identity}", look_up))

    def security_group_ids(self, identities: list[str]) -> list[str]:
        return [self.security_group(identity)["id"] for identity in identities]

    def new_port(self, entry: Json, default_groups: list[str]) -> Json:
        """Gives the fields with which Neutron creates the port for an entry of ``networks``."""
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

    def _server_group_id(self, identity: str) -> str:
        def look_up() -> Json:
            return _by_id_or_name(server_groups(self.nova), "server group", identity)

        return str(self.nova.resolve(f"server group {identity}", look_up)["id"])


def _by_id_or_name(listed: list[Json], noun: str, identity: str) -> Json:
    by_id = [each for each in listed if each["id"] == identity]
    return only(by_id or [each for each in listed if each["name"] == identity], noun, identity)
