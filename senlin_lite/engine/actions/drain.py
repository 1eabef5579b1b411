"""One victim's way out: its turn, its hook, its grace period, and then its removal.

Until ``release``, the node can still stay: cancelling the action runs ``_stay``. If the action's
state has a ``lease_end``, its hook ends by then, and no answer to the hook keeps the node.
"""

import math
from dataclasses import asdict

from senlin_lite.db import actions, clusters
from senlin_lite.engine import abandonment, machine, policy_checks
from senlin_lite.engine.actions import children, hooks, node_steps, policy_steps
from senlin_lite.engine.steps import Wait, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.election import Election, location_plan
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.placement import prefer_planned
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.spec import is_true
from senlin_lite.model.status import Cause, Kind, Lifecycle, NodeStatus


def begin(
    tx: Txn,
    parent: Action,
    victims: list[Node],
    terms: RemovalTerms,
    *,
    elected: bool = False,
    capacity_taken: int = 0,
    force: bool = False,
) -> list[Action]:
    """Gives each victim a child action.

    ``capacity_taken`` is how far ``desired_capacity`` was lowered. Each victim that stays gives one
    back.
    """
    user = hooks.sender(tx, parent.user, terms.hook) if terms.hook else parent.user
    waits, drains = _waits(terms, user), []
    tx.db.get_many(Action, [node.action_id for node in victims if node.action_id])
    for position, node in enumerate(victims):
        if node.action_id:
            holder = tx.db.require(Action, node.action_id)
            children.excuse(holder)
            machine.cancel(tx, holder, f"The node is being removed by action {parent.id}.")
        gentle = node.serving
        child = machine.spawn(
            tx,
            parent,
            Kind.NODE_DELETE if terms.destroy else Kind.NODE_LEAVE,
            node,
            [*(waits if gentle else ()), release(destroy=terms.destroy, force=force)],
            cause=Cause.HOOK if gentle and terms.hook else Cause.DERIVED,
        )
        child.fallback = [_stay()]
        child.state.elected, child.state.capacity_taken = elected, int(position < capacity_taken)
        node.lifecycle_state = Lifecycle.DRAINING
        drains.append(child)
    parent.state.removes = True
    if elected and terms.hook:
        parent.state.terms = asdict(terms)  # for those who decline
    if terms.hook or terms.grace_period or terms.max_draining:
        parent.lock = None
    return drains


def destroy(tx: Txn, parent: Action, victims: list[Node]) -> None:
    """Deletes the victims by force. A parent that abandons them succeeds even if that fails."""
    drains = begin(tx, parent, victims, RemovalTerms(), force=True)
    if parent.inputs.get("abandon"):
        abandonment.involve(tx, parent, drains)
        for child in drains:
            children.excuse(child)


def hurry(tx: Txn, action: Action, why: str, user: str | None = None) -> bool:
    """Ends a victim's waits, and destroys it even if it was only to leave. False if too late.

    ``user`` is who asked for that, and whose trust serves if the others' do not.
    """
    if user:
        action.state.hurried_by = user
    if action.verdict or action.state.destroying:
        for each in action.plan:  # still, no policy may hold it back any more
            if "policy_id" in each.get("args", ()):
                each["args"]["optional"] = True
        return False
    hooks.end(tx, action, EndReason.FORCED, Result.CONTINUE, f"was cut short by {why}")
    machine.redirect(tx, action, [release(destroy=True, force=True)])
    return True


def reclaimable(tx: Txn) -> list[Action]:
    """Gives the actions of the victims that a growth could take back."""
    leaving = clusters.members(tx.db, tx.cluster.id, [Lifecycle.QUEUED, Lifecycle.DRAINING])
    drains = tx.db.get_many(Action, [str(node.action_id) for node in leaving]).values()
    return [action for action in drains if _can_stay(action) and tx.node(action).serving]


def reclaim(tx: Txn, count: int, creation: Json) -> list[Node]:
    """Takes back up to ``count`` elected victims that still wait, the newest wait first.

    Those in the places that ``creation`` plans come before all others.
    """
    waiting = reclaimable(tx)
    # One that has not been told yet is newer than any that has.
    waiting.sort(key=lambda a: (a.hook["started_at"] if a.hook else math.inf, a.created_at))
    taken = prefer_planned(waiting[::-1], tx.node, creation)[:count]
    for action in taken:
        action.state.capacity_taken = 0  # the growth has already counted it
        keep(tx, action, "was reclaimed by a growth of the cluster")
    return [tx.node(action) for action in taken]


def keep(tx: Txn, action: Action, ending: str) -> None:
    """The victim stays, which is an outcome of its removal and not a failure."""
    hooks.end(tx, action, EndReason.RECLAIMED, Result.ABANDON, ending)
    children.excuse(action)
    machine.cancel(tx, action, f"The node stays in service: its hook {ending}.")


def _waits(terms: RemovalTerms, user: str) -> list[Step]:
    plan = []
    if terms.max_draining:
        plan.append(_queue(limit=terms.max_draining, hooked=bool(terms.hook)))
    if terms.hook or terms.grace_period:
        plan.append(_start(hooked=bool(terms.hook)))
    if terms.hook:
        termination = hooks.wait(settings=terms.hook, transition=Transition.TERMINATION, user=user)
        plan += [termination, _obey_hook()]
    if terms.grace_period:
        reason = f"In its grace period of {terms.grace_period} s."
        plan.append(machine.pause(seconds=terms.grace_period, reason=reason))
    return plan


