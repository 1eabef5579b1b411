"""Reads a YAML or JSON file, with errors that name their line."""

import json
import os
import re
from collections.abc import Callable
from typing import Any, BinaryIO

import yaml

from senlin_lite.client.http import ClientError, Json
from senlin_lite.files.text import BadFile, read

Place = tuple[str, ...]  # the keys and indexes that lead to a value

TAG = "tag:yaml.org,2002:"
# Mistakes that look right to a reader, and that the parser trips over only further on.
LOOK_ALIKES = {
    r" *([\w-]+:?)?\xa0": "it has a no-break space, as in text from a web page",
    r" *(//|/\*)": "a comment must begin with '#'",
    r"```": "Markdown's ``` is not part of a spec",
}


class SpecError(ClientError):
    pass


OUTSIDE = re.compile(r"[\t ]*[\r\n\0{]")  # blanks before the end of a line, or before a brace


class Loader(yaml.SafeLoader):
    """A YAML loader that gives only what JSON can hold: keys and dates stay text, as written."""

    def scan_to_next_token(self) -> None:
        """Passes over tabs in and around brackets, where JSON allows them, but not PyYAML."""
        super().scan_to_next_token()
        while self.peek() == "\t" and (self.flow_level or OUTSIDE.match(self.buffer, self.pointer)):
            self.forward()
            super().scan_to_next_token()

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        return {self.text(key): self.construct_object(value, deep) for key, value in node.value}

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _problem(key, "a key must be text; quote a value that begins with '{{'")
            if key.value.startswith("\xa0"):
                raise _problem(key, "it is indented with no-break spaces")
            if key.value in seen and key.tag != TAG + "merge":
                raise _problem(key, f"the key '{key.value}' is given twice")
            seen.add(key.value)
        return node

    def text(self, node: yaml.ScalarNode) -> str:
        """Gives a scalar as text, with any surrogate pairs joined.

        JSON writes a character beyond U+FFFF as two escapes, which YAML leaves apart.
        """
        return str(node.value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


class SpecLoader(Loader):
    """A loader that keeps a number as text if converting it would change how it is written.

    Examples are 1.10, 007 and 12:30. The service reads such text as a number wherever the property
    is one.
    """

    def number(self, node: yaml.ScalarNode) -> int | float | str:
        try:
            number: int | float = json.loads(node.value)
        except ValueError:
            return self.text(node)
        return number if str(number) == node.value else self.text(node)


for loader in Loader, SpecLoader:
    for kind in "str", "timestamp", "binary", "value":
        loader.add_constructor(TAG + kind, Loader.text)
for kind in "int", "float":
    SpecLoader.add_constructor(TAG + kind, SpecLoader.number)


class Document:
    """A parsed file: its content in ``data``, and the line of each value for error messages.

    If ``text`` is given, no file is read, and ``path`` only names it. With ``may_be_empty``, a file
    that has only comments counts as an empty map.
    """

    def __init__(
        self,
        path: str,
        loader: type[Loader] = Loader,
        text: str | None = None,
        *,
        may_be_empty: bool = False,
    ) -> None:
        self.path, text = path, read_text(path) if text is None else text
        try:
            self._root, data = _parse(text, loader)
        except yaml.YAMLError as error:
            line, cause = _explain(error, text)
            raise SpecError(f"{path}:{line}: Not valid YAML or JSON: {cause}.") from None
        if data is None and may_be_empty:
            data = {}
        if not isinstance(data, dict):
            raise SpecError(f"{path}:1: The file must hold a map, with a 'key: value' a line.")
        try:
            json.dumps(data, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise SpecError(f"{path}: The content cannot be sent as JSON: {error}.") from None
        self.data: Json = data

    def error(self, place: Place, message: str) -> SpecError:
        """Builds an error that begins with the file and the line of the value at ``place``.

        If the file has no such value, the line is that of the nearest enclosing one.
        """
        node = at = self._root
        for step in place:
            if isinstance(node, yaml.MappingNode):
                children = {key.value: (key, value) for key, value in node.value}
            else:
                items = node.value if isinstance(node, yaml.SequenceNode) else ()
                children = {str(index): (item, item) for index, item in enumerate(items)}
            if step not in children:
                break
            at, node = children[step]
        return SpecError(f"{self.path}:{at.start_mark.line + 1}: {message}")

    def find(self, name: object, place: Place) -> str:
        """Gives the path of a file that this one names at ``place``.

        It is looked for beside this file, and then in the current directory.
        """
        if not isinstance(name, str):
            raise self.error(place, "This must be the name of a file.")
        beside = os.path.join(os.path.dirname(self.path), name)
        for path in beside, name:
            if os.path.isfile(path):
                return os.path.normpath(path)
        raise self.error(place, f"There is no file '{beside}'.")

    def rewrite(self, value: Any, place: Place, change: Callable[[Json, Place], Any]) -> Any:
        """Gives a copy of the value with ``change`` applied to each map in it, innermost first."""
        if isinstance(value, list):
            return [self.rewrite(v, (*place, str(at)), change) for at, v in enumerate(value)]
        if isinstance(value, dict):
            return change(
                {k: self.rewrite(v, (*place, k), change) for k, v in value.items()}, place
            )
        return value

    def include(self, value: Json, place: Place) -> Json | str:
        """Replaces ``{get_file: NAME}`` with that file's text. Pass it to ``rewrite``."""
        if value.keys() != {"get_file"}:
            return value
        return read_text(self.find(value["get_file"], (*place, "get_file")))


def read_text(path: str, stream: BinaryIO | None = None) -> str:
    """Gives the text of a file, or of the ``stream`` that ``path`` names. Raises ``SpecError``."""
    try:
        return read(path, stream)
    except BadFile as error:
        raise SpecError(str(error)) from None


def _parse(text: str, loader: type[Loader]) -> tuple[Any, Any]:
    reader = loader(text)
    root = reader.get_single_node()
    return root, root and reader.construct_document(root)


def _explain(error: yaml.YAMLError, text: str) -> tuple[int, str]:
    """Gives the line of a YAML error, and its likely cause in plain words."""
    if isinstance(error, yaml.reader.ReaderError):
        return text.count("\n", 0, error.position) + 1, f"it holds the code {error.character:#x}"
    assert isinstance(error, yaml.MarkedYAMLError) and error.problem_mark
    mark = error.problem_mark
    if text[mark.index : mark.index + 1] == "\t":
        return mark.line + 1, "it has a tab where only spaces may be"
    for number, line in enumerate(text.split("\n")[: mark.line + 1], 1):
        for pattern, cause in LOOK_ALIKES.items():
            if re.match(pattern, line):
                return number, cause
    context = (
        f" ({error.context}, line {error.context_mark.line + 1})" if error.context_mark else ""
    )
    return mark.line + 1, f"{error.problem}{context}"


def _problem(node: yaml.Node, text: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=node.start_mark)
