"""Refuses a profile from which Nova or Neutron would make no server at all.

These checks run when a profile is created, and those that need the cloud again before a recreation.
None runs as a profile is loaded, so that a stored or imported one still does.
"""

import base64
import ipaddress
import re
import unicodedata
from urllib.parse import quote

from senlin_lite.cloud.rest import UUID
from senlin_lite.cloud.zones import verify_zone
from senlin_lite.model.errors import BadRequest, Condition, about
from senlin_lite.model.paths import steps_of
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import quotas, schema, volumes
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.user_data import MAX_USER_DATA

MAX_NAME = 255
OWN_METADATA = 3  # the keys that a member's server gets from us
METADATA_KEY = re.compile(r"(?!\.\.?$)[a-zA-Z0-9_:. -]+")
KEY_PAIR = re.compile(r"(?!\.\.?$)[a-zA-Z0-9_@. -]{1,255}")
DEVICE_NAME = re.compile(r"[a-zA-Z0-9._/-]{1,255}")
SOURCES = ("image", "snapshot", "volume", "blank")
GIB = 2**30


def verify(lookups: Lookups, properties: Json) -> None:
    """Checks a new profile against Nova's and Neutron's rules, and that all it names exists.

    It raises ``BadRequest`` with the cause, which quotes no secret.
    """
    _check_texts(properties)
    _check_disks(properties)
    _check_hints(schema.hints(properties))
    resolve_names(lookups, properties)
    if properties["availability_zone"]:
        verify_zone(lookups.nova, properties["availability_zone"])
    for at, entry in enumerate(properties["networks"] or ()):
        if entry["port"] and (status := lookups.port(entry["port"])["status"]) != "DOWN":
            raise BadRequest(
                f"The port '{entry['port']}' is {status}; a free one is DOWN.",
                Condition.IN_USE,
                field=("networks", at, "port"),
            )


def resolve_names(lookups: Lookups, properties: Json) -> None:
    """Raises ``BadRequest`` if something that a server is made from is missing, or will not do."""
    _check_flavor_and_image(lookups, properties)
    _check_key_pair(lookups, properties["key_name"])
    with about("block_device_mapping_v2"):
        lookups.block_devices(properties)
        volumes.verify(lookups, properties["block_device_mapping_v2"] or [])
    with about("scheduler_hints"):
        lookups.hints(properties)
    _check_quotas(lookups, properties)
    resolve_networks(lookups, properties)
    if not properties["networks"]:
        _check_default_network(lookups)


def resolve_networks(lookups: Lookups, properties: Json) -> None:
    """Does as ``resolve_names``, for what the server's ports are made from."""
    with about("security_groups"):
        lookups.security_group_ids(properties["security_groups"] or [])
    for at, entry in enumerate(properties["networks"] or ()):
        _check_interface(lookups, f"networks[{at}]", entry, properties["security_groups"])


def _check_key_pair(lookups: Lookups, name: str | None) -> None:
    """Raises ``BadRequest`` if the named key pair cannot be found.

    It looks among the key pairs of the user as whom we act, since each user has their own.
    """
    if name and not (
        KEY_PAIR.fullmatch(name) and lookups.nova.get(f"/os-keypairs/{quote(name)}", "keypair")
    ):
        raise BadRequest(
            f"The key pair '{name:.255}' could not be found.",
            Condition.REFERENCE_NOT_FOUND,
            field="key_name",
        )


def _check_texts(properties: Json) -> None:
    name = properties["name"] or ""
    kinds = {unicodedata.category(character) for character in name}
    unprintable = any(kind[0] == "C" or kind in ("Zl", "Zp") for kind in kinds)
    if len(name) > MAX_NAME or name != name.strip() or unprintable:
        raise BadRequest(
            f"'name': Nova takes up to {MAX_NAME} printable characters, with no space at an end.",
            Condition.INVALID_VALUE,
            field="name",
        )
    for key in schema.metadata(properties):
        if not METADATA_KEY.fullmatch(key):
            raise BadRequest(
                f"'metadata.{key:.80}': a key may have letters, digits, spaces and '-_:.', "
                "and may not be '.' or '..'.",
                Condition.INVALID_VALUE,
                field=("metadata", key),
            )
    if (size := len((properties["user_data"] or "").encode())) > MAX_USER_DATA:
        raise BadRequest.at("user_data", f"has {size} bytes, and Nova takes {MAX_USER_DATA}.")
    for at, file in enumerate(properties["personality"] or ()):
        try:
            base64.b64decode("".join(file["contents"].split()), validate=True)
        except ValueError:
            raise BadRequest.at(f"personality[{at}].contents", "must be in base64.") from None


