"""Answers to lifecycle hooks."""

from senlin_lite.engine import deadlines, machine, readiness
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model import hook_clock
from senlin_lite.model.errors import (
    ActionConflict,
    BadRequest,
    Condition,
    Packed,
    ResourceNotFound,
    some,
)
from senlin_lite.model.hook import EndReason, Result
from senlin_lite.model.records import Action, Caller, Json, Node
from senlin_lite.model.signals import AGENT
from senlin_lite.model.status import ActionStatus


@request("hook.complete")
def complete(
    tx: Txn,
    caller: Caller,
    *,
    cluster_id: str,
    token: str,
    result: str,
    strict: bool,
    consumer: str = "",
) -> None:
    """Answers a hook. A repeat is harmless. If ``strict``, a late different answer is an error."""
    tx.lock_scope(cluster_id, "", catch_up=False)
    deadlines.catch_up(tx, [action := _hooked(tx, cluster_id, token)])
    _complete(tx, action, result, consumer, strict=strict)


@request("hook.heartbeat")
def heartbeat(tx: Txn, caller: Caller, *, cluster_id: str, token: str, timeout: int | None) -> None:
    """Moves a hook's deadline."""
    tx.lock_scope(cluster_id, "", catch_up=False)
    deadlines.catch_up(tx, [action := _hooked(tx, cluster_id, token)])
    _extend(tx, action, timeout)


@request("hook.fetched")
def fetched(tx: Txn, caller: Caller, *, cluster_id: str, tokens: list[str]) -> None:
    """Starts the timeouts of hooks that their agents have fetched."""
    tx.lock_scope(cluster_id, "", catch_up=False)
    found = [a for a in tx.db.get_many(Action, tokens).values() if a.cluster_id == cluster_id]
    deadlines.catch_up(tx, found)
    for action in found:
        _note_told(tx, action)


@request("agent.called")
def called(tx: Txn, caller: Caller, *, cluster_id: str, since: dict[str, float]) -> None:
    """Notes the first call of the agents of nodes that have awaited it since these times."""
    tx.lock_scope(cluster_id, "")
    if tx.has_cluster:
        readiness.record(tx, AGENT.name, since, {})


@request("hook.answer_all")
def answer_all(
    tx: Txn, caller: Caller, *, cluster_id: str, answers: list[Json]
) -> list[Packed | None]:
    """Takes many heartbeats and completions. For each that is refused, it gives the error."""
    tx.lock_scope(cluster_id, "", catch_up=False)
    found = tx.db.get_many(Action, [each["token"] for each in answers])
    tx.db.get_many(
        Node, [found[e["token"]].target for e in answers if "result" in e and e["token"] in found]
    )
    deadlines.catch_up(tx, [each for each in found.values() if each.cluster_id == cluster_id])
    refusals: list[Packed | None] = []
    for each in answers:
        try:
            action = _hooked(tx, cluster_id, each["token"])
            if "result" in each:
                _complete(tx, action, each["result"], each.get("consumer", ""), strict=True)
            else:
                _extend(tx, action, each["timeout"])
            refusals.append(None)
        except (ActionConflict, BadRequest, ResourceNotFound) as refusal:
            refusals.append(refusal.packed())
    return refusals


def _complete(tx: Txn, action: Action, result: str, consumer: str, *, strict: bool) -> None:
    if _waits(tx, action):
        if _decides(action, result, consumer):
            is_named = consumer and action.hook and "consumers" in action.hook
            by = f" by '{consumer}'" if is_named else ""
            hooks.end(tx, action, EndReason.COMPLETED, result, f"was completed with {result}{by}")
            machine.resume(tx, action)
        else:
            _note_told(tx, action)
    elif strict and action.hook and action.hook["result"] != result:
        raise _too_late(action)


def _extend(tx: Txn, action: Action, timeout: int | None) -> None:
    if not (hook := action.hook):
        return
    if not _waits(tx, action):
        raise _too_late(action)
    _note_told(tx, action)
    earlier = hooks.waiting_reason(hook)
    hook_clock.extend(hook, tx.now, timeout)
    hooks.reschedule(action, earlier)


def _note_told(tx: Txn, action: Action) -> None:
    """Notes that the node knows of its hook, whatever has become of the message."""
    if (hook := hooks.waiting(action)) and hook.get("untold"):
        earlier = hooks.waiting_reason(hook)
        hook_clock.tell(hook, tx.now)
        hooks.reschedule(action, earlier)
        tx.wake("runner")


def _decides(action: Action, result: str, consumer: str) -> bool:
    """Notes a consumer's answer, and tells whether it ends the wait. Anybody can keep a node."""
    hook = action.hook
    if not hook or not (consumers := hook.get("consumers")):
        return True
    if consumer not in consumers and (consumer or result == Result.CONTINUE):
        raise BadRequest.at(
            "consumer",
            f"must be one of this hook's: {some(consumers, len(consumers))}. "
            "Through complete_lifecycle, that takes the microversion 1.16.",
        )
    if result != Result.CONTINUE:
        return True
    earlier = hooks.waiting_reason(hook)
    hook["consented"] = sorted({*hook.get("consented", ()), consumer})
    action.status_reason = action.status_reason.replace(earlier, hooks.waiting_reason(hook))
    return len(hook["consented"]) == len(consumers)


def _hooked(tx: Txn, cluster_id: str, token: str) -> Action:
    action = tx.db.get(Action, token)
    if not action or action.cluster_id != cluster_id:
        raise ResourceNotFound(f"Cluster '{cluster_id}' has no action with the token '{token}'.")
    return action


def _waits(tx: Txn, action: Action) -> bool:
    """Tells whether the hook still waits. Its deadline counts even if no engine has noticed it."""
    if action.status != ActionStatus.WAITING_LIFECYCLE_COMPLETION or not action.hook:
        return False
    if action.verdict:  # its clean-ups were put off
        hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")
    elif deadlines.has_passed(tx, action, action.hook):
        hooks.outcome(tx, action)
        machine.resume(tx, action)
    return action.hook["result"] is None


def _too_late(action: Action) -> ActionConflict:
    ending = action.hook["ending"] if action.hook else None
    return ActionConflict(
        f"The hook of node '{action.target}' has ended: it {ending}.", Condition.ALREADY_ENDED
    )
