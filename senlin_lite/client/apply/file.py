"""Reads a cluster file and the files that it names. The service checks what they say."""

import contextlib
import json
import sys
from collections.abc import Sequence
from typing import Any, Self

from senlin_lite.client.http import Json, without_none
from senlin_lite.client.specs import Spec, overrides
from senlin_lite.client.specs.document import Document, Place, SpecError, SpecLoader, read_text


class ClusterFile:
    """One cluster of a file. ``content`` is what it says, with the files that it names read in.

    Unless it is read ``whole``, it has only what a deletion needs: the name and the receivers.
    """

    def __init__(self, document: Document, *, has_lines: bool = True, whole: bool = True) -> None:
        self._document, self._has_lines, data = document, has_lines, document.data
        self._specs: dict[Place, Spec] = {}
        if "properties" in data and "profile" not in data:
            raise self.error((), "This is a spec. A cluster file has a 'name', and a 'profile'.")
        if data.get("name") is None or isinstance(data["name"], bool | dict | list):
            raise self.error(("name",), "'name' is required, and must be text.")
        self.name = str(data["name"])
        data = data if whole else {"receivers": data.get("receivers")}
        self.content: Json = {
            key: document.rewrite(value, (key,), document.include) if whole else value
            for key, value in data.items()
            if key not in ("profile", "policies")
        }
        self.content |= {
            "name": self.name,
            "profile": data.get("profile") and self._spec(data["profile"], ("profile",)),
            "policies": {
                key: self._spec(entry, ("policies", key))
                for key, entry in self._map(data, "policies").items()
            },
            "receivers": {k: v or {} for k, v in self._map(self.content, "receivers").items()},
            "config": without_none(self._map(self.content, "config")),
            "metadata": without_none(self._map(self.content, "metadata")),
            "rollout": _with_plain_checkpoints(self._map(self.content, "rollout")),
        }

    @classmethod
    def read(
        cls, path: str, settings: Sequence[str] = (), name: str | None = None, *, whole: bool = True
    ) -> list[Self]:
        """Reads the clusters of the file at a path, or for ``-`` of the standard input.

        Each gets the ``settings``, of the form ``PATH=VALUE``. Only one alone can get a ``name``.
        """
        text = read_text("<stdin>", sys.stdin.buffer) if path == "-" else None
        documents = Document.several("<stdin>" if path == "-" else path, SpecLoader, text)
        if name is not None and len(documents) > 1:
            raise SpecError(
                f"--name is for a file of one cluster, and {path} has {len(documents)}."
            )
        named = [] if name is None else [f"name={json.dumps(name)}"]
        files = [cls(overrides.apply(each, [*settings, *named]), whole=whole) for each in documents]
        for at, file in enumerate(files):
            if any(each.name == file.name for each in files[:at]):
                raise file.error(("name",), f"The file has two clusters named '{file.name}'.")
        return files

    @classmethod
    def parse(cls, content: str | Json, label: str = "spec", *, whole: bool = True) -> Self:
        """Reads text, or the map that it would hold. Errors have the ``label`` and a place."""
        text = content if isinstance(content, str) else json.dumps(content)
        return cls(Document(label, SpecLoader, text), has_lines=False, whole=whole)

    @property
    def receivers(self) -> dict[str, Json]:
        """Gives the receivers by their keys, each with its ``type``. They have not been checked."""
        given = self.content["receivers"]
        return {key: {"type": "webhook"} | without_none(self._map(given, key)) for key in given}

    @property
    def discards_state(self) -> bool:
        """Tells whether a policy says ``on_removal: DELETE``, even if not read whole."""
        policies = self._document.data.get("policies")
        for key, entry in policies.items() if isinstance(policies, dict) else ():
            with contextlib.suppress(SpecError):
                given = self._spec(entry, ("policies", key)).get("properties")
                if isinstance(given, dict) and given.get("on_removal") == "DELETE":
                    return True
        return False

    @property
    def warnings(self) -> list[str]:
        """Has a line for each property that was left out."""
        return [line for spec in self._specs.values() for line in spec.warnings]

    def error(self, place: Sequence[str | int], message: str) -> SpecError:
        """Builds an error that begins with the file and the line of the value at ``place``."""
        steps = tuple(map(str, place))
        if not self._has_lines:
            return SpecError(
                ": ".join(filter(None, (self._document.path, ".".join(steps), message)))
            )
        for start, spec in self._specs.items():
            if steps[: len(start)] == start:
                return spec.error(steps[len(start) :], message)
        return self._document.error(steps, message)

    def _map(self, parent: Json, key: str) -> Json:
        if (found := parent.get(key)) in (None, []):
            return {}
        if not isinstance(found, dict):
            raise self.error((key,), f"'{key}' must be a map, with a 'key: value' a line.")
        return found

    def _spec(self, entry: Any, place: Place) -> Json:
        """Reads a spec that is written out, or the spec file that is named in its place."""
        if isinstance(entry, str):
            opened = self._document.open(place)
            self._specs[place] = Spec(opened, opened.data)
        elif isinstance(entry, dict | None):
            self._specs[place] = Spec(self._document, entry or {}, place)
        else:
            raise self.error(place, f"'{'.'.join(place)}' must be a spec, or the name of its file.")
        return self._specs[place].spec


def _with_plain_checkpoints(rollout: Json) -> Json:
    if not isinstance(given := rollout.get("checkpoints"), list):
        return rollout
    return rollout | {"checkpoints": [str(each).removesuffix("%") for each in given]}
