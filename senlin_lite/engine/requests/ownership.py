"""Giving a cluster a new owner."""

from senlin_lite.db import clusters, lookup, retained
from senlin_lite.engine import journal, machine
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import Forbidden, InvalidSpec
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Caller, Cluster, Node
from senlin_lite.model.status import Lifecycle


@request("cluster.take_over")
def take_over(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Makes the caller the owner of a cluster, its nodes and its webhooks. Gives the action's id.

    What is retained of removed nodes changes hands too. It waits for no other action, since one
    that is stuck for lack of an owner may need it.
    """
    cluster = tx.lock_cluster(cluster_id)
    if caller.project != cluster.project:
        raise Forbidden(
            f"Only a member of project {cluster.project} can own cluster '{cluster.id}'. Use a "
            "token that is scoped to that project."
        )
    if tx.conf.api.auth_strategy == "keystone":
        admission.trusted(tx, [caller.user], caller.project, "Owning a cluster")
    nodes = clusters.members(tx.db, cluster.id, tuple(Lifecycle))
    its_own = lookup.Listing(projects=None, filters={"cluster_id": [cluster.id]}, sort=[])
    previous, webhooks = cluster.user, lookup.page(tx.db, Receiver, its_own)
    for record in cluster, *nodes, *webhooks, *retained.of_cluster(tx.db, cluster.id):
        record.user = caller.user
    cluster.updated_at = tx.now

    action = machine.start(tx, caller, Kind.CLUSTER_TAKE_OVER, cluster, [])
    warnings = [] if previous == caller.user else _warnings(tx, [cluster, *nodes])
    action.outputs.update(previous_owner=previous, warnings=warnings)
    for warning in warnings:
        journal.warn(tx, action, warning)
    return action.id


def _warnings(tx: Txn, records: list[Cluster | Node]) -> list[str]:
    """Describes what the profiles of these records use that was the previous owner's alone."""
    personal: list[str] = []
    for record in {each.profile_id: each for each in records}.values():
        try:
            personal += tx.profile(record).personal_resources()
        except InvalidSpec:  # its package is gone, which must not keep the cluster ownerless
            continue
    return [
        f"The profile uses {each}, which belongs to one user and is not taken over. Unless you "
        "have one of that name, create it before the cluster grows or a node is recreated."
        for each in dict.fromkeys(personal)
    ]
