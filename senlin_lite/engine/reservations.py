"""Which reservation a cluster is tied to, and where its nodes go.

The tie matters only when a node is made or joins. From then on, the node's own seat counts.
"""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any

from senlin_lite.db import leases, locks
from senlin_lite.db.lookup import UUID
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.cluster_config import RESERVATION
from senlin_lite.model.errors import BadRequest, Condition, Conflict, InvalidSpec
from senlin_lite.model.leases import allocation
from senlin_lite.model.leases.records import METHOD_OF, Lease, LeaseStatus, Reservation, Seat
from senlin_lite.model.records import Action, Cluster, Json, Node

KEY = RESERVATION
PLACEMENT_KEYS = (KEY, "host", "compute_host")


def tie(tx: Txn, cluster: Cluster | None, node: Node | None = None) -> str | None:
    """Gives the id of the reservation for a cluster's new nodes, or for this new node."""
    chosen: Any = cluster and cluster.config.get(KEY)
    for user in node, cluster:
        if user and not chosen:
            chosen = (tx.profile(user).properties.get("scheduler_hints") or {}).get(KEY)
    return str(chosen) if chosen else None


def tied_clusters(tx: Txn, lease: Lease) -> list[tuple[Cluster, Reservation]]:
    """Gives the clusters that are tied to a lease, read without their locks."""
    own = {each.id: each for each in leases.reservations_of(tx.db, lease.id)}
    tied = []
    for cluster in leases.clusters_in(tx.db, lease.project):
        with contextlib.suppress(InvalidSpec):  # its type is uninstalled; it must not hold us up
            if (chosen := tie(tx, cluster)) in own:
                tied.append((cluster, own[chosen]))
    return tied


def admit(
    tx: Txn, cluster: Cluster | None, node: Node | None = None, *, grows: bool = True
) -> Reservation | None:
    """Checks the tie, if there is one. The lease cannot end until this transaction has."""
    user = node or cluster
    if not user or not (chosen := tie(tx, cluster, node)):
        return None
    lease = leases.lock_lease_of(tx.db, chosen) if UUID.fullmatch(chosen) else None
    if not lease or lease.deleted or lease.project != user.project:
        raise BadRequest(
            f"The reservation {chosen!r:.80} could not be found in this project. Give the id of "
            "one of a lease's reservations, or none.",
            Condition.REFERENCE_NOT_FOUND,
        )
    reservation = tx.db.require(Reservation, chosen)
    check_able(tx, user, reservation.before_end_action)
    if grows:
        _require_active(tx, lease)
    return reservation


def admit_change(tx: Txn, cluster: Cluster, changes: Json) -> None:
    """Checks an update. A cluster may stay tied to a lease that is gone, but not become so."""
    updated = dataclasses.replace(cluster, **changes)
    if tie(tx, updated) != tie(tx, cluster):
        admit(tx, updated, grows=False)


def check_able(tx: Txn, user: Cluster | Node, action: str) -> None:
    profile, kind = tx.profile(user), tx.profile_type(user)
    if not profile.obeys_host:
        raise BadRequest(
            f"{kind} nodes cannot be placed on reserved hosts.", Condition.NOT_SUPPORTED
        )
    if action in METHOD_OF and not profile.implements(METHOD_OF[action]):
        raise BadRequest(
            f"The {kind} nodes of '{user.name}' cannot do the before_end_action '{action}'. Give "
            "the reservation another.",
            Condition.NOT_SUPPORTED,
        )


