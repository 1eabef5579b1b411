"""Creating and deleting clusters."""

import dataclasses

from senlin_lite.db import actions, clusters
from senlin_lite.engine import batches, config_review, machine, quotas, reservations
from senlin_lite.engine.actions import cluster_life
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ResourceInUse
from senlin_lite.model.records import Caller, Cluster, Json, Node, Step
from senlin_lite.model.status import ClusterStatus, Lifecycle


def admit(tx: Txn, caller: Caller, fields: Json, *, unique: bool) -> list[str]:
    """Adds a new cluster, or refuses it. Gives the warnings about its config."""
    if unique:
        admission.name_is_new(tx, caller.project, fields["name"])
    quotas.admit(tx, Cluster, caller.project)
    quotas.admit(tx, Node, caller.project, fields["desired_capacity"])
    admission.name_is_free(tx, Cluster, caller.project, fields["name"])
    cluster = Cluster(**fields, **caller.ownership, init_at=tx.now)
    admission.usable_profile(tx, cluster.profile_id, caller, cluster)
    reservations.admit(tx, cluster, grows=cluster.desired_capacity > 0)
    tx.add_cluster(cluster)
    return config_review.of_config(tx, caller, None, cluster.config)


@request("cluster.create")
def create(tx: Txn, caller: Caller, *, fields: Json, unique: bool = False) -> tuple[Json, str]:
    """Starts a cluster's creation, and gives the cluster and its action's id."""
    warnings, cluster = admit(tx, caller, fields, unique=unique), tx.cluster
    action = machine.start(tx, caller, Kind.CLUSTER_CREATE, cluster, [cluster_life.create()])
    snapshot = dataclasses.asdict(cluster)  # before the action's first steps change it
    batches.answer_first(tx, action, cluster.desired_capacity, ClusterStatus.CREATING)
    return snapshot, config_review.record(tx, action, warnings)


@request("cluster.delete")
def delete(
    tx: Txn,
    caller: Caller,
    *,
    cluster_id: str,
    force: bool,
    abandon: bool = False,
    drain: bool = False,
) -> str:
    """Starts a cluster's deletion, and gives its action's id. With ``abandon`` none is refused."""
    cluster = tx.lock_cluster(cluster_id)
    if abandon:
        return _start_deletion(tx, caller, [cluster_life.abandon()], {"abandon": True})
    if cluster.dependents.get("profiles"):
        raise ResourceInUse(f"Cluster '{cluster_id}' is still needed by its dependents.profiles.")
    # A rollout, or work that waits on hooks, shows such a status without holding the cluster.
    waits = cluster.status in (ClusterStatus.UPDATING, ClusterStatus.RECOVERING)
    if not force and not (waits and _only_waits(tx)):
        admission.deletable(cluster)
    if not force and cluster_life.asks_nodes(tx, always=drain):
        admission.removal(tx, caller, elects=False)
    return _start_deletion(
        tx, caller, [cluster_life.delete(force=force)], {"drain": True} if drain else {}
    )


def _start_deletion(tx: Txn, caller: Caller, plan: list[Step], inputs: Json) -> str:
    members = clusters.count_members(tx.db, tx.cluster.id, tuple(Lifecycle))
    tx.cluster.generation += 1
    action = machine.start(tx, caller, Kind.CLUSTER_DELETE, tx.cluster, plan, inputs)
    if tx.cluster.status != ClusterStatus.DELETING:  # else an earlier deletion would cancel this
        batches.answer_first(tx, action, members, ClusterStatus.DELETING)
    return action.id


def _only_waits(tx: Txn) -> bool:
    """Tells whether the cluster is busy only with a rollout or with maintenance."""
    if actions.lock_holder(tx.db, tx.cluster.id):
        return False
    states = [Lifecycle.MAINTENANCE, Lifecycle.MAINTENANCE_QUEUED]
    return bool(tx.cluster.rollout_id) or clusters.any_member(tx.db, tx.cluster.id, states)
