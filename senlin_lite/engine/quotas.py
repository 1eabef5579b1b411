"""Keeping each project within its quotas.

Usage is counted under the project's latch, in the transaction that adds to it, so requests that
race cannot overshoot. Keystone is never asked inside a transaction: one that lacks the limits is
rolled back, and is run again once they have been fetched.
"""

from collections.abc import Callable
from typing import TypeVar

from senlin_lite.db import locks, lookup
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.errors import OverQuota
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Cluster, Node, Owned, Policy, Profile
from senlin_lite.plugin.types import Catalog

T = TypeVar("T")

# The name of each kind's limit in Keystone.
RESOURCES: dict[type[Owned], str] = {
    Cluster: "clusters",
    Node: "nodes",
    Profile: "profiles",
    Policy: "policies",
    Receiver: "receivers",
    Lease: "leases",
}


class _LimitsNeeded(Exception):
    def __init__(self, project: str) -> None:
        self.project = project


def transact_with_limits(catalog: Catalog, transact: Transact, work: Callable[[Txn], T]) -> T:
    """Runs a request's transaction, again with the project's limits if it needs them."""
    try:
        return transact(work)
    except _LimitsNeeded as needed:
        limits = catalog.limits.fetch(needed.project)

    def informed(tx: Txn) -> T:
        tx.limits = limits
        return work(tx)

    return transact(informed)


def admit(tx: Txn, kind: type[Owned], project: str, count: int = 1) -> None:
    """Refuses a request unless the project's quota has room for ``count`` more of a kind."""
    limit = limit_on(tx, kind, project)
    if kind is Cluster and limit is None:
        limit = tx.conf.max_clusters_per_project
    enforce(tx, kind, project, count, limit)


def limit_on(tx: Txn, kind: type[Owned], project: str) -> int | None:
    """Gives Keystone's limit, or None if there is none. Only a request's transaction may ask."""
    if not tx.conf.use_keystone_limits:
        return None
    if tx.limits is None:
        tx.limits = tx.catalog.limits.remembered(project)
    if tx.limits is None:
        raise _LimitsNeeded(project)
    return tx.limits.get(RESOURCES[kind])


def room_for_nodes(tx: Txn, project: str) -> int | None:
    """Gives how many more nodes the project may have, or None if it has no limit."""
    limit = limit_on(tx, Node, project)
    return None if limit is None or limit < 0 else limit - lookup.count(tx.db, Node, project)


def note_limit(tx: Txn, state: ActionState) -> None:
    """Gives a new action the limit on nodes, if the request fetched it. No step asks Keystone."""
    if tx.limits is not None:
        state.node_limit = tx.limits.get(RESOURCES[Node])


def enforce(tx: Txn, kind: type[Owned], project: str, count: int, limit: int | None) -> None:
    """Raises ``OverQuota`` unless ``count`` more fit within a limit. A negative limit is none."""
    if limit is None or limit < 0 or count <= 0:
        return
    locks.latch_project(tx.db, project)
    # A lease has no cutoff until it has ended, and from then on it reserves nothing.
    used = lookup.count(tx.db, kind, project, **({"cutoff": None} if kind is Lease else {}))
    if used + count > limit:
        quota = f"its quota of {limit} {RESOURCES[kind]}"
        raise OverQuota(
            f"The project has used {quota}."
            if used >= limit
            else f"The project has used {used} of {quota}, so {count} more do not fit."
        )
