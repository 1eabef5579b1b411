"""One victim's way out: its turn, its hook, its grace period, and then its removal.

Until ``release``, the node can still stay: cancelling its action runs ``_stay``. So an election
interrupts nothing. Whatever else works on the node goes on, and is cancelled only at the release.
The exception is maintenance that has yet to begin, since a node can wait on only one hook.
"""

from collections.abc import Callable
from dataclasses import asdict

from senlin_lite.engine import (
    abandonment,
    capacity,
    journal,
    machine,
    planners,
    policy_checks,
    reservations,
)
from senlin_lite.engine.actions import children, drain_queue, hooks, node_steps, policy_steps
from senlin_lite.engine.steps import EFFECT, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.cluster_config import STOP_BEFORE_DELETE
from senlin_lite.model.election import explain, location_plan
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.spec import is_true
from senlin_lite.model.status import ActionStatus, Cause, Kind, Lifecycle, NodeStatus

# A check of a victim that takes longer is skipped, and the node counts as alive.
CHECK_SECONDS = 30
# Before a lease ends, a policy that is slow may use this share of the time that the node has left.
POLICIES_SHARE = 0.25

Because = str | Callable[[Node], str]


def begin(
    tx: Txn,
    parent: Action,
    victims: list[Node],
    terms: RemovalTerms,
    because: Because,
    *,
    elected: bool = False,
    capacity_taken: int = 0,
    force: bool = False,
) -> list[Action]:
    """Gives each victim a child action, which says ``because`` of what the node was chosen.

    ``capacity_taken`` is how far ``desired_capacity`` was lowered. Each victim that stays gives one
    back.
    """
    user = hooks.sender(tx, parent.user, terms.hook) if terms.hook else parent.user
    waits, drains = _waits(terms, user), []
    tx.db.get_many(Action, [node.action_id for node in victims if node.action_id])
    for node in victims:
        plan = waits if availability.may_run(node) else []
        if node.action_id:
            _cancel_waiting_maintenance(tx, tx.db.require(Action, node.action_id), parent)
        if doubtful := plan and node.status == NodeStatus.ERROR:
            plan = [check_pulse(), wait_if_alive(waits=waits)]
        # A node that a policy has made, and no longer wants before it is up, is of use to nobody.
        destroys = terms.destroy or (parent.state.unasked and node.status == NodeStatus.CREATING)
        child = machine.spawn(
            tx,
            parent,
            Kind.NODE_DELETE if destroys else Kind.NODE_LEAVE,
            node,
            [*plan, release(destroy=destroys, force=force)],
            cause=Cause.HOOK if plan and terms.hook and not doubtful else Cause.DERIVED,
        )
        machine.add_cleanups(child, _stay())
        child.outputs["node_name"] = node.name  # the action outlives the node
        child.outputs["elected_because"] = because if isinstance(because, str) else because(node)
        taken = min(capacity_taken, capacity.counted([node]))
        child.state.elected, child.state.capacity_taken = elected, taken
        capacity_taken -= taken
        if plan:
            child.state.notice = terms.notice
            child.state.awaits_hook = bool(terms.hook) and not doubtful
            reservations.report_node(tx, node)
        node.move_to(Lifecycle.DRAINING)
        drains.append(child)
    parent.state.removes = True
    if terms.hook:
        parent.state.has_hooks = True
        if elected:
            parent.state.terms = asdict(terms)
    if terms.hook or terms.grace_period or terms.max_draining:
        parent.lock = None
    return drains


def destroy(tx: Txn, parent: Action, victims: list[Node], because: str) -> None:
    """Deletes the victims by force. A parent that abandons them succeeds even if that fails."""
    drains = begin(tx, parent, victims, RemovalTerms(), because, force=True)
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


def found_dead(tx: Txn, action: Action, ailment: str) -> None:
    """Ends the waits of a victim whose resource has died, since nothing is left to answer."""
    state = action.state
    if action.verdict or state.committed or state.held_by_lease or state.capacity_taken is None:
        return
    ending = "ended, because its node was found dead"
    hooks.end(tx, action, EndReason.NODE_DIED, Result.CONTINUE, ending)
    state.remark = f"The node was found dead while it waited. {ailment}"
    journal.warn(tx, action, state.remark)
    kinds = drain_queue.wait_for_turn, _start, hooks.wait, _obey_hook, machine.pause, wait_if_alive
    waits = {EFFECT, *(kind.name for kind in kinds)}
    machine.redirect(tx, action, [each for each in action.plan if each["name"] not in waits])


