"""One call of a plugin: prepared in a transaction, made outside it, and recorded in another."""

import copy
import functools
import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, get_args

import orjson

from senlin_lite.backoff import backoff
from senlin_lite.cloud.errors import translated
from senlin_lite.db import clusters
from senlin_lite.engine import abandonment, gate, journal, machine, reviews
from senlin_lite.engine.actions import bindings
from senlin_lite.engine.txn import Txn
from senlin_lite.model.action_state import EffectProgress
from senlin_lite.model.availability import Finding
from senlin_lite.model.errors import (
    ActionFailed,
    Error,
    Forbidden,
    ServiceUnavailable,
    printable,
    unexpected,
)
from senlin_lite.model.methods import Effect, ReviewEffect
from senlin_lite.model.records import Action, Binding, Cluster, Json, Node, Policy, Profile
from senlin_lite.model.signals import SENDS_WORK
from senlin_lite.model.status import Life, Lifecycle
from senlin_lite.plugin.poll import Verdict
from senlin_lite.plugin.task import Later, NodeTask, PolicyTask, Task

LOG = logging.getLogger(__name__)

WITHOUT_AN_OWNER = (
    "Another member of the project can repeat the request or take the cluster over, and an admin "
    "can delete it with abandon."
)

METHODS = frozenset(get_args(Effect))

Touched = Node | Binding | Cluster


@dataclass(eq=False)
class Job:
    """One call of an effect, from its claim until its outcome is recorded."""

    action: Action  # as it was when it was claimed
    call: Callable[[], Any]
    memo: Json
    touched: list[Touched]  # the records that the plugin may change
    time_left: float  # of the effect's timeout
    began: float = 0  # by the monotonic clock
    took: float = 0
    timed_out: bool = False
    outcome: Any = None  # what it returned, or the ``Error`` that it raised
    _before: list[bytes] = field(default_factory=list)

    @property
    def scope(self) -> str:
        return self.action.cluster_id or self.action.target

    def run(self) -> None:
        """Makes the call, on a worker. It raises nothing."""
        self._before = [orjson.dumps(_changeable(record)) for record in self.touched]
        try:
            with translated():
                outcome = self.call()
            # What cannot be stored must fail this action now, not a batch of others later.
            orjson.dumps([outcome, self.memo, [_changeable(each) for each in self.touched]])
            self.outcome = outcome
        except Error as error:
            self.outcome = error
        except (Exception, SystemExit) as error:
            LOG.exception("A plugin failed in %s", self.action.id)
            self.outcome = ActionFailed(unexpected(error))
            self.touched, self.memo = [], {}

    def write_back(self, tx: Txn) -> None:
        """Stores the plugin's changes key by key, since other actions may have made some too."""
        for record, before in zip(self.touched, self._before, strict=False):
            if orjson.dumps(_changeable(record)) == before:
                continue
            if stored := tx.db.get(type(record), record.id):
                physical_id, data = orjson.loads(before)
                for key in data.keys() - record.data.keys():
                    stored.data.pop(key, None)
                stored.data.update({k: v for k, v in record.data.items() if data.get(k, ...) != v})
                if isinstance(record, Node) and record.physical_id != physical_id:
                    node = tx.db.require(Node, record.id)
                    node.physical_id = record.physical_id
                    if not node.physical_id:  # also if the action is cancelled before it can say so
                        node.life = Life.DEAD


def prepare(tx: Txn, action: Action, check_lease: Callable[[], None]) -> Job:
    """Gives the job for the effect at the head of the action's plan."""
    effect = action.plan[0]["args"]
    if effect["method"] not in METHODS:
        raise ActionFailed(f"This engine does not know the effect '{effect['method']}'.")
    left = time_left(tx, action)
    if action.wake_at is not None:  # an outage has put the timeout off, or a release stored it so
        left = action.wake_at - tx.now
    arguments = dict(effect.get("with", {}))
    cluster = tx.cluster if action.cluster_id else None
    owner = cluster or tx.node(action)
    # Whoever asked for the action, or hurried it, stands in if the owner's trust fails.
    users = [owner.user, action.user, action.state.hurried_by or action.user]
    connect = functools.partial(tx.catalog.trusts.choose, users, owner.project)
    memo = dict(_progress(action).get("memo", {}))
    basics: Json = {
        "memo": memo,
        "connect": connect,
        "check_lease": check_lease,
    }
    task: Task
    touched: list[Touched] = []
    if effect["method"] in get_args(ReviewEffect):
        task, method = Task(**basics), reviews.prepare(tx, action, effect["method"])
    elif "policy_id" in effect:
        attached = tx.attachment(effect["policy_id"])
        if not attached or _overtaken(tx, action, effect["method"]):  # it may have been detached
            return Job(action, lambda: None, memo, [], left)
        task = PolicyTask(
            cluster=copy.deepcopy(tx.cluster),
            binding=copy.deepcopy(attached.binding),
            nodes=_concerned(tx, action, effect["method"]),
            **basics,
        )
        method = getattr(attached.plugin, effect["method"])
        touched = [task.cluster, task.binding, *task.nodes]
        if "successor_id" in arguments:
            successor = tx.db.require(Policy, arguments.pop("successor_id"))
            arguments["successor"] = tx.catalog.policies.of(successor)
    else:
        other = effect.get("at_node")
        node = copy.deepcopy(tx.db.require(Node, other)) if other else tx.node(action)
        task = NodeTask(node=node, cluster=cluster, **basics)
        plugin = tx.profile(task.node)
        if "as_profile" in effect:
            plugin, task.for_successor = tx.profile_by_id(effect["as_profile"]), True
        method, touched = getattr(plugin, effect["method"]), [] if other else [node]
        if "profile_id" in arguments:
            profile = tx.db.require(Profile, arguments.pop("profile_id"))
            arguments["profile"] = tx.catalog.profiles.of(profile)
        gate.check(action, plugin, effect["method"], arguments)

    def call() -> Any:
        check_lease()  # it may have waited for a worker
        try:
            with translated():
                return method(task, **arguments)
        except Forbidden as refusal:
            # The owner's trust may have stopped working since it was last checked.
            if "cloud" in vars(task) and connect(recheck=True) is not task.cloud:
                return Later(0)
            raise Forbidden.like(refusal, f"{refusal} {WITHOUT_AN_OWNER}") from refusal

    return Job(action, call, memo, touched, left)


