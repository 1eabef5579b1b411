"""A lifecycle hook: announce the node, wait, and note how the wait ended."""

import hashlib
import math

import orjson

from senlin_lite import metrics
from senlin_lite.db import hooks as stored_hooks
from senlin_lite.db import locks, trusts
from senlin_lite.engine import journal, planners, policy_checks
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import hook as hook_model
from senlin_lite.model import hook_clock
from senlin_lite.model.errors import Condition, Forbidden, some
from senlin_lite.model.hook import EndReason, Hook, HookSettings, Result, Transition
from senlin_lite.model.records import Action, Json, Message, new_key
from senlin_lite.model.status import ActionStatus
from senlin_lite.model.times import iso

# A message that nobody waits for is still tried for this long.
NOTICE_SECONDS = 60
# A message stays in its queue this much longer than its hook can wait.
TTL_MARGIN = 300
# An ailing node that sends no heartbeat is waited for this long at most.
AILING_SECONDS = 120


def sender(tx: Txn, user: str, settings: HookSettings) -> str:
    """Gives the user who sends the messages: this one if they have a trust, else the owner."""
    kind = tx.catalog.hooks.get(settings["type"])
    if not (kind and kind.needs_cloud):
        return user
    for candidate in user, tx.cluster.user:
        if trusts.get(tx.db, candidate, tx.cluster.project):
            return candidate
    raise Forbidden(
        "Posting hook messages needs a Keystone trust, which these credentials cannot create. "
        "Repeat the request once as an ordinary user of the project.",
        Condition.TRUST_NEEDED,
    )


@step("hook.wait")
def wait(
    tx: Txn,
    action: Action,
    *,
    settings: HookSettings,
    transition: str,
    user: str,
    reason: str = "",
    ailing: bool = False,
) -> Wait | None:
    """Announces the node, and waits for an answer or for the deadline."""
    latest = action.state.deadline
    first = min(settings["timeout"], AILING_SECONDS) if ailing else settings["timeout"]
    hook = action.hook = Hook(
        **settings,  # type: ignore[typeddict-item]  # the clock's keys come later
        transition=transition,
        resource_id=tx.node(action).physical_id,
        sender=user,
        key=new_key(),
        started_at=tx.now,
        deadline=min(tx.now + first, latest or math.inf),
        latest=latest,
        result=None,
        ending=None,
        reason=reason,
        consented=[],
    )
    _aim(tx, action, hook)  # the plan may be older than the policy
    if first < hook["timeout"]:
        hook["first_timeout"] = first
    if first and _sends(tx, hook):
        hook["untold"] = True
    until = hook["deadline"] if hook["timeout"] else None
    announce(tx, action, transition, until, {"reason": reason} if reason else None)
    planners.tell(tx, action)
    action.lock = None
    if not hook["timeout"]:
        end(tx, action, EndReason.NO_WAIT, Result.CONTINUE, "had a timeout of 0, and did not wait")
        return None
    action.status_reason = waiting_reason(hook)
    return Wait(hook["deadline"], ActionStatus.WAITING_LIFECYCLE_COMPLETION)


def waiting(action: Action) -> Hook | None:
    """Gives the action's hook, if it waits for an answer."""
    parked = action.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION
    hook = action.hook if parked and not (action.verdict or action.state.put_off) else None
    return hook if hook and hook["result"] is None else None


def reschedule(action: Action, earlier: str) -> None:
    """Makes the action follow its hook's deadline. ``earlier`` was its ``waiting_reason``."""
    assert action.hook
    action.wake_at = hook_clock.ends_at(action.hook)
    action.status_reason = action.status_reason.replace(earlier, waiting_reason(action.hook))


def end(tx: Txn, action: Action, how: EndReason, result: str, ending: str) -> None:
    """Ends the action's hook. An answer, the deadline and a cancellation race, and the first wins.

    ``ending`` completes the sentence "The hook ...".
    """
    if not (hook := action.hook) or hook["result"] is not None:
        return
    if how == EndReason.TIMED_OUT:
        hook["deadline"] = hook_clock.ends_at(hook)
    hook["result"], hook["ending"] = result, ending
    if action.state.capacity_taken is None:  # a victim's release or return tells them
        planners.tell(tx, action)
    waited, sentence = tx.now - hook["started_at"], f"The hook {ending}."
    tx.after_commit(metrics.HOOK_WAITS.labels(hook["transition"], how, result).observe, waited)
    action.outputs["hook"] = {"result": result, "ending": sentence, "waited": round(waited, 3)}
    if not action.verdict:
        action.status_reason = sentence
    if how == EndReason.TIMED_OUT:
        action.state.hook_timed_out = True
        action.state.remark = f"Nobody answered its {hook['transition']} hook. {sentence}"
        journal.warn(tx, action, action.state.remark)


def outcome(tx: Txn, action: Action) -> Result:
    """Gives the hook's result after its wait. If nothing else has ended it, its deadline did."""
    assert action.hook
    default = action.hook["default_result"]
    end(tx, action, EndReason.TIMED_OUT, default, f"timed out, with the result {default}")
    return Result(str(action.hook["result"]))