def _check_disks(properties: Json) -> None:
    disks = properties["block_device_mapping_v2"] or ()
    for at, disk in enumerate(disks):
        if fault := _fault_of(disk, bool(properties["image"])):
            raise BadRequest(
                f"'block_device_mapping_v2[{at}]': {fault}.",
                Condition.INVALID_VALUE,
                field=("block_device_mapping_v2", at),
            )
    order = [disk["boot_index"] for disk in disks if disk["boot_index"] is not None]
    order = sorted(index for index in order if index >= 0)
    if properties["image"] and 0 not in order:
        order.insert(0, 0)
    if not order:
        raise BadRequest(
            "A server needs an 'image', or a disk whose 'boot_index' is 0.",
            Condition.MISSING_FIELD,
            field="image",
        )
    if order != list(range(len(order))):
        raise BadRequest(
            "The disks' 'boot_index' must count from 0, with no gap and no repeat.",
            Condition.INVALID_VALUE,
            field="block_device_mapping_v2",
        )


def _fault_of(disk: Json, has_image: bool) -> str | None:
    """Gives the first rule that a disk breaks, or None."""
    source, local = disk["source_type"], disk["destination_type"] == "local"
    sized_by_source = local or source in ("snapshot", "volume")
    rules = {
        f"'source_type' must be one of {', '.join(SOURCES)}": source in SOURCES,
        "'destination_type' must be volume or local": local or disk["destination_type"] == "volume",
        "a blank disk has no 'uuid', and any other needs one": (source == "blank")
        != bool(disk["uuid"]),
        "the 'uuid' of a volume or a snapshot must be its id": source in ("image", "blank")
        or UUID.fullmatch(disk["uuid"] or ""),
        "'volume_size' must be at least 1": disk["volume_size"] >= (0 if sized_by_source else 1),
        "only the profile's 'image' can be local, with 'boot_index' 0": not local
        or source != "image"
        or (has_image and disk["boot_index"] == 0),
        "only a new volume has a 'volume_type'": not disk["volume_type"]
        or not (local or source == "volume"),
        "'device_name' may have letters, digits and '._/-'": not disk["device_name"]
        or DEVICE_NAME.fullmatch(disk["device_name"]),
    }
    return next((rule for rule, kept in rules.items() if not kept), None)


def _check_hints(hints: Json) -> None:
    for name in ("group", "same_host", "different_host"):
        given = hints.get(name, [])
        if name == "group" and isinstance(given, str):
            continue  # it is looked up
        ids = given if isinstance(given, list) else [given]
        if not all(isinstance(each, str) and UUID.fullmatch(each) for each in ids):
            raise BadRequest.at(f"scheduler_hints.{name}", "must be an id, or a list of ids.")
    if "build_near_host_ip" in hints:
        _check_address("scheduler_hints.build_near_host_ip", str(hints["build_near_host_ip"]))


def _check_address(path: str, address: str) -> None:
    try:
        ipaddress.ip_address(address)
    except ValueError:
        raise BadRequest.at(path, f"must be an IP address, not '{address:.80}'.") from None


