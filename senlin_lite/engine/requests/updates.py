"""Updating clusters and nodes. Each gives its action's id."""

from senlin_lite.engine import batches, config_review, machine, policy_checks, reservations
from senlin_lite.engine.actions import node_steps, stateful, updates
from senlin_lite.engine.requests import admission, request, scaling
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import metadata
from senlin_lite.model.errors import BadRequest, Condition, FeatureNotSupported, about
from senlin_lite.model.records import Caller, Cluster, Json, Node
from senlin_lite.model.sizing import Adjustment, Bounds, Resize
from senlin_lite.model.status import ClusterStatus


@request("cluster.update")
def cluster(
    tx: Txn, caller: Caller, *, cluster_id: str, fields: Json, sizes: Json, profile_only: bool
) -> str:
    cluster, kind = tx.lock_cluster(cluster_id), Kind.CLUSTER_UPDATE
    if given := fields.get("metadata"):
        merged = cluster.metadata | given
        fields = fields | {
            "metadata": {k: v for k, v in merged.items() if given.get(k, 0) is not None}
        }
        metadata.check_size(
            fields["metadata"], "With the keys that it has, 'metadata'", field="metadata"
        )
    repeats = not profile_only and _repeats_update(tx, fields, sizes)
    changes: Json = (
        {"profile_id": cluster.profile_id}
        if repeats
        else _changes(tx, cluster, fields, or_else=bool(sizes))
    )
    if "profile_id" in changes and cluster.status == ClusterStatus.ERROR:
        raise FeatureNotSupported(
            f"Cluster '{cluster_id}' is in ERROR. Recover it before you change its profile.",
            Condition.CLUSTER_IN_ERROR,
        )
    if "profile_id" in changes:
        admission.profile_is_settled(tx)
        if policy_checks.state_terms(tx):
            stateful.check_profile(tx, changes["profile_id"])
    reservations.admit_change(tx, cluster, changes)
    resize = _resize(cluster, sizes) if sizes else None
    nodes = scaling.admit(tx, caller, Kind.CLUSTER_RESIZE, resize) if resize else 0
    admission.cluster_action(tx, kind)
    warnings = []
    if (config := changes.get("config")) is not None:
        new_profile = changes.get("profile_id")
        warnings = config_review.of_config(tx, caller, cluster.config, config, new_profile)
    elif "profile_id" in changes:
        config_review.of_profile(tx, changes["profile_id"])
    inputs = _inputs(changes) | sizes | ({"profile_only": True} if profile_only else {})
    profile_id = None if profile_only else changes.pop("profile_id", None)
    plan = updates.cluster_plan(changes, profile_id, resize)
    cluster.generation += 1
    action = machine.start(tx, caller, kind, cluster, plan, inputs)
    nodes = max(nodes, cluster.desired_capacity if profile_id else 0)
    batches.answer_first(tx, action, nodes, ClusterStatus.UPDATING)
    return config_review.record(tx, action, warnings)


@request("node.update")
def node(tx: Txn, caller: Caller, *, node_id: str, fields: Json) -> str:
    node, kind = tx.lock_node(node_id), Kind.NODE_UPDATE
    only_protects = fields.keys() == {"protected"}
    # Protection is set at once and as often as an application likes, whatever else goes on.
    if only_protects:
        admission.not_draining([node])
        changes, plan = fields, [updates.set_node(fields=fields)]
    else:
        is_behind = "profile_id" in fields and updates.lacks(node, fields["profile_id"])
        changes = _changes(tx, node, fields, or_else=is_behind)
        changes |= {"profile_id": fields["profile_id"]} if is_behind else {}
        if node.cluster_id and "profile_id" in changes:
            config_review.of_profile(tx, changes["profile_id"])
        if node.cluster_id and node.stateful and "profile_id" in changes:
            stateful.check_profile(tx, changes["profile_id"], [node])
        admission.node_action(tx, node, kind)
        plan = [node_steps.await_turn(), updates.of_node(fields=changes)]
    return machine.start(tx, caller, kind, node, plan, _inputs(changes)).id


def _repeats_update(tx: Txn, fields: Json, sizes: Json) -> bool:
    """Tells whether an update only names the cluster's own profile, which some nodes still lack."""
    same = all(getattr(tx.cluster, name) == value for name, value in (fields | sizes).items())
    return same and "profile_id" in fields and bool(updates.behind(tx, fields["profile_id"]))


def _changes(tx: Txn, target: Cluster | Node, fields: Json, or_else: bool = False) -> Json:
    """Gives the fields that differ. Unless ``or_else``, a request without any is refused."""
    # As text, because in Python {"a": 1} == {"a": True}.
    changes = {k: v for k, v in fields.items() if repr(getattr(target, k)) != repr(v)}
    if not changes and not or_else:
        raise BadRequest(
            f"The request changes nothing in the {type(target).__name__.lower()}.",
            Condition.NO_CHANGE,
        )
    if "profile_id" in changes:
        admission.same_type(tx, changes["profile_id"], target)
    return changes


def _inputs(changes: Json) -> Json:
    return {"new_profile_id" if k == "profile_id" else k: v for k, v in changes.items()}


def _resize(cluster: Cluster, sizes: Json) -> Json:
    """Gives the resize for an update's sizes. New bounds alone resize the cluster into them."""
    resize = {"strict": False} | {k: v for k, v in sizes.items() if k != "desired_capacity"}
    if "desired_capacity" in sizes:
        bounds = Resize.from_inputs(resize).bounds(Bounds.of(cluster))
        bounds.check_order()
        with about("desired_capacity"):
            bounds.check(sizes["desired_capacity"])
        resize |= {
            "adjustment_type": Adjustment.EXACT_CAPACITY,
            "number": sizes["desired_capacity"],
        }
    return resize
