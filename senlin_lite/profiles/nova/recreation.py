"""Finds out, before a server is deleted, whether another can be made in its place.

What the old server holds, such as a port, an address or its share of a quota, counts as free.
"""

import orjson

from senlin_lite.cloud.server_groups import server_groups
from senlin_lite.cloud.zones import available_zones
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import Json, Profile
from senlin_lite.profiles.nova import (
    boot,
    disks,
    kept_volumes,
    placement,
    ports,
    quotas,
    state,
    verification,
)
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import Servers

# What is remembered of the old server. The rest may hold secrets.
FIELDS = ("id", "flavor", kept_volumes.ATTACHED)


def check(servers: Servers, properties: Json) -> None:
    """Raises ``ActionFailed`` if no server could be made from these properties for the node."""
    memo, lookups = servers.memo, servers.lookups
    stays = servers.node.stateful or not servers.task.for_successor
    if "old" not in memo:
        server = servers.look()
        if stays:
            state.note(servers, _own_properties(servers), server)
        memo["old"] = {name: server[name] for name in FIELDS} if server else {}
    try:
        volumes = state.check(servers, properties) if stays else []
        properties = disks.applied(servers.node, properties) if stays else properties
        batch, key = servers.api.batches["recreatable"], orjson.dumps(properties)
        (offer,) = servers.look_up(batch, "offer", key, lambda keys: _survey(lookups, keys))
        if "lack" in offer:
            raise BadRequest(offer["lack"])
        place = placement.anew(servers, properties, lambda: offer["zones"], volumes)
        _check_place(boot.request_body(servers, properties, place), offer)
        ports.Ports(servers).check_free(properties)
        _check_own_volumes(lookups, properties, memo["old"])
        quotas.check_room(lookups, properties, offer["room"], memo["old"])
    except BadRequest as lack:
        raise ActionFailed(f"The server is kept, since none could replace it. {lack}") from None


def _own_properties(servers: Servers) -> Json:
    """Gives the properties that the node's present server was made from."""
    with servers.catalog.database.read() as db:
        profile = db.require(Profile, servers.node.profile_id)
    return servers.catalog.profiles.of(profile).properties


def _survey(lookups: Lookups, profiles: list[bytes]) -> dict[bytes, list[Json]]:
    """Resolves the profiles' names afresh, and says what the cloud has to offer each."""
    lookups.forget()  # what was found a moment ago may be gone
    offer: Json = {
        "zones": available_zones(lookups.nova),
        "groups": [group["id"] for group in server_groups(lookups.nova)],
    }
    found: dict[bytes, list[Json]] = {}
    for key in profiles:
        try:
            verification.resolve_names(lookups, properties := orjson.loads(key))
            found[key] = [offer | {"room": quotas.room(lookups, properties)}]
        except BadRequest as lack:
            found[key] = [{"lack": str(lack)}]
    return found


def _check_place(body: Json, offer: Json) -> None:
    zone = body["server"].get("availability_zone")
    # Nova does not check the zone of a server that names its host.
    if zone and ":" not in zone and zone not in offer["zones"]:
        raise BadRequest(f"The availability zone '{zone}' is not available.")
    group = body["os:scheduler_hints"].get("group")
    if isinstance(group, str) and group not in offer["groups"]:
        raise BadRequest(
            f"The server group {group} no longer exists. Detach the affinity policy, and attach "
            "it again for a new one."
        )


def _check_own_volumes(lookups: Lookups, properties: Json, old: Json) -> None:
    """Raises ``BadRequest`` if a volume that the profile names would be gone, or is taken."""
    for disk in properties["block_device_mapping_v2"] or ():
        if disk["source_type"] != "volume":
            continue
        if disk["uuid"] in kept_volumes.attached(old, kept=False):
            raise BadRequest(
                f"The volume {disk['uuid']} would be deleted with it, by 'delete_on_termination'."
            )
        volume = lookups.has_cinder() and lookups.cinder.get(f"/volumes/{disk['uuid']}", "volume")
        if volume and not volume.get("multiattach"):
            for holder in {each["server_id"] for each in volume["attachments"]} - {old.get("id")}:
                raise BadRequest(f"The volume {volume['id']} is attached to server {holder}.")
