"""Plans the drain of each of a removal's victims, in batches. A small removal is one batch.

An election interrupts nothing: whatever else works on a victim goes on until its release. The
exception is work that has yet to get its own hook answered.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from senlin_lite.db import hooks as stored_hooks
from senlin_lite.engine import (
    batches,
    capacity,
    gate,
    machine,
    planners,
    policy_checks,
    reservations,
)
from senlin_lite.engine.actions import busy_victims, children, drain, drain_queue, head_start, hooks
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.election import explain, location_plan
from senlin_lite.model.hook import HookSettings, Result, Transition
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.replacement import Reason
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import Cause, Lifecycle, NodeStatus

Because = str | Callable[[Node], str]


@dataclass(frozen=True, kw_only=True)
class Manner:
    """What a removal adds to the deletion policy's terms."""

    elected: bool = False  # rather than named, so another can take the place of one that declines
    force: bool = False  # no policy can hold a victim back
    patient: bool = False  # though it has ``force``, its victims get their head start
    of_surplus: bool = False  # the cluster has more nodes than it should
    may_discard: bool = False  # it was asked for, so ``on_removal: DELETE`` holds for its victims
    suspects: Collection[str] = ()  # the victims that go only for being dead or off
    # The profile of their replacements, if the victims go before those are made.
    successor: str | None = None
    # For a lease: its end, the step that a drained victim waits in, the victims to unlock, and
    # what ``min_size`` was.
    deadline: float | None = None
    hold: Step | None = None
    unlock: Sequence[str] = ()
    former_min_size: int = 0


PLAIN, UNHELD = Manner(), Manner(force=True)
# For a removal that somebody has asked for.
NAMED, FORCED = Manner(may_discard=True), Manner(force=True, may_discard=True)
THOROUGH = Manner(force=True, patient=True, may_discard=True)


def begin(
    tx: Txn,
    parent: Action,
    victims: list[Node],
    terms: RemovalTerms,
    because: Because,
    manner: Manner = PLAIN,
    capacity_taken: int = 0,
) -> list[Step]:
    """Gives the first batch of victims their child actions, and gives the steps for the others.

    ``because`` says why each was chosen. ``capacity_taken`` is how far ``desired_capacity`` was
    lowered, and each victim that stays gives one back.
    """
    why = (lambda _node: because) if isinstance(because, str) else because
    if any(node.stateful for node in victims):  # they take their turns in this order
        victims = sorted(victims, key=lambda node: -node.index)
    later = batches.split(tx, [node for node in victims if _only_serves(node)])[1:]
    not_yet = {node.id for batch in later for node in batch}
    first = [node for node in victims if node.id not in not_yet]
    left, steps = _spawn_all(tx, parent, first, terms, why, manner, capacity_taken), []
    for batch in later:
        by_reason = defaultdict(list)
        for node in batch:
            by_reason[why(node)].append(node.id)
            node.move_to(Lifecycle.QUEUED if terms.max_draining else Lifecycle.DRAINING)
        taken, left = min(left, len(batch)), max(0, left - len(batch))
        rest = dataclasses.asdict(manner)
        steps.append(
            _begin_batch(
                by_reason=by_reason,
                terms=dataclasses.asdict(terms),
                elected=rest.pop("elected"),
                taken=taken,
                force=rest.pop("force"),
                rest=rest,
            )
        )
    parent.state.removes = True
    if terms.hook:
        parent.state.has_hooks = True
        if manner.elected:
            parent.state.terms = dataclasses.asdict(terms)
    any_busy = manner.elected and any(map(busy_victims.is_busy, victims))
    if terms.hook or terms.grace_period or terms.max_draining or any_busy:
        parent.lock = None
    return batches.one_by_one(steps)


def _only_serves(node: Node) -> bool:
    """Tells whether nothing else concerns the node: no action, no failure, and no lease."""
    is_well = availability.serves(node) and node.lifecycle_state == Lifecycle.IN_SERVICE
    return is_well and not node.action_id and "compute_host" not in node.placement


