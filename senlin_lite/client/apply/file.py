"""Reads a cluster file, and refuses whatever can be seen to be wrong without the service."""

import itertools
import json
import sys
from dataclasses import dataclass
from typing import Self

from senlin_lite.client.apply import rollout_terms
from senlin_lite.client.apply.record import RECORD_KEY
from senlin_lite.client.apply.values import Section
from senlin_lite.client.http import Json
from senlin_lite.client.specs import Spec, SpecFile
from senlin_lite.client.specs.document import Document, Place, SpecError, SpecLoader, read_text
from senlin_lite.kinds import TRIGGERABLE

MAX_POLICIES, MAX_RECEIVERS = 50, 100
NO_LIMIT = -1
SIZES = ("desired_capacity", "min_size", "max_size")
KEYS = (
    *("name", *SIZES, "timeout", "config", "metadata"),
    *("profile", "rollout", "policies", "receivers"),
)
SPEC_KEYS = ("type", "version", "description", "properties")


@dataclass(frozen=True)
class Entry:
    """The profile of a file, or one of its policies."""

    source: Spec
    enabled: bool
    keep_secrets: bool  # the file leaves out secrets that the cluster is to keep


class ClusterFile:
    """A cluster file that has been read."""

    def __init__(self, document: Document) -> None:
        self._document = document
        top = Section(document, (), document.data)
        if "properties" in top.keys and "profile" not in top.keys:
            raise top.error("This is a spec. A cluster file has a 'name', and a 'profile' in it.")
        top.allow(KEYS)
        top.require("name", "profile")
        if isinstance(top.data["name"], bool | dict | list):
            raise top.refusal("name", "text (put a word such as 'no' in quotes)")
        self.name = top.name(str(top.data["name"]), "name")
        self.numbers = _numbers(top)
        self.config, self.metadata = top.free_map("config"), top.free_map("metadata")
        if RECORD_KEY in self.metadata:
            raise top.error(f"Leave out '{RECORD_KEY}': apply keeps it.", "metadata", RECORD_KEY)
        self.profile = _entry(top, "profile", "keep_secrets")
        self.rollout_section = top.section("rollout")
        self.rollout = rollout_terms.read(self.rollout_section)
        policies = _named(top, "policies", MAX_POLICIES)
        self.policies = {k: _entry(policies, k, "enabled", "keep_secrets") for k in policies.keys}
        receivers = _named(top, "receivers", MAX_RECEIVERS)
        self.receivers = {key: _receiver(receivers.section(key)) for key in receivers.keys}

    @classmethod
    def read(cls, path: str) -> Self:
        """Reads the file at a path, or for ``-`` the standard input."""
        if path == "-":
            return cls(Document("<stdin>", SpecLoader, read_text("<stdin>", sys.stdin.buffer)))
        return cls(Document(path, SpecLoader))

    @classmethod
    def parse(cls, content: str | Json, label: str = "spec") -> Self:
        """Reads text, or the map that it would hold. Errors begin with the ``label``."""
        text = content if isinstance(content, str) else json.dumps(content)
        return cls(Document(label, SpecLoader, text))

    @property
    def warnings(self) -> list[str]:
        """Has a line for each property that was left out."""
        return self.profile.source.warnings

    def error(self, place: Place, message: str) -> SpecError:
        """Builds an error that begins with the file and the line of the value at ``place``."""
        return self._document.error(place, message)


def _numbers(top: Section) -> dict[str, int]:
    """Gives those of the sizes and the timeout that the file sets."""
    given = [key for key in (*SIZES, "timeout") if key in top.data]
    numbers = {key: top.integer(key, NO_LIMIT if key == "max_size" else 0) for key in given}
    if numbers.get("timeout") == 0:  # which asks for the default
        del numbers["timeout"]
    if problem := disorder(numbers):
        raise top.error(problem[1], problem[0])
    return numbers


def disorder(sizes: Json) -> tuple[str, str] | None:
    """Finds a size that is beyond a bound, and gives its key and a sentence about it."""
    order = ("min_size", "desired_capacity", "max_size")
    keys = [key for key in order if sizes.get(key, NO_LIMIT) != NO_LIMIT]
    for low, high in itertools.pairwise(keys):
        if sizes[low] > sizes[high]:
            message = f"'{low}' ({sizes[low]}) must not be above '{high}' ({sizes[high]})."
            return high if high == "desired_capacity" else low, message
    return None


def _named(top: Section, key: str, most: int) -> Section:
    """Gives the section of the policies or of the receivers, whose keys become part of names."""
    if top.data.get(key) == []:
        return Section(top.document, (key,), {})
    if isinstance(top.data.get(key), list):
        raise top.error(f"'{key}' must be a map, not a list: give each one a name as its key.", key)
    section = top.section(key)
    if len(section.keys) > most:
        raise section.error(f"A file has at most {most} {key}, not {len(section.keys)}.")
    for name in section.keys:
        section.name(name, name)
    return section


def _entry(parent: Section, key: str, *switches: str) -> Entry:
    """Reads a spec that is written out, or the spec file that is named in its place."""
    document = parent.document
    if isinstance(path := parent.data.get(key), str):
        source = SpecFile(document.find(path, (*parent.place, key)))
        return Entry(source, enabled=True, keep_secrets=False)
    section = parent.section(key)
    section.allow((*SPEC_KEYS, *switches))
    spec = {name: section.data.get(name) for name in section.keys if name in SPEC_KEYS}
    return Entry(
        Spec(document, spec, section.place),
        enabled=section.boolean("enabled", True),
        keep_secrets=section.boolean("keep_secrets", False),
    )


def _receiver(section: Section) -> Json:
    """Gives a receiver's ``type``, ``action`` and ``params``, as the API shows them."""
    section.allow(("type", "action", "params"))
    kind = section.choice("type", ("webhook", "message")) if "type" in section.data else "webhook"
    action = None
    if kind == "webhook":
        section.require("action")
        action = section.choice("action", [*map(str, TRIGGERABLE)])
    elif "action" in section.data:
        raise section.error("A message receiver has no 'action': each message names one.", "action")
    return {"type": kind, "action": action, "params": section.free_map("params")}
