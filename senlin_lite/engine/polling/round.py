"""One poll of a policy: ask it outside any transaction, and then do what it asks for."""

import copy
import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import orjson

from senlin_lite.cloud.errors import translated
from senlin_lite.db import actions, clusters, locks
from senlin_lite.db.unit import Reader
from senlin_lite.engine import journal, quotas
from senlin_lite.engine.actions import repair
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.polling import dead_nodes
from senlin_lite.engine.requests import scaling
from senlin_lite.engine.txn import Attached, Transact, Txn
from senlin_lite.model.errors import (
    Conflict,
    Error,
    InvalidSpec,
    ServiceUnavailable,
    printable,
    unexpected,
)
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Action, Binding, Caller, Cluster, Node, Policy
from senlin_lite.model.sizing import Adjustment
from senlin_lite.model.status import ActionStatus, Kind, Lifecycle, NodeStatus
from senlin_lite.model.suspension import Process, in_force
from senlin_lite.plugin.catalog import Catalog
from senlin_lite.plugin.poll import Dead, Poll, PollTask, ScaleTo

LOG = logging.getLogger(__name__)

LOCKED_SECONDS = 2  # how soon to look again at a cluster that an action has locked
IDLE_SECONDS = 60  # the same for a policy that is disabled, is missing, or has failed
SHORTEST_SECONDS = 0.1  # between two polls, whatever the policy asks for
DEAD_PER_TRANSACTION = 50


def policy_of(db: Reader, catalog: Catalog, watch_id: str) -> Attached | None:
    """Gives the policy that a watch is for, if it is enabled and can be loaded."""
    binding = db.get(Binding, watch_id)
    if not (binding and binding.enabled and (policy := db.get(Policy, binding.policy_id))):
        return None
    try:
        return Attached(binding, policy, catalog.policies.of(policy))
    except InvalidSpec:
        return None


