"""Reading a configuration file, with errors that name the cause and quote no secret."""

import codecs
from pathlib import Path

from oslo_config import cfg, iniparser

Sections = dict[str, dict[str, list[str]]]

STRAY_DOLLAR = "A '$' in a value refers to an option that does not exist. For the sign, write '$$'."


def read(path: str) -> Sections:
    """Raises ``ValueError``. Left to itself, oslo.config blames a line that looks right."""
    file = Path(path).expanduser()
    try:
        content = file.read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    if content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError(f"{path} begins with a byte-order mark. Save it as UTF-8 without one.")
    sections: Sections = {}
    try:
        content.decode()
        cfg.ConfigParser(str(file), sections).parse()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: This is not UTF-8. Save it as that.") from error
    except iniparser.ParseError as error:
        raise ValueError(f"{path}, line {error.lineno}: {error.msg}.") from error
    return sections
