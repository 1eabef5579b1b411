"""One short transaction of the engine, about one cluster or one lone node."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, TypeVarTuple

from senlin_lite.db import clusters, locks, pulses
from senlin_lite.db.unit import Unit
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import LoopName
from senlin_lite.model.errors import ActionConflict, Condition, InvalidSpec, ResourceNotFound
from senlin_lite.model.outages import Hearing, Outages
from senlin_lite.model.records import Action, Binding, Cluster, Message, Node, Policy, Profile
from senlin_lite.model.stateful import Retained
from senlin_lite.model.times import TICK
from senlin_lite.plugin.missing import MissingPolicy
from senlin_lite.plugin.types import PolicyType, ProfileType

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


@dataclass
class BatchesPending(Exception):
    """Has a transaction wait until its cluster's large action has done all its batches."""

    cluster_id: str


@dataclass
class Rehearsed(Exception):
    """Ends a request with this reply, and rolls its transaction back."""

    reply: Any


@dataclass(frozen=True)
class Attached:
    binding: Binding
    policy: Policy
    plugin: PolicyType


class Txn:
    def __init__(self, db: Unit, context: EngineContext) -> None:
        self.db, self.context = db, context
        self.catalog, self.conf = context.catalog, context.catalog.conf
        self.rng, self._clock = context.rng, context.clock
        self.now = self._clock()
        self.ready: OrderedDict[str, Action] = OrderedDict()
        self.deferred: OrderedDict[Hashable, Callable[[], None]] = OrderedDict()
        self.offered: list[Action] = []  # those whose next step is an effect
        self.abandoned_calls: set[str] = set()  # the ids of their actions
        self.hook_news: set[str] = set()  # the nodes whose hooks began or ended, and their cluster
        self.to_wake: set[LoopName] = set()
        self.last_writes: list[Callable[[], object]] = []  # made when the records are written
        self.on_commit: list[Callable[[], object]] = []
        self.limits: dict[str, int] | None = None  # the project's, if a request has needed them
        self.asked_by: str | None = None  # for the reasons of new actions, if not their caller
        self._cluster: Cluster | None = None
        self._attached: list[Attached] | None = None
        self._hearing: Hearing | None = None
        self._outages: Outages | None = None
        self._ticks, self._marks = 0, (0, 0, 0)

    @property
    def cluster(self) -> Cluster:
        """Gives the cluster that is locked."""
        assert self._cluster, "no cluster is locked"
        return self.db.remember(self._cluster)

    @property
    def has_cluster(self) -> bool:
        """Tells whether a cluster is locked, and has not been deleted since."""
        return bool(self._cluster and self.db.get(Cluster, self._cluster.id))

    @property
    def planners(self) -> list[str]:
        """Gives the ids of the locked cluster's open rollout and repair."""
        return self._cluster.planners if self._cluster else []

    @property
    def batching_id(self) -> str | None:
        """Gives the id of the locked cluster's action that has batches yet to do, if any."""
        return self._cluster.batching_id if self._cluster else None

    @property
    def outages(self) -> Outages:
        """Gives the times in which the service could not hear its nodes."""
        if not self._outages:
            self._outages = self.hearing.outages(self.now, self.context.busy.span)
        return self._outages

    @property
    def hearing(self) -> Hearing:
        """Gives what the APIs' pulses say."""
        if not self._hearing:
            self._hearing = pulses.hearing(self.db, self.now)
        return self._hearing

    def root(self, action: Action) -> Action:
        """Gives the action's parent, or the action itself if it has none."""
        return self.db.require(Action, action.parent_id) if action.parent_id else action

    def begin_step(self, action: Action) -> None:
        """Notes how things stand before a step of this action, so that it can be undone."""
        self.db.checkpoint()
        self.db.remember(action)
        self._marks = len(self.ready), len(self.deferred), len(self.on_commit)

    def end_step(self) -> None:
        """Keeps what the step has done."""
        self.db.keep()

    def undo_step(self) -> None:
        """Undoes the step's changes to records, and forgets all that it has scheduled."""
        self.db.restore()
        ready, deferred, on_commit = self._marks
        while len(self.ready) > ready:
            self.ready.popitem()
        while len(self.deferred) > deferred:
            self.deferred.popitem()
        del self.on_commit[on_commit:]
        self.reload_policies()

    def lock_scope(self, cluster_id: str | None, node_id: str, *, catch_up: bool = True) -> None:
        """Locks the cluster, or else the lone node, if it still exists.

        Work that only moves existing actions on need not ``catch_up``: see ``engine.batches``.
        """
        if cluster_id:
            self._cluster = locks.lock(self.db, Cluster, cluster_id)
        else:
            locks.lock(self.db, Node, node_id)
        self.now = self._clock()  # the lock may have taken a while
        self._hearing = self._outages = None
        if catch_up and self.batching_id:
            raise BatchesPending(self.cluster.id)

    def lock_cluster(self, cluster_id: str) -> Cluster:
        self.lock_scope(cluster_id, "")
        if not self._cluster:
            raise ResourceNotFound.of("cluster", cluster_id)
        return self._cluster

    def lock_node(self, node_id: str) -> Node:
        """Locks a node, which for a member means its cluster."""
        cluster_id = clusters.cluster_of(self.db, node_id)
        self.lock_scope(cluster_id, node_id)
        node = self.db.require(Node, node_id)
        if node.cluster_id != cluster_id:
            raise ActionConflict(
                f"Node '{node_id}' has just joined or left a cluster. Try again.",
                Condition.RACE_LOST,
            )
        return node

    def unlock_cluster(self) -> None:
        """Has the rest of the transaction work as for a lone node. The row stays locked."""
        self._cluster = self._attached = None

    def add_cluster(self, cluster: Cluster) -> None:
        """Adds a new cluster, which needs no lock since nobody else can see it yet."""
        self._cluster = self.db.add(cluster)

    def node(self, action: Action) -> Node:
        return self.db.require(Node, action.target)

    def holder(self, node: Node) -> Action:
        """Gives the action that has the node. There must be one."""
        return self.db.require(Action, str(node.action_id))

    def profile(self, user: Node | Cluster) -> ProfileType:
        return self.profile_by_id(user.profile_id)

    def profile_by_id(self, profile_id: str) -> ProfileType:
        return self.catalog.profiles.of(self.db.require(Profile, profile_id))

    def profile_type(self, user: Node | Cluster | Retained) -> str:
        return self.db.require(Profile, user.profile_id).type

    @property
    def attached(self) -> list[Attached]:
        """Gives the cluster's policies, in the order in which they run."""
        if self._attached is None:
            bindings = clusters.bindings_of(self.db, self._cluster.id) if self._cluster else []
            policies = self.db.get_many(Policy, [binding.policy_id for binding in bindings])
            self._attached = [self._load(each, policies[each.policy_id]) for each in bindings]
        for each in self._attached:
            self.db.remember(each.binding)
        return self._attached

    def reload_policies(self) -> None:
        """Makes ``attached`` show a binding that has been added or removed."""
        self._attached = None

    def attachment(self, policy_id: str) -> Attached | None:
        """Gives the policy as it is attached to the cluster, or None if it is not."""
        return next((each for each in self.attached if each.policy.id == policy_id), None)

    @property
    def enabled(self) -> list[Attached]:
        return [each for each in self.attached if each.binding.enabled]

    def stamp(self) -> float:
        """Gives the time, later than every earlier stamp, so that new records keep their order."""
        self._ticks += 1
        return self.now + self._ticks * TICK

    def send(self, message: Message) -> None:
        """Puts a message in the outbox."""
        self.db.append(message)
        self.wake("outbox")

    def wake(self, loop: LoopName) -> None:
        """Wakes one of the engine's loops after the commit."""
        self.to_wake.add(loop)

    def after_commit(self, call: Callable[[*Ts], object], *args: *Ts) -> None:
        """Makes a call once the transaction has committed. It may be rolled back, or run again."""
        self.on_commit.append(lambda: call(*args))

    def defer(self, work: Callable[..., None], *args: Any) -> None:
        """Calls ``work(tx, *args)`` once, however often it is asked for, when no step is ready.

        This is how a thousand steps share one query.
        """
        self.deferred[work, args] = lambda: work(self, *args)

    def _load(self, binding: Binding, policy: Policy) -> Attached:
        try:
            plugin = self.catalog.policies.of(policy)
        except InvalidSpec as cause:
            plugin = MissingPolicy({"reason": str(cause)}, "", self.catalog)
        return Attached(binding, policy, plugin)


class Transact(Protocol):
    """Runs ``work``, and every step that it makes ready, in one transaction."""

    def __call__(self, work: Callable[[Txn], T], tries: int = ...) -> T: ...
