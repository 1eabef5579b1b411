"""What a server has that its replacement from a profile would not have."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

from senlin_lite.model.errors import BadRequest, some
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import kept_volumes, labels, schema
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import ZONE, image_of

USER_DATA = "OS-EXT-SRV-ATTR:user_data"
MOST_NAMED = 30  # things of one kind
ON_PORTS = ("networks", "fixed_ips", "floating_ips", "security_groups")


@dataclass(frozen=True)
class Planned:
    """A profile's properties, with its names resolved. A name that is gone matches nothing."""

    properties: Json
    image_ids: set[str]
    flavor_names: set[str]
    network_ids: set[str]
    port_ids: set[str]
    group_names: set[str]

    @classmethod
    def of(cls, lookups: Lookups, properties: Json) -> Self:
        entries = properties["networks"] or []
        ports = [each["port"] for each in entries]
        usual = properties["security_groups"] or ["default"]
        groups = [g for entry in entries or [{}] for g in entry.get("security_groups") or usual]
        return cls(
            properties,
            image_ids=_resolved(lookups.image, [properties["image"]], "id"),
            flavor_names=_resolved(lookups.flavor, [properties["flavor"]], "name"),
            network_ids=_resolved(lookups.network, [each["network"] for each in entries], "id")
            | _resolved(lookups.port, ports, "network_id"),
            port_ids=_resolved(lookups.port, ports, "id"),
            group_names={*groups, *_resolved(lookups.security_group, groups, "name")},
        )

    def named(self, key: str) -> set[str]:
        """Gives the values that the entries of ``networks`` have for a key."""
        return {each[key] for each in self.properties["networks"] or ()}


def of(server: Json, ports: list[Json], planned: Planned, lookups: Lookups) -> dict[str, str]:
    """Gives a sentence for each kind of thing that would be lost. It quotes no secrets."""
    found = {
        **_of_machine(server, planned),
        **_of_disks(server, planned.properties),
        **_of_network(server, ports, planned, lookups),
        "user_data": _of_user_data(server, planned.properties),
    }
    return {kind: words for kind, words in found.items() if words}


def if_stateful(server: Json, lost: dict[str, str]) -> dict[str, str]:
    """Gives what remains of these losses for a node that keeps its ports and its volumes."""
    found = lost | {"volumes": _doomed(server)}
    return {kind: words for kind, words in found.items() if words and kind not in ON_PORTS}


def _of_machine(server: Json, planned: Planned) -> dict[str, str]:
    given, image_id = planned.properties, image_of(server)
    flavor, key, zone = server["flavor"]["original_name"], server["key_name"], server.get(ZONE)
    found = {}
    if image_id and image_id not in planned.image_ids:
        found["image"] = _instead(image_id, given["image"])
    if flavor not in planned.flavor_names:
        found["flavor"] = _instead(flavor, min(planned.flavor_names, default=given["flavor"]))
    if key and key != given["key_name"]:
        found["key_name"] = _instead(key, given["key_name"])
    if zone and given["availability_zone"] not in (None, "", zone):
        found["availability_zone"] = _instead(zone, given["availability_zone"])
    same = schema.metadata(given)
    keys = [k for k, v in server["metadata"].items() if k not in labels.ALL and same.get(k) != v]
    return found | {
        "metadata": _listed("The values of {}.", keys),
        "tags": _listed("{}.", server["tags"]),
    }


def _of_disks(server: Json, properties: Json) -> dict[str, str]:
    kept = set(kept_volumes.attached(server, kept=True)) - set(schema.own_volumes(properties))
    fates = _doomed(server), _listed("Kept, but not attached again: {}.", kept)
    return {
        "disk": "All that is on its local disk." if image_of(server) else "",
        "volumes": " ".join(filter(None, fates)),
    }


def _doomed(server: Json) -> str:
    return _listed("Deleted with the server: {}.", kept_volumes.attached(server, kept=False))


def _of_network(
    server: Json, ports: list[Json], planned: Planned, lookups: Lookups
) -> dict[str, str]:
    others = [port for port in ports if port["id"] not in planned.port_ids]
    networks = [
        min(_resolved(lookups.network, [key], "name"), default="") or key
        for key in {port["network_id"] for port in others} - planned.network_ids
    ]
    fixed = {each["ip_address"] for port in others for each in port["fixed_ips"]}
    floating = {each["floating_ip_address"] for port in others for each in port["floating"]}
    groups = {group["name"] for group in server.get("security_groups", ())} if others else set()
    doubt = "" if planned.properties["networks"] else " The profile leaves the choice to Nova."
    return {
        "networks": _listed("{}." + doubt, networks),
        "fixed_ips": _listed("{}.", fixed - planned.named("fixed_ip")),
        "floating_ips": _listed(
            "Kept, but not associated again: {}.", floating - planned.named("floating_ip")
        ),
        "security_groups": _listed("{}.", groups - planned.group_names),
    }


def _of_user_data(server: Json, properties: Json) -> str:
    if USER_DATA not in server:
        return "Any that it has. Nova shows that only to administrators."
    own = base64.b64decode(server[USER_DATA] or "")
    differs = own and own != (properties["user_data"] or "").encode()
    return "It has user data that is not the profile's." if differs else ""


def _resolved(find: Callable[[str], Json], identities: Iterable[str | None], key: str) -> set[str]:
    found = set()
    for identity in filter(None, identities):
        try:
            found.add(find(identity)[key])
        except BadRequest:
            continue
    return found


def _instead(own: str, planned: str | None) -> str:
    return f"'{own}'. The profile has " + (f"'{planned}'." if planned else "none.")


def _listed(sentence: str, names: Iterable[str]) -> str:
    return sentence.format(some(listed, MOST_NAMED)) if (listed := sorted(names)) else ""
