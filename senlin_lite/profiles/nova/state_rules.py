"""Which profiles a stateful node can have, and which can follow each other. It does no I/O."""

from typing import NoReturn

from senlin_lite.cloud.rest import UUID
from senlin_lite.model.errors import ActionFailed, Condition
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import schema

BOOT = "boot"
BOTH = (
    "The boot volume would have to be both kept and replaced. To roll out images, give the boot "
    "disk 'delete_on_termination', and keep the data on another volume."
)


def all_disks(properties: Json) -> dict[str, Json]:
    """Gives a profile's disks by key: ``BOOT``, or the place among the others, from 1."""
    disks = properties["block_device_mapping_v2"] or ()
    others = (disk for disk in disks if disk["boot_index"] != 0)
    found = next(({BOOT: disk} for disk in disks if disk["boot_index"] == 0), {})
    return found | {str(at): disk for at, disk in enumerate(others, 1)}


def kept_disks(properties: Json) -> dict[str, Json]:
    """Gives those of them that are made for the node, and outlive its server."""
    return {
        key: disk
        for key, disk in all_disks(properties).items()
        if _outlives(disk) and disk["source_type"] != "volume"
    }


def check(properties: Json, earlier: Json | None) -> None:
    """Raises ``ActionFailed`` if a stateful node could not have this profile after that one."""
    if named := schema.single_use(properties):
        _refuse(
            f"The profile names {named[0]}, which only one node can have. Leave it out: each "
            "stateful node gets its own, and keeps it."
        )
    if not earlier:
        return
    if properties["context"].get("region_name") != earlier["context"].get("region_name"):
        _refuse("The nodes' addresses and volumes cannot move to another region.")
    _check_networks(properties["networks"] or [], earlier["networks"] or [])
    _check_disks(properties, earlier)


def _check_networks(new: list[Json], old: list[Json]) -> None:
    for at, was in enumerate(old):
        if at >= len(new):
            _refuse(f"Without 'networks[{at}]' the nodes would lose an address.")
        for name in "port", "network", "subnet", "vnic_type", "floating_network":
            may_be_added = name in ("subnet", "floating_network") and not was[name]
            if not (may_be_added or _may_be_same(new[at][name], was[name])):
                _refuse(
                    f"With another 'networks[{at}].{name}' the nodes would lose an address. A "
                    "profile may change security groups, and add networks at the end."
                )


def _check_disks(properties: Json, earlier: Json) -> None:
    new = all_disks(properties)
    kept = {key: disk for key, disk in all_disks(earlier).items() if _outlives(disk)}
    for key, was in kept.items():
        now = new.get(key)
        if key == BOOT:
            same = now and _outlives(now) and _same_source(now, was)
            if not same or not _may_be_same(properties["image"], earlier["image"]):
                _refuse(BOTH)
        at = earlier["block_device_mapping_v2"].index(was)
        where = f"the volume of 'block_device_mapping_v2[{at}]'"
        if not now or not _outlives(now):
            _refuse(
                f"The nodes would lose {where}. Keep it in its place, without "
                "'delete_on_termination', and add disks at the end."
            )
        if not _same_source(now, was) or not _may_be_same(now["volume_type"], was["volume_type"]):
            _refuse(f"The nodes keep {where}, so it cannot have another source or type.")
    zones = properties["availability_zone"], earlier["availability_zone"]
    if kept and all(zones) and zones[0] != zones[1]:
        _refuse(f"The nodes' volumes cannot move from the zone '{zones[1]}' to '{zones[0]}'.")


def _outlives(disk: Json) -> bool:
    return disk["destination_type"] == "volume" and not disk["delete_on_termination"]


def _same_source(one: Json, other: Json) -> bool:
    return one["source_type"] == other["source_type"] and _may_be_same(one["uuid"], other["uuid"])


def _may_be_same(one: str | None, other: str | None) -> bool:
    """Tells whether two names or ids may mean one thing. Only the cloud can match name and id."""
    if not (one and other):
        return not (one or other)
    return one == other or bool(UUID.fullmatch(one)) != bool(UUID.fullmatch(other))


def _refuse(cause: str) -> NoReturn:
    raise ActionFailed(
        f"The profile does not suit stateful nodes. {cause}", Condition.NOT_SUPPORTED
    )
