"""One poll of a policy: ask it outside any transaction, and then do what it asks for."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import orjson

from senlin_lite.cloud.errors import translated
from senlin_lite.db import actions, locks, looks, watches
from senlin_lite.engine import journal, policy_checks, quotas, readiness
from senlin_lite.engine.actions import repair
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.polling import dead_nodes, findings, lanes, probing, resizing
from senlin_lite.engine.polling.batch import Subject
from senlin_lite.engine.txn import Attached, Transact, Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, signals
from senlin_lite.model.errors import Conflict, Error, ServiceUnavailable, printable
from senlin_lite.model.health import Watch
from senlin_lite.model.outages import Outages
from senlin_lite.model.records import Binding, Cluster, Json, Node
from senlin_lite.model.status import Level
from senlin_lite.model.suspension import Process, in_force
from senlin_lite.plugin.poll import CANNOT_RESIZE, Dead, Poll, PollTask, ScaleTo

LOCKED_SECONDS = 2  # how soon to look again at a cluster that an action has locked
IDLE_SECONDS = 60  # the same for a policy that is disabled, is missing, or has failed
DORMANT_SECONDS = 24 * 3600  # for one that has only a signal, which no node awaits
SHORTEST_SECONDS = 0.1  # between two polls, whatever the policy asks for
DEAD_PER_TRANSACTION = 50


@dataclass(eq=False)
class Round:
    context: EngineContext
    transact: Transact
    watch: Watch  # a copy from when it was claimed, which gets the poll's ``memo`` and ``slow``
    check_claim: Callable[[], None]
    listen: Callable[[], None]
    outages: Outages
    next_at: float = field(init=False)
    probe_at: float = field(default=math.inf, init=False)
    poll: Poll | None = field(default=None, init=False)  # None if it was put off

    def __post_init__(self) -> None:
        self.next_at = self.context.clock() + IDLE_SECONDS

    def run(self, subject: Subject | None) -> None:
        """Probes the policy's signal, and polls the policy if that is due."""
        if not subject:
            return
        began = self.context.monotonic()
        self._probe(subject)
        self.watch.slow = self.context.monotonic() - began > lanes.SLOW_SECONDS or (
            self.watch.slow and subject.attached.plugin.implements("poll")
        )
        if subject.polls:
            self._poll(subject)
        elif subject.attached.plugin.implements("poll"):
            self.next_at = self.watch.poll_at
        else:
            self.next_at = self.context.clock() + DORMANT_SECONDS

    def _probe(self, subject: Subject) -> None:
        """Finds out which of the nodes that await the policy's signal pass it now."""
        attached, clock = subject.attached, self.context.clock
        if not subject.unready or not (signal := attached.plugin.signal(attached.binding)):
            return
        nodes = [node for node in subject.unready if availability.can_pass(node, signal.name)]
        if len(nodes) > self.context.batch:  # at random, so that those that fail block no others
            nodes = self.context.rng.sample(nodes, self.context.batch)
        failing = (
            probing.failing(attached, subject.cluster, nodes, self._task(subject)) if nodes else {}
        )
        news = {
            node.id: awaited["since"]
            for node in nodes
            for awaited in [node.awaits[signal.name]]
            if node.id not in failing or failing[node.id].reason != awaited["because"]
        }

        def record(tx: Txn) -> None:
            tx.lock_scope(self.watch.cluster_id, "")
            self.check_claim()
            if tx.has_cluster:
                readiness.record(tx, signal.name, news, failing)

        if news:
            self.transact(record)
        passed = news.keys() - failing.keys()
        left = (n for n in subject.unready if signal.name in n.awaits and n.id not in passed)
        if since := max((node.awaits[signal.name]["since"] for node in left), default=0):
            self.probe_at = clock() + signals.pause(clock() - since)

    def _poll(self, subject: Subject) -> None:
        """Polls the policy, unless that has to be put off, and acts on the result."""
        catalog, clock = self.context.catalog, self.context.clock
        if subject.locked:
            self.next_at = clock() + LOCKED_SECONDS
            return
        attached, task = subject.attached, self._task(subject)
        if attached.plugin.listens and catalog.conf.health.event_transport_url:
            self.listen()
        earliest, began = clock() + SHORTEST_SECONDS, self.context.monotonic()
        poll = self._ask(attached, task)
        self.watch.slow = self.context.monotonic() - began > lanes.SLOW_SECONDS
        self.next_at = max(poll.next_at, earliest)
        self._wake_for_resumption(task.cluster)
        seen = {node.id: node for node in (*task.nodes, *task.waiting)}
        dead = [each for each in poll.dead if each.node_id in seen]
        for start in range(0, len(dead), DEAD_PER_TRANSACTION):
            batch = dead[start : start + DEAD_PER_TRANSACTION]
            self.transact(functools.partial(self._handle_dead, dead=batch, seen=seen, poll=poll))
        keeps_whole = attached.plugin.implements("capacity_terms")
        process = Process.CAPACITY if poll.repair or keeps_whole else Process.HEALTH
        news = findings.concerned(poll, attached.binding.id, task.nodes)
        for start in range(0, len(news), self.context.batch):
            some = news[start : start + self.context.batch]
            self.transact(functools.partial(self._record, poll=poll, nodes=some, process=process))
        if poll.repair or poll.replace or (news and task.cluster.repair_id):
            repairing = functools.partial(self._repair, process=process)
            quotas.transact_with_limits(catalog, self.transact, repairing)
        if task.binding.data != attached.binding.data:
            self.transact(functools.partial(self._store, polled=attached, data=task.binding.data))
        self.poll, self.watch.memo = poll, task.memo
        if poll.scale_to and (refusal := self._scale(poll.scale_to, subject.cluster)):
            self.poll = dataclasses.replace(poll, trouble=f"{poll.trouble or ''} {refusal}".strip())

    def give_up(self, tx: Txn, watch: Watch) -> None:
        """Writes the result into the locked watch, and releases the claim on that."""
        reported = {k: v for k, v in watch.suspects.items() if k not in self.watch.suspects}
        watch.owner, watch.poll_at = None, tx.now if reported else self.next_at
        probe_at = self.probe_at if watch.nudges == self.watch.nudges else tx.now
        watch.due_at, watch.slow = min(watch.poll_at, probe_at), self.watch.slow
        if poll := self.poll:
            watch.suspects = poll.suspects | reported
            watch.memo = self.watch.memo
            is_new = poll.trouble and poll.trouble != watch.trouble
            if is_new and (cluster := tx.db.get(Cluster, watch.cluster_id)):
                journal.record_about(tx, cluster, Kind.CLUSTER_CHECK, str(poll.trouble), Level.WARN)
            if poll.trouble is not None:
                watch.trouble = poll.trouble

    def _task(self, subject: Subject) -> PollTask:
        cluster, binding = subject.cluster, subject.attached.binding
        return PollTask(
            cluster=cluster,
            binding=dataclasses.replace(binding, data=_copy(binding.data)),
            nodes=[node for node in subject.members if node.settled and not node.action_id],
            waiting=subject.waiting,
            members=subject.members,
            suspects=dict(self.watch.suspects),
            clock=self.context.clock,
            outages=self.outages,
            memo=_copy(self.watch.memo),
            connect=lambda: self.context.catalog.clouds.as_user(cluster.user, cluster.project),
            check_lease=self.check_claim,
        )

    def _ask(self, attached: Attached, task: PollTask) -> Poll:
        """Calls the policy. Its errors, and its bugs, become the poll's trouble."""
        try:
            with translated():
                poll = attached.plugin.poll(task)
            # What cannot be stored must fail here, and not with the other polls of its batch.
            orjson.dumps([int(poll.next_at), poll, task.binding, task.memo])
            if poll.trouble:
                poll = dataclasses.replace(poll, trouble=printable(Error(poll.trouble)))
            return poll
        except Exception as error:
            if isinstance(error, Error):
                self.check_claim()  # a lost claim is our own trouble, and not the policy's
            cause = policy_checks.explain_error(attached, error)
        task.binding, task.memo = attached.binding, self.watch.memo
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

    def _record(self, tx: Txn, poll: Poll, nodes: list[Node], process: Process) -> None:
        if attached := self._enter(tx, process):
            findings.record(tx, poll, attached.binding.id, nodes)

    def _repair(self, tx: Txn, process: Process) -> None:
        if attached := self._enter(tx, process):
            quotas.limit_on(tx, Node, tx.cluster.project)  # for the steps that make nodes
            tx.asked_by = f"The {process} policy '{attached.policy.name}'"
            repair.consider(tx, attached.binding)

    def _handle_dead(
        self, tx: Txn, dead: Sequence[Dead], seen: dict[str, Node], poll: Poll
    ) -> None:
        if attached := self._enter(tx, Process.HEALTH):
            dead_nodes.handle(tx, attached.policy, dead, seen, poll.recovering)

    def _scale(self, wish: ScaleTo, seen: Cluster) -> str | None:
        """Starts a resize, and gives the reason if that is refused. A busy cluster is no reason.

        The same transaction concludes the round, so no engine can act on it a second time.
        """

        def resize(tx: Txn) -> None:
            if not (attached := self._enter(tx, Process.AUTOSCALE)):
                return
            watch = locks.lock(tx.db, Watch, self.watch.id)
            ours = watch and watch.owner == self.watch.owner
            if watch and ours and tx.cluster.desired_capacity == seen.desired_capacity:
                resizing.start(tx, attached.policy, wish)
                _write_results(tx, [(self, watch)])
                watch.memo = watch.memo | wish.remember

        try:
            quotas.transact_with_limits(self.context.catalog, self.transact, resize)
        except ServiceUnavailable:
            raise
        except Conflict:
            return None
        except Error as refusal:
            return f"{CANNOT_RESIZE} {refusal}"
        return None

    def _store(self, tx: Txn, polled: Attached, data: Json) -> None:
        """Stores the poll's changes to the binding, unless a replacement has overtaken them."""
        tx.lock_scope(self.watch.cluster_id, "")
        self.check_claim()
        stored = tx.db.get(Binding, polled.binding.id)
        if stored and (
            stored.data == polled.binding.data or not polled.plugin.implements("hand_over")
        ):
            stored.data = data


def conclude(tx: Txn, rounds: Sequence[Round]) -> list[Round]:
    """Stores the rounds' results. It gives those whose watch is locked, to be tried again."""
    found = watches.lock_free(tx.db, [each.watch.id for each in rounds])
    pairs = [(each, found[each.watch.id]) for each in rounds if each.watch.id in found]
    _write_results(tx, [(each, watch) for each, watch in pairs if watch.owner == each.watch.owner])
    passed_over = [each for each in rounds if each.watch.id not in found]
    existing = tx.db.get_many(Watch, [each.watch.id for each in passed_over])
    return [each for each in passed_over if each.watch.id in existing]


def _write_results(tx: Txn, pairs: Sequence[tuple[Round, Watch]]) -> None:
    for each, watch in pairs:
        each.give_up(tx, watch)
    taken = [(watch, each.poll.look) for each, watch in pairs if each.poll and each.poll.look]
    looks.add(tx.db, taken)


def _copy(document: Json) -> Json:
    copied: Json = orjson.loads(orjson.dumps(document))
    return copied