def limit(tx: Txn, action: Action, lease_end: float | None) -> None:
    """Makes a drain that somebody else began tell its node now, and end by the end of its lease.

    None lifts that limit again, after the lease was extended.
    """
    if lease_end != action.state.hook_limit:
        action.state.hook_limit = lease_end
        if action.hook:
            action.hook["latest"] = lease_end
    if not lease_end or action.hook:
        return
    if tx.node(action).lifecycle_state == Lifecycle.QUEUED:
        drain_queue.give_turn(tx, action)
    elif (
        action.plan and action.plan[0]["name"] == EFFECT and "timeout" not in action.plan[0]["args"]
    ):
        journal.warn(tx, action, "Its lease is about to end, so the hook waits for no policy.")
        machine.redirect(tx, action, [each for each in action.plan if each["name"] != EFFECT])
    elif action.state.awaits_predecessor:
        machine.resume(tx, action)


def keep(tx: Txn, action: Action, ending: str) -> None:
    """Lets the victim stay, which is an outcome of its removal and not a failure."""
    hooks.end(tx, action, EndReason.RECLAIMED, Result.ABANDON, ending)
    children.excuse(action)
    machine.cancel(tx, action, f"The node stays in service: its hook {ending}.")


def _waits(terms: RemovalTerms, user: str) -> list[Step]:
    plan = []
    if terms.max_draining:
        plan.append(drain_queue.wait_for_turn(limit=terms.max_draining, hooked=bool(terms.hook)))
    if terms.hook or terms.grace_period:
        plan.append(_start(hooked=bool(terms.hook)))
    if terms.hook:
        termination = hooks.wait(settings=terms.hook, transition=Transition.TERMINATION, user=user)
        plan += [termination, _obey_hook()]
    return [*plan, *grace(terms)]


def _cancel_waiting_maintenance(tx: Txn, holder: Action, parent: Action) -> None:
    for other in holder, *machine.predecessors(tx, holder):
        if other.state.maintenance == "waiting":
            children.excuse(other)
            machine.cancel(tx, other, f"The node is being removed by action {parent.id}.")
            if other.state.put_off:  # it was cancelled earlier, but must not wait for its batch now
                machine.resume(tx, other)


def grace(terms: RemovalTerms) -> list[Step]:
    """Gives the step that waits out the grace period, if there is one."""
    reason = f"In its grace period of {terms.grace_period} s."
    return [machine.pause(seconds=terms.grace_period, reason=reason)] if terms.grace_period else []


def check_pulse() -> Step:
    """Gives the step that finds out whether a node is dead. In doubt, it is not."""
    return effect("check_pulse", optional=True, timeout=CHECK_SECONDS, reported=False)


@step("drain.wait_if_alive")
def wait_if_alive(tx: Txn, action: Action, *, waits: list[Step]) -> list[Step] | None:
    """Gives a node in ``ERROR`` its waits after all, unless the check has found it dead."""
    if action.state.result:
        return None
    if not action.state.maintenance and any(each["name"] == hooks.wait.name for each in waits):
        action.cause = Cause.HOOK
        journal.started(tx, action, tx.node(action))
    return waits


@step("drain.start")
def _start(tx: Txn, action: Action, *, hooked: bool) -> list[Step]:
    """Tells the policies that the node begins to drain."""
    action.state.awaits_hook = hooked
    machine.add_cleanups(action, _stay(), check_before_serving())
    if not (end := action.state.lease_end or action.state.hook_limit):
        return [policy_steps.tell(event="node_draining", optional=True)]
    patience = round(max((end - tx.now) * POLICIES_SHARE, 0.1), 1)
    return [policy_steps.tell(event="node_draining", optional=True, timeout=patience)]


