"""A spec as the service understands it, and where it holds secrets."""

import functools
from typing import Any

from senlin_lite.model import spec_forms
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Secrecy
from senlin_lite.model.spec_forms import Place
from senlin_lite.plugin.installed import Types
from senlin_lite.plugin.types import SpecType


class Form:
    """One valid spec, stored or not. ``properties`` has its defaults, and all its secrets."""

    def __init__(self, types: Types[Any], full_type: str, plugin: SpecType) -> None:
        self._types, self.type, self.plugin = types, full_type, plugin
        self.properties: Json = spec_forms.normal(types.schema(full_type), plugin.properties)

    def means(self, other: "Form") -> bool:
        return self.type == other.type and spec_forms.same(self.properties, other.properties)

    def shown(self, clearance: Secrecy) -> Json:
        """Gives the properties without what this clearance may not see."""
        spec = self._types.redact(self.type, {"properties": self.properties}, clearance)
        return dict(spec["properties"])

    @functools.cached_property
    def write_only(self) -> list[Place]:
        """Gives the places of the values that nobody is shown."""
        return [*spec_forms.withheld(self.properties, self.shown(Secrecy.MEMBERS))]

    @property
    def private(self) -> list[Place]:
        """Gives the places of the values that members are shown, and readers are not."""
        return [*spec_forms.withheld(self.shown(Secrecy.MEMBERS), self.shown(Secrecy.PUBLIC))]

    def credentials(self, properties: Json) -> list[tuple[Place, Any]]:
        """Gives its credentials, at the places where these properties of its type can have one."""
        marked = spec_forms.marked_credentials(self._types.schema(self.type), properties)
        places = [*marked, *self.plugin.credential_places(properties)]
        found = ((place, spec_forms.at(self.properties, place)) for place in places)
        return [(place, value) for place, value in found if value not in (None, "")]
