"""``senlin.policy.region_placement``: nodes spread over regions."""

from typing import Any

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.records import NO_LIMIT, Json
from senlin_lite.model.spec import Integer, List, Map, String
from senlin_lite.policies.placement import WEIGHT, Placement

REGION = {
    "name": String("Its name.", required=True),
    "weight": WEIGHT,
    "cap": Integer("The most nodes there; -1 for no limit.", default=NO_LIMIT, minimum=NO_LIMIT),
}


class RegionPlacement(Placement):
    """Keeps a cluster spread over regions by weight, as it grows and shrinks."""

    priority = 200
    spans_regions = True
    noun = "regions"
    properties_schema = {
        "regions": List("The regions to use.", required=True, item=Map(children=REGION))
    }

    def known(self, cloud: Cloud, profile: Json) -> dict[str, bool]:
        identity: Any = cloud.sdk().identity  # the SDK's type allows for version 2
        return {region.id: True for region in identity.regions()}

    def pins(self, profile: Json) -> bool:
        return bool((profile.get("context") or {}).get("region_name"))
