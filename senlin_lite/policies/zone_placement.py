"""``senlin.policy.zone_placement``: nodes spread over availability zones."""

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.zones import availability
from senlin_lite.model.records import Json
from senlin_lite.model.spec import List, Map, String
from senlin_lite.policies.placement import WEIGHT, Placement


class ZonePlacement(Placement):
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
