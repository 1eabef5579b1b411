"""Attaching policies to a cluster, and detaching them."""

from senlin_lite.db import watches
from senlin_lite.engine import identities, journal, machine, readiness, reservations
from senlin_lite.engine.actions import hooks, repair, stateful
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Binding, Policy, Profile, Step
from senlin_lite.plugin.installed import base_name
from senlin_lite.plugin.missing import MissingPolicy
from senlin_lite.plugin.types import PolicyType


@step("binding.attach")
def attach(tx: Txn, action: Action, *, policy_id: str, enabled: bool) -> list[Step] | None:
    """Binds a policy to the cluster, and lets it make what it needs."""
    if tx.attachment(policy_id):
        return None
    policy = tx.db.require(Policy, policy_id)
    plugin = check_fits(tx, policy)
    tx.db.add(
        Binding(
            cluster_id=tx.cluster.id, policy_id=policy_id, priority=plugin.priority, enabled=enabled
        )
    )
    tx.reload_policies()
    tx.defer(reservations.reconsider)
    tx.defer(hooks.retarget)
    tx.defer(readiness.reconsider)
    if plugin.state_terms():
        return stateful.begin(tx, action)
    if not plugin.implements("attach"):
        start_polling(tx, policy_id)
        return None
    machine.add_cleanups(action, detach(policy_id=policy_id, force=True))
    return [effect("attach", policy_id=policy_id)]


def check_fits(tx: Txn, policy: Policy) -> PolicyType:
    """Gives a policy's plugin, or raises ``ActionFailed`` if it cannot be attached."""
    plugin = tx.catalog.policies.of(policy)
    for other in tx.attached:
        if plugin.exclusive and base_name(other.policy.type) == base_name(policy.type):
            raise ActionFailed(
                f"A cluster has only one {base_name(policy.type)} policy: "
                f"detach '{other.policy.name}' first."
            )
    check_suits(tx, plugin)
    return plugin


def check_suits(tx: Txn, plugin: PolicyType) -> None:
    """Raises ``ActionFailed`` if a policy cannot serve the locked cluster."""
    profile = tx.db.require(Profile, tx.cluster.profile_id)
    plugin.check_profile(base_name(profile.type), tx.catalog.profiles.of(profile))
    terms = plugin.capacity_terms()
    for identity in terms.fallback_profiles if terms else ():
        repair.find_fallback(tx, identity)
    if plugin.state_terms():
        stateful.check_profile(tx, profile.id)
    check_agrees(tx, plugin)


def check_agrees(tx: Txn, plugin: PolicyType) -> None:
    """Raises ``ActionFailed`` if a policy would do harm together with the cluster's others."""
    others = [each.plugin for each in tx.attached if type(each.plugin) is not type(plugin)]
    usable = [each for each in others if not isinstance(each, MissingPolicy)]
    for one, other in (pair for each in usable for pair in ((plugin, each), (each, plugin))):
        ages = (terms := one.capacity_terms()) and terms.max_node_age
        if ages and (removal := other.removal_terms()) and not removal.destroy:
            raise ActionFailed(
                "'max_node_age' cannot go with 'destroy_after_deletion: false', since every node "
                "that it replaces would be left running outside the cluster."
            )


@step("binding.replace")
def replace(
    tx: Txn, action: Action, *, policy_id: str, new_policy_id: str, undoing: bool = False
) -> list[Step] | None:
    """Binds one policy in place of another, in one step. It is enabled if that was."""
    if not (old := tx.attachment(policy_id)):
        return None
    if old.plugin.implements("hand_over"):
        machine.add_cleanups(action, _take_back(policy_id=policy_id, new_policy_id=new_policy_id))
        return _handing_over(policy_id, new_policy_id)
    tx.db.remove(old.binding)
    tx.reload_policies()
    steps = attach.run(tx, action, policy_id=new_policy_id, enabled=old.binding.enabled)
    if new := tx.attachment(new_policy_id):
        new.binding.last_op = old.binding.last_op  # a cooldown goes on
    machine.drop_cleanups(action, detach)
    if not undoing:
        back = replace(policy_id=new_policy_id, new_policy_id=policy_id, undoing=True)
        machine.add_cleanups(action, back)
    return steps


