"""Finding the key pairs that a stack's profile names. They belong to a user, not a project."""

from collections.abc import Iterator
from typing import Any

from senlin_lite.model.records import Json


def named(properties: Json, templates: list[Json]) -> Iterator[str]:
    """Yields the values of ``nova.keypair`` parameters, and each server's ``key_name``."""
    environment = properties["environment"]
    given = (
        _map(environment, "parameter_defaults")
        | _map(environment, "parameters")
        | properties["parameters"]
    )
    for template in templates:
        declared = _map(template, "parameters")
        values = {name: given.get(name, _map(declared, name).get("default")) for name in declared}
        found = [values[name] for name in declared if _is_key_pair(_map(declared, name))]
        for resource in _map(template, "resources").values():
            if isinstance(resource, dict) and resource.get("type") == "OS::Nova::Server":
                key = _map(resource, "properties").get("key_name")
                found.append(
                    values.get(str(key.get("get_param"))) if isinstance(key, dict) else key
                )
        yield from (each for each in found if each and isinstance(each, str))


def _is_key_pair(parameter: Json) -> bool:
    constraints = parameter.get("constraints")
    return isinstance(constraints, list) and any(
        isinstance(each, dict) and each.get("custom_constraint") == "nova.keypair"
        for each in constraints
    )


def _map(parent: Any, key: str) -> Json:
    """Gives the map at ``parent[key]``, or an empty one: a user's file can hold anything there."""
    inner = parent.get(key) if isinstance(parent, dict) else None
    return inner if isinstance(inner, dict) else {}
