"""Changing a cluster's or a node's fields, and moving nodes to another profile."""

import copy

from senlin_lite.db import clusters
from senlin_lite.engine import cluster_status, machine, readiness
from senlin_lite.engine.actions import (
    canary,
    children,
    maintenance,
    node_steps,
    operations,
    policy_steps,
    recovery,
    scaling,
)
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.errors import ActionFailed, some
from senlin_lite.model.records import ADOPTED, HALF_UPDATED, Action, Json, Node, Profile, Step
from senlin_lite.model.status import ClusterStatus, Life, Lifecycle, NodeStatus


def cluster_plan(fields: Json, profile_id: str | None, resize: Json | None) -> list[Step]:
    """Gives the steps of a cluster update, in which all that can refuse it comes first.

    With ``profile_id`` every node moves to that profile, and the cluster only if they all do.
    """
    plan = policy_steps.approval(Kind.CLUSTER_UPDATE)
    if resize:
        plan.append(policy_steps.survey(kind=Kind.CLUSTER_RESIZE))
    return [*plan, _begin(fields=fields, profile_id=profile_id, resize=resize)]


def lacks(node: Node, profile_id: str) -> bool:
    """Tells whether the node has another profile, or a part of one after a failed update."""
    return node.profile_id != profile_id or HALF_UPDATED in node.data


def behind(tx: Txn, profile_id: str) -> list[Node]:
    """Gives the members that have another profile, but for those that are going for good."""
    members = clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle))
    staying = (n for n in members if not n.released and n.status != NodeStatus.DELETING)
    return [node for node in staying if lacks(node, profile_id)]


@step("cluster.update")
def _begin(
    tx: Txn, action: Action, *, fields: Json, profile_id: str | None, resize: Json | None
) -> list[Step]:
    """Changes the cluster's fields, in one step with the checks that may undo that."""
    _set_cluster.run(tx, action, fields=fields)
    if not profile_id:
        if not resize:
            return []
        return scaling.scale.run(tx, action, kind=Kind.CLUSTER_RESIZE, request=resize)
    one_of_each = {n.profile_id: n for n in behind(tx, profile_id) if n.settled and n.physical_id}
    for node in one_of_each.values():
        _check_updatable(tx, node, profile_id)
    if resize:  # a dry run, since the resize itself follows the nodes' update
        state = ActionState(copy.deepcopy(action.memo))
        scaling.decide(tx, Kind.CLUSTER_RESIZE, resize, {}, state)
    return [
        _retry_trials(profile_id=profile_id),
        _batch(profile_id=profile_id, number=0),
        _set_cluster(fields={"profile_id": profile_id}),
        _reach_the_rest(),
        *([machine.await_lock(), *scaling.plan(Kind.CLUSTER_RESIZE, resize)] if resize else ()),
    ]


@step("cluster.retry_trials")
def _retry_trials(tx: Txn, action: Action, *, profile_id: str) -> list[Step] | None:
    """Tries the version on the nodes that an earlier update has broken, before any other."""
    if not (broken := [*filter(canary.has_failed_trial, clusters.members(tx.db, tx.cluster.id))]):
        return None
    first, inputs = _retry(profile_id=profile_id), {"new_profile_id": profile_id}
    return children.fan_out(tx, action, Kind.NODE_UPDATE, broken, first, inputs)


@step("node.retry_update")
def _retry(tx: Txn, action: Action, *, profile_id: str) -> list[Step]:
    is_behind = lacks(tx.node(action), profile_id)
    return [of_node(fields={"profile_id": profile_id}) if is_behind else canary.trial()]


@step("cluster.set")
def _set_cluster(tx: Txn, action: Action, *, fields: Json) -> None:
    """Sets fields of the cluster."""
    if "profile_id" in fields:
        tx.db.require(Profile, fields["profile_id"])  # it may have been deleted since the request
    vars(tx.cluster).update(fields, updated_at=tx.now)
    cluster_status.show(tx, action, ClusterStatus.UPDATING)
    if "config" in fields:
        tx.defer(readiness.reconsider)


@step("cluster.update_batch")
def _batch(tx: Txn, action: Action, *, profile_id: str, number: int) -> list[Step]:
    """Updates one batch of nodes, then schedules the next.

    The batch policy plans the batches. Without it, all nodes are one batch.
    """
    update = action.data.get("update", {})
    batches = update.get("plan")
    if batches:
        nodes = list(tx.db.get_many(Node, batches[number]).values())
    else:
        nodes = clusters.members(tx.db, tx.cluster.id)
    plan = _update_all(tx, action, [node for node in nodes if lacks(node, profile_id)], profile_id)
    if batches and number + 1 < len(batches):
        plan += _after_a_pause(update, profile_id, number + 1)
    return plan


