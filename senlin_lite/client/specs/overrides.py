"""Changes a document's values as ``--set PATH=VALUE`` asks.

It edits the parsed YAML and not the data, so that every other value keeps its line. Each map or
list on the path is copied first, since an alias may share it.
"""

import copy
import difflib
import functools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import yaml

from senlin_lite.client.specs.document import Document, Place, SpecError, children_of
from senlin_lite.client.specs.loaders import TAG, SpecLoader, explain

MAX_OVERRIDES, MAX_STEPS = 200, 64
# The maps whose keys often hold dots. In one of these, the rest of a path is a single new key.
FLAT = ("config", "metadata", "headers", "parameters", "scheduler_hints", "files")
QUOTED = r""""[^"]*"|'[^']*'"""
STEP = re.compile(
    rf"""\.?\[(?P<bracketed>[0-9]{{1,9}}|{QUOTED})\]|\.(?P<quoted>{QUOTED})"""
    r"""|\.(?P<plain>(?:\\.|[^.\[\]="'\\])+)"""
)


@dataclass(frozen=True)
class Step:
    text: str
    is_plain: bool  # it may be one part of a key that holds dots
    is_index: bool = False


@dataclass(frozen=True)
class Override:
    option: str  # names it in errors; the value is left out, since it may be a secret
    steps: tuple[Step, ...]
    value: yaml.Node | None  # None removes

    def error(self, message: str) -> SpecError:
        return SpecError(f"{self.option}: {message}")

    @property
    def mark(self) -> yaml.Mark:
        return yaml.Mark(self.option, 0, 0, 0, None, 0)


def apply(document: Document, settings: Sequence[str]) -> Document:
    """Gives a copy of the document with each ``PATH=VALUE`` applied in turn."""
    if len(settings) > MAX_OVERRIDES:
        raise SpecError(f"--set can be given at most {MAX_OVERRIDES} times.")
    for each in settings:
        document = _Edit(document, _parse(each)).result()
    return document


def _parse(setting: str) -> Override:
    steps, text, at = list[Step](), f".{setting}", 0
    while found := STEP.match(text, at):
        at, exact = found.end(), found["bracketed"] or found["quoted"]
        if not exact:
            steps.append(Step(re.sub(r"\\(.)", r"\1", found["plain"]).strip(), is_plain=True))
        elif exact.isdecimal():
            steps.append(Step(exact, is_plain=False, is_index=True))
        else:
            steps.append(Step(exact[1:-1], is_plain=False))
    option = " ".join(f"--set {text[1:at]:.200}".split())
    if not (steps and all(each.text for each in steps) and text.startswith("=", at)):
        raise SpecError(f"{option}: Write PATH=VALUE, such as profile.properties.image=web-2.")
    if len(steps) > MAX_STEPS:
        raise SpecError(f"{option}: A path can have at most {MAX_STEPS} parts.")
    return Override(option, tuple(steps), _value(option, text[at + 1 :]))


def _value(option: str, text: str) -> yaml.Node | None:
    """Reads what could stand after a key on its line."""
    try:
        reader = SpecLoader(text)
        reader.name = option
        node = reader.get_single_node()
        if node:
            json.dumps(reader.construct_object(node, deep=True))
    except yaml.YAMLError as error:
        cause = explain(error, text)[1]
        raise SpecError(f"{option}: The value is not valid YAML: {cause}.") from None
    except (TypeError, ValueError, RecursionError):
        raise SpecError(f"{option}: The value cannot be sent as JSON.") from None
    # An unset variable of the shell must not remove anything.
    if node is None or (node.tag == TAG + "null" and not node.value):
        raise SpecError(f"{option}: The value is empty. Write null to remove it, or '' for text.")
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        raise SpecError(f"{option}: Put text in quotes, a map in {{}}, and a list in [].")
    if text[node.end_mark.index :].strip() or text.lstrip().startswith("&"):
        raise SpecError(f"{option}: YAML would drop a part of it, at '#' or '&'. Put it in quotes.")
    return None if node.tag == TAG + "null" else node


