"""Checks one spec of a cluster file, and finds the stored ones that mean the same."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

from senlin_lite.api.context import Request
from senlin_lite.api.views import spec_details
from senlin_lite.db import clusters
from senlin_lite.model import spec_forms
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Cluster, Json, Policy, Profile
from senlin_lite.model.spec import Boolean, Map
from senlin_lite.model.spec_forms import Pin
from senlin_lite.plugin.forms import Form
from senlin_lite.plugin.installed import ENVELOPE, Types, base_name
from senlin_lite.plugin.types import ProfileType

SWITCH = Boolean(default=False)
SWITCHES = {"enabled": Boolean(default=True), "keep_secrets": SWITCH, "as_released": Map()}
ENTRY = Map(children={**(ENVELOPE.children or {}), **SWITCHES})
Forms = dict[str, Form]  # of stored specs, by their ids


def forms_of(request: Request, records: Sequence[Profile | Policy]) -> Forms:
    """Gives the forms of those stored specs whose secrets the caller may ask about."""
    own = (each for each in records if request.sees_secrets_of(each.project))
    return {each.id: form for each in own if (form := spec_details.form_of(request, each))}


class Declared:
    """A valid spec of a file.

    ``present`` has the cluster's own specs of its sort, and ``known`` has any others.
    """

    def __init__(self, types: Types[Any], entry: Json, present: Forms, known: Forms) -> None:
        self._types, self._present, self._known = types, present, present | known
        self._entry, self._pins = ENTRY.resolve(entry, ""), list[Pin]()
        self.spec = {key: value for key, value in entry.items() if key not in SWITCHES}
        keeps = self._entry["keep_secrets"]
        self._source = self._source_of_secrets() if keeps else None
        self.whole = not keeps or bool(self._source and not self._source.write_only)
        self.form = self._parse(self.spec.get("properties"), self._source)
        self._outdated: set[str] = set()

    def pin(self, request: Request, cluster: Cluster | None) -> None:
        """Puts ids in place of those names in a profile whose meaning can change."""
        assert isinstance(self.form.plugin, ProfileType)
        members = clusters.outlines(request.db, cluster.id, metadata=False) if cluster else []
        request.release_db()
        if pins := self.form.plugin.pins(request.cloud):
            self._pins, newest = pins, max(each.since for each in pins)
            self.form = self._parse(self._pinned(self.spec["properties"]), self._source)
            # A profile that has the names will do, until one means something newer than its nodes.
            older = {n.profile_id for n in members if (n.created_at or n.init_at) < newest}
            unused = self._known.keys() - self._present.keys() - {n.profile_id for n in members}
            self._outdated = older | unused

    def same_as(self, properties: Json | None = None) -> list[str]:
        """Gives the ids of the stored specs that mean the same as it, or as other properties."""
        given = self.spec["properties"] if properties is None else properties
        named, pinned = (self._parse(each, self._source) for each in (given, self._pinned(given)))
        return [
            key
            for key, stored in self._known.items()
            if stored.means(pinned) or (stored.means(named) and key not in self._outdated)
        ]

    @functools.cached_property
    def shown(self) -> Json:
        properties = self._pinned(self.spec["properties"])
        if self._source:
            properties = _filled(properties, self._source.credentials(properties))
        released: list[str] = []
        given = self.spec["properties"]
        old = self._entry["as_released"] or given
        for each in old, self._types.schema(self.form.type).rounded(old):
            with contextlib.suppress(InvalidSpec):
                released += [] if spec_forms.same(each, given) else self.same_as(each)
        return {
            "type": self.form.type,
            "spec": self.spec | {"properties": properties},
            "enabled": self._entry["enabled"],
            "whole": self.whole,
            "details": spec_details.of_form(self.form, sees_secrets=True),
            "same_as": self.same_as(),
            "same_as_released": released,
        }

    def _source_of_secrets(self) -> Form | None:
        """Gives the cluster's spec that this one stands for, or else its first of the type."""
        alike = [f for f in self._present.values() if base_name(f.type) == self.spec.get("type")]
        is_profile = any(isinstance(each.plugin, ProfileType) for each in alike)
        for each in () if is_profile else alike:
            with contextlib.suppress(InvalidSpec):
                if self._parse(self.spec.get("properties"), each).means(each):
                    return each
        return next(iter(alike), None)

    def _parse(self, properties: Any, source: Form | None) -> Form:
        """Gives the form of these properties, with the secrets that they lack from ``source``."""
        if source and isinstance(properties, dict):
            unseen = [(each, spec_forms.at(source.properties, each)) for each in source.write_only]
            # A changed spec may have no place for what is write-only.
            with contextlib.suppress(InvalidSpec):
                kept = _filled(properties, [*source.credentials(properties), *unseen])
                return self._parse(kept, None)
            properties = _filled(properties, source.credentials(properties))
        return Form(self._types, *self._types.parse(self.spec | {"properties": properties}))

    def _pinned(self, properties: Json) -> Json:
        return spec_forms.with_values(properties, [(each.place, each.id) for each in self._pins])


def _filled(properties: Json, secrets: list[tuple[spec_forms.Place, Any]]) -> Json:
    lacking = [each for each in secrets if spec_forms.at(properties, each[0]) is None]
    return spec_forms.with_values(properties, lacking)