def record(tx: Txn, action: Action, job: Job) -> None:
    """Takes in what a job did, and moves its action on."""
    job.write_back(tx)
    action.owner = None
    if action.state.call_abandoned:
        machine.forget_call(tx, action)
    elif isinstance(job.outcome, Later):
        # The last error is kept, for a timeout to tell.
        progress = EffectProgress(memo=job.memo)
        if error := _progress(action).get("error"):
            progress["error"] = error
        if job.outcome.unhurried:
            _extend_timeout(action, job)
        _call_again(tx, action, job, progress, job.outcome.seconds)
    elif isinstance(job.outcome, ServiceUnavailable):
        failures = _progress(action).get("failures", 0) + 1
        error = printable(job.outcome)
        if abandonment.out_of_patience(action, failures):
            give_up(tx, action, error)
            return
        progress = EffectProgress(memo=job.memo, failures=failures, error=error)
        _call_again(tx, action, job, progress, backoff(failures))
        if not action.verdict:
            action.status_reason = f"{error} Trying again."
    elif isinstance(job.outcome, Error):
        give_up(tx, action, printable(job.outcome))
    else:
        if action.plan[0]["args"]["method"] == "attach":
            bindings.start_polling(tx, action.plan[0]["args"]["policy_id"])
        is_record = isinstance(job.outcome, Verdict | Finding)
        action.state.result = asdict(job.outcome) if is_record else job.outcome
        if job.outcome is None:  # the usual case, in which the memo then need not be written
            del action.state.result
        machine.redirect(tx, action, action.plan[1:])


def _extend_timeout(action: Action, job: Job) -> None:
    """Gives an effect the action's timeout, unless the action could go on without it."""
    head, *rest = action.plan
    own = head["args"].get("timeout") or action.timeout
    if own < action.timeout and not head["args"].get("optional"):
        job.time_left += action.timeout - own
        action.plan = [head | {"args": head["args"] | {"timeout": action.timeout}}, *rest]


def _call_again(tx: Txn, action: Action, job: Job, progress: EffectProgress, pause: float) -> None:
    """Schedules the effect's next call, or its timeout if that comes first."""
    left = job.time_left - job.took
    if tx.outages.is_open:  # no timeout runs meanwhile
        left = job.time_left + pause
    else:
        progress["pause"] = tx.now, tx.now + pause
    progress["time_left"] = left - pause
    action.state.effect, action.work_at = progress, tx.now + pause
    action.wake_at = tx.now + max(left, 0) if pause >= left else None


def time_left(tx: Txn, action: Action) -> float:
    """Gives what is left of the effect's timeout, of which no outage in its last pause is part."""
    progress, whole = _progress(action), action.plan[0]["args"].get("timeout") or action.timeout
    start, end = progress.get("pause", (0, 0))
    return progress.get("time_left", whole) + end - start - tx.outages.uptime(start, end)


def time_out(tx: Txn, action: Action) -> None:
    """Gives up on an effect that has taken too long."""
    effect = action.plan[0]["args"]
    reason = f"Timed out: '{effect['method']}' took over {effect.get('timeout', action.timeout)} s."
    if error := _progress(action).get("error"):
        reason += f" {error}"
    give_up(tx, action, reason)


def give_up(tx: Txn, action: Action, reason: str) -> None:
    """Fails the action, or goes on without its effect if that is optional."""
    effect = action.plan[0]["args"]
    if effect.get("optional"):
        if "policy_id" in effect:
            abandonment.note_policy_failure(tx, action, effect["policy_id"], effect["method"])
        journal.warn(tx, action, f"Going on without '{effect['method']}': {reason}")
        action.state.result, action.state.gave_up = None, effect["method"]
        action.state.gave_up_because = reason
        machine.redirect(tx, action, action.plan[1:])
    else:
        machine.fail(tx, action, reason)


def _progress(action: Action) -> EffectProgress:
    return action.state.effect or {}


def _overtaken(tx: Txn, action: Action, method: str) -> bool:
    """Tells whether this would send work to a node whose drain, for its lease, has gone ahead."""
    if method not in SENDS_WORK or not (node := tx.node(action)).leaving:
        return False
    return bool(tx.holder(node).state.deadline)


def _concerned(tx: Txn, action: Action, method: str) -> list[Node]:
    """Gives copies of the nodes that a policy's effect is about."""
    if method.startswith("node_") or method == "judge_node":
        return [copy.deepcopy(tx.node(action))]
    if method == "survey":
        return []
    return copy.deepcopy(clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle)))


def _changeable(record: Touched) -> tuple[str | None, Json]:
    return getattr(record, "physical_id", None), record.data
