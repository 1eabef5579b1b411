"""Clearing a lease's hosts: by drains that end in time, and at the end by force.

Both functions give the moments at which they want to be called again.
"""

import dataclasses

from senlin_lite.backoff import backoff
from senlin_lite.engine import (
    capacity,
    cluster_status,
    machine,
    policy_checks,
    reasons,
    reservations,
)
from senlin_lite.engine.actions import children, drain, hooks, removal
from senlin_lite.engine.actions.removal import Manner
from senlin_lite.engine.leases import before_end, timeline
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import Forbidden
from senlin_lite.model.hook import Result
from senlin_lite.model.leases.records import Lease, Seat
from senlin_lite.model.records import Action, Caller, Node
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import ClusterStatus
from senlin_lite.model.times import iso

STAYING_SECONDS = 0.05  # how soon to look again at a victim that is on its way back
# A deletion that fails is repeated at once, and from then on with growing pauses.
PROMPT_TRIES, RETRY_SECONDS, LONGEST_RETRY_SECONDS = 2, 5, 600


def prepare(tx: Txn, lease: Lease, seats: list[Seat]) -> list[float]:
    """Starts, cancels and releases the drains of the locked cluster, while its lease is active."""
    for seat in seats:
        _steer(tx, lease, seat)
    machine.run(tx)  # those that stay are back in service now
    if tx.now >= lease.end_date:
        return []
    terms = _terms(tx, lease)
    moments = _bound_other_drains(tx, lease, seats, terms)
    if not terms.notice or tx.cluster.status == ClusterStatus.DELETING:
        return moments
    if tx.now < (begins := lease.end_date - terms.notice):
        return [*moments, begins]
    owed = [s for s in seats if not s.drained_for and not before_end.will_migrate(tx, lease, s)]
    nodes = tx.db.get_many(Node, [seat.id for seat in owed])
    # The others get their hook when they come into service, or else go at the end without.
    if ready := [node for node in nodes.values() if availability.may_run(node)]:
        _remove(
            tx, lease, ready, terms, Manner(deadline=lease.end_date, hold=_hold(lease_id=lease.id))
        )
        for node in ready:
            tx.db.require(Seat, node.id).drained_for = lease.end_date
    if len(ready) < len(owed):
        moments.append(timeline.soon(tx, max(begins, lease.since)))
    return moments


def _bound_other_drains(
    tx: Txn, lease: Lease, seats: list[Seat], terms: RemovalTerms
) -> list[float]:
    """Makes the victims of other removals hear of the lease's end in time, whatever their queue."""
    moments = []
    for node in tx.db.get_many(Node, [seat.id for seat in seats]).values():
        action = tx.holder(node) if node.leaving else None
        if not action or action.state.lease_end or action.state.committed:
            continue
        begins = lease.end_date - (action.state.notice or terms.notice)
        drain.limit(tx, action, lease.end_date if tx.now >= begins else None)
        if tx.now < begins:
            moments.append(begins)
    return moments


def enforce(tx: Txn, lease: Lease, seats: list[Seat], *, in_cluster: bool) -> list[float]:
    """Deletes the nodes of a lease that has ended, whatever they or their cluster are doing."""
    assert lease.cutoff is not None
    victims, moments = [], [lease.cutoff]
    for seat in seats:
        node = tx.db.require(Node, seat.id)
        if tx.now < lease.cutoff and not before_end.is_over(lease, seat):
            continue
        if node.leaving:
            action, report = tx.holder(node), reservations.report(lease_id=lease.id)
            hurried = drain.hurry(tx, action, "the end of its lease", then=[report])
            if not hurried and action.verdict:
                moments.append(tx.now + STAYING_SECONDS)  # it is on its way back into service
            continue
        if seat.removals >= PROMPT_TRIES:
            timeline.fail(tx, lease, f"Node {node.id} could not be deleted: {node.status_reason}")
        if tx.now >= seat.retry_at:
            seat.removals += 1
            if seat.removals >= PROMPT_TRIES:
                seat.retry_at = tx.now + backoff(
                    seat.removals + 1, RETRY_SECONDS, LONGEST_RETRY_SECONDS
                )
            victims.append(node)
        moments.append(seat.retry_at)
    if victims:
        # If a deletion has failed, a lock may be what keeps the server past the end.
        stuck = [seat.id for seat in seats if seat.removals > 1]
        _remove(tx, lease, victims, RemovalTerms(), Manner(unlock=stuck))
    elif in_cluster and _lower_capacity(tx, capacity.size(tx)):
        cluster_status.refresh(tx)
    return [moment for moment in moments if moment > tx.now]


def _terms(tx: Txn, lease: Lease) -> RemovalTerms:
    """Gives only the waits of the deletion policy, since all nodes go, at once and for good."""
    policy = policy_checks.removal_terms(tx, skip_broken=True)
    try:
        if policy.hook:
            hooks.sender(tx, lease.user, policy.hook)
    except Forbidden:
        return RemovalTerms(grace_period=policy.grace_period)
    return RemovalTerms(hook=policy.hook, grace_period=policy.grace_period)


def _steer(tx: Txn, lease: Lease, seat: Seat) -> None:
    """Cancels a node's drain if the lease has changed, or releases a node that has consented."""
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
    """Tells whether a node may go before the end: it was asked, and has not asked to stay."""
    hook = action.hook
    return bool(
        hook and hook["timeout"] and hook["result"] == Result.CONTINUE and not action.verdict
    )


def _remove(tx: Txn, lease: Lease, nodes: list[Node], terms: RemovalTerms, manner: Manner) -> None:
    """Starts a removal that waits for no lock and takes none."""
    tx.asked_by = f"Lease '{lease.name}', with its end at {iso(lease.end_date)},"
    in_cluster = bool(nodes[0].cluster_id)
    parent = machine.start(
        tx,
        Caller.of(lease),
        Kind.CLUSTER_DEL_NODES if in_cluster else Kind.NODE_DELETE,
        tx.cluster if in_cluster else nodes[0],
        [],
        {"lease_id": lease.id, "candidates": [node.id for node in nodes]},
        name=f"lease_end_{lease.id[:8]}",
    )
    parent.lock, min_size, capacity_taken = None, 0, 0
    if in_cluster:
        size = capacity.size(tx)
        remaining = max(0, size - capacity.counted(nodes))
        reasons.note_sizes(parent, size, remaining)
        min_size, capacity_taken = tx.cluster.min_size, _lower_capacity(tx, remaining)
        cluster_status.show(tx, parent, ClusterStatus.RESIZING)
    because = f"Its lease {lease.id} ends."
    manner = dataclasses.replace(manner, force=True, former_min_size=min_size)
    more = removal.begin(tx, parent, nodes, terms, because, manner, capacity_taken)
    report = reservations.report(lease_id=lease.id)
    machine.add_cleanups(parent, report)
    parent.plan = [*more, *children.gather(tx, parent), report]


def _lower_capacity(tx: Txn, remaining: int) -> int:
    """Lowers ``desired_capacity``, and if need be ``min_size``, to the nodes that remain."""
    wanted = min(tx.cluster.desired_capacity, remaining)
    return capacity.account(tx, wanted, override_min_size=True)


@step("lease.hold")
def _hold(tx: Txn, action: Action, *, lease_id: str) -> Wait:
    """Keeps a drained node until the scheduler lets it go, or its lease ends."""
    action.state.held_by_lease = True
    action.status_reason = "Waiting for the before-end action, or the end, of its lease."
    tx.defer(reservations.nudge, lease_id)
    return Wait()
