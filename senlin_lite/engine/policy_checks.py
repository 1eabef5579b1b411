"""Asking a cluster's policies for their decisions."""

import contextlib
import functools
import logging
from collections.abc import Iterator

from senlin_lite.db import clusters
from senlin_lite.engine import journal
from senlin_lite.engine.txn import Attached, Txn
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.errors import ActionFailed, Error, unexpected
from senlin_lite.model.hook import HookSettings
from senlin_lite.model.records import Action, Json, Profile
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.plugin.missing import MissingPolicy

LOG = logging.getLogger(__name__)


def triggered(tx: Txn, kind: str) -> list[Attached]:
    """By priority; among equals, the newest policy has the last word."""
    found = [each for each in tx.enabled if kind in each.plugin.triggers]
    return sorted(found, key=lambda each: (each.binding.priority, each.policy.created_at or 0))


def removal_terms(tx: Txn) -> RemovalTerms:
    return next(filter(None, (each.plugin.removal_terms() for each in tx.enabled)), RemovalTerms())


def launch_hook(tx: Txn) -> HookSettings | None:
    return next(filter(None, (each.plugin.launch_hook() for each in tx.enabled)), None)


def warn_of_missing(tx: Txn, action: Action) -> None:
    """Records a warning for each policy that cannot be loaded, and that the action goes without."""
    for each in tx.enabled:
        if isinstance(each.plugin, MissingPolicy):
            without = f"Going on without policy '{each.policy.name}'."
            journal.warn(tx, action, f"{without} {each.plugin.reason}")


def situation(tx: Txn, kind: str, inputs: Json, data: Json) -> Situation:
    return Situation(
        kind=kind,
        inputs=inputs,
        data=data,
        cluster=tx.cluster,
        size=clusters.count_members(tx.db, tx.cluster.id),
        members=functools.cache(lambda: clusters.members(tx.db, tx.cluster.id)),
        profile_created_at=lambda profile_id: tx.db.require(Profile, profile_id).created_at or 0,
        now=tx.now,
        rng=tx.rng,
    )


def before(tx: Txn, facts: Situation, state: ActionState) -> None:
    """The first policy to object fails the action.

    Only a dry run comes here without having been through ``policy_steps.survey``.
    """
    surveys, policies = state.surveys, triggered(tx, facts.kind)
    profile_id = state.node_profile_id
    del state.surveys, state.node_profile_id
    if profile_id:
        facts.node_profile = tx.catalog.profiles.of(tx.db.require(Profile, profile_id)).properties
    for each in policies:
        facts.survey = surveys.get(each.policy.id) if surveys else None
        with _speaking_for(each, facts.data):
            each.plugin.before(facts, each.binding)
        facts.data["status"] = "OK"
        facts.data.setdefault("reason", "The policies agree.")
    if surveys is not None:
        for each in policies:
            with _speaking_for(each, facts.data):
                each.plugin.begun(facts, each.binding)
    state.consulted = [*(state.consulted or ()), facts.kind]  # an update may go on to resize


def after(tx: Txn, action: Action) -> None:
    """For an action that its policies let through, however it then went."""
    kinds = action.state.consulted or ()
    del action.state.consulted
    for kind in kinds:
        for each in triggered(tx, kind):
            if each.plugin.implements("after"):
                with _speaking_for(each, action.data):
                    each.plugin.after(situation(tx, kind, action.inputs, action.data), each.binding)


@contextlib.contextmanager
def _speaking_for(attached: Attached, data: Json) -> Iterator[None]:
    try:
        yield
    except (Error, LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        reason = str(error)
        if not isinstance(error, Error):
            LOG.exception("Policy %s failed", attached.policy.id)
            reason = unexpected(error)
        data.update(status="ERROR", reason=reason)
        raise ActionFailed(f"Policy '{attached.policy.name}' objects: {reason}") from error