@dataclass
class Round:
    context: EngineContext
    transact: Transact
    watch: Watch  # as it was claimed
    check_claim: Callable[[], None]
    listen: Callable[[], None]
    next_at: float = field(init=False)
    poll: Poll | None = field(default=None, init=False)  # None if it was put off

    def __post_init__(self) -> None:
        self.next_at = self.context.clock() + IDLE_SECONDS

    def run(self) -> None:
        """Polls the policy, unless that has to be put off, and acts on the result."""
        catalog, clock = self.context.catalog, self.context.clock
        with catalog.database.read() as db:
            attached = policy_of(db, catalog, self.watch.id)
            if not attached or not (cluster := db.get(Cluster, self.watch.cluster_id)):
                return
            if actions.lock_holder(db, cluster.id):
                self.next_at = clock() + LOCKED_SECONDS
                return
            task = self._task(db, cluster, attached.binding)
        if attached.plugin.listens and catalog.conf.health.event_transport_url:
            self.listen()
        earliest = clock() + SHORTEST_SECONDS
        poll = self._ask(attached, task)
        self.next_at = max(poll.next_at, earliest)
        self._wake_for_resumption(task.cluster)
        seen = {node.id: node for node in (*task.nodes, *task.waiting)}
        dead = [each for each in poll.dead if each.node_id in seen]
        for start in range(0, len(dead), DEAD_PER_TRANSACTION):
            batch = dead[start : start + DEAD_PER_TRANSACTION]
            self.transact(functools.partial(self._handle_dead, dead=batch, seen=seen))
        if poll.scale_to and (refusal := self._scale(poll.scale_to)):
            poll = dataclasses.replace(poll, trouble=refusal)
        if poll.repair:
            quotas.transact_with_limits(catalog, self.transact, self._repair)
        if task.binding.data != attached.binding.data:
            self.transact(functools.partial(self._store, binding=task.binding))
        self.poll = poll

    def conclude(self, tx: Txn) -> None:
        """Gives the watch up until its next round."""
        tx.wake("polling")
        watch = locks.lock(tx.db, Watch, self.watch.id)
        if not watch or watch.owner != self.watch.owner:
            return
        reported = {k: v for k, v in watch.suspects.items() if k not in self.watch.suspects}
        watch.owner, watch.due_at = None, tx.now if reported else self.next_at
        if poll := self.poll:
            watch.suspects = poll.suspects | reported
            cluster = tx.db.get(Cluster, watch.cluster_id)
            if cluster and poll.trouble and poll.trouble != watch.trouble:
                journal.warn_cluster(tx, cluster, Kind.CLUSTER_CHECK, poll.trouble)
            if poll.trouble is not None:
                watch.trouble = poll.trouble

    def _task(self, db: Reader, cluster: Cluster, binding: Binding) -> PollTask:
        members = clusters.members(db, cluster.id, tuple(Lifecycle))
        return PollTask(
            cluster=cluster,
            binding=copy.deepcopy(binding),
            nodes=[node for node in members if node.settled and not node.action_id],
            waiting=_waiting(db, members),
            members=members,
            suspects=dict(self.watch.suspects),
            clock=self.context.clock,
            memo={},
            connect=lambda: self.context.catalog.clouds.as_user(cluster.user, cluster.project),
            check_lease=self.check_claim,
        )

    def _ask(self, attached: Attached, task: PollTask) -> Poll:
        """Calls the policy. Its errors, and its bugs, become the poll's trouble."""
        try:
            with translated():
                poll = attached.plugin.poll(task)
            orjson.dumps([poll.next_at + 0, poll, task.binding])  # it must be fit to store
            return poll
        except Error as error:
            self.check_claim()  # a lost claim is our own trouble, and not the policy's
            cause = printable(error)
        except Exception as bug:
            LOG.exception("Policy %s failed", attached.policy.id)
            cause = unexpected(bug)
        task.binding = attached.binding
        return Poll(self.next_at, trouble=f"Policy '{attached.policy.name}' failed: {cause}")

    def _wake_for_resumption(self, cluster: Cluster) -> None:
        """Brings the next poll forward to the moment at which a suspension runs out."""
        ends = (
            each["until"] for each in in_force(cluster.suspension, self.context.clock()).values()
        )
        self.next_at = min([self.next_at, *filter(None, ends)])

    def _enter(self, tx: Txn, process: Process) -> Attached | None:
        """Locks the cluster, and gives the policy if it may still act in this way."""
        tx.lock_scope(self.watch.cluster_id, "")
        self.check_claim()
        attached = next((each for each in tx.enabled if each.binding.id == self.watch.id), None)
        if not attached or process in in_force(tx.cluster.suspension, tx.now):
            return None
        return None if actions.lock_holder(tx.db, tx.cluster.id) else attached

    def _repair(self, tx: Txn) -> None:
        if attached := self._enter(tx, Process.CAPACITY):
            quotas.limit_on(tx, Node, tx.cluster.project)  # for the steps that make nodes
            tx.asked_by = f"The capacity policy '{attached.policy.name}'"
            repair.consider(tx)

    def _handle_dead(self, tx: Txn, dead: Sequence[Dead], seen: dict[str, Node]) -> None:
        if attached := self._enter(tx, Process.HEALTH):
            dead_nodes.handle(tx, attached.policy, dead, seen)

    def _scale(self, wish: ScaleTo) -> str | None:
        """Starts a resize, and gives the reason if that is refused. A busy cluster is no reason."""
        inputs = {
            "adjustment_type": Adjustment.EXACT_CAPACITY,
            "number": wish.size,
            "strict": False,
        }

        def resize(tx: Txn) -> None:
            if attached := self._enter(tx, Process.AUTOSCALE):
                cluster = tx.cluster
                tx.asked_by = f"Policy '{attached.policy.name}', because {wish.because:.255},"
                owner = Caller(user=cluster.user, project=cluster.project)
                kind = Kind.CLUSTER_RESIZE
                scaling.scale.run(tx, owner, cluster_id=cluster.id, kind=kind, inputs=inputs)

        try:
            quotas.transact_with_limits(self.context.catalog, self.transact, resize)
        except ServiceUnavailable:
            raise
        except Conflict:
            return None
        except Error as refusal:
            return f"The cluster cannot be resized to {wish.size}. {refusal}"
        return None

    def _store(self, tx: Txn, binding: Binding) -> None:
        tx.lock_scope(self.watch.cluster_id, "")
        self.check_claim()
        if stored := tx.db.get(Binding, binding.id):
            stored.data = binding.data


def _waiting(db: Reader, members: list[Node]) -> list[Node]:
    """Picks the nodes that only wait, so that no work of ours explains a resource that is off."""
    states = (Lifecycle.LAUNCHING, Lifecycle.MAINTENANCE)
    holders = [str(node.action_id) for node in members if node.lifecycle_state in states]
    on_hook = {
        action.target
        for action in db.get_many(Action, holders).values()
        if action.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION
    }
    idle = (NodeStatus.ACTIVE, NodeStatus.WARNING, NodeStatus.ERROR)
    return [
        node
        for node in members
        if node.physical_id and (node.id in on_hook or (node.leaving and node.status in idle))
    ]
