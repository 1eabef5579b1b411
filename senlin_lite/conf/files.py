"""Reads configuration files and the environment into settings that remember their file and line."""

import itertools
import json
import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from oslo_config import iniparser

ENVIRONMENT = "The environment"
MAX_BYTES = 4 * 1024 * 1024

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


def read(path: str) -> list[Setting]:
    """Reads the settings of a file in any Unicode encoding.

    Raises ``ValueError`` for a bad file, with a message that quotes none of its text.
    """
    # Indented comments are dropped, since oslo.config would read them as part of the value above.
    kept = {
        number: re.sub(r"^[#;].*", "", line)
        for number, line in enumerate([*_lines(path), ""], 1)
        if not re.match(r"\s+[#;]", line)
    }
    parser, numbers = _Parser(path), list(kept)
    try:
        parser.parse(textwrap.dedent("\n".join(kept.values())).split("\n"))
    except iniparser.ParseError as error:
        indented = "continuation" in error.msg
        cause = "This line is indented, but continues no value" if indented else error.msg
        raise ValueError(f"{path}:{numbers[(error.lineno or 1) - 1]}: {cause}.") from None
    return [replace(each, line=numbers[(each.line or 1) - 1]) for each in parser.settings]


def environment() -> list[Setting]:
    """Reads the variables that are named ``OS_SECTION__OPTION``."""
    return [
        Setting(_section(found[1]), found[2].lower(), value, ENVIRONMENT)
        for variable, value in os.environ.items()
        if (found := re.fullmatch(r"OS_(.+?)__(.+)", variable))
    ]


def _lines(path: str) -> list[str]:
    # The client's spec reader decodes files too, but importing it would slow every start.
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path}: The file is too large: the limit is 4 MiB.")
    encoding = json.detect_encoding(raw)
    try:
        return re.split(r"\r\n?|\n", raw.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"The byte {raw[error.start]:#04x} is not valid {error.encoding.upper()}"
        raise ValueError(f"{path}:{line}: {cause}. Save the file as UTF-8.") from None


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
            raise iniparser.ParseError("A section, such as [DEFAULT], must come first", line, "")
        for offset, (before, more) in enumerate(itertools.pairwise(value), 1):
            in_a_list = before.endswith((",", "\\")) or not (before or " =" in more)
            if re.match(r"[a-z_]+\s*=|\[\w+\]$", more) and not in_a_list:
                cause = "This line is indented, which would make it part of the value above"
                raise iniparser.ParseError(cause, line + offset, "")
        name = key.lower() if key.isupper() else key
        self.settings.append(Setting(self._section, name, "\n".join(value), self._path, line))
