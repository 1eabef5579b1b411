"""Our own options. Each module here has a ``GROUPS`` of them, by section."""

import importlib
import pkgutil
from typing import Any

from oslo_config import cfg


def list_opts() -> "list[tuple[str, list[cfg.Opt[Any]]]]":
    """Also the source of the sample configuration."""
    sections: dict[str, list[cfg.Opt[Any]]] = {}
    for found in pkgutil.iter_modules(__path__):
        for section, opts in importlib.import_module(f"{__name__}.{found.name}").GROUPS.items():
            sections.setdefault(section, []).extend(opts)
    return list(sections.items())
