"""Knows where specs hold secrets, so that neither a difference nor an export shows or loses one.

There are three kinds:

- *Write-only* values, such as a webhook's secret. The service never gives them back.
- *Passwords*: a server's ``admin_pass``, and the hidden parameters of a stack. The service shows
  them to members, but an export leaves them out.
- *Private* values, such as ``user_data``, which often hold a secret, but without which a file would
  be of no use. An export has them, and a difference does not show them.
"""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

import yaml
from oslo_utils.strutils import TRUE_STRINGS

from senlin_lite.client.http import Json
from senlin_lite.client.specs.document import Loader, Place

PRIVATE = ("user_data", "personality", "url", "poll_url", "template_url", "files", "environment")


def write_only_places(properties: Json) -> list[str]:
    """Names the write-only values that a built-in policy with these properties can have."""
    hooks, metrics = properties.get("hooks"), properties.get("metrics")
    places = []
    if isinstance(hooks, dict) and hooks.get("type") == "webhook":
        places += ["hooks.params.secret", "hooks.params.headers"]
    if isinstance(metrics, list) and any(isinstance(m, dict) and m.get("url") for m in metrics):
        places.append("the headers of a metric")
    return places


def passwords(properties: Json) -> dict[Place, Any]:
    """Finds the passwords in a profile's properties, by their places."""
    places: list[Place] = [("admin_pass",)]
    for name in _hidden_parameters(properties):
        places += [
            ("parameters", name),
            ("environment", "parameters", name),
            ("environment", "parameter_defaults", name),
            ("template", "parameters", name, "default"),
        ]
    return {place: value for place in places if (value := _at(properties, place)) not in (None, "")}


def without_passwords(properties: Json) -> Json:
    """Gives a copy of a profile's properties that lacks the passwords."""
    stripped = copy.deepcopy(properties)
    for place in passwords(properties):
        del _at(stripped, place[:-1])[place[-1]]
    return stripped


def with_passwords(properties: Json, source: Json) -> Json:
    """Gives a copy of a profile's properties, with the passwords that it lacks from ``source``."""
    filled, hidden = copy.deepcopy(properties), _hidden_parameters(properties)
    for place, value in passwords(source).items():
        # A parameter that the template no longer has, or no longer hides, is not passed on.
        if place == ("admin_pass",) or hidden.intersection(place[1:]):
            parent = filled
            for key in place[:-1]:
                if isinstance(parent, dict):  # else the service says what is wrong
                    parent[key] = parent.get(key) or {}
                    parent = parent[key]
            if isinstance(parent, dict) and parent.get(place[-1]) is None:
                parent[place[-1]] = value
    return filled


def private_keys(value: Any) -> Iterator[str]:
    """Names the private properties that are set, at any depth outside a Heat template."""
    if isinstance(value, list):
        for each in value:
            yield from private_keys(each)
    elif isinstance(value, dict):
        for key, each in value.items():
            if key in PRIVATE and each:
                yield key
            elif key != "template":
                yield from private_keys(each)


def mask_for(*versions: Json) -> Callable[[Place], bool]:
    """Gives the test for what a difference between these versions of properties must not show."""
    places = [place for each in versions for place in passwords(each)]
    if any(each.get("template_url") for each in versions):  # which may hide any parameter
        places.append(("parameters",))
    return lambda place: (
        any(key in PRIVATE for key in place) or any(place[: len(each)] == each for each in places)
    )


def _hidden_parameters(properties: Json) -> set[str]:
    """Names the parameters that a stack's template, or one of its nested ones, hides."""
    templates, files = [properties.get("template")], properties.get("files")
    for content in files.values() if isinstance(files, dict) else ():
        if isinstance(content, str) and "hidden" in content:
            with contextlib.suppress(yaml.YAMLError):
                templates.append(yaml.load(content, Loader))
        else:
            templates.append(content)
    declared = (_at(template, ("parameters",)) for template in templates)
    return {
        name
        for parameters in declared
        if isinstance(parameters, dict)
        for name, rules in parameters.items()
        if str(_at(rules, ("hidden",))).lower() in TRUE_STRINGS
    }


def _at(value: Any, place: Place) -> Any:
    for key in place:
        value = value.get(key) if isinstance(value, dict) else None
    return value
