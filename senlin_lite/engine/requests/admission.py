"""The checks that refuse a request before any action is recorded."""

from senlin_lite.db import actions, locks, lookup, trusts
from senlin_lite.engine import policy_checks
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import errors
from senlin_lite.model.records import Action, Caller, Cluster, Json, Node, Owned, Profile
from senlin_lite.model.status import TOO_BUSY_TO_DELETE, ClusterStatus


def cluster_action(tx: Txn, kind: Kind) -> None:
    """Refuses an action on the cluster while another has it locked, or if a policy says so."""
    if holder := actions.lock_holder(tx.db, tx.cluster.id):
        raise errors.ResourceIsLocked(
            f"Cluster '{tx.cluster.id}' is locked by {holder.action} (action {holder.id}). "
            f"Send {kind} again when that has ended."
        )
    # A deletion that drains holds no lock. Only the target of its hooks may still be mended.
    if kind != Kind.CLUSTER_REPLACE_POLICY:
        not_being_deleted(tx)
    policy_checks.admit(tx, kind)


def not_being_deleted(tx: Txn) -> None:
    if tx.cluster.status == ClusterStatus.DELETING:
        raise errors.ResourceIsLocked(
            f"Cluster '{tx.cluster.id}' is being deleted.", errors.Condition.BEING_DELETED
        )


def removal(tx: Txn, caller: Caller, *, elects: bool) -> None:
    """Refuses a second election during a drain, and a removal whose hook could not be sent."""
    terms = policy_checks.removal_terms(tx)
    # An alarm that repeats during a drain must not take more nodes each time.
    if elects and not terms.max_draining and actions.any_drain(tx.db, tx.cluster.id, tx.planners):
        raise errors.ActionConflict(
            f"Cluster '{tx.cluster.id}' still has draining nodes. Shrink it again when they are "
            "gone, which complete_lifecycle hastens.",
            errors.Condition.NODES_DRAINING,
        )
    if terms.hook:
        hooks.sender(tx, caller.user, terms.hook)


def growth(tx: Txn, caller: Caller) -> None:
    """Refuses a growth whose launch hooks could not be sent."""
    if settings := policy_checks.launch_hook(tx):
        hooks.sender(tx, caller.user, settings)


def profile_is_settled(tx: Txn, *, but_for_rollouts: bool = False) -> None:
    """Refuses to move the cluster to a profile while another action does."""
    kinds = (Kind.CLUSTER_UPDATE, *(() if but_for_rollouts else (Kind.CLUSTER_ROLLOUT,)))
    moving = [each.id for each in actions.open_roots(tx.db, tx.cluster.id) if each.action in kinds]
    for other in tx.db.get_many(Action, moving).values():
        changes_profile = other.inputs.keys() & {"profile_id", "new_profile_id"}
        if changes_profile and not (other.lock or other.state.superseded):
            raise errors.ActionConflict(
                f"Cluster '{tx.cluster.id}' is still moving to another profile, by {other.action} "
                f"(action {other.id}). Wait for that to end, or roll it back or cancel it.",
                errors.Condition.ROLLOUT_UNDER_WAY,
            )


def node_action(tx: Txn, node: Node, kind: Kind) -> None:
    """Refuses an action on a node that is on its way out, or that another action has."""
    not_draining([node])
    if node.released and kind == Kind.NODE_RECOVER:
        raise errors.ActionConflict(
            f"Node '{node.id}' is out of service for good, so delete it instead. "
            f"{node.status_reason}"
        )
    cluster_lives_on(tx, node)
    if kind in (Kind.NODE_DELETE, Kind.NODE_OPERATION):
        return
    if node.action_id:
        raise errors.ResourceIsLocked(
            f"Node '{node.id}' is locked by action {node.action_id}. Send {kind} again when that "
            "has ended."
        )
    for other in actions.open_on(tx.db, node.id):
        raise errors.ActionConflict(
            f"Node '{node.id}' is waiting for {other.action} (action {other.id}). Send {kind} "
            "again when that has ended.",
            errors.Condition.LOCKED,
        )


