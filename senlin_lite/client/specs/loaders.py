"""The dialects of YAML in which people's files are read."""

import json
import re
from typing import Any

import yaml

TAG = "tag:yaml.org,2002:"
# Mistakes that look right to a reader, and that the parser trips over only further on.
LOOK_ALIKES = {
    r" *([\w-]+:?)?\xa0": "it has a no-break space, as in text from a web page",
    r" *(//|/\*)": "a comment must begin with '#'",
    r"```": "Markdown's ``` is not part of a spec",
}
OUTSIDE = re.compile(r"[\t ]*[\r\n\0{]")  # blanks before the end of a line, or before a brace
# A schedule, such as "*/5 * * * *" or "@hourly". YAML has no other meaning for either.
CRON = re.compile(r"\*[\d/,-]* +[\d*][\d*/,-]* +[\d*L]|@[a-z]")


class Word(str):
    """An unquoted yes, no, on or off. It is text, though YAML 1.1 takes it for a boolean."""

    @property
    def truth(self) -> bool:
        return self.lower() in ("yes", "on")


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
    """A loader that keeps a value as text if converting it would change how it is written.

    Examples are 1.10, 007, 12:30 and NO. The service reads such text as a number or a flag wherever
    the property is one.
    """

    def fetch_alias(self) -> None:
        if CRON.match(self.buffer, self.pointer):
            self.fetch_plain()
        else:
            super().fetch_alias()

    def check_plain(self) -> bool:
        return bool(super().check_plain() or CRON.match(self.buffer, self.pointer))

    def construct_document(self, node: yaml.Node) -> Any:
        """Gives a document's data without the keys that begin with ``x-``, which hold anchors."""
        if isinstance(node, yaml.MappingNode):
            self.flatten_mapping(node)
            kept = [pair for pair in node.value if not pair[0].value.startswith("x-")]
            node = yaml.MappingNode(node.tag, kept, node.start_mark, node.end_mark)
        return super().construct_document(node)

    def boolean(self, node: yaml.ScalarNode) -> bool | str:
        word = node.value.lower()
        return word == "true" if word in ("true", "false") else Word(node.value)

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
SpecLoader.add_constructor(TAG + "bool", SpecLoader.boolean)


def explain(error: yaml.YAMLError, text: str) -> tuple[int, str]:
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
    if isinstance(error, yaml.composer.ComposerError) and "undefined alias" in str(error.problem):
        advice = "put text that begins with '*' in quotes, and an anchor in the same document"
        return mark.line + 1, f"it has an undefined alias: {advice}"
    # Neither repeats the word, which may be a password.
    if re.search(r"for the tag|tag handle", str(error.problem)):
        return mark.line + 1, "it has an unknown tag: put text that begins with '!' in quotes"
    if error.context == "while scanning an alias":
        return mark.line + 1, "text that begins with '*' must be in quotes"
    context = (
        f" ({error.context}, line {error.context_mark.line + 1})" if error.context_mark else ""
    )
    return mark.line + 1, f"{error.problem}{context}"


def _problem(node: yaml.Node, text: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=node.start_mark)
