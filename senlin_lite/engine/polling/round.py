"""One round of a cluster's health checks: look outside any transaction, then recover the dead."""

from collections.abc import Callable
from dataclasses import dataclass, field

from senlin_lite.db import actions, clusters, locks
from senlin_lite.db.unit import Reader
from senlin_lite.engine import cluster_status, journal
from senlin_lite.engine.actions import recovery
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.requests.starting import on_node
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.errors import Conflict
from senlin_lite.model.health import LAST_AILMENT, VANISHED, Findings, Watch
from senlin_lite.model.records import Binding, Caller, Cluster, Event, Node, Policy
from senlin_lite.model.status import ClusterStatus, Kind, Level, Lock, NodeStatus
from senlin_lite.plugin.catalog import Catalog
from senlin_lite.policies.health import Health
from senlin_lite.policies.health.probes import Probes, untouched

LOCKED_SECONDS = 2  # how soon to look again at a cluster that an action has locked
RECOVERIES_PER_TRANSACTION = 50
DEAF = "Dead nodes are found only by polling: the operator has set no [health] event_transport_url."


def policy_of(db: Reader, catalog: Catalog, watch_id: str) -> tuple[Binding, Health] | None:
    binding = db.get(Binding, watch_id)
    policy = binding and db.get(Policy, binding.policy_id)
    plugin = policy and catalog.policies.of(policy)
    return (binding, plugin) if binding and isinstance(plugin, Health) else None


@dataclass
class Round:
    context: EngineContext
    transact: Transact
    watch: Watch  # as it was claimed
    check_lease: Callable[[], None]
    listen: Callable[[], None]
    next_at: float  # when the following round is due
    findings: Findings | None = field(default=None, init=False)  # None if it was put off

    def run(self) -> None:
        catalog, clock, watch = self.context.catalog, self.context.clock, self.watch
        began = clock()
        with catalog.database.read() as db:
            found, cluster = policy_of(db, catalog, watch.id), db.get(Cluster, watch.cluster_id)
            if not found or not cluster:
                return
            binding, health = found
            self.next_at = began + health.interval
            if not binding.enabled:
                return
            if _locked(db, cluster):
                self.next_at = began + min(health.interval, LOCKED_SECONDS)
                return
            members = [node for node in clusters.members(db, cluster.id) if untouched(node, node)]
        hears = bool(catalog.conf.health.event_transport_url)
        if health.listens and hears:
            self.listen()

        nodes = {node.id: node for node in members if node.id in watch.suspects} or {
            node.id: node for node in members
        }
        probes = Probes(catalog, cluster, self.check_lease)
        findings = health.examine(probes, list(nodes.values()), watch.suspects, began)
        if health.listens and not hears:
            findings.trouble = findings.trouble or DEAF
        if findings.suspects:
            self.next_at = clock() + health.retry_interval

        dead = [nodes[node_id] for node_id in findings.dead]
        for start in range(0, len(dead), RECOVERIES_PER_TRANSACTION):
            self._recover(dead[start : start + RECOVERIES_PER_TRANSACTION], findings, health)
        if not dead and cluster.status in (ClusterStatus.WARNING, ClusterStatus.ERROR):
            self.transact(self._reassess)
        self.findings = findings

    def conclude(self, tx: Txn) -> None:
        """Gives the watch up until its next round."""
        tx.wake("polling")
        watch = locks.lock(tx.db, Watch, self.watch.id)
        if not watch or watch.owner != self.watch.owner:
            return
        reported = {k: v for k, v in watch.suspects.items() if k not in self.watch.suspects}
        watch.owner, watch.due_at = None, tx.now if reported else self.next_at
        if findings := self.findings:
            watch.suspects = findings.suspects | reported
            if findings.trouble and findings.trouble != watch.trouble:
                _warn(tx, watch.cluster_id, findings.trouble)
            if findings.trouble or not self.watch.suspects:
                watch.trouble = findings.trouble

    def _recover(self, dead: list[Node], findings: Findings, health: Health) -> None:
        def recover(tx: Txn) -> None:
            tx.lock_scope(self.watch.cluster_id, "")
            self.check_lease()
            binding = tx.db.get(Binding, self.watch.id)
            if not binding or not binding.enabled or _locked(tx.db, tx.cluster):
                return
            stored = tx.db.get_many(Node, [node.id for node in dead])
            owner = Caller(user=tx.cluster.user, project=tx.cluster.project)
            for node in (stored[n.id] for n in dead if untouched(stored.get(n.id), n)):
                try:
                    step, inputs = recovery.recover(), health.recovery
                    action = on_node(tx, owner, Kind.NODE_RECOVER, node, step, inputs)
                except Conflict:
                    continue  # a user's action waits for the node
                ailment = findings.dead[node.id]
                node.set_status(NodeStatus.ERROR, ailment.reason)
                node.data[LAST_AILMENT] = ailment.reason
                node.updated_at = tx.now  # so that a recovery that fails is not repeated at once
                if ailment.vanished:
                    node.data[VANISHED], node.physical_id = node.physical_id, None
                journal.warn(tx, action, f"The health policy found it dead. {ailment.reason}")
                # Not RECOVERING, which would keep the owner from deleting the cluster.
                cluster_status.show(tx, action, ClusterStatus.WARNING)

        self.transact(recover)

    def _reassess(self, tx: Txn) -> None:
        """A user may have mended a node that the policy could not."""
        tx.lock_scope(self.watch.cluster_id, "")
        if tx.db.get(Binding, self.watch.id):
            cluster_status.refresh(tx)


def _locked(db: Reader, cluster: Cluster) -> bool:
    """Recoveries share the cluster, so a slow one does not keep others from starting."""
    return bool(actions.lock_holder(db, cluster.id, [Lock.EXCLUSIVE]))


def _warn(tx: Txn, cluster_id: str, reason: str) -> None:
    if cluster := tx.db.get(Cluster, cluster_id):
        event = Event(
            timestamp=tx.stamp(),
            oid=cluster.id,
            oname=cluster.name,
            otype="CLUSTER",
            cluster_id=cluster.id,
            level=Level.WARN,
            action=Kind.CLUSTER_CHECK,
            status="error",
            status_reason=reason,
            user=cluster.user,
            project=cluster.project,
        )
        tx.db.append(event)
