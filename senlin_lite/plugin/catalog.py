"""Finds the installed profile, policy and hook types by their entry points."""

import logging
from typing import Any

import stevedore

from senlin_lite.conf import Conf
from senlin_lite.db.database import Database
from senlin_lite.plugin.installed import Types
from senlin_lite.plugin.notifier import BUS, Notifier
from senlin_lite.plugin.types import Catalog, PolicyType, ProfileType

LOG = logging.getLogger(__name__)


def discover(conf: Conf, database: Database) -> Catalog:
    """Gives the catalog of all that is installed."""
    catalog, keystone = Catalog(conf, database), conf.api.auth_strategy == "keystone"
    catalog.profiles = Types[ProfileType](
        catalog,
        "profile",
        _load("senlin_lite.profiles"),
        # Local nodes run on the engine's machine, which a cloud's tenants must not use.
        lambda name, plugin: not (name.startswith("local.") if keystone else plugin.needs_cloud),
    )
    catalog.policies = Types[PolicyType](
        catalog,
        "policy",
        _load("senlin_lite.policies"),
        lambda name, plugin: keystone or not plugin.needs_cloud,
    )
    catalog.hooks = {name: plugin(catalog) for name, plugin in _load("senlin_lite.hooks").items()}
    catalog.carriers = catalog.hooks | {BUS: Notifier(catalog)}
    return catalog


def _load(group: str) -> dict[str, Any]:
    def skip(_manager: Any, entry_point: Any, error: BaseException) -> None:
        LOG.warning("The plugin %s cannot be loaded: %s", entry_point.name, error)

    manager: Any = stevedore.ExtensionManager(group, on_load_failure_callback=skip)
    return {extension.name: extension.plugin for extension in manager}
