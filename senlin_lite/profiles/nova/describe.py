"""Describes an existing server: as a node's details, or as the profile of an adopted node."""

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import UUID
from senlin_lite.model.errors import BadRequest, Condition
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import labels, volumes
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import ZONE, Servers, image_of, known

SHOWN = ("id", "name", "status", "addresses", "key_name", "progress")


def details(lookups: Lookups, physical_id: str) -> Json:
    """Gives a node's details from its server, without the user data and the lifecycle URL."""
    server = known(lookups.nova.call("GET", f"/servers/{physical_id}")["server"])
    groups = _security_groups(server)
    return {
        **{name: server.get(name) for name in SHOWN},
        # Nova shows administrators the user data, which we must not pass on through 'attrs'.
        **{k: v for k, v in server.items() if k.startswith("OS-") and "user_data" not in k},
        "metadata": {k: v for k, v in server["metadata"].items() if k != labels.LIFECYCLE_URL},
        "flavor": lookups.flavor_id(server),
        "image": image_of(server),
        "attached_volumes": [v["id"] for v in server["os-extended-volumes:volumes_attached"]],
        "security_groups": groups if len(groups) > 1 else "".join(groups),
    }


def adoptable(cloud: Cloud, physical_id: str) -> Json:
    """Gives a server of the caller's project, or raises ``BadRequest``. It is fetched once."""
    nova, server = cloud.api("compute"), None
    if UUID.fullmatch(physical_id):
        server = nova.remember(f"server {physical_id}", lambda: Servers.get(nova, physical_id))
    # An administrator sees all servers, but the node would be managed from this project alone.
    if not server or server["tenant_id"] != cloud.session.get_project_id():
        raise BadRequest(
            f"The server '{physical_id:.255}' could not be found in this project.",
            Condition.REFERENCE_NOT_FOUND,
            field="identity",
        )
    return dict(server)


def properties(cloud: Cloud, physical_id: str, snapshot: bool) -> Json:
    """Gives the properties of a profile that describes a server which is being adopted.

    With ``snapshot``, it has Nova take a snapshot of the server, which becomes the profile's image.
    """
    lookups, server = Lookups(cloud), adoptable(cloud, physical_id)
    path, image_id = f"/servers/{server['id']}", image_of(known(server))
    if snapshot:
        action = {"createImage": {"name": f"{server['name']:.200}-adopted"}}
        image_id = lookups.nova.call("POST", f"{path}/action", action)["image_id"]
    interfaces = lookups.nova.list(f"{path}/os-interface", "interfaceAttachments")
    found = {
        "name": server["name"],
        "flavor": lookups.flavor_id(server),
        "image": image_id,
        "key_name": server["key_name"],
        "availability_zone": server[ZONE],
        "config_drive": bool(server["config_drive"]),
        "metadata": {k: v for k, v in server["metadata"].items() if k not in labels.ALL},
        "security_groups": _security_groups(server),
        "networks": [{"network": interface["net_id"]} for interface in interfaces],
    }
    if not image_id and (root := volumes.root_disk(lookups, server)):
        found["block_device_mapping_v2"] = [root]
    given = {name: value for name, value in found.items() if value}
    return given | {"auto_disk_config": server["OS-DCF:diskConfig"] == "AUTO"}


def _security_groups(server: Json) -> list[str]:
    """Gives the names of a server's security groups, once each: Nova repeats them for each port."""
    return sorted({group["name"] for group in server.get("security_groups", ())})