def _handing_over(policy_id: str, new_policy_id: str) -> list[Step]:
    return [
        effect("hand_over", policy_id=policy_id, successor_id=new_policy_id),
        _switch(policy_id=policy_id, new_policy_id=new_policy_id),
        effect("clear_away", policy_id=new_policy_id),
        _poll(policy_id=new_policy_id),
    ]


@step("binding.switch")
def _switch(tx: Txn, action: Action, *, policy_id: str, new_policy_id: str) -> None:
    """Gives a binding, with all that it records, to another policy."""
    if policy_id != new_policy_id and (attached := tx.attachment(policy_id)):
        attached.binding.policy_id = tx.db.require(Policy, new_policy_id).id
        tx.reload_policies()
        tx.defer(reservations.reconsider)
        tx.defer(hooks.retarget)
        tx.defer(readiness.reconsider)


@step("binding.poll")
def _poll(tx: Txn, action: Action, *, policy_id: str) -> None:
    start_polling(tx, policy_id)


@step("binding.take_back")
def _take_back(tx: Txn, action: Action, *, policy_id: str, new_policy_id: str) -> list[Step]:
    """Undoes a replacement: whichever policy has the binding by now hands it to the old one."""
    machine.add_cleanups(action, _admit_remains(policy_id=policy_id, new_policy_id=new_policy_id))
    return _handing_over(new_policy_id if tx.attachment(new_policy_id) else policy_id, policy_id)


@step("binding.admit_remains")
def _admit_remains(tx: Txn, action: Action, *, policy_id: str, new_policy_id: str) -> list[Step]:
    remains = "What was changed could not all be undone. Once the cause is gone, replace it again."
    action.status_reason = f"{action.status_reason} {remains}"
    journal.warn(tx, action, remains)
    return [_switch(policy_id=new_policy_id, new_policy_id=policy_id)]


@step("binding.detach")
def detach(tx: Txn, action: Action, *, policy_id: str, force: bool = False) -> list[Step]:
    """Lets a policy clear away what it has made, and unbinds it. With force, even if that fails."""
    attached = tx.attachment(policy_id)
    if attached and attached.plugin.implements("detach"):
        return [effect("detach", policy_id=policy_id, optional=force), _unbind(policy_id=policy_id)]
    return [_unbind(policy_id=policy_id)]


@step("binding.update")
def update(tx: Txn, action: Action, *, policy_id: str, enabled: bool | None) -> list[Step]:
    """Enables or disables a policy. It hears of no node while disabled, so it attaches again."""
    attached = tx.attachment(policy_id)
    if not attached or enabled in (None, attached.binding.enabled):
        return []
    attached.binding.enabled = bool(enabled)
    tx.defer(reservations.reconsider)
    tx.defer(hooks.retarget)
    tx.defer(readiness.reconsider)
    start_polling(tx, policy_id)
    catches_up = enabled and attached.plugin.implements("node_joined")
    return [effect("attach", policy_id=policy_id)] if catches_up else []


def start_polling(tx: Txn, policy_id: str) -> None:
    """Has an attached policy polled from now on, if it asks for that."""
    if (attached := tx.attachment(policy_id)) and attached.plugin.implements("poll"):
        watches.ensure(tx.db, attached.binding.id, tx.cluster)
        tx.wake("polling")


@step("binding.remove")
def _unbind(tx: Txn, action: Action, *, policy_id: str) -> None:
    if attached := tx.attachment(policy_id):
        if isinstance(attached.plugin, MissingPolicy):
            left = "Whatever it made outside the cluster is left as it is."
            journal.warn(tx, action, f"{attached.plugin.reason} {left}")
        if attached.plugin.state_terms():
            identities.end(tx)
        tx.db.remove(attached.binding)
        tx.reload_policies()
        tx.defer(readiness.reconsider)
