"""``senlin.policy.zone_placement``: nodes spread over availability zones."""

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.zones import availability
from senlin_lite.model import placement
from senlin_lite.model.records import Binding, Json
from senlin_lite.model.spec import List, Map, String
from senlin_lite.plugin.placer import Placer, Recreation
from senlin_lite.policies.placement import WEIGHT, Placement


class ZonePlacement(Placement, Placer):
    """Keeps a cluster spread over availability zones by weight, as it grows and shrinks."""

    priority = 300
    profile_types = ("os.nova.server", "local.process", "local.dummy")
    noun = "zones"
    properties_schema = {
        "zones": List(
            "The availability zones to use.",
            required=True,
            item=Map(children={"name": String("Its name.", required=True), "weight": WEIGHT}),
        )
    }

    def known(self, cloud: Cloud, profile: Json) -> dict[str, bool] | None:
        from keystoneauth1 import exceptions

        region = (profile.get("context") or {}).get("region_name")
        try:
            if not region:
                cloud.endpoint("compute")
        except exceptions.EndpointNotFound:
            return None
        return availability(cloud.api("compute", region))

    def pins(self, profile: Json) -> bool:
        return bool(profile.get("availability_zone"))

    def place_again(self, recreation: Recreation, binding: Binding, place: Json) -> None:
        """Keeps the node in its zone if that is still to be had, and else gives it another."""
        node, offered = recreation.node, recreation.zones()
        zone, full = node.placement.get("zone"), [*recreation.full_zones]
        if zone == recreation.profile.get("availability_zone") and zone in {*offered} - {*full}:
            place["zone"] = zone
            return
        weighted = {each.name: each.name in offered for each in self._places if each.weight}
        places = self._available(weighted)
        # If all are full, it tries the one that was found full longest ago.
        places = [each for each in places if each.name not in full] or [
            min(places, key=lambda each: full.index(each.name))
        ]
        names = {each.name for each in places}
        if zone not in names:
            # It plans for all of the lost zone, so that nodes which are recreated together spread.
            members = [node, *(each for each in recreation.members() if each.id != node.id)]
            homeless = sorted(each.id for each in members if each.placement.get("zone") == zone)
            plan = placement.grow(places, self._census(members), len(homeless))
            zone = [*plan.elements()][homeless.index(node.id)]
        place["zone"] = zone
