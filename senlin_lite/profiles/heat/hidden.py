"""Keeps the values of a stack's hidden parameters from those who may not see them.

A parameter counts as hidden everywhere if the template, or any of the files, declares a hidden
parameter of that name. If we cannot read a template, as when it is behind a URL, every value that
could be passed to it counts as hidden.
"""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

from senlin_lite.model.errors import Error
from senlin_lite.model.records import Json
from senlin_lite.model.spec import FALSE_WORDS
from senlin_lite.model.spec_forms import Place
from senlin_lite.profiles.heat import documents

MASK = "******"  # Heat's own
SHORT = 4  # a value shorter than this is masked in a text only where it is a whole word
VERSION_KEYS = {"heat_template_version", "HeatTemplateFormatVersion", "AWSTemplateFormatVersion"}
# Its groups cannot overlap, so a long text is matched in linear time.
URL = re.compile(
    r"(https?://)([^\s/?#]*@)?([^\s/?#@]*+)((?:/[^\s?#]*+)?)([?#]\S*+)?", re.IGNORECASE
)
# A file with none of these words declares no parameter, sets none, and names no URL.
WORTH_READING = re.compile(r"parameter|resource|event_sinks", re.IGNORECASE)
# Functions that stand for a value which is written elsewhere.
REFERENCES = {"get_param", "get_attr", "get_resource", "Ref", "Fn::GetAtt"}


