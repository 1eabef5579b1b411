"""Our own options. Each of the ``MODULES`` lists its options by section, in ``GROUPS``."""

from typing import Any

from oslo_config import cfg

from senlin_lite.conf.options import (
    autoscale,
    core,
    health,
    leases,
    notifications,
    operations,
    quotas,
)

MODULES = core, autoscale, health, leases, notifications, operations, quotas


def list_opts() -> "list[tuple[str, list[cfg.Opt[Any]]]]":
    """Lists all our options by section. The sample configuration is generated from this too."""
    sections: dict[str, list[cfg.Opt[Any]]] = {}
    for module in MODULES:
        for section, opts in module.GROUPS.items():
            sections.setdefault(section, []).extend(opts)
    return list(sections.items())
