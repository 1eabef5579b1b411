"""Carries out the events of leases, sleeping until the next one.

A look at a lease takes a transaction for the lease, one for each of its clusters, and one more for
the lease. Each does only what is still missing, so any engine may repeat them at any time.
"""

import functools
import logging
from collections.abc import Callable
from typing import TypeVar

from senlin_lite.db import leases, locks
from senlin_lite.db.database import Contended
from senlin_lite.engine import reservations
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.leases import before_end, eviction, inspection, timeline
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.leases.records import EventStatus, Lease
from senlin_lite.model.records import Action, Cluster, Node

LOG = logging.getLogger(__name__)
T = TypeVar("T")

# This soon an engine learns of a deadline that another has stored.
LONGEST_SLEEP = 1
# Other engines leave a look to the one that began it for this long.
CLAIM_SECONDS = 1
CONTENDED_SECONDS, CRASHED_SECONDS = 0.1, 5.0

Scope = tuple[str | None, str]  # a cluster, or else a lone node


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    return LeaseScheduler(context, transact, threads).tick


class LeaseScheduler:
    def __init__(self, context: EngineContext, transact: Transact, threads: Threads) -> None:
        self._catalog, self._clock = context.catalog, context.clock
        self._transact, self._inspectors = transact, threads(2)
        self._inspecting: set[str] = set()

    def tick(self) -> float | None:
        with self._catalog.database.read() as db:
            due_at = leases.soonest(db)
        now = self._clock()
        moments = [self._look(key) if moment <= now else moment for key, moment in due_at.items()]
        return min(moments, default=None)

    def _look(self, lease_id: str) -> float:
        """Does all that is due for one lease, and gives the time for the next tick."""
        retries: list[float] = []
        if begun := self._attempt(functools.partial(_begin, lease_id=lease_id), retries):
            lease, scopes = begun
            moments: list[float] = []
            for scope in scopes:
                visit = functools.partial(_visit, lease_id=lease_id, scope=scope)
                moments += self._attempt(visit, retries) or ()
            self._attempt(lambda tx: _conclude(tx, lease, moments, retries), [])
            if lease.to_inspect and lease_id not in self._inspecting:
                self._inspecting.add(lease_id)
                self._inspectors.submit(self._inspect, lease)
            return self._clock()
        return min(retries, default=self._clock())

    def _attempt(self, work: Callable[[Txn], T], retries: list[float]) -> T | None:
        """Runs a transaction. If it fails, it is noted for a retry, and holds up no other."""
        try:
            return self._transact(work, tries=1)
        except Contended:
            retries.append(self._clock() + CONTENDED_SECONDS)
        except ServiceUnavailable:
            raise
        except Exception:
            LOG.exception("A look at a lease failed and will be tried again")
            retries.append(self._clock() + CRASHED_SECONDS)
        return None

    def _inspect(self, lease: Lease) -> None:
        try:
            inspection.inspect(self._catalog, self._transact, lease)
        except ServiceUnavailable:
            pass  # the database is away; the lease is still marked
        except Exception:
            LOG.exception("The hosts of lease %s could not be searched", lease.id)
        finally:
            self._inspecting.discard(lease.id)


def _begin(tx: Txn, lease_id: str) -> tuple[Lease, list[Scope]] | None:
    lease = locks.lock(tx.db, Lease, lease_id)
    if not lease or lease.due_at is None or lease.due_at > tx.now:
        return None  # another engine was first
    timeline.advance(tx, lease)
    lease.due_at = tx.now + CLAIM_SECONDS
    scopes = leases.scopes(tx.db, lease_id)
    if EventStatus.IN_PROGRESS in (lease.events[timeline.BEFORE_END], lease.events[timeline.END]):
        scopes += [(cluster.id, "") for cluster, _ in reservations.tied_clusters(tx, lease)]
    return lease, list(dict.fromkeys(scopes))


def _visit(tx: Txn, lease_id: str, scope: Scope) -> list[float]:
    cluster_id, node_id = scope
    tx.lock_scope(cluster_id, node_id)
    lease = locks.lock(tx.db, Lease, lease_id)
    if not lease or (cluster_id and not tx.db.get(Cluster, cluster_id)):
        return []
    seats = leases.seats_in(tx.db, lease_id, cluster_id, node_id)
    nodes = tx.db.get_many(Node, [seat.id for seat in seats]).values()
    tx.db.get_many(Action, [node.action_id for node in nodes if node.action_id])
    if cluster_id:
        chosen = seats[0].reservation_id if seats else reservations.tie(tx, tx.cluster)
        own = leases.reservations_of(tx.db, lease_id)
        if not (reservation := next((each for each in own if each.id == chosen), None)):
            return []  # it was untied a moment ago
        before_end.tell_cluster(tx, lease, reservation)
    before_end.tend(tx, lease, seats)
    if lease.ended:
        return eviction.enforce(tx, lease, seats, in_cluster=bool(cluster_id))
    return eviction.prepare(tx, lease, seats) if cluster_id else []


def _conclude(tx: Txn, seen: Lease, moments: list[float], retries: list[float]) -> None:
    if not (lease := locks.lock(tx.db, Lease, seen.id)):
        return
    if lease.revision != seen.revision:
        lease.due_at = tx.now
    elif retries:
        lease.due_at = min(*retries, *moments, tx.now + CLAIM_SECONDS)
    else:
        timeline.conclude(tx, lease, moments)
