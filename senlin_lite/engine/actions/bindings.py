"""Attaching policies to a cluster, and detaching them."""

from senlin_lite.engine import journal, reservations
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Binding, Policy, Profile, Step
from senlin_lite.plugin.catalog import base_name
from senlin_lite.plugin.missing import MissingPolicy


@step("binding.attach")
def attach(tx: Txn, action: Action, *, policy_id: str, enabled: bool) -> list[Step] | None:
    if tx.attachment(policy_id):
        return None
    policy = tx.db.require(Policy, policy_id)
    plugin = tx.catalog.policies.of(policy)
    for other in tx.attached:
        if plugin.exclusive and base_name(other.policy.type) == base_name(policy.type):
            raise ActionFailed(
                f"A cluster has only one {base_name(policy.type)} policy: "
                f"detach '{other.policy.name}' first."
            )
    profile = tx.db.require(Profile, tx.cluster.profile_id)
    plugin.check_profile(base_name(profile.type), tx.catalog.profiles.of(profile))
    tx.db.add(
        Binding(
            cluster_id=tx.cluster.id, policy_id=policy_id, priority=plugin.priority, enabled=enabled
        )
    )
    del tx.attached
    tx.defer(reservations.reconsider)
    if not plugin.implements("attach"):
        return None
    action.fallback = [detach(policy_id=policy_id, force=True)]
    return [effect("attach", policy_id=policy_id)]


@step("binding.detach")
def detach(tx: Txn, action: Action, *, policy_id: str, force: bool = False) -> list[Step]:
    attached = tx.attachment(policy_id)
    if attached and attached.plugin.implements("detach"):
        return [effect("detach", policy_id=policy_id, optional=force), _unbind(policy_id=policy_id)]
    return [_unbind(policy_id=policy_id)]


@step("binding.update")
def update(tx: Txn, action: Action, *, policy_id: str, enabled: bool | None) -> list[Step]:
    """A disabled policy is told of no node, so it catches up by attaching again."""
    attached = tx.attachment(policy_id)
    if not attached or enabled in (None, attached.binding.enabled):
        return []
    attached.binding.enabled = bool(enabled)
    tx.defer(reservations.reconsider)
    catches_up = enabled and attached.plugin.implements("node_joined")
    return [effect("attach", policy_id=policy_id)] if catches_up else []


@step("binding.remove")
def _unbind(tx: Txn, action: Action, *, policy_id: str) -> None:
    if attached := tx.attachment(policy_id):
        if isinstance(attached.plugin, MissingPolicy):
            left = "Whatever it made outside the cluster is left as it is."
            journal.warn(tx, action, f"{attached.plugin.reason} {left}")
        tx.db.remove(attached.binding)
        del tx.attached
