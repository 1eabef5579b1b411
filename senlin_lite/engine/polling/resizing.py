"""The resize that a poll asks for."""

from senlin_lite.engine import capacity, machine, policy_checks, quotas, reservations
from senlin_lite.engine.actions import reclaim, scaling
from senlin_lite.engine.requests import scaling as requests
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Caller, Policy
from senlin_lite.model.sizing import Adjustment
from senlin_lite.plugin.poll import ScaleTo


def start(tx: Txn, policy: Policy, wish: ScaleTo) -> None:
    """Starts the resize of the locked cluster, as its owner.

    It differs from a user's in that load does not wait. It is not refused because an earlier shrink
    still drains, it locks the cluster only until it has begun, and it grows as far as the quota
    allows.
    """
    cluster, kind = tx.cluster, Kind.CLUSTER_RESIZE
    tx.asked_by = f"Policy '{policy.name}', because {wish.because:.255},"
    owner = Caller.of(cluster)
    inputs = {
        "adjustment_type": Adjustment.EXACT_CAPACITY,
        "number": _within_quota(tx, wish.size),
        "strict": False,
    }
    if wish.size >= cluster.desired_capacity:
        reservations.refuse_near_end(tx, policy_checks.removal_terms(tx).notice)
    requests.admit(tx, owner, kind, inputs, during_drain=True)
    action = machine.start(tx, owner, kind, cluster, scaling.plan(kind, inputs), inputs)
    action.state.unasked = True


def _within_quota(tx: Txn, wanted: int) -> int:
    """Cuts a growth down to what the quota leaves. If that is nothing, it is left to be refused."""
    size = capacity.size_with_waiting(tx)
    if wanted <= size or (left := quotas.room_for_nodes(tx, tx.cluster.project)) is None:
        return wanted
    room = max(0, left) + len(reclaim.candidates(tx))
    return min(wanted, size + room) if room else wanted