def seat(tx: Txn, nodes: Sequence[Node], cluster: Cluster | None = None) -> None:
    """Gives new nodes, which have one cluster and one profile, their hosts if they are tied.

    ``cluster`` is the locked one as it would be with their profile, if its own is not to count.
    """
    if not nodes:
        return
    cluster = cluster or (tx.cluster if nodes[0].cluster_id else None)
    if not (reservation := admit(tx, cluster, nodes[0])):
        return
    lease_id = reservation.lease_id
    hosts = leases.hosts_of(tx.db, lease_id, reservation.id)
    nodes_on = leases.seats_by_host(tx.db, lease_id)
    for node in nodes:
        zone = node.placement.get("zone") or tx.profile(node).properties.get("availability_zone")
        host = allocation.least_loaded(hosts, nodes_on, zone)
        nodes_on[host.id] = nodes_on.get(host.id, 0) + 1
        place = {
            KEY: reservation.id,
            "host": host.hypervisor_hostname,
            "compute_host": host.service_name,
            "zone": host.availability_zone,
        }
        node.data["placement"] = node.placement | {k: v for k, v in place.items() if v}
        tx.db.add(
            Seat(id=node.id, lease_id=lease_id, reservation_id=reservation.id, host_id=host.id)
        )
    tx.defer(nudge, lease_id)


def unseat(tx: Txn, node: Node) -> None:
    node.data["placement"] = {k: v for k, v in node.placement.items() if k not in PLACEMENT_KEYS}
    if found := tx.db.get(Seat, node.id):
        tx.db.remove(found)


def misplaced(tx: Txn, node: Node) -> bool:
    """Tells whether a node that wants to join runs elsewhere than the cluster's new nodes would."""
    return node.placement.get(KEY) != tie(tx, tx.cluster)


def require_lease(tx: Txn, node: Node) -> None:
    """Refuses to bring a node back to life on a host that its lease no longer has."""
    if KEY in node.placement and (lease := leases.lock_lease_of(tx.db, node.placement[KEY])):
        _require_active(tx, lease)


def refuse_near_end(tx: Txn, notice: int) -> None:
    """Raises ``BadRequest`` if the locked cluster's lease would drain or refuse a new node."""
    try:
        reservation = admit(tx, tx.cluster)
    except Conflict as inactive:
        raise BadRequest.like(inactive) from None
    lease = tx.db.require(Lease, reservation.lease_id) if reservation else None
    if lease and tx.now >= lease.end_date - notice:
        raise BadRequest(
            f"Lease '{lease.id}' is about to end. Extend it, or use another.",
            Condition.LEASE_NOT_ACTIVE,
        )


def reconsider(tx: Txn) -> None:
    """Has the cluster's leases looked at, since new policies may need their hooks sooner."""
    for lease_id in leases.leases_of_cluster(tx.db, tx.cluster.id):
        nudge(tx, lease_id)


def nudge(tx: Txn, lease_id: str) -> None:
    """Has the scheduler look at the lease now."""
    if lease := locks.lock(tx.db, Lease, lease_id):
        lease.due_at, lease.revision = tx.now, lease.revision + 1
        tx.wake("leases")


def owe_drain(tx: Txn, node: Node) -> None:
    """Notes that the node must be told again that its lease ends, since its drain was cancelled."""
    if found := tx.db.get(Seat, node.id):
        found.drained_for = None


def report_node(tx: Txn, node: Node) -> None:
    """Has the node's lease looked at, if it has one, since the node may need a hook by now."""
    if KEY in node.placement:
        tx.defer(_nudge_holder, node.placement[KEY])


def _nudge_holder(tx: Txn, reservation_id: str) -> None:
    if reservation := tx.db.get(Reservation, reservation_id):
        nudge(tx, reservation.lease_id)


@step("lease.report")
def report(tx: Txn, action: Action, *, lease_id: str) -> None:
    """Has a lease looked at, because it waits for this action."""
    tx.defer(nudge, lease_id)


def _require_active(tx: Txn, lease: Lease) -> None:
    if lease.ended or tx.now >= lease.end_date:
        raise Conflict(
            f"Lease '{lease.id}' has ended. Use another reservation, or none.",
            Condition.LEASE_NOT_ACTIVE,
        )
    if lease.status != LeaseStatus.ACTIVE:
        raise Conflict(
            f"Lease '{lease.id}' is {lease.status}. Nodes can be made once it is ACTIVE.",
            Condition.LEASE_NOT_ACTIVE,
        )