class _Edit:
    """One override, as it is applied to one document."""

    def __init__(self, document: Document, override: Override) -> None:
        self._document, self._override = copy.copy(document), override

    def result(self) -> Document:
        old, steps = self._document, self._override.steps
        if steps[0].text.startswith("x-"):
            raise self._override.error("That only holds anchors. Set the value where it is used.")
        new = Document(old.path, SpecLoader, self._changed(old.root, (), steps))
        new.removed, new.edits = old.removed, old.edits
        return new

    def _changed(self, node: yaml.Node, place: Place, steps: tuple[Step, ...]) -> yaml.Node:
        """Gives the node at ``place`` as it is with the value set at the steps below it."""
        override, document = self._override, self._document
        if isinstance(node, yaml.ScalarNode):
            if node.tag == TAG + "str" and _may_name_a_spec(place):
                edit = functools.partial(_within_spec, replace(override, steps=steps))
                document.edits = [*document.edits, (place, edit)]
                return node
            raise override.error(f"'{'.'.join(place)}' is a plain value, with nothing in it.")
        key, rest = self._choose(node, place, steps)
        here, children = (*place, key), children_of(node)
        start, child = children.get(key, (None, None))
        if child and rest and child.tag != TAG + "null":
            return _with(node, key, start, self._changed(child, here, rest))
        if override.value is None and (rest or not child):
            if not child and (close := difflib.get_close_matches(key, children, n=1, cutoff=0.8)):
                raise override.error(f"There is no {key!r:.80}. Did you mean {close[0]!r:.80}?")
            return node
        document.edits = [each for each in document.edits if each[0][: len(here)] != here]
        value, mark = override.value, override.mark
        if rest:
            is_list = rest[0].is_index or (rest[0] == Step("0", is_plain=True) and key not in FLAT)
            kind, tag = (yaml.SequenceNode, "seq") if is_list else (yaml.MappingNode, "map")
            value = self._changed(kind(TAG + tag, [], mark, mark), here, rest)
        elif value is None:
            document.removed = document.removed | {here: override.option}
        return _with(node, key, yaml.ScalarNode(TAG + "str", key, mark, mark), value)

    def _choose(
        self, node: yaml.Node, place: Place, steps: tuple[Step, ...]
    ) -> tuple[str, tuple[Step, ...]]:
        """Gives the key or the index that the first steps stand for, and the steps after those."""
        children, first = children_of(node), steps[0].text
        if isinstance(node, yaml.SequenceNode):
            if first not in children and first != str(len(children)):
                raise self._override.error(
                    f"'{'.'.join(place)}' is a list. Give an index from 0 to {len(children)}, "
                    "of which the last adds an item."
                )
            return first, steps[1:]
        plain = next((at for at, each in enumerate(steps) if not each.is_plain), len(steps))
        keys = {n: ".".join(each.text for each in steps[:n]) for n in range(max(plain, 1), 0, -1)}
        is_flat = bool(place) and place[-1] in FLAT and not _may_name_a_spec(place)
        for count, key in keys.items():
            if key in children and not (is_flat and isinstance(children[key][1], yaml.ScalarNode)):
                return key, steps[count:]
        count = max(keys) if is_flat else 1
        return keys[count], steps[count:]


def _may_name_a_spec(place: Place) -> bool:
    return place == ("profile",) or place[:-1] == ("policies",)


def _within_spec(override: Override, document: Document) -> Document:
    return _Edit(document, override).result()


def _with(node: yaml.Node, key: str, start: yaml.Node | None, value: yaml.Node | None) -> yaml.Node:
    """Gives a copy of a map or a list with one value set, or for None removed."""
    changed = copy.copy(node)
    if isinstance(node, yaml.SequenceNode):
        at = int(key)
        changed.value = [*node.value[:at], *([value] if value else []), *node.value[at + 1 :]]
    else:
        pairs = children_of(node) | {key: (start, value)}
        changed.value = [pair for pair in pairs.values() if pair[1]]
    return changed