def not_stateful(tx: Txn, advice: str) -> None:
    """Refuses a request that would give a stateful cluster a member out of its order."""
    if policy_checks.state_terms(tx):
        raise errors.BadRequest(
            f"Cluster '{tx.cluster.id}' is stateful, so its indexes are 1 to N. {advice}",
            errors.Condition.NOT_SUPPORTED,
        )


def not_draining(nodes: list[Node]) -> None:
    if draining := [node.id for node in nodes if node.leaving]:
        raise errors.ActionConflict(
            f"Already being removed: node {errors.some(draining)}. Use complete_lifecycle to end "
            "the wait, or cancel the removal's action to keep the node.",
            errors.Condition.NODES_DRAINING,
        )


def cluster_lives_on(tx: Txn, node: Node) -> None:
    if node.cluster_id and tx.cluster.status == ClusterStatus.DELETING:
        raise errors.ActionInProgress(
            f"Cluster '{node.cluster_id}' is being deleted.", errors.Condition.BEING_DELETED
        )


def deletable(target: Cluster | Node) -> None:
    if target.status in TOO_BUSY_TO_DELETE:
        raise errors.ActionInProgress(
            f"The {type(target).__name__.lower()} '{target.id}' is {target.status}. Wait for that "
            "to end, or delete it with force."
        )


def name_is_free(tx: Txn, kind: type[Owned], project: str, name: str) -> None:
    if tx.conf.name_unique:
        locks.latch_project(tx.db, project)
        if lookup.count(tx.db, kind, project, name=name):
            raise errors.BadRequest(
                f"A {kind.__name__.lower()} named '{name}' already exists, and this cloud wants "
                "names to be unique.",
                errors.Condition.NAME_IN_USE,
                field="name",
            )


def name_is_new(tx: Txn, project: str, name: str) -> None:
    """Refuses a cluster's name that another has. Requests that race take turns at the latch."""
    locks.latch_project(tx.db, project)
    if lookup.count(tx.db, Cluster, project, name=name):
        raise errors.Conflict(
            f"A cluster named '{name}' exists, so its generation is not 0.",
            errors.Condition.STALE_GENERATION,
            field="generation",
        )


def trusted(tx: Txn, users: list[str], project: str, purpose: str) -> None:
    """Refuses the request unless one of the users has given a trust for the project."""
    if not any(trusts.get(tx.db, user, project) for user in users):
        raise errors.Forbidden(
            f"{purpose} needs a Keystone trust, which these credentials cannot create. Repeat the "
            "request once with the user's own password or token.",
            errors.Condition.TRUST_NEEDED,
        )


def usable_profile(tx: Txn, profile_id: str, caller: Caller, owner: Caller | Owned) -> Profile:
    """Gives the profile, if it exists and we can act in the cloud for its new nodes."""
    profile = tx.db.get(Profile, profile_id)
    if not profile:
        raise errors.BadRequest(
            f"The profile '{profile_id}' could not be found.",
            errors.Condition.REFERENCE_NOT_FOUND,
            field="profile_id",
        )
    if tx.catalog.profiles.of(profile).needs_cloud:
        trusted(tx, [owner.user, caller.user], owner.project, f"Running {profile.type} nodes")
    return profile


def same_type(tx: Txn, profile_id: str, user: Cluster | Node) -> None:
    new, old = tx.db.require(Profile, profile_id).type, tx.profile_type(user)
    if new != old:
        raise errors.BadRequest(
            f"The profile types differ: {type(user).__name__.lower()} '{user.id}' is of type "
            f"{old}, not {new}.",
            errors.Condition.TYPE_MISMATCH,
            field="profile_id",
        )


def amend(tx: Txn, record: Owned, fields: Json) -> Json:
    """Changes a record that needs no action for that, and gives it as the reply."""
    if all(getattr(record, name) == value for name, value in fields.items()):
        noun = type(record).__name__.lower()
        raise errors.BadRequest(
            f"The request changes nothing in the {noun}.", errors.Condition.NO_CHANGE
        )
    vars(record).update(fields, updated_at=tx.now)
    return vars(record)
