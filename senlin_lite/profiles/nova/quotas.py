"""Whether the project's quotas in Nova and Cinder have room for a server in place of another.

A quota that the cloud does not show is taken to have room.
"""

from collections import Counter

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import kept_volumes
from senlin_lite.profiles.nova.lookups import Lookups

# Each of Nova's quotas, with the word for it in its list of limits.
NOVA = {"instances": "Instances", "cores": "Cores", "ram": "RAM"}
HIDDEN = (403, 404)


def of_nova(lookups: Lookups) -> dict[str, int]:
    """Gives Nova's limits and their use, under its own names."""
    reply = lookups.nova.call("GET", "/limits", tolerate=HIDDEN)
    return dict(reply["limits"]["absolute"]) if reply else {}


def needs(lookups: Lookups, properties: Json, *, only_freed: bool = False) -> Counter[str]:
    """Says how much of each quota a server takes, or only how much its deletion gives back."""
    needed = _of_flavor(lookups.flavor(properties["flavor"]))
    for disk in _new_volumes(properties):
        if disk["delete_on_termination"] or not only_freed:
            needed += _of_volume(disk["volume_size"], disk["volume_type"])
    return needed


def room(lookups: Lookups, properties: Json) -> dict[str, int]:
    """Says what is left of each quota that has a limit. It is negative for one that is exceeded."""
    shown = of_nova(lookups)
    usage = {
        name: (shown.get(f"maxTotal{word}", shown.get(f"maxTotal{word}Size", -1)), used)
        for name, word in NOVA.items()
        if (used := shown.get(f"total{word}Used")) is not None
    }
    if _new_volumes(properties) and lookups.has_cinder():
        path, query = f"/os-quota-sets/{lookups.project}", {"usage": True}
        reply = lookups.cinder.call("GET", path, query=query, tolerate=HIDDEN)
        for name, quota in reply["quota_set"].items() if reply else ():
            if isinstance(quota, dict):
                usage[name] = quota["limit"], quota["in_use"]
    return {name: limit - used for name, (limit, used) in usage.items() if limit >= 0}


def check_room(lookups: Lookups, properties: Json, left: dict[str, int], old: Json) -> None:
    """Raises ``BadRequest`` if a new server would exceed a quota even without the ``old`` one."""
    needed = needs(lookups, properties)
    short = [name for name, amount in needed.items() if amount > left.get(name, amount)]
    freed = _held(lookups, old, with_volumes=not NOVA.keys() >= {*short}) if old else Counter()
    for name in short:
        if needed[name] > (free := left[name] + freed[name]):
            raise BadRequest(
                f"Quota exceeded for {name}: a new server needs {needed[name]}, and "
                f"{max(free, 0)} would be free."
            )


def _held(lookups: Lookups, server: Json, *, with_volumes: bool) -> Counter[str]:
    """Says how much of each quota the server's deletion gives back."""
    held = _of_flavor(server["flavor"])
    for volume_id in kept_volumes.attached(server, kept=False) if with_volumes else ():
        if volume := lookups.cinder.get(f"/volumes/{volume_id}", "volume"):
            held += _of_volume(volume["size"], volume["volume_type"])
    return held


def _new_volumes(properties: Json) -> list[Json]:
    disks = properties["block_device_mapping_v2"] or ()
    return [d for d in disks if d["destination_type"] == "volume" and d["source_type"] != "volume"]


def _of_flavor(flavor: Json) -> Counter[str]:
    return Counter(instances=1, cores=flavor["vcpus"], ram=flavor["ram"])


def _of_volume(size: int, kind: str | None) -> Counter[str]:
    typed = {f"volumes_{kind}": 1, f"gigabytes_{kind}": size} if kind else {}
    return Counter({"volumes": 1, "gigabytes": size} | typed)
