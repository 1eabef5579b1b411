"""Taking a serving node out of service for work that disrupts it, and putting it back.

The node keeps its place in the cluster. If it is elected before the work has begun, the work is
cancelled, since a node can wait on only one hook.
"""

from senlin_lite.engine import journal, machine, policy_checks
from senlin_lite.engine.actions import children, drain, drain_queue, hooks, policy_steps
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.status import Lifecycle, NodeStatus

UNANNOUNCED = (
    "Serving nodes are disrupted without a hook. With senlin.policy.deletion-1.3, they would be "
    "asked first."
)


def around(
    tx: Txn, action: Action, reason: str, work: list[Step], ending: list[Step]
) -> list[Step]:
    """Gives the steps of disruptive work, with a hook before it if the deletion policy has one.

    The node is told that it is over before ``ending``. If the work leaves it halted, the
    policies send it nothing until it is started again.
    """
    node = tx.node(action)
    if not node.cluster_id or action.state.unasked or not availability.may_run(node):
        return [*work, *ending]
    terms = policy_checks.removal_terms(tx, skip_broken=True)
    root = tx.db.require(Action, action.parent_id) if action.parent_id else action
    if terms.hook and terms.maintenance is None and not root.state.warned_unannounced:
        root.state.warned_unannounced = True
        journal.warn(tx, root, UNANNOUNCED)
    if not (terms.hook and terms.maintenance):
        return [*work, *ending]

    root.lock, root.state.has_hooks = None, True
    action.state.maintenance = "waiting"
    user = hooks.sender(tx, action.user, terms.hook)
    waits = [
        *([_wait_for_turn(limit=terms.max_draining)] if terms.max_draining else []),
        _start(),
        hooks.wait(
            settings=terms.hook, transition=Transition.MAINTENANCE, user=user, reason=reason
        ),
        _obey_hook(),
        *drain.grace(terms),
    ]
    if node.status == NodeStatus.ERROR or node.halted:
        waits = [drain.check_pulse(), drain.wait_if_alive(waits=waits)]
    machine.add_cleanups(action, _tell_end(), _serve_again(), _vacate())
    return [*waits, _go_ahead(), *work, _tell_end(), *ending, _serve_again(), _vacate()]


@step("maintenance.queue")
def _wait_for_turn(tx: Txn, action: Action, *, limit: int) -> Wait:
    return drain_queue.join(tx, action, limit, Lifecycle.MAINTENANCE_QUEUED)


@step("maintenance.start")
def _start(tx: Txn, action: Action) -> list[Step]:
    """Tells the policies to send no more work to the node."""
    tx.node(action).move_to(Lifecycle.MAINTENANCE)
    action.state.out_of_service = True
    return [policy_steps.tell(event="node_draining", optional=True)]


@step("maintenance.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    """Leaves the node untouched, unless its hook said ``CONTINUE``."""
    if hooks.outcome(tx, action) != Result.CONTINUE:
        action.state.stays = True
        children.excuse(action)
        ending = action.hook and action.hook["ending"]
        machine.cancel(tx, action, f"The node is left untouched: its hook {ending}.")


@step("maintenance.go_ahead")
def _go_ahead(tx: Txn, action: Action) -> None:
    action.state.maintenance, action.status_reason = "working", ""


@step("maintenance.tell_end")
def _tell_end(tx: Txn, action: Action) -> None:
    """Tells the node's application that it may work again."""
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")
    machine.drop_cleanups(action, _tell_end)
    if not _returns(tx, action):
        return
    action.state.maintenance = "ended"
    if action.hook:
        until = max(action.hook["deadline"], tx.now) + hooks.NOTICE_SECONDS
        reason = {"reason": action.status_reason if action.verdict else "The work is done."}
        hooks.announce(tx, action, Transition.MAINTENANCE_ENDED, until, reason)


@step("maintenance.serve_again")
def _serve_again(tx: Txn, action: Action) -> list[Step] | None:
    """Lets the policies send work to the node again, if it is alive."""
    machine.drop_cleanups(action, _serve_again)
    node = tx.db.get(Node, action.target)
    returns = action.state.out_of_service and _returns(tx, action)
    return (
        [drain.check_before_serving()]
        if node and returns and node.physical_id and not node.halted
        else None
    )


@step("maintenance.vacate")
def _vacate(tx: Txn, action: Action) -> None:
    """Gives the next node its turn."""
    action.state.out_of_service = False
    node = tx.db.get(Node, action.target)
    if node and node.lifecycle_state in (Lifecycle.MAINTENANCE, Lifecycle.MAINTENANCE_QUEUED):
        node.move_to(Lifecycle.IN_SERVICE)
    drain_queue.vacate(tx, action)


def _returns(tx: Txn, action: Action) -> bool:
    """Tells whether the node is to serve again. One that has been told that it goes is not."""
    node = tx.db.get(Node, action.target)
    if not node or node.released or not node.leaving:
        return bool(node and not node.released)
    removal = tx.db.require(Action, str(node.action_id))
    return bool(removal.state.notice and not (removal.hook or removal.state.committed))
