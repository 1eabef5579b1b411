"""Reads a YAML or JSON file, with errors that name their line."""

import json
import os
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, Self

import yaml

from senlin_lite.client.http import ClientError, Json
from senlin_lite.client.specs.loaders import TAG, Loader, SpecLoader, Word, explain
from senlin_lite.files.text import BadFile, read

__all__ = ["TAG", "Document", "Loader", "Place", "SpecError", "SpecLoader", "read_text"]

Place = tuple[str, ...]  # the keys and indexes that lead to a value
Edit = Callable[["Document"], "Document"]

MAX_DOCUMENTS = 100
VERBATIM = "user_data", "files"  # the keys below which a file's text becomes a file again


class SpecError(ClientError):
    pass


class Line(str):
    """The text of a file of one line, such as a token, without the line's end."""

    whole: str


class Document:
    """A parsed file: its content in ``data``, and the line of each value for error messages.

    If ``text`` is given, perhaps already parsed, no file is read, and ``path`` only names it. With
    ``may_be_empty``, a file that has only comments counts as an empty map.
    """

    def __init__(
        self,
        path: str,
        loader: type[Loader] = Loader,
        text: str | yaml.Node | None = None,
        *,
        may_be_empty: bool = False,
    ) -> None:
        root, *others = (
            [text]
            if isinstance(text, yaml.Node)
            else _parse(path, loader, text, may_be_empty=may_be_empty)
        )
        if others:
            raise SpecError(
                f"{path}:{others[0].start_mark.line + 1}: Here begins another document, after "
                "'---'. This file can hold only one."
            )
        self.path, self.root = path, root
        # What ``overrides`` leaves here: the options that have removed values, by their places,
        # and the changes to the files that this one names.
        self.removed: dict[Place, str] = {}
        self.edits: list[tuple[Place, Edit]] = []
        if not isinstance(root, yaml.MappingNode):
            raise self.error((), "The file must hold a map, with a 'key: value' a line.")
        try:
            self.data: Json = loader("").construct_document(root)
            json.dumps(self.data, allow_nan=False)
        except yaml.YAMLError as error:
            raise _invalid(path, error, "") from None
        except (TypeError, ValueError) as error:
            raise SpecError(f"{path}: The content cannot be sent as JSON: {error}.") from None

    @classmethod
    def several(cls, path: str, loader: type[Loader], text: str | None = None) -> list[Self]:
        """Reads a file that may hold several documents, between lines of ``---``."""
        return [cls(path, loader, root) for root in _parse(path, loader, text)]

    def error(self, place: Sequence[str | int], message: str) -> SpecError:
        """Builds an error that begins with the file and the line of the value at ``place``.

        If the file has no such value, the line is that of the nearest enclosing one. For a value
        that an option has set or removed, it begins with that option.
        """
        node = at = self.root
        steps = tuple(map(str, place))
        for depth, step in enumerate(steps, 1):
            if step in (children := children_of(node)):
                at, node = children[step]
            elif option := self.removed.get(steps[:depth]):
                return SpecError(f"{option}: {message}")
            else:
                break
        where = at.start_mark.name or f"{self.path}:{at.start_mark.line + 1}"
        return SpecError(f"{where}: {message}")

    def open(self, place: Place) -> "Document":
        """Reads the spec file that this one names at ``place``, with its overrides."""
        name: Any = self.data
        for step in place:
            name = name[step]
        opened = Document(self.find(name, place), SpecLoader)
        for edit in (edit for where, edit in self.edits if where == place):
            opened = edit(opened)
        return opened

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
        """Replaces ``{get_file: NAME}`` with that file's text. Pass it to ``rewrite``.

        A file of one line holds a value, of which the newline that editors add is no part.
        """
        if value.keys() != {"get_file"}:
            return value
        text = read_text(self.find(value["get_file"], (*place, "get_file")))
        line = Line(text.rstrip("\n"))
        line.whole = text
        below = place[place.index("properties") + 1 :] if "properties" in place else ()
        return text if "\n" in line or (below and below[0] in VERBATIM) else line


def children_of(node: yaml.Node) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """Gives the values in a map or a list by key or index, each after the node that begins it."""
    if isinstance(node, yaml.MappingNode):
        return {key.value: (key, value) for key, value in node.value}
    items = node.value if isinstance(node, yaml.SequenceNode) else ()
    return {str(index): (item, item) for index, item in enumerate(items)}


def as_released(value: Any) -> Any:
    """Gives a value as releases up to API 1.16 read it, which is how their clusters store it.

    They took yes, no, on and off for booleans, as Heat does, and kept a file's final newline.
    """
    if isinstance(value, dict):
        return {key: as_released(each) for key, each in value.items()}
    if isinstance(value, list):
        return [as_released(each) for each in value]
    if isinstance(value, Word):
        return value.truth
    return value.whole if isinstance(value, Line) else value


def read_text(path: str, stream: BinaryIO | None = None) -> str:
    """Gives the text of a file, or of the ``stream`` that ``path`` names. Raises ``SpecError``."""
    try:
        return read(path, stream)
    except BadFile as error:
        raise SpecError(str(error)) from None


def _parse(
    path: str, loader: type[Loader], text: str | None, *, may_be_empty: bool = False
) -> list[yaml.Node]:
    """Gives the root of each document that is not empty, and at least one."""
    text, roots = read_text(path) if text is None else text, list[yaml.Node]()
    try:
        reader = loader(text)
        reader.name = ""  # only a value that an option gives has a name in its marks
        while reader.check_node():
            if (root := reader.get_node()) and root.tag != TAG + "null":
                roots.append(root)
            if len(roots) > MAX_DOCUMENTS:
                raise SpecError(f"{path}: A file can hold at most {MAX_DOCUMENTS} documents.")
    except yaml.YAMLError as error:
        raise _invalid(path, error, text) from None
    except RecursionError:
        raise SpecError(f"{path}: Its maps and lists are nested too deeply.") from None
    return roots or _parse(path, loader, "{}" if may_be_empty else "''")


def _invalid(path: str, error: yaml.YAMLError, text: str) -> SpecError:
    line, cause = explain(error, text)
    return SpecError(f"{path}:{line}: Not valid YAML or JSON: {cause}.")
