"""One victim's way out: its turn, its head start, its hook, its grace period, and then its removal.

Until ``release``, the node can still stay: cancelling its action runs ``stay``. ``removal.py`` puts
these steps together.
"""

from collections.abc import Sequence

from senlin_lite.db import clusters
from senlin_lite.engine import (
    capacity,
    gate,
    identities,
    journal,
    machine,
    planners,
    reservations,
)
from senlin_lite.engine.actions import (
    children,
    drain_queue,
    head_start,
    hooks,
    node_steps,
    policy_steps,
)
from senlin_lite.engine.steps import EFFECT, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.availability import Life
from senlin_lite.model.cluster_config import STOP_BEFORE_DELETE
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.spec import is_true
from senlin_lite.model.stateful import FORMER_INDEX, OnRemoval, discardable
from senlin_lite.model.status import LEAVING, ActionStatus, Lifecycle, NodeStatus

# Before a lease ends, a policy that is slow may use this share of the time that the node has left.
POLICIES_SHARE = 0.25
_AFTER_THE_WAITS = ("lease.hold", "drain.release", "lease.report")


def hurry(
    tx: Txn, action: Action, why: str, user: str | None = None, then: Sequence[Step] = ()
) -> bool:
    """Ends a victim's waits, and destroys it even if it was only to leave. False if too late.

    ``user`` is who asked for that, and whose trust serves if the others' do not. The action
    takes the steps ``then`` when the node is gone.
    """
    if user:
        action.state.hurried_by = user
    if action.verdict or action.state.destroying:
        for each in action.plan:  # still, no policy may hold it back any more
            if "policy_id" in each.get("args", ()):
                each["args"]["optional"] = True
        return False
    hooks.end(tx, action, EndReason.FORCED, Result.CONTINUE, f"was cut short by {why}")
    gate.force(action)
    machine.redirect(tx, action, [release(destroy=True, force=True), *then])
    return True


def found_dead(tx: Txn, action: Action, ailment: str) -> None:
    """Ends the waits of a victim whose resource has died, since nothing is left to answer."""
    state = action.state
    if action.verdict or state.committed or state.held_by_lease or not state.is_victim:
        return
    ending = "ended, because its node was found dead"
    hooks.end(tx, action, EndReason.NODE_DIED, Result.CONTINUE, ending)
    state.remark = f"The node was found dead while it waited. {ailment}"
    journal.warn(tx, action, state.remark)
    gate.note_death(action)
    skip_waits(tx, action)


def skip_waits(tx: Txn, action: Action) -> None:
    """Takes a victim straight to its release."""
    node, rest = tx.node(action), [each for each in action.plan if each["name"] in _AFTER_THE_WAITS]
    if node.stateful and action.state.elected and node.lifecycle_state == Lifecycle.QUEUED:
        action.plan = rest  # it keeps its place in the queue, since a node above it may yet stay
    else:
        machine.redirect(tx, action, rest)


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
        machine.redirect(
            tx, action, [each for each in action.plan if "policy_id" not in each.get("args", ())]
        )
    elif action.state.awaits_predecessor or head_start.is_next(action):
        machine.resume(tx, action)


def keep(tx: Txn, action: Action, ending: str) -> None:
    """Lets the victim stay, which is an outcome of its removal and not a failure."""
    hooks.end(tx, action, EndReason.RECLAIMED, Result.ABANDON, ending)
    children.excuse(action)
    machine.cancel(tx, action, f"The node stays in service: its hook {ending}.")


def grace(terms: RemovalTerms) -> list[Step]:
    """Gives the step that waits out the grace period, if there is one."""
    reason = f"In its grace period of {terms.grace_period} s."
    return [machine.pause(seconds=terms.grace_period, reason=reason)] if terms.grace_period else []


def ensure_successor(tx: Txn, action: Action, profile_id: str) -> list[Step]:
    """Gives the steps that keep the victim if a node of this profile is sure not to come up."""
    if not tx.profile_by_id(profile_id).implements("check_recreatable"):
        return []
    action.state.successor_in_doubt = True
    return [effect("check_recreatable", as_profile=profile_id), _note_successor()]


@step("drain.note_successor")
def _note_successor(tx: Txn, action: Action) -> None:
    del action.state.successor_in_doubt


@step("drain.start")
def start(tx: Txn, action: Action, *, hooked: bool) -> list[Step]:
    """Tells the policies that the node begins to drain."""
    action.state.awaits_hook = hooked
    machine.add_cleanups(action, stay(), check_before_serving())
    if not (end := action.state.deadline):
        return [policy_steps.tell(event="node_draining", optional=True)]
    patience = round(max((end - tx.now) * POLICIES_SHARE, 0.1), 1)
    return [policy_steps.tell(event="node_draining", optional=True, timeout=patience)]


