"""Taking a serving node out of service for work that disrupts it, and putting it back.

The node keeps its place in the cluster. If it is elected before the work has begun, the work is
cancelled, since a node can wait on only one hook.
"""

from collections.abc import Sequence

from senlin_lite.db import clusters
from senlin_lite.engine import budget, gate, journal, machine, policy_checks
from senlin_lite.engine.actions import (
    canary,
    children,
    drain,
    drain_queue,
    head_start,
    hooks,
    peers,
    policy_steps,
    removal,
    restart,
)
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.status import ActionStatus, Lifecycle, NodeStatus
from senlin_lite.plugin.types import HALTS

BUDGET_SPENT = (
    "The node is left untouched, since others are not ready after their own restarts. Mend or "
    "remove those first."
)
UNANNOUNCED = (
    "Serving nodes are disrupted without a hook. With senlin.policy.deletion-1.3, they would be "
    "asked first."
)


def around(
    tx: Txn,
    action: Action,
    reason: str,
    work: list[Step],
    ending: list[Step],
    *,
    erases: bool = False,
    first: Sequence[Step] = (),
    last: Sequence[Step] = (),
) -> list[Step]:
    """Gives the steps of disruptive work: the node's turn, its hook, the gate, and its return.

    The steps ``first`` may refuse the work, so they are taken before the waits and again after
    them. The node is told that it is over before ``ending``. If the work leaves it halted, the
    policies send it nothing until it is started again. The steps ``last`` come when it is back, and
    the next node waits for them.
    """
    node = tx.node(action)
    unlaunched = node.status == NodeStatus.ERROR and node.physical_id and node.settled
    if not node.cluster_id or not (availability.may_run(node) or unlaunched):
        # A released node needs no turn, but its application may run without knowing that.
        is_untold = node.cluster_id and node.released and removal.may_run_untold(tx, node)
        waits = _ask(tx, action, reason, erases) if is_untold else []
        if waits:
            action.state.maintenance = "waiting"
            machine.add_cleanups(action, _tell_end())
            waits, work = [*waits, *first], [*work, _tell_end()]
        before = [*first, *gate.approach(action, node, waits, if_off=erases)]
        return [*before, _go_ahead(), *work, *ending, *last]
    action.state.maintenance = "waiting"
    limit = budget.for_restarts(tx, action.state.recoveries_at_once)
    waits = [_wait_for_turn(limit=limit), _start(), *_ask(tx, action, reason, erases)]
    # A rollout or a repair judges the node itself, and a policy's recovery has the policy's brakes.
    is_planned, back = action.action == Kind.NODE_RECREATE, [_serve_again()]
    if not (action.state.unasked or is_planned):
        back = [restart.await_signals(before_work=True), *back]
        back.append(restart.await_signals(before_work=False))
    machine.add_cleanups(action, _tell_end(), _serve_again(), _vacate())
    waits += [canary.heed(), *first] if action.parent_id else first
    if node.stateful and action.parent_id and action.inputs.get("operation") not in HALTS:
        action.state.peers_needed = availability.is_ready(node)
        # Work on all nodes queues them at once, so each can be checked only when its turn comes.
        waits.insert(0 if is_planned else 1, peers.require_ready())
        waits.append(peers.require_ready())
    if node.departing and is_planned:  # it has had its turn, and needs no hook
        waits = [_start()]
    before = [*first, *gate.approach(action, node, waits, if_off=erases)]
    # A node that nobody waits for need not be kept off the endpoints meanwhile.
    is_alone = not action.parent_id or tx.cluster.desired_capacity == 1
    back += [_vacate(), *last] if is_alone else [*last, _vacate()]
    return [*before, _go_ahead(), *work, _tell_end(), *ending, *back]


def _ask(tx: Txn, action: Action, reason: str, erases: bool) -> list[Step]:
    """Gives the hook and the grace period, if the deletion policy announces such work."""
    if tx.node(action).departing:
        return []
    terms = policy_checks.removal_terms(tx, skip_broken=True)
    root = tx.root(action)
    if terms.max_draining:  # it may have to queue behind long drains
        root.lock = None
    if not terms.hook:
        return []
    if not (terms.maintenance or erases):
        if terms.maintenance is None and not root.state.warned_unannounced:
            root.state.warned_unannounced = True
            journal.warn(tx, root, UNANNOUNCED)
        return []
    root.lock, root.state.has_hooks = None, True
    hook = hooks.wait(
        settings=terms.hook,
        transition=Transition.MAINTENANCE if terms.maintenance else Transition.TERMINATION,
        user=hooks.sender(tx, action.user, terms.hook),
        reason=reason if terms.hook["extended"] else "",
    )
    return [hook, _obey_hook(), *drain.grace(terms)]


@step("maintenance.queue")
def _wait_for_turn(tx: Txn, action: Action, *, limit: int) -> Wait:
    return drain_queue.join(tx, action, limit, Lifecycle.MAINTENANCE_QUEUED)


