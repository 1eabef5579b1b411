"""Asks a cluster's policies for their decisions. A bug in a policy counts as its objection."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Callable, Iterator
from typing import TypeVar

import orjson

from senlin_lite.db import clusters, reports, watches
from senlin_lite.db.database import TRANSACTION_ERRORS
from senlin_lite.engine import generations, journal
from senlin_lite.engine.txn import Attached, Txn
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.cluster_config import DRAIN_COMMAND
from senlin_lite.model.errors import (
    ActionFailed,
    Condition,
    Conflict,
    Error,
    InvalidSpec,
    printable,
    unexpected,
)
from senlin_lite.model.hook import DEFAULT_MAX_TIMEOUT, HookSettings, Result
from senlin_lite.model.methods import Method
from senlin_lite.model.records import Action, Json, Profile
from senlin_lite.model.reports import SHORTEST_LIFETIME, relative_loads
from senlin_lite.model.signals import Signal
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.model.stateful import StateTerms
from senlin_lite.model.status import AT_REST, STAYING
from senlin_lite.plugin.missing import MissingPolicy
from senlin_lite.plugin.types import PolicyType

LOG = logging.getLogger(__name__)
T = TypeVar("T")

# A drain command would never run without a hook, so it brings one if no policy has.
AGENTS_HOOK = HookSettings(
    type="none",
    params={},
    timeout=120,
    max_timeout=DEFAULT_MAX_TIMEOUT,
    default_result=Result.CONTINUE,
    metadata={},
    extended=True,
)


def triggered(tx: Txn, kind: str) -> list[Attached]:
    """Gives the policies that decide about a kind of action, by priority and then by age."""
    found = [each for each in tx.enabled if kind in each.plugin.triggers]
    return sorted(found, key=lambda each: (each.binding.priority, each.policy.created_at or 0))


def removal_terms(tx: Txn, *, skip_broken: bool = False) -> RemovalTerms:
    """Gives the terms on which nodes leave. ``skip_broken`` is for removals that nothing stops."""
    terms = _first(tx, lambda plugin: plugin.removal_terms(), skip_broken) or RemovalTerms()
    if (stateful := state_terms(tx)) and stateful.ordered:
        terms = dataclasses.replace(terms, max_draining=1)
    # Senlin's hook waits for 0 s by default, in which no drain command could run.
    never_waits = terms.hook and not (terms.hook["extended"] or terms.hook["timeout"])
    if (terms.hook and not never_waits) or not installs_agents(tx):
        return terms
    if terms.hook:
        return dataclasses.replace(terms, hook=terms.hook | {"timeout": AGENTS_HOOK["timeout"]})
    return dataclasses.replace(terms, hook=AGENTS_HOOK, maintenance=True, on_cluster_deletion=True)


def state_terms(tx: Txn) -> StateTerms | None:
    """Gives the terms on which the locked cluster's nodes keep their state, if they do."""
    return _first(tx, lambda plugin: plugin.state_terms(), True)


def installs_agents(tx: Txn) -> bool:
    """Tells whether the locked cluster gives its nodes our agent, with a drain command."""
    if not (tx.has_cluster and tx.cluster.config.get(DRAIN_COMMAND)):
        return False
    try:
        return DRAIN_COMMAND in tx.profile(tx.cluster).settings
    except InvalidSpec:  # its plugin is missing
        return False


def signals(tx: Txn) -> dict[str, Signal]:
    """Gives the policies' signals of readiness, by the id of the binding."""
    found = {}
    for each in tx.enabled:
        try:
            if signal := each.plugin.signal(each.binding):
                found[each.binding.id] = signal
        except Exception as error:
            explain_error(each, error)
    return found


def launch_hook(tx: Txn, *, skip_broken: bool = False) -> HookSettings | None:
    """Gives the hook that new nodes wait on, if there is one."""
    return _first(tx, lambda plugin: plugin.launch_hook(), skip_broken)


def batch_size(tx: Txn, size: int) -> int | None:
    """Gives how many nodes may be restarted at once, if a policy says so."""
    return _first(tx, lambda plugin: plugin.batch_size(size), True)


def target_size(tx: Txn) -> int | None:
    """Gives the size that a rollout, a repair or a policy works towards, if any does.

    That is then the cluster's size, however many members it has at the moment.
    """
    if not tx.planners and not _first(tx, lambda plugin: plugin.capacity_terms(), True):
        return None
    cluster = tx.cluster
    if cluster.planners or cluster.desired_capacity != cluster.max_size:
        return cluster.desired_capacity
    # Victims that stayed can take it above ``max_size``, where ``desired_capacity`` cannot follow.
    return max(cluster.desired_capacity, clusters.count_admitted(tx.db, cluster.id))


def hasten_repair(tx: Txn, after_action: str) -> None:
    """Has a policy that keeps the cluster whole look at it now."""
    hasten_polls(tx, after_action, "capacity_terms")


def hasten_polls(tx: Txn, token: str, method: Method = "poll") -> None:
    """Has the policies with this method look at the cluster now. ``token`` names the occasion."""
    for each in tx.enabled if tx.has_cluster else ():
        if each.plugin.implements(method):
            watches.hasten(tx.db, each.binding.id, token)
            tx.wake("polling")