def _check_flavor_and_image(lookups: Lookups, properties: Json) -> None:
    with about("flavor"):
        flavor = lookups.flavor(properties["flavor"])
    if flavor.get("OS-FLV-DISABLED:disabled"):
        raise BadRequest(
            f"The flavor '{properties['flavor']}' is disabled.",
            Condition.INVALID_VALUE,
            field="flavor",
        )
    if not properties["image"]:
        return
    with about("image"):
        image = lookups.image(properties["image"])
    if image["status"] in ("deactivated", "killed"):  # one that is still uploading will do
        raise BadRequest(
            f"The image '{properties['image']}' is {image['status']}.",
            Condition.INVALID_VALUE,
            field="image",
        )
    small = f"The flavor '{flavor['name']}' is too small for the image '{properties['image']}'"
    if 0 < flavor.get("ram", 0) < (ram := image.get("min_ram") or 0):
        raise BadRequest(
            f"{small}, which needs {ram} MiB of memory.", Condition.INVALID_VALUE, field="flavor"
        )
    # The snapshot of a server that boots from a volume names its own volumes.
    from_volume = image.get("block_device_mapping") or schema.boots_from_volume(properties)
    needed = max(image.get("min_disk") or 0, -(-(image.get("size") or 0) // GIB))
    if not from_volume and 0 < flavor.get("disk", 0) < needed:  # a disk of 0 fits any image
        raise BadRequest(
            f"{small}, which needs a disk of {needed} GiB.", Condition.INVALID_VALUE, field="flavor"
        )


def _check_quotas(lookups: Lookups, properties: Json) -> None:
    """Checks the quotas that limit a single server, and not those on the project's total."""
    files = properties["personality"] or ()
    if not (files or properties["metadata"]):
        return
    limits = quotas.of_nova(lookups)
    largest = max((len(base64.b64decode(file["contents"])) for file in files), default=0)
    keys = len(schema.metadata(properties)) + OWN_METADATA
    for limit, amount, what in [
        ("maxServerMeta", keys, f"keys of 'metadata', {OWN_METADATA} of them ours"),
        ("maxPersonality", len(files), "files in 'personality'"),
        ("maxPersonalitySize", largest, "bytes in a file of 'personality'"),
    ]:
        if 0 <= limits.get(limit, -1) < amount:
            raise BadRequest(
                f"A server would have {amount} {what}. Nova allows {limits[limit]}.",
                Condition.TOO_LARGE,
                field="metadata" if limit == "maxServerMeta" else "personality",
            )


def _check_interface(lookups: Lookups, path: str, entry: Json, groups: list[str] | None) -> None:
    for name in ("fixed_ip", "floating_ip"):
        if entry[name]:
            _check_address(f"{path}.{name}", entry[name])
    if name := entry["floating_network"]:
        with about(*steps_of(path), "floating_network"):
            network = lookups.network(name)
        if not network.get("router:external"):
            raise BadRequest(
                f"'{path}.floating_network': '{name}' is not an external network.",
                Condition.INVALID_VALUE,
                field=f"{path}.floating_network",
            )
        probe = {"limit": 1, "fields": "id"}
        if lookups.neutron.call("GET", "/floatingips", query=probe, tolerate=[404]) is None:
            raise BadRequest(
                f"'{path}.floating_network': this Neutron has no floating IPs.",
                Condition.INVALID_VALUE,
                field=f"{path}.floating_network",
            )
    if entry["port"]:
        with about(*steps_of(path), "port"):
            lookups.port(entry["port"])
        return
    with about(*steps_of(path)):
        lookups.new_port(entry, [])
    secured = lookups.network(entry["network"]).get("port_security_enabled", True)
    if not secured and (entry["security_groups"] or groups):
        raise BadRequest(
            f"The network '{entry['network']}' has port security off, so its ports can have no "
            "'security_groups'.",
            Condition.INVALID_VALUE,
            field=f"{path}.network",
        )


def _check_default_network(lookups: Lookups) -> None:
    """Raises ``BadRequest`` if Nova could not pick a network for a profile that names none.

    Nova picks one only if the project can use no more than one, its own or shared.
    """
    usable = {
        network["id"]
        for field, value in (("project_id", lookups.project), ("shared", True))
        for network in lookups.neutron.list("/networks", "networks", {field: value})
        if network.get(field) == value and network.get("admin_state_up", True)
    }
    if len(usable) > 1:
        raise BadRequest(
            f"The project can use {len(usable)} networks. Name one in 'networks'.",
            Condition.MISSING_FIELD,
            field="networks",
        )
