"""Creating and deleting clusters."""

from senlin_lite.db import locks, lookup
from senlin_lite.engine import machine
from senlin_lite.engine.actions import cluster_life
from senlin_lite.engine.leasing import tenancy
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import OverQuota, ResourceInUse
from senlin_lite.model.records import Caller, Cluster, Json
from senlin_lite.model.status import Kind


@request("cluster.create")
def create(tx: Txn, caller: Caller, *, fields: Json) -> tuple[Json, str]:
    """The new cluster, and its action's id."""
    locks.latch_project(tx.db, caller.project)
    if lookup.count(tx.db, Cluster, caller.project) >= tx.conf.max_clusters_per_project:
        raise OverQuota(
            f"The project has used its quota of {tx.conf.max_clusters_per_project} clusters."
        )
    admission.name_is_free(tx, Cluster, caller.project, fields["name"])
    admission.usable_profile(tx, fields["profile_id"], caller)
    cluster = Cluster(**fields, **caller.ownership, init_at=tx.now)
    tenancy.admit(tx, cluster, grows=cluster.desired_capacity > 0)
    tx.add_cluster(cluster)
    action = machine.start(tx, caller, Kind.CLUSTER_CREATE, cluster, [cluster_life.create()])
    return admission.snapshot(cluster), action.id


@request("cluster.delete")
def delete(tx: Txn, caller: Caller, *, cluster_id: str, force: bool) -> str:
    cluster = tx.lock_cluster(cluster_id)
    if cluster.dependents.get("profiles"):
        raise ResourceInUse(f"Cluster '{cluster_id}' is still needed by its dependents.profiles.")
    if not force:
        admission.deletable(cluster)
    plan = [cluster_life.delete(force=force)]
    return machine.start(tx, caller, Kind.CLUSTER_DELETE, cluster, plan).id
