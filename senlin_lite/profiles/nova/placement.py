"""The zone and the server group of a server that is made again.

They are chosen as for a new node, from the profile and the policies of today. The zone that the
old server happened to be in binds nothing, unless the node has volumes to take along. Those tie a
stateful node to it, and any other for as long as it can be had. A region and a reserved host stay.
"""

from collections.abc import Callable, Collection

from senlin_lite.db import clusters
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json, Node
from senlin_lite.model.repair import Shortage, shortage_behind
from senlin_lite.plugin.placer import Recreation, place_again
from senlin_lite.profiles.nova.servers import ZONE, Servers

# In a node's data: the zones in which Nova has found no host for it since it last had a server.
FULL_ZONES = "full_zones"


def anew(
    servers: Servers, properties: Json, zones: Callable[[], Collection[str]], volumes: list[Json]
) -> Json:
    """Gives the placement of the node's next server. ``zones`` gives the available ones."""
    node = servers.node

    def members() -> list[Node]:
        with servers.catalog.database.read() as db:
            return clusters.members(db, str(node.cluster_id))

    recreation = Recreation(node, properties, members, zones, node.data.get(FULL_ZONES, ()))
    place = {k: v for k, v in node.placement.items() if k not in ("zone", "servergroup")}
    place |= place_again(servers.catalog, recreation)
    if servers.reserved_host and (zone := node.placement.get("zone")):
        place["zone"] = zone
    elif volumes and (was := node.placement.get("zone")):
        # If the last server had them from another zone, this cloud attaches across zones.
        is_bound = any(each["availability_zone"] == was for each in volumes)
        chosen = place.get("zone") or properties["availability_zone"]
        if is_bound and node.stateful:
            if chosen and not place.get("zone") and chosen != was:
                raise BadRequest(f"The node's volumes are in the zone '{was}', not in '{chosen}'.")
            place["zone"] = was
        elif not chosen:
            usable = set(zones()).difference(recreation.full_zones)
            # Left to itself, Nova may take the volumes' zone.
            if was in usable or (is_bound and usable):
                place["zone"] = was if was in usable else min(usable)
    return place


def note_outcome(servers: Servers, server: Json) -> None:
    """Records the zone of a server that is built, or the zone that had no host for it."""
    node, zone = servers.node, servers.node.placement.get("zone")
    if server["status"] == "ACTIVE":
        node.data.pop(FULL_ZONES, None)
        if server.get(ZONE):
            node.data["placement"] = node.placement | {"zone": server[ZONE]}
    elif zone and shortage_behind(servers.trouble(server)) is Shortage.HOSTS:
        others = [each for each in node.data.get(FULL_ZONES, ()) if each != zone]
        node.data[FULL_ZONES] = [*others, zone]
