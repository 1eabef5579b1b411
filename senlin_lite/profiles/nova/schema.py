"""The properties of a server's spec, and the checks that do not need the cloud."""

import json

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Boolean, Integer, List, Map, Secrecy, String
from senlin_lite.profiles import cloud_spec

MAX_METADATA = 255

NETWORK = {
    "network": String("The name or id of the network on which a port is made."),
    "port": String("The name or id of a port to use instead. It is never deleted."),
    "subnet": String("The name or id of the subnet that the address comes from."),
    "fixed_ip": String("The port's address."),
    "vnic_type": String("The kind of port.", allowed=("normal", "direct", "macvtap")),
    "security_groups": List("The port's security groups, if not the server's.", item=String()),
    "floating_network": String("The name or id of the network of a floating IP for the port."),
    "floating_ip": String("That floating IP's address. One that exists is never deleted."),
}
BLOCK_DEVICE = {
    "source_type": String("What it is made from: image, snapshot, volume, blank.", required=True),
    "destination_type": String("What it is: volume or local.", required=True),
    "uuid": String("The id of the source; for an image, also its name."),
    "volume_size": Integer("Its size in GiB.", required=True),
    "volume_type": String("The type of the volume."),
    "boot_index": Integer("Its place in the boot order, from 0."),
    "disk_bus": String("The bus that it is on, such as virtio."),
    "device_name": String("Its name in the server, such as vdb."),
    "device_type": String("Its kind, such as disk or cdrom."),
    "guest_format": String("The file system to make on it, or swap."),
    "delete_on_termination": Boolean("Delete the volume with the server."),
}
FILE = {
    "path": String("Where the file goes.", required=True),
    "contents": String("What it holds, in base64.", required=True, secrecy=Secrecy.MEMBERS),
}
PROPERTIES = {
    "context": cloud_spec.CONTEXT,
    "flavor": String("The name or id of the flavor.", required=True, updatable=True, trimmed=True),
    "image": String("The name or id of the image.", updatable=True, trimmed=True),
    "name": String("The server's name. By default, the node's.", updatable=True),
    "admin_pass": String("The administrator's password.", secrecy=Secrecy.MEMBERS, credential=True),
    "availability_zone": String("The zone, unless a policy picks one."),
    "key_name": String("The name of a key pair of the cluster's owner.", trimmed=True),
    "user_data": String("Plain text for the server to read as it boots.", secrecy=Secrecy.MEMBERS),
    "auto_disk_config": Boolean("Grow the partition to fill the disk.", default=True),
    "config_drive": Boolean("Offer the metadata on a drive too."),
    "metadata": Map("The server's metadata.", updatable=True),
    "scheduler_hints": Map("Hints for Nova's scheduler. 'reservation' ties nodes to a lease."),
    "security_groups": List("Names or ids of security groups.", item=String()),
    "personality": List("Files to put into the server.", item=Map(children=FILE)),
    "networks": List("The server's interfaces.", item=Map(children=NETWORK), updatable=True),
    "block_device_mapping_v2": List("The server's disks.", item=Map(children=BLOCK_DEVICE)),
}


def validate(properties: Json) -> None:
    """Raises ``InvalidSpec`` if the properties break a rule that the schema cannot state."""
    cloud_spec.validate_context(properties)
    for at, entry in enumerate(properties["networks"] or ()):
        if not (entry["network"] or entry["port"]):
            raise InvalidSpec.at(f"networks[{at}]", "needs a 'network' or a 'port'.")
        if entry["port"] and entry["fixed_ip"]:
            raise InvalidSpec.at(f"networks[{at}]", "may have a 'port' or a 'fixed_ip', not both.")
        if entry["floating_ip"] and not entry["floating_network"]:
            raise InvalidSpec.at(f"networks[{at}].floating_ip", "needs a 'floating_network'.")
    for key, value in metadata(properties).items():
        if not 0 < len(key) <= MAX_METADATA or len(value) > MAX_METADATA:
            raise InvalidSpec(
                f"'metadata.{key:.80}': Nova takes keys of 1 to {MAX_METADATA} characters, and "
                "values no longer.",
                field=("metadata", key),
            )
    disks = properties["block_device_mapping_v2"] or ()
    if properties["personality"] and any(disk["volume_type"] for disk in disks):
        raise InvalidSpec(
            "No version of Nova takes both 'personality' and a 'volume_type'.", field="personality"
        )


def bootable(properties: Json) -> bool:
    """Says whether the profile has an image or a disk to boot from. An adopted one may not."""
    disks = properties["block_device_mapping_v2"] or ()
    return bool(properties["image"]) or any(disk["boot_index"] == 0 for disk in disks)


def boots_from_volume(properties: Json) -> bool:
    """Says whether the profile's boot disk is a volume."""
    disks = properties["block_device_mapping_v2"] or ()
    return any(d["boot_index"] == 0 and d["destination_type"] == "volume" for d in disks)


def borrows(properties: Json) -> bool:
    """Says whether the server uses a port or a volume of the user's, which outlives it."""
    has_port = any(entry["port"] for entry in properties["networks"] or ())
    return has_port or bool(own_volumes(properties))


def own_volumes(properties: Json) -> list[str]:
    """Gives the ids of the existing volumes that the profile names."""
    disks = properties["block_device_mapping_v2"] or ()
    return [disk["uuid"] for disk in disks if disk["source_type"] == "volume"]


def single_use(properties: Json) -> list[str]:
    """Names what the profile asks for that only one server can have at a time."""
    named = []
    for entry in properties["networks"] or ():
        words = {
            "port": f"the port '{entry['port']}'",
            "fixed_ip": f"the address {entry['fixed_ip']} on '{entry['network']}'",
            "floating_ip": f"the floating IP {entry['floating_ip']}",
        }
        named += [words[key] for key in words if entry[key]]
    return named + [f"the volume {each}" for each in own_volumes(properties)]


def hints(properties: Json) -> Json:
    """Gives the scheduler hints for Nova: without empty ones, or ``reservation``, which is ours."""
    given = properties["scheduler_hints"] or {}
    return {k: v for k, v in given.items() if k != "reservation" and v not in (None, "")}


def metadata(properties: Json) -> dict[str, str]:
    """Gives the profile's metadata. Nova takes only text, so other values are written as JSON."""
    given = properties["metadata"] or {}
    return {k: v if isinstance(v, str) else json.dumps(v) for k, v in given.items()}
