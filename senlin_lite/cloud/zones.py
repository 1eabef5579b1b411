"""Nova's availability zones."""

from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import Condition, InvalidSpec
from senlin_lite.model.spec import suggest


def availability(nova: Service) -> dict[str, bool]:
    """Says for each zone, by name, whether it is available."""
    listed = nova.list("/os-availability-zone", "availabilityZoneInfo")
    return {zone["zoneName"]: zone["zoneState"]["available"] for zone in listed}


def available_zones(nova: Service) -> list[str]:
    """Names the zones that have an enabled host."""
    return [zone for zone, available in availability(nova).items() if available]


def verify_zone(nova: Service, name: str) -> None:
    """Raises ``InvalidSpec`` unless the zone exists and is available.

    An administrator may name a host as well, as ``zone:host``. Only the zone is checked.
    """
    zones = available_zones(nova)
    if name.partition(":")[0] not in zones:
        raise InvalidSpec(
            f"The availability zone '{name:.255}' could not be found. {suggest(name, zones)}",
            Condition.REFERENCE_NOT_FOUND,
            field="availability_zone",
        )
