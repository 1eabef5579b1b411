"""What Nova refuses in a request's body. Like Nova, it quotes the value."""

import re

from tests.standins.service import refusal

ID = re.compile(r"[0-9a-f-]{36}")


def check_server(asked, hints):
    name, user_data = asked["name"], asked.get("user_data", "")
    _require("name", name, 0 < len(name) < 256 and name == name.strip())
    _require("user_data", user_data, len(user_data) <= 65535)
    if "group" in hints:
        _require("group", hints["group"], ID.fullmatch(hints["group"]))
    disks = asked.get("block_device_mapping_v2", ())
    for disk in disks:
        _require("volume_size", disk, disk.get("volume_size", 1) >= 1)
        _require("block_device_mapping_v2", disk, "" not in disk.values())
    order = sorted(disk["boot_index"] for disk in disks if disk.get("boot_index", -1) >= 0)
    if disks and order != list(range(max(1, len(order)))):
        raise refusal(400, "Block Device Mapping is Invalid: Boot sequence is not valid.")


def metadata(given):
    for key, value in given.items():
        _require("metadata", given, re.fullmatch(r"[a-zA-Z0-9_:. -]{1,255}", key))
        _require(key, value, isinstance(value, str) and len(value) < 256)
    return given


def _require(field, value, valid):
    if not valid:
        raise refusal(400, f"Invalid input for field/attribute {field}. Value: {value}.")
