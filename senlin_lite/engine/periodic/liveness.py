"""Finds the nodes that have died or stopped, without waiting for a health policy.

It only records that, so that such a node is no endpoint and no capacity. It recovers nothing.
Nothing is claimed either: the engines share the clusters out by their ids, and if two look at the
same one, that costs only the calls.
"""

import functools
import logging
import math
import zlib
from concurrent.futures import Future, wait

from senlin_lite.db import actions, clusters, services
from senlin_lite.engine import journal, planners, policy_checks
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.polling import findings
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.availability import Finding
from senlin_lite.model.errors import ServiceUnavailable, some
from senlin_lite.model.health import unchanged
from senlin_lite.model.records import Cluster, Node
from senlin_lite.model.status import Level, Life, Lifecycle, NodeStatus
from senlin_lite.model.suspension import Process, in_force
from senlin_lite.plugin.poll import Poll
from senlin_lite.policies.inspection import Inspection

LOG = logging.getLogger(__name__)

LONGEST_SLEEP = 5
SHORTEST_SLEEP = 1  # since each tick lists the clusters


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    liveness = Liveness(context, transact, threads)
    context.lookers.append(liveness.look_now)
    return liveness.tick


class Liveness:
    def __init__(self, context: EngineContext, transact: Transact, threads: Threads) -> None:
        self._context, self._catalog, self._transact = context, context.catalog, transact
        self._workers = threads(self._catalog.conf.health.workers)
        self._ticked_at = context.clock()
        self._in_hand: set[str] = set()
        self._asked: dict[str, Future[None]] = {}

    def look_now(self, cluster_id: str) -> None:
        """Looks at a cluster out of turn, and waits for that for a part of a request's time."""
        look = self._asked.get(cluster_id)
        if not look or look.running() or look.done():  # else it has yet to begin, and will do
            self._asked[cluster_id] = look = self._workers.submit(self._work, cluster_id)
            look.add_done_callback(lambda _: self._asked.pop(cluster_id, None))
        wait([look], timeout=self._catalog.conf.api.engine_timeout / 2)

    def tick(self) -> float | None:
        now = self._context.clock()
        before, self._ticked_at, soonest = self._ticked_at, now, math.inf
        for cluster_id, interval in self._own_clusters(now).items():
            # Each cluster has its own moment in the interval, which spreads the calls.
            last_turn = now - (now + _number(cluster_id)) % interval
            soonest = min(soonest, last_turn + interval)
            if last_turn > before and cluster_id not in self._in_hand:
                self._in_hand.add(cluster_id)
                self._workers.submit(self._work, cluster_id)
        return None if soonest == math.inf else max(soonest, now + SHORTEST_SLEEP)

    def _own_clusters(self, now: float) -> dict[str, int]:
        """Gives the clusters that this engine looks at, each with the seconds between looks."""
        offered = self._catalog.profiles.offered
        intervals = {k: each.look_interval for k, each in offered.items() if each.look_interval}
        if not (intervals and self._catalog.conf.health.look_without_policy):
            return {}
        with self._catalog.database.read() as db:
            found = clusters.of_types(db, intervals)
            up = {each.id for each in services.known(db) if each.is_up(now)} if found else set()
        engines = sorted(up | {self._context.engine_id})
        return {
            cluster_id: intervals[type_name]
            for cluster_id, type_name, has_policy in found
            if not (has_policy and offered[type_name].needs_cloud)  # that would double the calls
            if engines[_number(cluster_id) // 3600 % len(engines)] == self._context.engine_id
        }

    def _work(self, cluster_id: str) -> None:
        try:
            self._look(cluster_id)
        except ServiceUnavailable as outage:
            LOG.debug("The look at cluster %s broke off: %s", cluster_id, outage)
        except Exception:
            LOG.exception("The look at cluster %s failed", cluster_id)
        finally:
            self._in_hand.discard(cluster_id)

    def _look(self, cluster_id: str) -> None:
        with self._catalog.database.read() as db:
            cluster = db.get(Cluster, cluster_id)
            if not cluster or cluster.batching_id or actions.lock_holder(db, cluster_id):
                return
            members = clusters.members(db, cluster_id, [Lifecycle.IN_SERVICE])
            # ERROR would have a capacity policy replace what the health policy is to recover.
            marks = not clusters.has_health_policy(db, cluster_id)
        if Process.HEALTH in in_force(cluster.suspension, self._context.clock()):
            return
        nodes = [node for node in members if _is_worth_a_look(node)]
        seen = Inspection(self._catalog, cluster, lambda: None).resources(nodes)
        back = [n.id for n in nodes if n.life == Life.DEAD and _is(seen.get(n.id), Life.ALIVE)]
        poll = Poll(0, seen=seen, revive=back)
        died = {node.id for node in nodes if marks and _has_died(node, poll)}
        changed = died.union(node.id for node in findings.concerned(poll, "", nodes))
        news = [node for node in nodes if node.id in changed]
        for start in range(0, len(news), self._context.batch):
            batch = news[start : start + self._context.batch]
            self._transact(functools.partial(_record, poll=poll, nodes=batch, died=died))


def _record(tx: Txn, *, poll: Poll, nodes: list[Node], died: set[str]) -> None:
    tx.lock_scope(nodes[0].cluster_id, "")
    if not tx.has_cluster or actions.lock_holder(tx.db, tx.cluster.id):
        return
    stored = tx.db.get_many(Node, [node.id for node in nodes])
    dead = [stored[n.id] for n in nodes if n.id in died and unchanged(stored.get(n.id), n)]
    findings.record(tx, poll, "", nodes)
    lost = (n for n in nodes if n.stateful and n.life != Life.DEAD)
    if first := next((n for n in lost if _is(poll.seen.get(n.id), Life.DEAD)), None):
        # No other node can stand in for it, so its recovery should not wait for the next poll.
        policy_checks.hasten_polls(tx, f"death of {first.id}")
    for node in dead:
        node.set_status(NodeStatus.ERROR, poll.seen[node.id].reason)
    if dead:
        text = f"Found dead: {some([node.name for node in dead])}. {dead[0].status_reason}"
        journal.record_about(tx, tx.cluster, Kind.CLUSTER_CHECK, text, Level.WARN)
    planners.tell(tx)


def _has_died(node: Node, poll: Poll) -> bool:
    """Tells whether the node is dead, and its status does not say so yet."""
    return node.status != NodeStatus.ERROR and _is(poll.seen.get(node.id), Life.DEAD)


def _is_worth_a_look(node: Node) -> bool:
    """Tells whether the node has come up and is idle. One that is dead or off may run again."""
    is_idle = node.physical_id and node.created_at and not node.action_id
    return bool(is_idle) and (node.status != NodeStatus.ERROR or node.life != Life.ALIVE)


def _is(finding: Finding | None, life: Life) -> bool:
    return finding is not None and finding.life == life


def _number(cluster_id: str) -> int:
    return zlib.crc32(cluster_id.encode())