def _after_a_pause(update: Json, profile_id: str, number: int) -> list[Step]:
    """Gives the steps of a planned batch. Only the first has no pause before it."""
    reason = f"Pausing after batch {number} of {len(update['plan'])}."
    pause = [machine.pause(seconds=update.get("pause_time", 0), reason=reason)] if number else []
    return [*pause, _batch(profile_id=profile_id, number=number)]


@step("cluster.note_skipped")
def _reach_the_rest(tx: Txn, action: Action, *, last: bool = False) -> list[Step] | None:
    """Updates the nodes that have come meanwhile, and names those that keep another profile."""
    profile_id = tx.cluster.profile_id
    skipped, kept = behind(tx, profile_id), action.outputs.get("nodes_kept", ())
    new = [n for n in skipped if n.settled and n.id not in kept]
    if new and not last and (update := action.data.get("update", {})).get("plan") is not None:
        done, size = len(update["plan"]), max(map(len, update["plan"]), default=1)
        update["plan"] += [[n.id for n in new[at : at + size]] for at in range(0, len(new), size)]
        return [*_after_a_pause(update, profile_id, done), _reach_the_rest(last=True)]
    if new and not last:
        return [*_update_all(tx, action, new, profile_id), _reach_the_rest(last=True)]
    if skipped:
        action.outputs["nodes_skipped"] = [node.id for node in skipped]
        action.state.remark = (
            "Nodes that were coming, going or unwilling keep their profile until the update is "
            "sent again."
        )
    return None


def _update_all(tx: Txn, action: Action, nodes: list[Node], profile_id: str) -> list[Step]:
    first, inputs = of_node(fields={"profile_id": profile_id}), {"new_profile_id": profile_id}
    return children.fan_out(tx, action, Kind.NODE_UPDATE, nodes, first, inputs)


@step("node.update")
def of_node(tx: Txn, action: Action, *, fields: Json) -> list[Step]:
    """Changes a node's fields. Only a new profile touches its resource, and so its status."""
    node = tx.node(action)
    if not node.physical_id and action.parent_id:
        # Nothing runs, so nothing needs changing, and a recovery will use the new profile.
        return [set_node(fields=fields)]
    node_steps.require_resource(node)
    if "profile_id" not in fields:
        return [set_node(fields=fields)]
    _check_updatable(tx, node, fields["profile_id"])
    ending = [recovery.check() if node.status == NodeStatus.ERROR else _end_update()]
    profile = tx.db.require(Profile, fields["profile_id"])
    work = [
        node_steps.busy(status=NodeStatus.UPDATING),
        _guard(),
        effect("update", profile_id=profile.id),
        set_node(fields=fields),
    ]
    old, new = tx.profile(node), tx.catalog.profiles.of(profile)
    if not old.update_disrupts(new):
        if availability.is_ready(node):
            action.state.undisturbed = True
            work.insert(0, operations.guard(status=node.status))
        return [*work, *ending]
    reason = f"The node is to be updated to the profile '{profile.name}'."
    erases = old.update_erases(new) or HALF_UPDATED in node.data
    if erases or ADOPTED in node.data:
        work.append(node_steps.report_volumes(after_update=True))
    if not erases:
        return maintenance.around(tx, action, reason, work, ending)
    return maintenance.around(tx, action, reason, work, ending, erases=True, last=[canary.trial()])


@step("node.end_update")
def _end_update(tx: Txn, action: Action) -> list[Step]:
    """Puts the node back into service, unless it was found dead while it waited for its turn."""
    if (node := tx.node(action)).life == Life.DEAD:
        return [recovery.check()]
    # Its address may have changed.
    joined = [] if node.halted else [policy_steps.tell(event="node_joined")]
    return [node_steps.active(reason="Updated."), *joined]


@step("node.guard_update")
def _guard(tx: Txn, action: Action) -> None:
    """Makes sure that an update which does not finish leaves the node running."""
    machine.add_cleanups(action, node_steps.restore())


@step("node.set")
def set_node(tx: Txn, action: Action, *, fields: Json) -> None:
    """Sets fields of the node."""
    if "profile_id" in fields:
        tx.db.require(Profile, fields["profile_id"])
    vars(tx.node(action)).update(fields, updated_at=tx.now)


def _check_updatable(tx: Txn, node: Node, profile_id: str) -> None:
    old, new = tx.profile(node), tx.profile_by_id(profile_id)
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