@step("drain.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    """Keeps the node if its hook said so, unless its lease ends."""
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
    others = [n for n in situation.members() if n.id not in asked and _has_begun(n)]
    if plan := location_plan(situation.deletion):
        place = tx.node(declined).placement.get(plan[0])
        nearby = [n for n in others if n.placement.get(plan[0]) == place and not n.protected]
        others = nearby or others
    if chosen := situation.election(terms.criteria).elect(others, 1):
        situation.deletion["candidates"].append(chosen[0].id)
        because = f"Node {declined.target} declined. {explain(chosen[0], terms.criteria)}"
        taken = declined.state.capacity_taken or 0
        begin(tx, parent, chosen, terms, because, elected=True, capacity_taken=taken)
        declined.state.capacity_taken = 0


def _has_begun(node: Node) -> bool:
    """Tells whether a node is past waiting to be admitted, or for its batch of a large growth."""
    awaits_batch = node.status == NodeStatus.CREATING and not node.action_id
    return node.status != NodeStatus.INIT and not awaits_batch


@step("drain.stay")
def _stay(tx: Txn, action: Action) -> None:
    """Puts the node back into service, tells it so, and gives back its capacity."""
    node = tx.node(action)
    node.move_to(Lifecycle.IN_SERVICE)
    action.state.stays = True
    if earlier := next(machine.predecessors(tx, action), None):
        node.action_id = earlier.id
        if earlier.state.out_of_service:
            node.move_to(Lifecycle.MAINTENANCE)
        del action.state.predecessor
    if action.cluster_id:
        capacity.give_back(tx, action.state.capacity_taken or 0, action.state.former_min_size)
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")
    if action.hook and action.hook["extended"]:
        until = max(action.hook["deadline"], tx.now) + hooks.NOTICE_SECONDS
        reason = {"reason": action.status_reason}
        hooks.announce(tx, action, Transition.TERMINATION_CANCELLED, until, reason)
    if action.state.lease_end and action.verdict == ActionStatus.CANCELLED:
        reservations.owe_drain(tx, node)
    reservations.report_node(tx, node)
    drain_queue.vacate(tx, action)


@step("drain.check_before_serving")
def check_before_serving(tx: Txn, action: Action) -> list[Step]:
    """Checks a node that stays, since its status is from before its drain."""
    node = tx.node(action)
    if node.action_id != action.id or not node.physical_id:  # its other work knows better
        return [policy_steps.tell(event="node_staying", optional=True)]
    return [check_pulse(), _serve_if_alive()]


@step("drain.serve_if_alive")
def _serve_if_alive(tx: Txn, action: Action) -> list[Step] | None:
    """Lets the policies send work to the node again, unless the check has found it dead."""
    node = tx.node(action)
    if not (ailment := action.state.result):
        return [policy_steps.tell(event="node_staying", optional=True)]
    if node.status != NodeStatus.DELETING:
        node.set_status(NodeStatus.ERROR, ailment)
    journal.warn(tx, action, f"The node stays, but did not survive its drain. {ailment}")
    return None


@step("drain.release")
def release(
    tx: Txn, action: Action, *, destroy: bool, force: bool = False, unlock: bool = False
) -> list[Step]:
    """Passes the point of no return, and gives the steps that remove the node."""
    node = tx.node(action)
    node.move_to(Lifecycle.DRAINING)
    action.state.committed, action.state.awaits_hook = True, False
    action.state.destroying = destroy
    planners.tell(tx, action)
    machine.drop_cleanups(action, _stay, check_before_serving, policy_steps.tell)
    machine.add_cleanups(action, node_steps.broken(), drain_queue.vacated())
    for other in list(machine.predecessors(tx, action)):
        if not other.verdict:
            children.excuse(other)
            machine.cancel(tx, other, f"The node is being removed by action {action.parent_id}.")
    if destroy:
        node.set_status(NodeStatus.DELETING, f"{Kind.NODE_DELETE} is under way.")
    # The profile's package may be gone. That must fail a later step, after the point of no return.
    return [_remove(destroy=destroy, force=force, unlock=unlock)]


@step("drain.remove")
def _remove(tx: Txn, action: Action, *, destroy: bool, force: bool, unlock: bool) -> list[Step]:
    """Gives the effects that take a released node out of its cluster, or destroy it."""
    node = tx.node(action)
    plan = [policy_steps.tell(event="node_leaving", optional=force)]
    if unlock and "unlock" in tx.profile(node).operations:
        plan.append(effect("operate", optional=True, operation="unlock", params={}))
    config = tx.cluster.config if action.cluster_id else {}
    stops = is_true(config.get(STOP_BEFORE_DELETE)) and node.physical_id
    if stops and "stop" in tx.profile(node).operations:
        plan.append(effect("operate", optional=True, operation="stop", params={}))
    if destroy:
        return [*plan, effect("delete"), _forget()]
    if node.physical_id and tx.profile(node).implements("leave"):
        plan.append(effect("leave"))
    return [*plan, machine.await_predecessor(), orphan()]


@step("drain.forget")
def _forget(tx: Txn, action: Action) -> None:
    """Removes the record of a node whose resource is gone."""
    tx.db.remove(tx.node(action))
    drain_queue.vacate(tx, action)


@step("drain.orphan")
def orphan(tx: Txn, action: Action) -> None:
    """Takes the node out of its cluster, and lets it live on."""
    node = tx.node(action)
    node.cluster_id, node.index, node.updated_at = None, -1, tx.now
    node.move_to(Lifecycle.IN_SERVICE)
    drain_queue.vacate(tx, action)