def _can_stay(action: Action) -> bool:
    # The consumer of an older policy's hook would never learn that its node stays.
    too_late = action.verdict or (
        action.hook and (action.hook["result"] or not action.hook["extended"])
    )
    return bool(action.state.elected and action.state.awaits_hook and not too_late)


@step("drain.queue")
def _queue(tx: Txn, action: Action, *, limit: int, hooked: bool) -> Wait:
    tx.node(action).lifecycle_state = Lifecycle.QUEUED
    action.state.max_draining, action.state.awaits_hook = limit, hooked
    action.status_reason = f"Waiting for its turn: at most {limit} nodes drain at once."
    tx.defer(_give_turns)
    return Wait()


def _give_turns(tx: Txn) -> None:
    queued = actions.queued_drains(tx.db, tx.cluster.id, limit=1)
    if not queued:
        return
    draining = clusters.count_members(tx.db, tx.cluster.id, [Lifecycle.DRAINING])
    room = queued[0].state.max_draining - draining
    if room > 0:
        turns = actions.queued_drains(tx.db, tx.cluster.id, limit=room)
        for node in tx.db.get_many(Node, [action.target for action in turns]).values():
            node.lifecycle_state = Lifecycle.DRAINING
        for action in turns:
            machine.resume(tx, action)


@step("drain.start")
def _start(tx: Txn, action: Action, *, hooked: bool) -> list[Step]:
    action.state.awaits_hook = hooked
    action.fallback = [_stay(), policy_steps.tell(event="node_staying", optional=True)]
    return [policy_steps.tell(event="node_draining", optional=True)]


@step("drain.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    result = hooks.outcome(tx, action)
    if result == Result.DECLINE and action.state.elected:
        _elect_another(tx, action)
    if result != Result.CONTINUE and not action.state.lease_end:
        keep(tx, action, str(action.hook and action.hook["ending"]))


def _elect_another(tx: Txn, declined: Action) -> None:
    parent = tx.db.require(Action, str(declined.parent_id))
    terms = RemovalTerms(**parent.state.terms or {})
    situation = policy_checks.situation(tx, parent.action, parent.inputs, parent.data)
    asked = set(situation.deletion["candidates"])
    others = [
        node
        for node in situation.members()
        if node.id not in asked
        and (node.serving or not node.action_id or node.lifecycle_state == Lifecycle.LAUNCHING)
    ]
    if plan := location_plan(situation.deletion):
        place = tx.node(declined).placement.get(plan[0])
        nearby = [n for n in others if n.placement.get(plan[0]) == place and not n.protected]
        others = nearby or others
    election = Election(terms.criteria, tx.rng, situation.profile_created_at)
    if chosen := election.elect(others, 1):
        situation.deletion["candidates"].append(chosen[0].id)
        begin(
            tx,
            parent,
            chosen,
            terms,
            elected=True,
            capacity_taken=declined.state.capacity_taken or 0,
        )
        declined.state.capacity_taken = 0


@step("drain.stay")
def _stay(tx: Txn, action: Action) -> None:
    """The node goes back into service, and gives back the capacity that was taken for it."""
    tx.node(action).lifecycle_state = Lifecycle.IN_SERVICE
    action.state.stays = True
    if action.state.capacity_taken:
        cluster = tx.cluster
        cluster.desired_capacity = Bounds.of(cluster).clamp(cluster.desired_capacity + 1)
        # A removal that had to lower min_size has noted what it was.
        earlier = min(action.state.former_min_size, cluster.desired_capacity)
        cluster.min_size = max(cluster.min_size, earlier)
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")
    if action.hook and action.hook["extended"]:
        until = max(action.hook["deadline"], tx.now) + hooks.NOTICE_SECONDS
        reason = {"reason": action.status_reason}
        hooks.announce(tx, action, Transition.TERMINATION_CANCELLED, until, reason)
    _vacate(tx, action)


@step("drain.release")
def release(tx: Txn, action: Action, *, destroy: bool, force: bool = False) -> list[Step]:
    """The point of no return."""
    node = tx.node(action)
    node.lifecycle_state = Lifecycle.DRAINING
    action.state.committed, action.state.awaits_hook = True, False
    action.state.destroying = destroy
    action.fallback = [node_steps.broken(), _vacated()]
    plan = [policy_steps.tell(event="node_leaving", optional=force)]
    config = tx.cluster.config if action.cluster_id else {}
    stops = is_true(config.get("cluster.stop_node_before_delete")) and node.physical_id
    if stops and "stop" in tx.profile(node).operations:
        plan.append(effect("operate", optional=True, operation="stop", params={}))
    if destroy:
        node.set_status(NodeStatus.DELETING, f"{Kind.NODE_DELETE} is under way.")
        plan.append(effect("delete"))
    elif node.physical_id and tx.profile(node).implements("leave"):
        plan.append(effect("leave"))
    return [*plan, _forget() if destroy else orphan()]


@step("drain.forget")
def _forget(tx: Txn, action: Action) -> None:
    tx.db.remove(tx.node(action))
    _vacate(tx, action)


@step("drain.orphan")
def orphan(tx: Txn, action: Action) -> None:
    node = tx.node(action)
    node.cluster_id, node.index, node.updated_at = None, -1, tx.now
    node.lifecycle_state = Lifecycle.IN_SERVICE
    _vacate(tx, action)


@step("drain.vacated")
def _vacated(tx: Txn, action: Action) -> None:
    _vacate(tx, action)


def _vacate(tx: Txn, action: Action) -> None:
    """One node fewer drains, so one that is queued may have its turn."""
    if action.cluster_id:
        tx.defer(_give_turns)
