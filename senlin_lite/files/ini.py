"""Reads configuration files and the environment into settings that remember their file and line."""

import itertools
import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from oslo_config import iniparser

from senlin_lite.files import text

ENVIRONMENT = "The environment"
COMMENT = re.compile(r"\s+[#;].*")

Key = tuple[str, str]  # a section and a name


@dataclass(frozen=True)
class Setting:
    """One ``name = value`` from a file or from the environment."""

    section: str
    name: str
    value: str
    path: str
    line: int | None = None
    alias: Key | None = None  # the name as it was written, if that is an older one

    @property
    def key(self) -> Key:
        return self.section, self.name

    @property
    def place(self) -> str:
        return f"{self.path}:{self.line}" if self.line else self.path

    def __repr__(self) -> str:
        """Gives the place and the name as written, and never the value, which may be a secret."""
        return "{}: [{}] {}".format(self.place, *(self.alias or self.key))


def expand(paths: Iterable[str]) -> Iterator[str]:
    """Replaces each directory with its ``*.conf`` files, in the order of their names."""
    for path in map(os.path.expanduser, paths):
        yield from sorted(map(str, Path(path).glob("*.conf"))) if os.path.isdir(path) else [path]


def read(paths: Sequence[str]) -> list[Setting]:
    """Reads the files, and then the variables ``OS_SECTION__OPTION``. Raises ``BadFile``."""
    settings = []
    for path in paths:
        # A file that was pasted from a manual is indented, though its comments may not be.
        lines = textwrap.dedent(re.sub(r"(?m)^[#;].*", "", text.read(path))).split("\n")
        (parser := _Parser(path)).parse([*lines, ""])
        settings += parser.settings
    return settings + [
        Setting(_section(found[1]), found[2].lower(), value, ENVIRONMENT)
        for variable, value in os.environ.items()
        if (found := re.fullmatch(r"OS_(.+?)__(.+)", variable))
    ]


def bare(value: str) -> str:
    """Gives a value that is not free text without its comment and its quotes."""
    return re.sub(r"""^(["'])([^"']*)\1$""", r"\2", COMMENT.sub("", f" {value}").strip())


def _section(name: str) -> str:
    return "DEFAULT" if name.upper() == "DEFAULT" else name.lower()


class _Parser(iniparser.BaseParser):
    def __init__(self, path: str) -> None:
        self.settings: list[Setting] = []
        self._path, self._section = path, ""

    def new_section(self, section: str) -> None:
        self._section = _section(section.strip())

    def assignment(self, key: str, value: list[str]) -> None:
        line = self.lineno - len(value)  # the parser calls this at the line after the value's last
        if not self._section:
            raise self.parse_exc("A section, such as [DEFAULT], must come first", line)
        kept = [(at, each) for at, each in enumerate(value) if not (at and each[0] in "#;")]
        for (_, before), (offset, more) in itertools.pairwise(kept):
            in_a_list = before.endswith((",", "\\")) or not (before or " =" in more)
            if re.match(r"[a-z_]+\s*=|\[\w+\]$", more) and not in_a_list:
                cause = "This line is indented, which would make it part of the value above"
                raise self.parse_exc(cause, line + offset)
        name, joined = key.lower() if key.isupper() else key, "\n".join(each for _, each in kept)
        self.settings.append(Setting(self._section, name, joined, self._path, line))

    def error_unexpected_continuation(self, line: str) -> None:  # type: ignore[override]
        if not COMMENT.match(line):
            cause = "This line is indented, but continues no value. Remove the spaces before it"
            raise self.parse_exc(cause, self.lineno)

    def parse_exc(self, cause: str, number: int, _line: str = "") -> Exception:  # type: ignore[override]
        return text.BadFile(f"{self._path}:{number}: {cause}.")
