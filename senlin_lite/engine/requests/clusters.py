"""Creating and deleting clusters."""

from senlin_lite.db import actions, clusters
from senlin_lite.engine import machine, quotas, reservations
from senlin_lite.engine.actions import cluster_life
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ResourceInUse
from senlin_lite.model.records import Caller, Cluster, Json, Node
from senlin_lite.model.status import ClusterStatus, Kind, Lifecycle


@request("cluster.create")
def create(tx: Txn, caller: Caller, *, fields: Json) -> tuple[Json, str]:
    """Starts a cluster's creation, and gives the cluster and its action's id."""
    quotas.admit(tx, Cluster, caller.project)
    quotas.admit(tx, Node, caller.project, fields["desired_capacity"])
    admission.name_is_free(tx, Cluster, caller.project, fields["name"])
    cluster = Cluster(**fields, **caller.ownership, init_at=tx.now)
    admission.usable_profile(tx, cluster.profile_id, caller, cluster)
    reservations.admit(tx, cluster, grows=cluster.desired_capacity > 0)
    tx.add_cluster(cluster)
    action = machine.start(tx, caller, Kind.CLUSTER_CREATE, cluster, [cluster_life.create()])
    return admission.snapshot(cluster), action.id


@request("cluster.delete")
def delete(tx: Txn, caller: Caller, *, cluster_id: str, force: bool, abandon: bool = False) -> str:
    """Starts a cluster's deletion, and gives its action's id. With ``abandon`` none is refused."""
    cluster = tx.lock_cluster(cluster_id)
    if abandon:
        plan = [cluster_life.abandon()]
        return machine.start(tx, caller, Kind.CLUSTER_DELETE, cluster, plan, {"abandon": True}).id
    if cluster.dependents.get("profiles"):
        raise ResourceInUse(f"Cluster '{cluster_id}' is still needed by its dependents.profiles.")
    # A rollout, or work that waits on hooks, shows such a status without holding the cluster.
    waits = cluster.status in (ClusterStatus.UPDATING, ClusterStatus.RECOVERING)
    if not force and not (waits and _only_waits(tx)):
        admission.deletable(cluster)
    plan = [cluster_life.delete(force=force)]
    return machine.start(tx, caller, Kind.CLUSTER_DELETE, cluster, plan).id


def _only_waits(tx: Txn) -> bool:
    """Tells whether the cluster is busy only with a rollout or with maintenance."""
    if actions.lock_holder(tx.db, tx.cluster.id):
        return False
    states = [Lifecycle.MAINTENANCE, Lifecycle.MAINTENANCE_QUEUED]
    return bool(tx.cluster.rollout_id) or clusters.any_member(tx.db, tx.cluster.id, states)
