"""Gathers the local files that a Heat profile needs.

The profile names its template and its environments, which name more files in turn.
"""

import difflib
import json
import os
from typing import Any

from senlin_lite.client.http import Json
from senlin_lite.client.specs.document import Document, Place, as_released, read_text

TEMPLATE_SUFFIXES = (".yaml", ".template")  # by which Heat tells a nested template from a type
PROPERTIES = (
    "context",
    "disable_rollback",
    "environment",
    "files",
    "parameters",
    "template",
    "template_url",
    "timeout",
)
TYPO_LIKENESS = 0.8


def strays(properties: Json) -> list[str]:
    """Returns the keys to leave out, such as the ``name`` that Senlin's own examples have.

    python-senlinclient dropped every key that it did not know. One that looks like a misspelt
    property is kept for the service to refuse, since the stack would not be the one that was meant.
    """
    return [
        key
        for key in properties
        if not difflib.get_close_matches(key, PROPERTIES, n=1, cutoff=TYPO_LIKENESS)
    ]


def gather(spec: Document, properties: Json, start: Place) -> Json:
    """Returns the properties with the content of every local file that they lead to filled in.

    ``start`` is where the properties are in the document. In a template or an environment that is
    written out there, yes and no are booleans, as Heat would read them.
    """
    given = properties.get("files") or {}
    if not isinstance(given, dict):
        return properties  # the service says what is wrong
    files = Files(spec, spec.rewrite(as_released(given), (*start, "files"), spec.include))
    gathered, place = dict(properties), (*start, "template")
    template = properties.get("template")
    if _is_url(template):
        gathered["template_url"] = gathered.pop("template")
    elif isinstance(template, str):
        gathered["template"] = files.template(Document(spec.find(template, place)))
    elif template:
        gathered["template"] = files.resolve(spec, as_released(template), place)
    if "environment" in properties:
        environments = as_released(properties["environment"]) or []
        gathered["environment"] = files.environment(environments, (*start, "environment"))
    return gathered | ({"files": files.contents} if files.contents else {})


class Files:
    """Collects, in ``contents``, the files that a profile's templates and environments name.

    Each file's key is its path relative to the spec, so that equal names in two folders do not
    clash.
    """

    def __init__(self, spec: Document, given: Json) -> None:
        self._spec, self._given, self.contents = spec, given, dict(given)

    def template(self, document: Document) -> Any:
        return self.resolve(document, document.data, ())

    def resolve(self, document: Document, template: Any, start: Place) -> Any:
        """Collects the files that a template names, and returns it with their keys as the names."""

        def change(value: Json, place: Place) -> Json:
            if "get_file" in value:
                name = self._add(document, value["get_file"], (*place, "get_file"), nested=False)
                return value | {"get_file": name}
            if "type" in value:
                return value | {"type": self._type(document, value["type"], (*place, "type"))}
            return value

        return document.rewrite(template, start, change)

    def environment(self, given: Any, start: Place) -> Json:
        """Merges one environment or a list of them into one, in which later ones win.

        Each is a map, or the name of a file.
        """
        merged: Json = {}
        for at, each in enumerate(given if isinstance(given, list) else [given]):
            document = self._spec
            place = start if each is given else (*start, str(at))
            if not isinstance(each, dict):
                document, place = Document(document.find(each, place)), ()
            merged = _merged(merged, self._registered(document, each, place))
        return merged

    def _registered(self, document: Document, given: Any, start: Place) -> Json:
        """Returns one environment, after collecting the templates in its ``resource_registry``."""

        def change(value: Json, place: Place) -> Json:
            if "resource_registry" not in place:
                return value
            return {key: self._type(document, name, (*place, key)) for key, name in value.items()}

        return dict(document.rewrite(given if start else document.data, start, change))

    def _type(self, document: Document, name: Any, place: Place) -> Any:
        if isinstance(name, str) and name.endswith(TEMPLATE_SUFFIXES):
            return self._add(document, name, place, nested=True)
        return name

    def _add(self, document: Document, name: Any, place: Place, *, nested: bool) -> Any:
        """Reads a file into ``contents``, and returns its key there.

        A URL, or a name that the spec's own ``files`` has, is returned as it is. ``nested`` means
        that the file is a template, whose own files are collected too.
        """
        if _is_url(name) or (isinstance(name, str) and name in self._given):
            return name
        path = document.find(name, place)
        key = os.path.relpath(path, os.path.dirname(self._spec.path) or os.curdir)
        if key not in self.contents:
            self.contents[key] = read_text(path)  # first, since a template may name itself
            if nested:
                self.contents[key] = json.dumps(self.template(Document(path)))
        return key


def _merged(earlier: Any, later: Any) -> Any:
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {key: _merged(earlier.get(key), value) for key, value in later.items()}


def _is_url(name: object) -> bool:
    return isinstance(name, str) and name.startswith(("http://", "https://"))