def announce(
    tx: Txn, action: Action, transition: str, until: float | None, extra: Json | None = None
) -> None:
    """Puts a message about the action's hook in the outbox, to be tried until then."""
    hook = action.hook
    assert hook
    body = hook_model.message(
        hook, transition, token=action.id, node_id=action.target, cluster_id=action.cluster_id
    )
    if hook["extended"]:
        body["metadata"] = hook["metadata"]
        body["callback_url"] = hook_model.callback_url(hook, action.id, tx.cluster.api_url)
    if consumers := hook.get("consumers"):
        body["consumers"] = consumers
    longest = hook["max_timeout"] if hook["extended"] else hook["timeout"]
    post(
        tx,
        hook,
        body | (extra or {}),
        user=hook["sender"],
        subject=action.target,
        until=until or tx.now + NOTICE_SECONDS,
        ttl=longest + TTL_MARGIN,
        action_id=action.id,
    )


def post(
    tx: Txn,
    settings: HookSettings,
    body: Json,
    *,
    user: str,
    subject: str,
    until: float,
    ttl: int,
    action_id: str | None = None,
) -> None:
    """Puts a message for the cluster's hook target in the outbox."""
    if not _sends(tx, settings):
        return
    tx.send(
        Message(
            id=body["message_id"],
            type=settings["type"],
            params=settings["params"],
            body=body,
            lane=_lane(tx, settings, user),
            subject=subject,
            project=tx.cluster.project,
            user=user,
            ttl=min(ttl, 2**31 - 1),
            expires_at=until,
            due_at=tx.now,
            action_id=action_id,
            cluster_id=tx.cluster.id,
        )
    )


def note_delivery(
    tx: Txn, action: Action, message: Message, failure: str | None, at: float
) -> None:
    """Takes in a try of a message that has failed, or that has succeeded after a failure."""
    assert action.hook
    if failure and not message.last_error:
        journal.warn(tx, action, f"The hook's message is not delivered: {failure}")
    if message.id != hook_model.message_id(action.id, action.hook["transition"]):
        return
    if not (hook := waiting(action)):
        if action.hook["timeout"]:  # it is no longer tried until ``max_timeout``
            message.expires_at = min(message.expires_at, action.hook["deadline"])
        return
    hook_clock.catch_up(hook, tx.outages, None if failure else at)
    if failure:
        hook_clock.refuse(hook, at)
    trouble = f"Its message is not delivered: {failure}" if failure else ""
    action.status_reason = f"{waiting_reason(hook)} {trouble}".strip()
    action.wake_at = hook_clock.ends_at(hook)
    message.expires_at = max(message.expires_at, action.wake_at)
    tx.wake("runner")


def send_again(tx: Txn, action: Action, message: Message) -> None:
    """Puts a waiting hook's locked message back in the outbox. Its timeout begins anew."""
    assert action.hook
    action.hook["untold"] = True
    _requeue(tx, action.hook, message)


def note_loss(tx: Txn, action: Action, message: Message) -> None:
    """Records that a hook's message has been given up."""
    transition = message.body["lifecycle_transition_type"]
    journal.warn(tx, action, f"The {transition} message never arrived: {message.last_error}")


def waiting_reason(hook: Hook) -> str:
    silent = [each for each in hook.get("consumers", ()) if each not in hook.get("consented", ())]
    whose = f" by {some(silent)}" if silent else ""
    return f"Waiting for complete_lifecycle{whose} until {iso(hook_clock.ends_at(hook))}."


def retarget(tx: Txn) -> None:
    """Sends the locked cluster's undelivered messages to the targets that its policies have now."""
    moved: dict[str, tuple[Action, Hook]] = {}
    for action in stored_hooks.with_undelivered_messages(tx.db, tx.cluster.id):
        if (hook := waiting(action)) and _aim(tx, action, hook):
            moved[hook_model.message_id(action.id, hook["transition"])] = action, hook
    for message in locks.lock_many(tx.db, Message, moved).values():
        action, hook = moved[message.id]
        hook_clock.catch_up(hook, tx.outages, message.delivered_at)
        hook.pop("refused", None)
        if _sends(tx, hook):
            message.type, message.params = hook["type"], hook["params"]
            message.user, message.lane = hook["sender"], _lane(tx, hook, hook["sender"])
            _requeue(tx, hook, message)
        else:
            hook_clock.tell(hook, tx.now)
            tx.db.remove(message)
        action.status_reason, action.wake_at = waiting_reason(hook), hook_clock.ends_at(hook)
        tx.wake("runner")


def _aim(tx: Txn, action: Action, hook: Hook) -> bool:
    """Gives a hook the target that its policy has now, and tells whether that is another one."""
    if hook["transition"] == Transition.LAUNCH:
        now = policy_checks.launch_hook(tx, skip_broken=True)
    else:
        now = policy_checks.removal_terms(tx, skip_broken=True).hook
    if not now or (now["type"], now["params"]) == (hook["type"], hook["params"]):
        return False
    try:
        hook["sender"] = sender(tx, action.user, now)
    except Forbidden:
        return False
    hook["type"], hook["params"] = now["type"], now["params"]
    return True


def _requeue(tx: Txn, hook: Hook, message: Message) -> None:
    """Makes a message due. The report of a try that is under way will be ignored."""
    message.state, message.owner, message.last_error = "PENDING", None, None
    message.due_at, message.delivered_at = tx.now, None
    message.expires_at = hook_clock.deadline_if_told(hook, tx.now)
    tx.wake("outbox")


def _sends(tx: Txn, settings: HookSettings) -> bool:
    kind = tx.catalog.hooks.get(settings["type"])
    return not kind or kind.sends


def _lane(tx: Txn, settings: HookSettings, user: str) -> str:
    target = [tx.cluster.project, user, settings["type"], settings["params"]]
    return hashlib.sha256(orjson.dumps(target)).hexdigest()
