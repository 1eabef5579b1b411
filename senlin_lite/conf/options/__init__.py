"""Our own options. Each of the ``MODULES`` has a ``GROUPS`` of them, by section."""

from typing import Any

from oslo_config import cfg

from senlin_lite.conf.options import core, health, leases, notifications, operations, quotas

MODULES = core, health, leases, notifications, operations, quotas


def list_opts() -> "list[tuple[str, list[cfg.Opt[Any]]]]":
    """Also the source of the sample configuration."""
    sections: dict[str, list[cfg.Opt[Any]]] = {}
    for module in MODULES:
        for section, opts in module.GROUPS.items():
            sections.setdefault(section, []).extend(opts)
    return list(sections.items())
