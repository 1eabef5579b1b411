"""Changing a cluster's or a node's fields, and moving nodes to another profile."""

from senlin_lite.db import clusters
from senlin_lite.engine import cluster_status, machine
from senlin_lite.engine.actions import children, node_steps, policy_steps, scaling
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionFailed, some
from senlin_lite.model.records import Action, Json, Node, Profile, Step
from senlin_lite.model.status import ClusterStatus, Kind, NodeStatus

RESTORE_SECONDS = 900


def cluster_plan(fields: Json, profile_id: str | None, resize: Json | None) -> list[Step]:
    """With ``profile_id`` every node moves to it, and the cluster only if they all do."""
    plan = [*policy_steps.approval(Kind.CLUSTER_UPDATE), _set_cluster(fields=fields)]
    if profile_id:
        plan += [
            _batch(profile_id=profile_id, number=0),
            _set_cluster(fields={"profile_id": profile_id}),
        ]
    return plan + (scaling.plan(Kind.CLUSTER_RESIZE, resize) if resize else [])


@step("cluster.set")
def _set_cluster(tx: Txn, action: Action, *, fields: Json) -> None:
    if "profile_id" in fields:
        tx.db.require(Profile, fields["profile_id"])  # it may have been deleted since the request
    vars(tx.cluster).update(fields, updated_at=tx.now)
    cluster_status.show(tx, action, ClusterStatus.UPDATING)


@step("cluster.update_batch")
def _batch(tx: Txn, action: Action, *, profile_id: str, number: int) -> list[Step]:
    """Of those that a policy has left in ``data.update``; without any, all nodes at once."""
    update = action.data.get("update", {})
    batches = update.get("plan")
    if batches:
        nodes = list(tx.db.get_many(Node, batches[number]).values())
    else:
        nodes = clusters.members(tx.db, tx.cluster.id)
    for node in nodes:
        if node.cluster_id == tx.cluster.id and node.settled and node.profile_id != profile_id:
            fields = {"profile_id": profile_id}
            inputs = {"new_profile_id": profile_id}
            machine.spawn(
                tx, action, Kind.NODE_UPDATE, node, [of_node(fields=fields)], inputs=inputs
            )
    plan = children.gather(tx, action)
    if batches and number + 1 < len(batches):
        reason = f"Pausing after batch {number + 1} of {len(batches)}."
        pause = machine.pause(seconds=update.get("pause_time", 0), reason=reason)
        plan += [pause, _batch(profile_id=profile_id, number=number + 1)]
    return plan


@step("node.update")
def of_node(tx: Txn, action: Action, *, fields: Json) -> list[Step]:
    node = tx.node(action)
    if not node.physical_id and action.parent_id:
        # Nothing runs, so nothing needs changing, and a recovery will use the new profile.
        return [set_node(fields=fields)]
    node_steps.require_resource(node)
    record = [set_node(fields=fields), node_steps.active(reason="Updated.")]
    if "profile_id" not in fields:
        return record
    _check_updatable(tx, node, fields["profile_id"])
    return [
        node_steps.busy(status=NodeStatus.UPDATING),
        _guard(),
        effect("update", profile_id=fields["profile_id"]),
        *record,
        policy_steps.tell(event="node_joined"),  # its address may have changed
    ]


@step("node.guard_update")
def _guard(tx: Txn, action: Action) -> None:
    """Makes sure that an update which does not finish leaves the node running."""
    action.fallback = [_restore(), *action.fallback]


@step("node.restore")
def _restore(tx: Txn, action: Action) -> list[Step] | None:
    node = tx.db.get(Node, action.target)
    # A removal that has taken the node over has no use for a running resource.
    if not node or node.action_id != action.id or not tx.profile(node).implements("restore"):
        return None
    return [effect("restore", optional=True, timeout=RESTORE_SECONDS)]


@step("node.set")
def set_node(tx: Txn, action: Action, *, fields: Json) -> None:
    if "profile_id" in fields:
        tx.db.require(Profile, fields["profile_id"])
    vars(tx.node(action)).update(fields, updated_at=tx.now)


def _check_updatable(tx: Txn, node: Node, profile_id: str) -> None:
    old, new = tx.profile(node), tx.catalog.profiles.of(tx.db.require(Profile, profile_id))
    fixed = [
        name
        for name, rules in old.schema(old.version, tx.catalog).items()
        if not rules.updatable and old.properties[name] != new.properties[name]
    ]
    if fixed:
        raise ActionFailed(
            f"The new profile differs in {some(fixed)}, which cannot change on an existing node. "
            "Update the cluster with profile_only, and replace its nodes."
        )
