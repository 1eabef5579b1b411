"""What the specs of servers and of stacks have in common."""

import contextlib
from collections.abc import Iterator

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import BadRequest, Condition, InvalidSpec
from senlin_lite.model.records import Json, Node
from senlin_lite.model.spec import Map, unknown

CONTEXT = Map("Where the resource is made: 'region_name' is the only key.", default={})


@contextlib.contextmanager
def blaming_the_spec() -> Iterator[None]:
    """Turns a ``BadRequest`` into ``InvalidSpec``, while a spec is checked against the cloud."""
    try:
        yield
    except BadRequest as objection:
        raise InvalidSpec.like(objection) from None


def validate_context(properties: Json) -> None:
    """Raises ``InvalidSpec`` unless ``context`` has at most a ``region_name``, which is text.

    Ignoring any other key would put resources somewhere that the user did not mean.
    """
    for key, value in properties["context"].items():
        if key != "region_name":
            raise unknown("context", key, ["region_name"])
        if not isinstance(value, str | None):
            raise InvalidSpec.at("context.region_name", "must be text.")


def verify_region(cloud: Cloud, service_type: str, region: str | None) -> None:
    """Raises ``InvalidSpec`` if the region lacks the service, before a look-up gets the blame."""
    if not cloud.offers(service_type, region):
        raise InvalidSpec.at(
            "context.region_name",
            f"must be a region that has the {service_type} service, not {region!r:.80}.",
            Condition.REFERENCE_NOT_FOUND,
        )


def region_of(properties: Json, node: Node | None = None) -> str | None:
    """Gives the region in the node's placement, or else the profile's, or None for the default."""
    planned = node.placement.get("region_name") if node else None
    return planned or properties["context"].get("region_name") or None
