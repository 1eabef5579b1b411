"""Attaching, updating, replacing and detaching a cluster's policies. Each gives its action's id."""

from senlin_lite.db import clusters
from senlin_lite.engine import machine
from senlin_lite.engine.actions import bindings, stateful
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Attached, Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionConflict, BadRequest, Condition
from senlin_lite.model.records import Caller, Json, Policy, Step
from senlin_lite.model.spec import differences
from senlin_lite.model.stateful import check_enabled
from senlin_lite.model.status import LEAVING, STAYING
from senlin_lite.plugin.installed import base_name


@request("binding.attach")
def attach(tx: Txn, caller: Caller, *, cluster_id: str, policy_id: str, enabled: bool) -> str:
    tx.lock_cluster(cluster_id)
    _require_trust(tx, caller, policy := tx.db.require(Policy, policy_id))
    bindings.check_agrees(tx, plugin := tx.catalog.policies.of(policy))
    if (terms := plugin.state_terms()) and not tx.attachment(policy_id):
        _admit_state_change(tx, enabled=enabled)
        bindings.check_suits(tx, plugin)
        stateful.to_inherit(tx, terms, None, tx.cluster.profile_id)
    step = bindings.attach(policy_id=policy_id, enabled=enabled)
    return _start(tx, caller, "attach", step, {"policy_id": policy_id, "enabled": enabled})


@request("binding.update")
def update(
    tx: Txn, caller: Caller, *, cluster_id: str, policy_id: str, enabled: bool | None
) -> str:
    if _lock_attached(tx, cluster_id, policy_id).plugin.state_terms() and enabled is False:
        _admit_state_change(tx, enabled=False)
    inputs = {"policy_id": policy_id} | ({} if enabled is None else {"enabled": enabled})
    return _start(
        tx, caller, "update", bindings.update(policy_id=policy_id, enabled=enabled), inputs
    )


@request("binding.detach")
def detach(tx: Txn, caller: Caller, *, cluster_id: str, policy_id: str) -> str:
    if _lock_attached(tx, cluster_id, policy_id).plugin.state_terms():
        _admit_state_change(tx, enabled=True)
        _require_state_in_use(tx)
    return _start(
        tx, caller, "detach", bindings.detach(policy_id=policy_id), {"policy_id": policy_id}
    )


@request("binding.replace")
def replace(tx: Txn, caller: Caller, *, cluster_id: str, policy_id: str, new_policy_id: str) -> str:
    old = _lock_attached(tx, cluster_id, policy_id)
    _admit_successor(tx, caller, old, tx.db.require(Policy, new_policy_id), "new_policy_id")
    inputs = {"policy_id": policy_id, "new_policy_id": new_policy_id}
    step = bindings.replace(policy_id=policy_id, new_policy_id=new_policy_id)
    return _start(tx, caller, "replace", step, inputs)


@request("binding.try_replace")
def try_replace(
    tx: Txn, caller: Caller, *, cluster_id: str, policy_id: str, new: Json, field: str
) -> list[str]:
    """Refuses what ``replace`` would, but for a lock, and names the properties that differ.

    ``new`` is a policy that need not be stored, from the request's ``field``.
    """
    old, policy = _lock_attached(tx, cluster_id, policy_id), Policy(**new)
    _admit_successor(tx, caller, old, policy, field)
    return differences(old.plugin.properties, tx.catalog.policies.of(policy).properties)


def _admit_successor(tx: Txn, caller: Caller, old: Attached, new: Policy, field: str) -> None:
    kind = base_name(old.policy.type)
    if kind != base_name(new.type):
        raise BadRequest.at(
            field, f"must be a {kind} policy, not {new.type}.", Condition.TYPE_MISMATCH
        )
    if tx.attachment(new.id):
        raise BadRequest.at(
            field, f"is already attached to cluster '{tx.cluster.id}'.", Condition.ALREADY_ATTACHED
        )
    plugin = tx.catalog.policies.of(new)
    if plugin.implements("detach") and not old.plugin.implements("hand_over"):
        raise BadRequest(
            f"A {kind} policy owns things in the cloud, which cannot be swapped without a gap. "
            "Detach the old policy, and attach the new one.",
            Condition.NOT_SUPPORTED,
        )
    if plugin.implements("hand_over"):
        admission.not_being_deleted(tx)
    bindings.check_suits(tx, plugin)
    if terms := plugin.state_terms():
        stateful.to_inherit(tx, terms, old.plugin.state_terms(), tx.cluster.profile_id)
    _require_trust(tx, caller, new)


def _admit_state_change(tx: Txn, *, enabled: bool) -> None:
    """Refuses to make a cluster stateful, or no longer so, while a node is being made anew."""
    check_enabled(enabled)
    admission.profile_is_settled(tx)
    cluster = tx.cluster
    if cluster.repair_id and clusters.count_admitted(tx.db, cluster.id) > cluster.desired_capacity:
        raise ActionConflict(  # no repair of a stateful cluster would remove the surplus
            f"Nodes are being replaced, by action {cluster.repair_id}. Send this again when that "
            "has ended.",
            Condition.LOCKED,
        )
    for node in clusters.members(tx.db, tx.cluster.id):
        holder = tx.holder(node) if node.action_id else None
        if holder and holder.action in (Kind.NODE_RECOVER, Kind.NODE_RECREATE):
            raise ActionConflict(
                f"Node '{node.name}' is being recovered, by action {holder.id}. Send this again "
                "when that has ended.",
                Condition.LOCKED,
            )


def _require_state_in_use(tx: Txn) -> None:
    """Refuses a detach while a member is leaving, or has state but no server to hold it."""
    for node in clusters.members(tx.db, tx.cluster.id, STAYING | LEAVING):
        is_exposed = node.leaving or not node.physical_id
        if is_exposed and node.stateful and tx.profile(node).state_of(node):
            raise ActionConflict(
                f"Node '{node.name}' would lose its state, since it is being removed or has no "
                "server. Send this again when it runs, or is gone.",
                Condition.LOCKED,
            )


def _require_trust(tx: Txn, caller: Caller, policy: Policy) -> None:
    if tx.catalog.policies.of(policy).needs_cloud:
        users = [tx.cluster.user, caller.user]
        admission.trusted(tx, users, tx.cluster.project, f"A {policy.type} policy")


def _lock_attached(tx: Txn, cluster_id: str, policy_id: str) -> Attached:
    tx.lock_cluster(cluster_id)
    if not (attached := tx.attachment(policy_id)):
        raise BadRequest(
            f"Policy '{policy_id}' is not attached to cluster '{cluster_id}'.",
            Condition.NOT_ATTACHED,
            field="policy_id",
        )
    return attached


def _start(tx: Txn, caller: Caller, verb: str, step: Step, inputs: Json) -> str:
    kind, name = Kind(f"CLUSTER_{verb.upper()}_POLICY"), f"{verb}_policy_{tx.cluster.id[:8]}"
    admission.cluster_action(tx, kind)
    tx.cluster.generation += 1
    return machine.start(tx, caller, kind, tx.cluster, [step], inputs, name).id