@step("large_removal.begin_batch")
def _begin_batch(
    tx: Txn,
    action: Action,
    *,
    by_reason: dict[str, list[str]],
    terms: Json,
    elected: bool,
    taken: int,
    force: bool,
    rest: Json | None = None,
) -> None:
    reasons = {node_id: reason for reason, ids in by_reason.items() for node_id in ids}
    victims = [*tx.db.get_many(Node, reasons).values()]
    for node in victims:
        node.move_to(Lifecycle.IN_SERVICE)  # as it was when it was chosen
    how, manner = RemovalTerms(**terms), Manner(elected=elected, force=force, **rest or {})
    _spawn_all(tx, action, victims, how, lambda node: reasons[node.id], manner, taken)


def _spawn_all(
    tx: Txn,
    parent: Action,
    victims: list[Node],
    terms: RemovalTerms,
    because: Callable[[Node], str],
    manner: Manner,
    capacity_taken: int,
) -> int:
    """Gives each victim its action, and gives how much of ``capacity_taken`` is left over."""
    user = hooks.sender(tx, parent.user, terms.hook) if terms.hook else parent.user
    waits, started = _waits(terms, user, leads=False), []
    # The cluster may come to be watched while its victims queue.
    leads = (manner.patient or not manner.force) and (terms.max_draining or head_start.seconds(tx))
    if_listed = _waits(terms, user, leads=True) if leads else waits
    tx.db.get_many(Action, [node.action_id for node in victims if node.action_id])
    for node in victims:
        own_waits = []
        if availability.may_run(node):
            own_waits = waits if gate.in_doubt(node) else if_listed
        if node.stateful and node.departing:  # it is elected while it awaits its recreation
            own_waits = []
        if terms.hook and may_run_untold(tx, node):
            own_waits = [*_hook_steps(terms.hook, user), *drain.grace(terms)]
        if node.action_id:
            _cancel_other_hooks(tx, node, parent, launch=bool(own_waits))
        child = _spawn(tx, parent, node, terms, own_waits, manner)
        child.outputs["node_name"] = node.name  # the action outlives the node
        child.outputs["elected_because"] = because(node)
        child.state.capacity_taken = taken = min(capacity_taken, capacity.counted([node]))
        capacity_taken -= taken
        node.move_to(Lifecycle.DRAINING)
        started.append(child)
    if parent.id in tx.planners:
        planners.adopt(parent, started)
    return capacity_taken


def _spawn(
    tx: Txn, parent: Action, node: Node, terms: RemovalTerms, waits: list[Step], manner: Manner
) -> Action:
    # A node that a policy has made, and no longer wants before it is up, is of use to nobody.
    destroys = terms.destroy or (parent.state.unasked and node.status == NodeStatus.CREATING)
    hooked = bool(waits and terms.hook) and not gate.in_doubt(node)
    kind = Kind.NODE_DELETE if destroys else Kind.NODE_LEAVE
    cause = Cause.HOOK if hooked else Cause.DERIVED
    child = machine.spawn(tx, parent, kind, node, [], cause=cause)
    state = child.state
    machine.add_cleanups(child, drain.stay())
    state.elected = manner.elected
    if node.id in manner.suspects:
        state.unasked = state.suspected = True
    elif parent.state.unasked and not node.departing:
        state.unasked = True
    if parent.inputs.get("abandon"):  # the parent succeeds even if the deletion fails
        state.abandonment = parent.id
        children.excuse(child)
    if manner.of_surplus:
        state.of_surplus = True
    if node.stateful and manner.may_discard:
        state.may_discard = True
    if manner.deadline:
        state.lease_end = manner.deadline
    if manner.former_min_size:
        state.former_min_size = manner.former_min_size
    unlaunched = waits and not node.created_at and policy_checks.launch_hook(tx, skip_broken=True)
    if node.released or unlaunched:
        state.out_for_good = True
    if waits:
        state.notice, state.awaits_hook = terms.notice, hooked
        if not node.created_at or (
            node.replacement and node.replacement["reason"] == Reason.REJECTED
        ):
            state.ailing = True
        reservations.report_node(tx, node)
    if manner.elected and busy_victims.is_busy(node):
        child.plan.append(busy_victims.wait(since=tx.now, looked_at=tx.now))
    may_skip_queue = gate.in_doubt(node) or not waits
    if node.stateful and manner.elected and terms.max_draining and may_skip_queue:
        # Even a dead one keeps its place in the queue, since a node above it may yet stay.
        child.plan.append(drain_queue.wait_for_turn(limit=terms.max_draining, hooked=False))
    if manner.successor and availability.may_run(node) and not availability.is_dead(node):
        child.plan += drain.ensure_successor(tx, child, manner.successor)
        waits = waits and [*waits, *child.plan]  # again, since the waits may be long
    child.plan += gate.approach(child, node, waits)
    child.plan += [manner.hold] if manner.hold else []
    unlock = {"unlock": True} if node.id in manner.unlock else {}
    child.plan.append(drain.release(destroy=destroys, force=manner.force, **unlock))
    return child