def warn_of_missing(tx: Txn, action: Action) -> None:
    """Records a warning for each policy that cannot be loaded, and that the action goes without."""
    for each in tx.enabled:
        if isinstance(each.plugin, MissingPolicy):
            without = f"Going on without policy '{each.policy.name}'."
            journal.warn(tx, action, f"{without} {each.plugin.reason}")


def situation(
    tx: Txn, kind: str, inputs: Json, data: Json, *, with_released: bool = False
) -> Situation:
    """Describes an action to the policies. A shrink also counts the released nodes as members."""
    target = target_size(tx)
    states = AT_REST if with_released and target is None else STAYING
    present = clusters.count_members(tx.db, tx.cluster.id, states)
    size = present if target is None else target
    return Situation(
        kind=kind,
        inputs=inputs,
        data=data,
        cluster=tx.cluster,
        size=size,
        vacant=max(0, size - present),
        outdated=generations.outdated(tx),
        most_new=generations.most_new(tx),
        members=functools.cache(lambda: clusters.members(tx.db, tx.cluster.id, states)),
        profile_created_at=lambda profile_id: tx.db.require(Profile, profile_id).created_at or 0,
        now=tx.now,
        rng=tx.rng,
        loads=loads(tx),
        stateful=bool(state_terms(tx)),
    )


def loads(tx: Txn) -> Callable[[], dict[str, float]]:
    """Gives a function that reads the members' reported loads, the first time that it is called."""

    def read() -> dict[str, float]:
        lifetime = _first(tx, lambda plugin: plugin.report_lifetime(), True) or SHORTEST_LIFETIME
        since = max(tx.now - lifetime, tx.outages.last_end)
        return relative_loads(reports.of_cluster(tx.db, tx.cluster.id, since), since)

    return functools.cache(read)


def admit(tx: Txn, kind: str) -> None:
    """Lets the policies refuse a request before any action is recorded."""
    for each in triggered(tx, kind):
        try:
            each.plugin.admit(kind, each.binding, tx.now)
        except (Error, *TRANSACTION_ERRORS):
            raise
        except Exception as bug:
            reason = explain_error(each, bug)
            raise Conflict(
                f"Policy '{each.policy.name}' objects: {reason}", Condition.POLICY_OBJECTS
            ) from bug


def before(tx: Txn, facts: Situation, state: ActionState) -> None:
    """Lets each policy decide in turn. The first to object fails the action."""
    surveys, profile_id = state.surveys or {}, state.node_profile_id
    del state.surveys, state.node_profile_id
    if profile_id:
        facts.node_profile = tx.profile_by_id(profile_id).properties
    for each in triggered(tx, facts.kind):
        facts.survey = surveys.get(each.policy.id)
        with _speaking_for(each, facts.data):
            each.plugin.before(facts, each.binding)
        facts.data["status"] = "OK"
        facts.data.setdefault("reason", "The policies agree.")


def begun(tx: Txn, facts: Situation, state: ActionState) -> None:
    """Tells the policies that the action goes ahead. They will also be told when it ends."""
    if policies := triggered(tx, facts.kind):
        state.consulted = [*(state.consulted or ()), facts.kind]  # an update may go on to resize
    for each in policies:
        with _speaking_for(each, facts.data):
            each.plugin.begun(facts, each.binding)


def after(tx: Txn, action: Action) -> None:
    """Tells the policies that let an action through that it has ended, well or not."""
    for kind in action.state.consulted or ():
        for each in triggered(tx, kind):
            if each.plugin.implements("after"):
                facts = situation(tx, kind, action.inputs, action.data)
                with _speaking_for(each, action.data):
                    each.plugin.after(facts, each.binding)


def _first(tx: Txn, ask: Callable[[PolicyType], T | None], skip_broken: bool) -> T | None:
    for each in tx.enabled:
        try:
            if answer := ask(each.plugin):
                return answer
        except Exception as error:
            reason = explain_error(each, error)
            if not skip_broken:
                raise ActionFailed(
                    f"Policy '{each.policy.name}' objects: {reason}", Condition.POLICY_OBJECTS
                ) from error
    return None


@contextlib.contextmanager
def _speaking_for(attached: Attached, data: Json) -> Iterator[None]:
    """Turns a policy's error into the failure of the action whose ``data`` this is."""
    try:
        yield
        orjson.dumps([data, attached.binding])  # else it would fail the whole transaction, later
    except TRANSACTION_ERRORS:
        raise
    except Exception as error:
        reason = explain_error(attached, error)
        if not isinstance(error, Error):
            data.clear()  # it may hold what cannot be stored
        data.update(status="ERROR", reason=reason)
        raise ActionFailed(
            f"Policy '{attached.policy.name}' objects: {reason}", Condition.POLICY_OBJECTS
        ) from error


def explain_error(attached: Attached, error: Exception) -> str:
    """Gives a policy's error in words for users, and logs it if it is a bug."""
    if isinstance(error, Error):
        return printable(error)
    LOG.error("Policy %s failed", attached.policy.id, exc_info=error)
    return unexpected(error)