@step("drain.stay")
def stay(tx: Txn, action: Action) -> None:
    """Puts the node back into service, tells it so, and gives back its capacity."""
    node = tx.node(action)
    node.move_to(Lifecycle.RELEASED if action.state.out_for_good else Lifecycle.IN_SERVICE)
    action.state.stays = True
    if action.hook:  # its application may have stopped
        availability.note_start(node, tx.now, resumed=True)
    if earlier := next(machine.predecessors(tx, action), None):
        node.action_id = earlier.id
        if earlier.state.out_of_service and not action.state.out_for_good:
            node.move_to(Lifecycle.MAINTENANCE)
        del action.state.predecessor
    if action.cluster_id:
        capacity.give_back(tx, action)
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")
    if action.hook and action.hook["extended"]:
        until = max(action.hook["deadline"], tx.now) + hooks.NOTICE_SECONDS
        reason = {"reason": action.status_reason}
        hooks.announce(tx, action, Transition.TERMINATION_CANCELLED, until, reason)
    if action.state.lease_end and action.verdict == ActionStatus.CANCELLED:
        reservations.owe_drain(tx, node)
    reservations.report_node(tx, node)
    if node.stateful and action.state.elected and not action.state.out_for_good:
        _keep_lower_ones(tx, node)
    drain_queue.vacate(tx, action)


def _keep_lower_ones(tx: Txn, node: Node) -> None:
    """Ends a stateful cluster's shrink at a node that stays, so that the indexes have no gap."""
    leaving = clusters.members(tx.db, tx.cluster.id, LEAVING)  # also those of a later shrink
    for other in (tx.holder(n) for n in leaving if n.action_id and n.index < node.index):
        if other.state.elected and not (other.verdict or other.state.committed):
            children.excuse(other)
            machine.cancel(tx, other, f"The node stays, since '{node.name}' above it does.")


@step("drain.check_before_serving")
def check_before_serving(tx: Txn, action: Action) -> list[Step]:
    """Checks a node that stays, since its status is from before its drain."""
    node = tx.node(action)
    if node.action_id != action.id or not node.physical_id:  # its other work knows better
        return [policy_steps.tell(event="node_staying", optional=True)]
    return [gate.look(), _serve_if_alive()]


@step("drain.serve_if_alive")
def _serve_if_alive(tx: Txn, action: Action) -> list[Step] | None:
    """Lets the policies send work to the node again, unless the check has found it dead."""
    node = tx.node(action)
    finding = gate.found(tx, action)
    if finding.life == Life.OFF and availability.set_aside(node):
        return None
    if finding.life == Life.UNKNOWN:
        action.state.unconfirmed = True
    if finding.life in (Life.ALIVE, Life.UNKNOWN):
        node.updated_at = tx.now  # its application starts again, and so warms up again
        return [policy_steps.tell(event="node_staying", optional=True)]
    if node.status != NodeStatus.DELETING:
        node.set_status(NodeStatus.ERROR, finding.reason)
    journal.warn(tx, action, f"The node stays, but did not survive its drain. {finding.reason}")
    if not action.verdict:
        machine.fail(tx, action, f"The node did not come back. {finding.reason}")
    return None


@step("drain.release")
def release(
    tx: Txn, action: Action, *, destroy: bool, force: bool = False, unlock: bool = False
) -> list[Step]:
    """Passes the point of no return, and gives the steps that remove the node."""
    node = tx.node(action)
    gate.clear(action)
    node.move_to(Lifecycle.DRAINING)
    action.state.committed, action.state.awaits_hook = True, False
    action.state.destroying = destroy
    planners.tell(tx, action)
    machine.drop_cleanups(action, stay, check_before_serving, policy_steps.tell)
    machine.add_cleanups(action, node_steps.broken(), drain_queue.vacated())
    for other in list(machine.predecessors(tx, action)):
        if not other.verdict:
            children.excuse(other)
            reason = f"The node is being removed by action {action.parent_id}."
            machine.cancel(tx, other, reason, force=other.state.must_finish)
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
def _forget(tx: Txn, action: Action, *, discarded: list[Json] | None = None) -> list[Step] | None:
    """Removes the record of a node whose resource is gone. Its state is deleted, or retained."""
    if (node := tx.node(action)).stateful and discarded is None:
        if node.on_removal == OnRemoval.DELETE and action.state.may_discard:
            doomed = discardable(tx.profile(node).state_of(node))
            return [effect("discard"), _forget(discarded=doomed)]
        _report_state(tx, action, "retained", identities.retain(tx, node))
    node_steps.report_volumes.run(tx, action)
    # Such as a volume that has snapshots, or a floating IP that serves elsewhere.
    spared = {*action.outputs.get("volumes_kept", ()), *action.outputs.get("left_behind", ())}
    _report_state(tx, action, "discarded", [e for e in discarded or () if e["id"] not in spared])
    tx.db.remove(node)
    drain_queue.vacate(tx, action)
    return None


def _report_state(tx: Txn, action: Action, fate: str, resources: list[Json]) -> None:
    """Names what has become of a node's state, by its index, also in the parent's outputs."""
    for each in (action, tx.root(action)) if resources else ():
        index = (node := tx.node(action)).data.get(FORMER_INDEX, node.index)
        each.outputs[fate] = each.outputs.get(fate, {}) | {str(index): resources}


@step("drain.orphan")
def orphan(tx: Txn, action: Action) -> None:
    """Takes the node out of its cluster, and lets it live on."""
    node = tx.node(action)
    node.cluster_id, node.index, node.updated_at = None, -1, tx.now
    node.awaits, node.serial, node.on_removal = {}, -1, ""
    node.move_to(Lifecycle.IN_SERVICE)
    drain_queue.vacate(tx, action)