@step("maintenance.start")
def _start(tx: Txn, action: Action) -> list[Step]:
    """Has the policies and the cluster's watchers send no more work to the node."""
    if action.state.budget_is_spent and not tx.node(action).awaits:
        raise ActionFailed(BUDGET_SPENT)
    tx.node(action).move_to(Lifecycle.MAINTENANCE)
    action.state.out_of_service = True
    lead = [head_start.wait()] if head_start.seconds(tx) else []
    return [policy_steps.tell(event="node_draining", optional=True), *lead]


@step("maintenance.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    """Leaves the node untouched, unless its hook said ``CONTINUE``."""
    if hooks.outcome(tx, action) == Result.CONTINUE:
        return
    action.state.stays = True
    reason = f"The node is left untouched: its hook {action.hook and action.hook['ending']}."
    if action.state.hook_timed_out:
        machine.fail(tx, action, reason)
    else:
        children.excuse(action)
        machine.cancel(tx, action, reason)


@step("maintenance.go_ahead")
def _go_ahead(tx: Txn, action: Action) -> None:
    gate.clear(action)
    tx.node(action).self_protected = False  # the work that it stood for ends here
    if action.state.maintenance:
        action.state.maintenance, action.status_reason = "working", ""


@step("maintenance.tell_end")
def _tell_end(tx: Txn, action: Action) -> None:
    """Tells the node's application that it may work again."""
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")
    machine.drop_cleanups(action, _tell_end)
    if not _returns(tx, action):
        return
    action.state.maintenance = "ended"
    if action.hook or action.state.cleared:
        has_restarted = action.state.cleared and not action.verdict
        availability.note_start(tx.node(action), tx.now, resumed=not has_restarted)
    if not (hook := action.hook):
        return
    until = max(hook["deadline"], tx.now) + hooks.NOTICE_SECONDS
    reason = {"reason": action.status_reason if action.verdict else "The work is done."}
    if hook["transition"] == Transition.MAINTENANCE:
        hooks.announce(tx, action, Transition.MAINTENANCE_ENDED, until, reason)
    elif action.verdict and hook["extended"]:
        hooks.announce(tx, action, Transition.TERMINATION_CANCELLED, until, reason)


@step("maintenance.serve_again")
def _serve_again(tx: Txn, action: Action) -> list[Step] | None:
    """Lets the policies send work to the node again, if it is alive."""
    machine.drop_cleanups(action, _serve_again)
    node = tx.db.get(Node, action.target)
    returns = action.state.out_of_service and _returns(tx, action)
    unlaunched = node and action.state.renewed and not node.created_at
    if node and returns and node.physical_id and not (node.halted or unlaunched):
        return [drain.check_before_serving()]
    return None


@step("maintenance.vacate")
def _vacate(tx: Txn, action: Action) -> None:
    """Gives the next node its turn."""
    machine.drop_cleanups(action, _vacate)
    had_lived, action.state.out_of_service = action.state.out_of_service, False
    node = tx.db.get(Node, action.target)
    if node and node.lifecycle_state in (Lifecycle.MAINTENANCE, Lifecycle.MAINTENANCE_QUEUED):
        node.move_to(Lifecycle.IN_SERVICE)
    drain_queue.vacate(tx, action)
    if action.action == Kind.NODE_RECREATE:  # what follows is for its rollout or repair to say
        return
    state, serves = action.state, bool(node and availability.serves(node))
    broke_it = state.cleared and node and (state.unready or not serves)
    if action.verdict == ActionStatus.FAILED and (broke_it or state.canary_died):
        _spare_the_rest(tx, action)
    elif action.parent_id and had_lived and serves and not action.verdict:
        canary.nominate(tx, action)


def _spare_the_rest(tx: Txn, failed: Action) -> None:
    """Cancels the same work on the nodes that still wait for it, since it has broken one."""
    if not (failed.parent_id or failed.state.unasked):
        return
    states = (Lifecycle.MAINTENANCE_QUEUED, Lifecycle.MAINTENANCE)
    holders = [str(node.action_id) for node in clusters.members(tx.db, tx.cluster.id, states)]
    for holder in tx.db.get_many(Action, holders).values():
        for other in holder, *machine.predecessors(tx, holder):
            alike = (
                other.state.unasked if failed.state.unasked else other.parent_id == failed.parent_id
            )
            if alike and other.state.maintenance == "waiting":
                machine.cancel(
                    tx, other, "The node is left untouched: the work has broken another."
                )


def _returns(tx: Txn, action: Action) -> bool:
    """Tells whether the node is to serve again. One that has been told that it goes is not."""
    node = tx.db.get(Node, action.target)
    if not node or node.released or not node.leaving:
        return bool(node and not node.released)
    removal = tx.holder(node)
    return bool(removal.state.notice and not (removal.hook or removal.state.committed))
