"""Refuses a replacement that would lose the load balancer's address, or interrupt its service."""

import ipaddress
from typing import NoReturn

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import BadRequest, Condition, InvalidSpec
from senlin_lite.model.records import Json
from senlin_lite.policies.loadbalance import balancer, floating, properties

NEW_ADDRESS = (
    "that takes another load balancer, with another address. To accept that, detach the policy "
    "and attach the new one."
)
# What Octavia fixes when it builds a load balancer: our property, and Octavia's field.
FIXED = {
    "vip.subnet": "vip_subnet_id",
    "vip.network": "vip_network_id",
    "vip.address": "vip_address",
    "availability_zone": "availability_zone",
    "flavor_id": "flavor_id",
}
# The protocols of the pools that a listener can have.
POOLS_OF = {
    "HTTP": ("HTTP", "PROXY", "PROXYV2"),
    "HTTPS": ("HTTPS", "TCP", "PROXY", "PROXYV2"),
    "TCP": ("HTTP", "HTTPS", "TCP", "PROXY", "PROXYV2"),
    "UDP": ("UDP",),
    "SCTP": ("SCTP",),
}


def verify(cloud: Cloud, ids: Json, old: Json, new: Json) -> None:
    """Raises ``BadRequest`` unless the load balancer of ``ids`` can go from one spec to the other.

    A name and an id of the same thing are no difference.
    """
    if bool(old["loadbalancer"]) != bool(new["loadbalancer"]):
        _refuse("loadbalancer", NEW_ADDRESS)
    if "pool" not in ids:
        raise BadRequest("The policy is still being attached. Replace it when that has ended.")
    if not (state := balancer.show(cloud, ids)):
        raise BadRequest(
            f"Load balancer {ids['loadbalancer']} is gone. Detach the policy, and attach "
            "the new one."
        )
    if not new["loadbalancer"]:
        _check_placement(cloud, state, old, new)
        _check_protocols(old, new)
    elif balancer.existing(cloud, new)["id"] != state["id"]:
        _refuse("loadbalancer", NEW_ADDRESS)
    _check_subnet(cloud, ids, old, new)
    if floating.wanted(new):
        floating.check_free(floating.resolve(cloud, new)[1], state["vip_port_id"])


def _check_placement(cloud: Cloud, state: Json, old: Json, new: Json) -> None:
    changed = [path for path in FIXED if _at(old, path) != _at(new, path)]
    wanted = balancer.placement(cloud, new) if changed else {}
    for path in changed:
        value, actual = wanted.get(FIXED[path]), state.get(FIXED[path])
        if path.startswith("vip.") and not value:
            continue  # any address will do
        if path == "vip.address":
            value, actual = ipaddress.ip_address(str(value)), ipaddress.ip_address(str(actual))
        if value != actual:
            _refuse(path, NEW_ADDRESS)


def _check_protocols(old: Json, new: Json) -> None:
    front, back = new["vip"]["protocol"], new["pool"]["protocol"]
    if front != old["vip"]["protocol"] and properties.same_socket(old["vip"], new["vip"]):
        _refuse(
            "vip.protocol",
            "a port has only one listener, so the address would not answer for a while. Change "
            "'vip.protocol_port' with it.",
        )
    if back not in POOLS_OF[front]:
        raise InvalidSpec.at(
            "pool.protocol",
            f"must be one of {', '.join(POOLS_OF[front])} for a 'vip.protocol' of "
            f"{front}, not {back}.",
        )


def _check_subnet(cloud: Cloud, ids: Json, old: Json, new: Json) -> None:
    before, after = old["pool"], new["pool"]
    differing = {name for name in before if before[name] != after[name]}
    pool = "id" if new["loadbalancer"] else "protocol"
    if "subnet" not in differing or differing & {pool, "protocol_port"}:
        return
    names = ids.get("subnet") or before["subnet"], after["subnet"]
    one, other = (balancer.pool_subnet(cloud, name) for name in names)
    if one["id"] != other["id"] and all(one[k] == other[k] for k in ("network_id", "ip_version")):
        _refuse(
            "pool.subnet",
            "on the same network the members keep their addresses, so each would have to be "
            "deleted before it is made again.",
        )


def _at(spec: Json, path: str) -> object:
    section, _, name = path.rpartition(".")
    return (spec[section] if section else spec)[name] or None


def _refuse(path: str, because: str) -> NoReturn:
    raise InvalidSpec.at(
        path, f"cannot be changed by a replacement: {because}", Condition.NOT_SUPPORTED
    )
