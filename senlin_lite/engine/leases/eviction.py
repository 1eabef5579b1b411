"""Clearing a lease's hosts: by drains that end in time, and at the end by force.

Both functions give the moments at which they want to be called again.
"""

from senlin_lite.db import clusters
from senlin_lite.engine import cluster_status, machine, policy_checks, reservations
from senlin_lite.engine.actions import children, drain, hooks
from senlin_lite.engine.leases import before_end, timeline
from senlin_lite.engine.steps import Wait, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import Forbidden
from senlin_lite.model.hook import Result
from senlin_lite.model.leases.records import Lease, Seat
from senlin_lite.model.records import Action, Node
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import ClusterStatus, Kind

# A hook that does not wait is announced this long before the end.
NOTICE_SECONDS = 1
# A deletion that fails is repeated at once, and from then on with growing pauses.
PROMPT_TRIES, RETRY_SECONDS, LONGEST_RETRY_SECONDS = 2, 5, 600


def prepare(tx: Txn, lease: Lease, seats: list[Seat]) -> list[float]:
    """While the lease is active: starts, cancels and releases the drains of the locked cluster."""
    for seat in seats:
        _steer(tx, lease, seat)
    machine.run(tx)  # those that stay are back in service now
    terms = _terms(tx, lease)
    lead = terms.grace_period + ((terms.hook["timeout"] or NOTICE_SECONDS) if terms.hook else 0)
    if not lead or tx.cluster.status == ClusterStatus.DELETING or tx.now >= lease.end_date:
        return []
    if tx.now < (begins := lease.end_date - lead):
        return [begins]
    owed = [s for s in seats if not s.drained_for and not before_end.will_migrate(tx, lease, s)]
    nodes = tx.db.get_many(Node, [seat.id for seat in owed])
    # The others are busy or broken. They get their hook later, or else go at the end without.
    if ready := [node for node in nodes.values() if node.serving and not node.action_id]:
        for action in _remove(tx, lease, ready, terms):
            tx.db.require(Seat, action.target).drained_for = lease.end_date
            action.state.lease_end = lease.end_date
            action.plan.insert(-1, _hold(lease_id=lease.id))
    return [timeline.soon(tx, max(begins, lease.since))] if len(ready) < len(owed) else []


def enforce(tx: Txn, lease: Lease, seats: list[Seat], *, in_cluster: bool) -> list[float]:
    """Once the lease has ended: deletes the nodes, whatever they or their cluster are doing."""
    assert lease.cutoff is not None
    victims, moments = [], [lease.cutoff]
    for seat in seats:
        node = tx.db.require(Node, seat.id)
        if tx.now < lease.cutoff and not before_end.is_over(lease, seat):
            continue
        if node.leaving:
            removal = tx.db.require(Action, str(node.action_id))
            if drain.hurry(tx, removal, "the end of its lease"):
                removal.plan.append(reservations.report(lease_id=lease.id))
            elif removal.verdict:  # it is on its way back into service
                moments.append(tx.now + machine.HANDOVER_SECONDS)
            continue
        if seat.removals >= PROMPT_TRIES:
            timeline.fail(tx, lease, f"Node {node.id} could not be deleted: {node.status_reason}")
        if tx.now >= seat.retry_at:
            seat.removals += 1
            if seat.removals >= PROMPT_TRIES:
                seat.retry_at = tx.now + min(
                    RETRY_SECONDS * 2**seat.removals, LONGEST_RETRY_SECONDS
                )
            victims.append(node)
        moments.append(seat.retry_at)
    if victims:
        for action in _remove(tx, lease, victims, RemovalTerms()):
            _unlock_if_stuck(tx, action)
    elif in_cluster and _lower_capacity(tx, 0):
        cluster_status.refresh(tx)
    return [moment for moment in moments if moment > tx.now]


def _unlock_if_stuck(tx: Txn, action: Action) -> None:
    """Else the owner could keep a server past the end by locking it."""
    repeated = tx.db.require(Seat, action.target).removals > 1
    if repeated and "unlock" in tx.profile(tx.node(action)).operations:
        action.state.destroying = True  # so that nobody hurries it past this
        action.plan.insert(0, effect("operate", optional=True, operation="unlock", params={}))


def _terms(tx: Txn, lease: Lease) -> RemovalTerms:
    """Of the deletion policy only the waits count: all nodes go, at once, and for good."""
    policy = policy_checks.removal_terms(tx)
    try:
        if policy.hook:
            hooks.sender(tx, lease.user, policy.hook)
    except Forbidden:
        return RemovalTerms(grace_period=policy.grace_period)
    return RemovalTerms(hook=policy.hook, grace_period=policy.grace_period)


def _steer(tx: Txn, lease: Lease, seat: Seat) -> None:
    if not seat.drained_for:
        return
    if outdated := seat.drained_for != lease.end_date or before_end.will_migrate(tx, lease, seat):
        seat.drained_for = None
    holder = tx.db.require(Node, seat.id).action_id
    action = tx.db.require(Action, holder) if holder else None
    if not action or not action.state.lease_end or action.state.committed:
        return
    if outdated:
        drain.keep(tx, action, "was cancelled by a change of the lease")
    elif _consents(action) and before_end.is_over(lease, seat) and action.state.held_by_lease:
        del action.state.held_by_lease
        machine.resume(tx, action)


def _consents(action: Action) -> bool:
    """Only a node that was asked, and has not asked to stay, goes before the end."""
    hook = action.hook
    return bool(
        hook and hook["timeout"] and hook["result"] == Result.CONTINUE and not action.verdict
    )


def _remove(tx: Txn, lease: Lease, nodes: list[Node], terms: RemovalTerms) -> list[Action]:
    """The children of a removal that waits for no lock, and takes none."""
    in_cluster = bool(nodes[0].cluster_id)
    parent = machine.start(
        tx,
        before_end.caller(lease),
        Kind.CLUSTER_DEL_NODES if in_cluster else Kind.NODE_DELETE,
        tx.cluster if in_cluster else nodes[0],
        [],
        {"lease_id": lease.id, "candidates": [node.id for node in nodes]},
        name=f"lease_end_{lease.id[:8]}",
    )
    parent.lock, min_size, capacity_taken = None, 0, 0
    if in_cluster:
        min_size, capacity_taken = tx.cluster.min_size, _lower_capacity(tx, len(nodes))
        cluster_status.show(tx, parent, ClusterStatus.RESIZING)
    drains = drain.begin(tx, parent, nodes, terms, capacity_taken=capacity_taken, force=True)
    for action in drains:
        action.state.former_min_size = min_size
    parent.plan = children.gather(tx, parent)
    for plan in parent.plan, parent.fallback:
        plan.insert(
            -1, reservations.report(lease_id=lease.id)
        )  # the last step may cut the plan short
    return drains


def _lower_capacity(tx: Txn, leaving: int) -> int:
    """By how much ``desired_capacity`` fell."""
    cluster, size = tx.cluster, clusters.count_members(tx.db, tx.cluster.id) - leaving
    surplus = max(cluster.desired_capacity - size, 0)
    cluster.desired_capacity -= surplus
    cluster.min_size = min(cluster.min_size, cluster.desired_capacity)
    return surplus


@step("lease.hold")
def _hold(tx: Txn, action: Action, *, lease_id: str) -> Wait:
    action.state.held_by_lease = True
    action.status_reason = "Waiting for the before-end action, or the end, of its lease."
    tx.defer(reservations.nudge, lease_id)
    return Wait()
