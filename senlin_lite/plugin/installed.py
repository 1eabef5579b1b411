"""The installed types of one sort, and the specs that are written for them."""

import functools
import logging
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import orjson

from senlin_lite.conf import ConfigError
from senlin_lite.model.errors import Condition, Error, InvalidSpec, ResourceNotFound, about
from senlin_lite.model.paths import Path
from senlin_lite.model.records import Json, Policy, Profile
from senlin_lite.model.spec import Map, Property, Secrecy, String, suggest
from senlin_lite.model.spec_forms import spelled

LOG = logging.getLogger(__name__)

ENVELOPE = Map(
    children={
        "type": String(required=True),
        "version": String(required=True),
        "description": String(),
        "properties": Map(required=True),
    }
)


class Described(Protocol):
    """What is needed here of a profile type or a policy type. See ``types.SpecType``."""

    versions: ClassVar[Mapping[str, Any]]

    def __init__(self, properties: Json, version: str, catalog: Any) -> None: ...
    @classmethod
    def schema(cls, version: str, catalog: Any) -> Mapping[str, Property]: ...
    @classmethod
    def redact(cls, properties: Json, clearance: Secrecy) -> Json: ...
    def validate(self) -> None: ...


S = TypeVar("S", bound=Described)


def base_name(full_name: str) -> str:
    """Gives a type's name without its version: ``os.nova.server`` for ``os.nova.server-1.0``."""
    return full_name.rpartition("-")[0]


class Types(Generic[S]):
    """The profile types, or the policy types. One that is not offered still serves old records."""

    def __init__(
        self,
        catalog: Any,  # a ``types.Catalog``, which holds this
        noun: str,
        installed: Mapping[str, type[S]],
        by_default: Callable[[str, type[S]], bool],
    ) -> None:
        self._catalog, self._noun, self._installed = catalog, noun, installed
        self._cached = functools.lru_cache(maxsize=256)(self._open)
        option = f"enabled_{noun}_types"
        chosen = catalog.conf[option]
        if chosen is None:
            chosen = [name for name, plugin in installed.items() if by_default(name, plugin)]
        everything = {
            f"{name}-{version}": plugin
            for name, plugin in sorted(installed.items())
            for version in plugin.versions
        }
        for name in set(chosen) - installed.keys() - everything.keys():
            raise ConfigError(f"{option}: '{name}' is not installed. {suggest(name, installed)}")
        self.offered = {
            name: plugin
            for name, plugin in everything.items()
            if name in chosen or base_name(name) in chosen
        }

    def find(self, full_name: str) -> type[S]:
        if full_name not in self.offered:
            has_versions = base_name(full_name) in map(base_name, self.offered)
            raise ResourceNotFound(
                f"The {self._noun} type '{full_name:.255}' could not be found. "
                + suggest(full_name, self.offered),
                Condition.UNKNOWN_TYPE_VERSION if has_versions else Condition.UNKNOWN_TYPE,
            )
        return self.offered[full_name]

    def schema(self, full_name: str) -> Map:
        name, _, version = full_name.rpartition("-")
        return Map(children=self._installed[name].schema(version, self._catalog))

    def parse(self, spec: Json, *, stored: bool = False) -> tuple[str, S]:
        """Validates a new spec, or one that Senlin ``stored``. Gives its full type and plugin."""
        envelope = ENVELOPE.resolve(spec, Path("spec"))
        # JSON has one kind of number, so a client may send version 1.0 as 1.
        version = envelope["version"] + (".0" if envelope["version"].isdigit() else "")
        full_name = f"{envelope['type']}-{version}"
        try:
            self.find(full_name)
        except ResourceNotFound as missing:
            missing.field = ("type" if missing.condition is Condition.UNKNOWN_TYPE else "version",)
            raise
        with about("properties"):
            plugin = self._instantiate(full_name, envelope["properties"], stored=stored)
            plugin.validate()
        return full_name, plugin

    def to_store(self, full_name: str, spec: Json) -> Json:
        """Gives a valid spec's type and spec. A stored true would be read as the text "True"."""
        properties = spelled(self.schema(full_name), spec["properties"])
        return {"type": full_name, "spec": spec | {"properties": properties}}

    def of(self, record: Profile | Policy) -> S:
        """Gives the plugin for a stored spec, or raises ``InvalidSpec`` if it cannot be loaded."""
        if base_name(record.type) not in self._installed:
            raise InvalidSpec(
                f"The {self._noun} type '{record.type}' is no longer installed.",
                Condition.PLUGIN_MISSING,
            )
        try:
            return self._cached(record.type, orjson.dumps(record.spec["properties"]))
        except Error as error:
            error.field = ()  # the spec is not in the request
            raise
        except Exception as bug:
            LOG.debug("The %s type %s cannot be loaded", self._noun, record.type, exc_info=True)
            cause = f"its package raises {type(bug).__name__}"
            raise InvalidSpec(
                f"The {self._noun} type '{record.type}' is broken: {cause}.",
                Condition.PLUGIN_MISSING,
            ) from bug

    def redact(self, full_name: str, spec: Json, clearance: Secrecy) -> Json:
        """Gives a spec without its secrets. Of an unknown type, any property may be one."""
        if base_name(full_name) not in self._installed:
            return spec | {"properties": {}}
        shown = self.schema(full_name).redact(spec["properties"], clearance)
        return spec | {"properties": self._installed[base_name(full_name)].redact(shown, clearance)}

    def _open(self, full_name: str, properties: bytes) -> S:
        return self._instantiate(full_name, orjson.loads(properties), stored=True)

    def _instantiate(self, full_name: str, properties: Json, *, stored: bool) -> S:
        name, _, version = full_name.rpartition("-")
        schema = self.schema(full_name)
        resolved = (schema.resolve_stored if stored else schema.resolve)(properties, "")
        return self._installed[name](resolved, version, self._catalog)