def _waits(terms: RemovalTerms, user: str, *, leads: bool) -> list[Step]:
    plan = []
    if terms.max_draining:
        plan.append(drain_queue.wait_for_turn(limit=terms.max_draining, hooked=bool(terms.hook)))
    if terms.hook or terms.grace_period:
        plan.append(drain.start(hooked=bool(terms.hook)))
    if leads:
        plan.append(head_start.wait())
    return [*plan, *(_hook_steps(terms.hook, user) if terms.hook else ()), *drain.grace(terms)]


def _hook_steps(hook: HookSettings, user: str) -> list[Step]:
    return [hooks.wait(settings=hook, transition=Transition.TERMINATION, user=user), _obey_hook()]


def may_run_untold(tx: Txn, node: Node) -> bool:
    """Tells whether a node that is not in service may run, and has yet to hear that it goes."""
    if not node.physical_id or node.departing:
        return False
    if node.released:
        last = stored_hooks.latest(tx.db, tx.cluster.id, node.id)
        return not (last and last.state.is_victim and last.state.committed)
    if node.created_at:
        return False
    holder = tx.db.get(Action, node.action_id) if node.action_id else None
    return node.status == NodeStatus.ERROR or bool(holder and holder.hook)


def _cancel_other_hooks(tx: Txn, node: Node, parent: Action, *, launch: bool) -> None:
    """Cancels the victim's work that waits to ask it, since a node can wait on only one hook."""
    for other in machine.holders(tx, node):
        launches = (
            launch and other.action == Kind.NODE_CREATE and not (node.created_at or other.verdict)
        )
        if launches or other.state.maintenance == "waiting":
            children.excuse(other)
            other.state.gave_way = other.action == Kind.NODE_RECREATE  # it is no wish to stay
            machine.cancel(tx, other, f"The node is being removed by action {parent.id}.")
            if other.state.put_off:  # it was cancelled earlier, but must not wait for its batch now
                machine.resume(tx, other)


@step("drain.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    """Keeps the node if its hook said so, unless its lease ends or it cannot serve again."""
    result = hooks.outcome(tx, action)
    if result == Result.CONTINUE or action.state.lease_end or action.state.out_for_good:
        return
    if result == Result.DECLINE and action.state.elected and not tx.node(action).stateful:
        _elect_another(tx, action)
    ending = str(action.hook and action.hook["ending"])
    if action.state.hook_timed_out:
        machine.fail(tx, action, f"The node stays, since nobody answered: its hook {ending}.")
    else:
        drain.keep(tx, action, ending)


def _elect_another(tx: Txn, declined: Action) -> None:
    """Elects a node in place of a victim that has declined, if one is left."""
    parent = tx.root(declined)
    terms = RemovalTerms(**parent.state.terms or {})
    situation = policy_checks.situation(tx, parent.action, parent.inputs, parent.data)
    situation.unasked = parent.state.unasked
    asked = set(situation.deletion["candidates"])
    others = [n for n in situation.members() if n.id not in asked and _has_begun(n)]
    if plan := location_plan(situation.deletion):
        place = tx.node(declined).placement.get(plan[0])
        nearby = [n for n in others if n.placement.get(plan[0]) == place and not n.is_protected]
        others = nearby or others
    if chosen := situation.election(terms.criteria).elect(others, 1):
        situation.deletion["candidates"].append(chosen[0].id)
        because = f"Node {declined.target} declined. {explain(chosen[0], terms.criteria)}"
        taken = declined.state.capacity_taken or 0
        begin(tx, parent, chosen, terms, because, Manner(elected=True), taken)
        declined.state.capacity_taken = 0


def _has_begun(node: Node) -> bool:
    """Tells whether a node is past waiting to be admitted, or for its batch of a large growth."""
    awaits_batch = node.status == NodeStatus.CREATING and not node.action_id
    return node.status != NodeStatus.INIT and not awaits_batch
