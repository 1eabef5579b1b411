"""Nova's availability zones."""

from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.spec import suggest


def available_zones(nova: Service) -> list[str]:
    listed = nova.list("/os-availability-zone", "availabilityZoneInfo")
    return [zone["zoneName"] for zone in listed if zone["zoneState"]["available"]]


def verify_zone(nova: Service, name: str) -> None:
    """An administrator may name a host as well, as ``zone:host``."""
    zones = available_zones(nova)
    if name.partition(":")[0] not in zones:
        raise InvalidSpec(
            f"The availability zone '{name:.255}' could not be found. {suggest(name, zones)}"
        )
