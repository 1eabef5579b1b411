"""Warns a user whose cluster's ``config`` will not do what they expect."""

import contextlib
import itertools

from senlin_lite.db import clusters
from senlin_lite.engine import api_urls, journal
from senlin_lite.engine.txn import Txn
from senlin_lite.model import cluster_config
from senlin_lite.model.errors import BadRequest, InvalidSpec, about, within
from senlin_lite.model.records import Action, Caller, Json
from senlin_lite.model.status import STAYING

MAX_WARNINGS = 10
ROLL_OUT = "To replace them with new ones, start a rollout."


def of_config(
    tx: Txn, caller: Caller, old: Json | None, new: Json, profile_id: str | None = None
) -> list[str]:
    """Gives the warnings about a config of the locked cluster, or raises ``BadRequest``.

    ``old`` is the config that it replaces, or None for a new cluster. ``profile_id`` is the
    profile that the cluster gets along with it, if any.
    """
    if not (old or new):
        return []
    try:
        profile = tx.profile_by_id(profile_id or tx.cluster.profile_id)
    except InvalidSpec:  # its plugin is missing, which the cluster's conditions say
        return []
    settings = cluster_config.COMMON | dict(profile.settings)
    with within("config"):
        cluster_config.check(old or {}, new, settings)
    offered = tx.catalog.profiles.offered.items()
    elsewhere = {key: name for name, plugin in offered for key in plugin.settings}
    with about("config"):
        warnings = profile.review_config(new, api_urls.of_cluster(tx, caller))
    warnings += itertools.islice(cluster_config.mistakes(new, settings, elsewhere), MAX_WARNINGS)
    if old is None:
        return warnings
    if dropped := [key for key in settings if key in old and key not in new]:
        warnings.append(f"An update replaces the whole config, so it loses {_listed(dropped)}.")
    changed = cluster_config.changed_for_new_nodes(old, new, settings)
    if changed and clusters.any_member(tx.db, tx.cluster.id, STAYING):
        warnings.append(
            f"The change of {_listed(changed)} does not reach existing nodes. {ROLL_OUT}"
        )
    return warnings


def refuse_slips(tx: Txn, old: Json, new: Json) -> None:
    """Raises ``InvalidSpec`` for a new key that is misspelt, or a new value that is wrong."""
    settings = cluster_config.COMMON | dict(tx.profile(tx.cluster).settings)
    known = {key for plugin in tx.catalog.profiles.offered.values() for key in plugin.settings}
    changed = {k: v for k, v in new.items() if k not in known - settings.keys() and old.get(k) != v}
    with within("config"):
        cluster_config.check_slips(changed, old, settings)


def of_profile(tx: Txn, profile_id: str) -> None:
    """Raises ``BadRequest`` if the locked cluster's config rules out nodes of this profile."""
    if tx.cluster.config:
        try:
            with contextlib.suppress(InvalidSpec):
                tx.profile_by_id(profile_id).review_config(tx.cluster.config, tx.cluster.api_url)
        except BadRequest as refusal:
            refusal.field = ("profile_id",)  # the config is not in the request
            raise


def of_newcomers(tx: Txn) -> list[str]:
    """Gives the warning for nodes that were made elsewhere, and now join the locked cluster."""
    if not tx.cluster.config:
        return []
    try:
        settings = tx.profile(tx.cluster).settings
    except InvalidSpec:
        return []
    missed = cluster_config.changed_for_new_nodes({}, tx.cluster.config, settings)
    return [f"Nodes that join were not made with {_listed(missed)}. {ROLL_OUT}"] if missed else []


def record(tx: Txn, action: Action, warnings: list[str]) -> str:
    """Puts the warnings in the action's outputs and in events, and gives the action's id."""
    if warnings:
        action.outputs["warnings"] = warnings
    for each in warnings:
        journal.warn(tx, action, each)
    return action.id


def _listed(keys: list[str]) -> str:
    return ", ".join(f"'{key}'" for key in keys)