class Hidden:
    """Finds the hidden values in a profile's properties, and masks them.

    ``shown`` has the properties as a reader may see them. ``scrub`` masks the same values in text.
    """

    def __init__(self, properties: Json) -> None:
        self._values: set[str] = set()
        self._names: set[str] = set()
        self._blind = False  # whether there is a nested template that we cannot read
        self._remote = not properties.get("template")
        self._files = properties.get("files") or {}
        parsed = {name: self._read(content) for name, content in self._files.items()}
        everything: list[Any] = [properties.get("template"), *parsed.values()]
        self.templates = [each for each in everything if _is_template(each)]
        try:
            for document in *everything, properties.get("environment"):
                self._survey(document)
            self.shown = self._mask(properties, parsed)
        except RecursionError:
            parts = ("template", "template_url", "parameters", "environment", "files")
            self._note(properties.get("parameters"))
            self.shown = {key: value for key, value in properties.items() if key not in parts}

    @property
    def places(self) -> list[Place]:
        """Gives the places in the properties at which a hidden parameter can get its value."""
        return [
            place
            for name in sorted(self._names)
            for place in (
                ("parameters", name),
                ("environment", "parameters", name),
                ("environment", "parameter_defaults", name),
                ("template", "parameters", name, "default"),
            )
        ]

    def scrub(self, text: str) -> str:
        """Masks the hidden values in a message from Heat, which quotes the values it refuses."""
        for value in sorted(self._values, key=len, reverse=True):
            if len(value) >= SHORT:
                text = text.replace(value, MASK)
            elif value in text:
                text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", MASK, text)
        return text

    @contextlib.contextmanager
    def scrubbing_errors(self) -> Iterator[None]:
        """Masks the hidden values in the message of any ``Error`` that the block raises."""
        try:
            yield
        except Error as error:
            error.args = (self.scrub(str(error)),)
            raise

    def _read(self, content: Any) -> Any:
        """Parses a file. Gives its document, None if it is not one, or MASK if it is unreadable."""
        if not isinstance(content, str):
            return content
        try:
            document = documents.parse(content) if WORTH_READING.search(content) else None
        except documents.Unreadable:
            self._blind = True
            return MASK
        return document if isinstance(document, dict) else None

    def _survey(self, document: Any) -> None:
        """Notes which parameters a document hides, and whether it nests a template by URL."""
        for name, declared in _declarations(document):
            no_echo = str(declared.get("NoEcho", False)).lower() not in FALSE_WORDS
            if declared.get("hidden") or no_echo:
                self._names.add(str(name))
        self._blind |= any(
            URL.fullmatch(each) and each not in self._files for each in _types(document)
        )

    def _mask(self, properties: Json, parsed: Json) -> Json:
        shown = dict(properties)
        if url := properties.get("template_url"):
            # Whoever has the URL has the template's defaults, and a token can be in the path.
            parts = URL.fullmatch(str(url))
            shown["template_url"] = f"{parts[1]}{parts[3]}/{MASK}" if parts else MASK
        if parameters := properties.get("parameters"):
            shown["parameters"] = self._mask_values(parameters, everything=self._remote)
        for part in "template", "environment":
            if properties.get(part):
                shown[part] = self._mask_document(properties[part], is_template=part == "template")
        if self._files:
            shown["files"] = {
                self._mask_url(name): self._mask_file(content, parsed[name])
                for name, content in self._files.items()
            }
        return shown

    def _mask_file(self, content: Any, document: Any) -> Any:
        if not isinstance(document, dict):
            return MASK if document == MASK else content
        masked = self._mask_document(document, is_template=_is_template(document))
        if masked == document:
            return content
        return documents.dump(masked) if isinstance(content, str) else masked

    def _mask_document(self, document: Json, *, is_template: bool) -> Json:
        masked: Json = self._mask_nested(document)
        if is_template:
            for name, declared in _declarations(masked):
                for key in declared.keys() & {"default", "Default"}:
                    if str(name) in self._names:
                        declared[key] = self._note(declared[key])
            return masked
        unseen = {"parameters": self._remote, "parameter_defaults": self._remote or self._blind}
        for section, everything in unseen.items():
            if section in masked:
                masked[section] = self._mask_values(masked[section], everything=everything)
        return masked

    def _mask_values(self, values: Any, *, everything: bool) -> Any:
        if not isinstance(values, dict):
            return values
        return {
            name: self._note(value) if everything or str(name) in self._names else value
            for name, value in values.items()
        }

    def _mask_nested(self, value: Any) -> Any:
        """Copies a document, masking its URLs' credentials and queries, and hidden arguments.

        A hidden argument is a literal value in a resource's ``properties`` that is named like a
        hidden parameter, or that goes to a template behind a URL.
        """
        if isinstance(value, list):
            return [self._mask_nested(each) for each in value]
        if not isinstance(value, dict):
            return self._mask_url(value)
        copied = {self._mask_url(key): self._mask_nested(each) for key, each in value.items()}
        kind = value.get("type") or value.get("Type")
        unseen = isinstance(kind, str) and bool(URL.fullmatch(kind)) and kind not in self._files
        for key in copied.keys() & {"properties", "Properties"}:
            if isinstance(given := copied[key], dict):
                literal = {name: each for name, each in given.items() if not _is_reference(each)}
                copied[key] = given | self._mask_values(literal, everything=unseen)
        return copied

    def _mask_url(self, value: Any) -> Any:
        """Masks a URL's credentials, query and fragment. Any other value is left as it is."""
        if not isinstance(value, str) or not (parts := URL.fullmatch(value)):
            return value
        scheme, user, host, path, query = parts.groups()
        self._note(re.findall(r"[:=]([^&@]+)", f"{user or ''}{query or ''}"))
        user = user and self._note(user[:-1]) + "@"
        query = query and query[0] + self._note(query[1:])
        return f"{scheme}{user or ''}{host}{path}{query or ''}"

    def _note(self, value: Any) -> str:
        """Remembers a value in each form in which Heat may quote it, and returns the mask."""
        if isinstance(value, dict | list):
            for each in value.values() if isinstance(value, dict) else value:
                self._note(each)
        elif value is not None and not isinstance(value, bool):
            text = str(value)
            forms = {text, json.dumps(text)[1:-1], repr(text)[1:-1]}
            # An error from a nested stack is split at its colons, and joined with spaces.
            forms |= {re.sub(r" ?: ?", ": ", each) for each in forms}
            # A list or a map can be given as text too, and is then quoted item by item.
            with contextlib.suppress(ValueError, RecursionError):
                if text.lstrip()[:1] in ("{", "["):
                    self._note(json.loads(text))
            forms.update(each.strip() for each in re.split("[,\n]", text))
            self._values.update(filter(None, forms))
        return MASK


def _declarations(document: Any) -> Iterator[tuple[Any, Json]]:
    """Yields the parameters that a HOT or CloudFormation template declares."""
    for section in ("parameters", "Parameters") if isinstance(document, dict) else ():
        if isinstance(declared := document.get(section), dict):
            yield from ((name, each) for name, each in declared.items() if isinstance(each, dict))


def _types(value: Any, in_registry: bool = False) -> Iterator[str]:
    """Yields whatever in a document may name a nested template."""
    for key, each in value.items() if isinstance(value, dict) else ():
        if isinstance(each, str) and (in_registry or key in ("type", "Type", "TemplateURL")):
            yield each
        yield from _types(each, in_registry or key == "resource_registry")


def _is_template(document: Any) -> bool:
    return isinstance(document, dict) and bool(VERSION_KEYS & document.keys())


def _is_reference(value: Any) -> bool:
    return isinstance(value, dict) and len(value) == 1 and bool(REFERENCES & value.keys())
