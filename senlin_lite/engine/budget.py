"""The cluster's one budget: how many nodes drains, restarts and replacements may take at once.

A node holds a place from the start of its drain until it is gone, or is ready again.
``actions/drain_queue.py`` makes nodes wait for a place, and the planner plans within the budget.
"""

import math

from senlin_lite.db import clusters
from senlin_lite.engine import policy_checks
from senlin_lite.engine.txn import Txn
from senlin_lite.model.shares import at_once
from senlin_lite.model.status import Lifecycle

_QUEUED = (Lifecycle.QUEUED, Lifecycle.MAINTENANCE_QUEUED)


def for_removals(tx: Txn) -> int | None:
    """Gives the limit for nodes that leave, if there is one."""
    return policy_checks.removal_terms(tx, skip_broken=True).max_draining


def for_restarts(tx: Txn, recoveries: int | None = None) -> int:
    """Gives the limit for work in place: the lowest that is stated, or else a quarter.

    ``recoveries`` is the limit that a policy states for its own recoveries.
    """
    if policy_checks.state_terms(tx):
        return 1
    size = tx.cluster.desired_capacity
    stated = (for_removals(tx), policy_checks.batch_size(tx, size), recoveries)
    return min(filter(None, stated), default=at_once(size))


def taken(tx: Txn, *, with_victims: bool) -> int:
    """Counts the places that are held. Victims hold one only under ``max_draining``."""
    victims = [Lifecycle.DRAINING] if with_victims or for_removals(tx) else []
    return clusters.count_members(tx.db, tx.cluster.id, [Lifecycle.MAINTENANCE, *victims])


def overdue(tx: Txn) -> int:
    """Counts the nodes that still hold a place, since their restart has left them not ready."""
    return clusters.count_overdue(tx.db, tx.cluster.id, [Lifecycle.IN_SERVICE, *_QUEUED])


def free(tx: Txn, limit: int) -> int:
    """Gives how many more nodes could have a place now, without having to queue."""
    queued = clusters.count_members(tx.db, tx.cluster.id, _QUEUED)
    return limit - queued - taken(tx, with_victims=False)


def free_for_removals(tx: Txn) -> float:
    """Does as ``free``, for nodes that are to leave."""
    return free(tx, limit) if (limit := for_removals(tx)) else math.inf
