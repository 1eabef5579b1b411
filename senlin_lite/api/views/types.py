"""Profile and policy types as the API shows them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from senlin_lite.api.versions import READINESS
from senlin_lite.api.views.spec_details import TRAITS
from senlin_lite.model.fields import ABSENT, View, mapping, since, string
from senlin_lite.model.fields import Version as ApiVersion
from senlin_lite.model.records import Json
from senlin_lite.plugin.installed import Types, base_name
from senlin_lite.plugin.types import PolicyType, Version

WITH_VERSIONS = (1, 5)
SUPPORT = since(WITH_VERSIONS, mapping("For each version of the type, its status and since when."))


class Offer(NamedTuple):
    """One version of a type that users may choose."""

    types: Types[Any]
    full_name: str

    @property
    def number(self) -> str:
        return self.full_name.rpartition("-")[2]

    @property
    def versions(self) -> Mapping[str, Version]:
        found: Mapping[str, Version] = self.types.offered[self.full_name].versions
        return found

    def support(self, numbers: Iterable[str]) -> Json:
        chosen = {number: self.versions[number] for number in numbers}
        return {key: [{"status": each.status, "since": each.since}] for key, each in chosen.items()}


def _all_support(offer: Offer, asked: ApiVersion) -> Json:
    """Leaves out the versions that are newer than the request, but for the one that it names."""
    return offer.support(
        number
        for number, version in offer.versions.items()
        if version.listed_from <= asked or number == offer.number
    )


def _traits(offer: Offer, _asked: ApiVersion) -> object:
    plugin = offer.types.offered[offer.full_name]
    return plugin.traits() if issubclass(plugin, PolicyType) else ABSENT


LISTED_TYPE = View[Offer, ApiVersion](
    "ListedType",
    "A profile or policy type.",
    name=(
        string("Its name; below 1.5, with its version."),
        lambda offer, asked: (
            offer.full_name if asked < WITH_VERSIONS else base_name(offer.full_name)
        ),
    ),
    version=(since(WITH_VERSIONS, string("Its version.")), lambda offer, _: offer.number),
    support_status=(SUPPORT, lambda offer, _: offer.support([offer.number])),
    traits=(since(READINESS, TRAITS), _traits),
)
TYPE = View[Offer, ApiVersion](
    "Type",
    "A profile or policy type.",
    name=(string("Its name, with version."), lambda offer, _: offer.full_name),
    schema=(
        mapping("Each property's type, default and constraints, by name."),
        lambda offer, _: offer.types.schema(offer.full_name).describe()["schema"],
    ),
    support_status=(SUPPORT, _all_support),
    traits=(since(READINESS, TRAITS), _traits),
)
