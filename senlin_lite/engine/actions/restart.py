"""Waiting until a node is ready that was restarted in place, or that replaces a member."""

from senlin_lite.engine import gate, machine, readiness
from senlin_lite.engine.actions import node_steps
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability, signals
from senlin_lite.model.records import Action, Step
from senlin_lite.model.status import Life, NodeStatus

LOOK_SECONDS = 5  # how often it looks whether the node still lives


@step("restart.await_signals")
def await_signals(
    tx: Txn, action: Action, *, before_work: bool, looked_at: float | None = None
) -> list[Step] | None:
    """Waits for the node's signals, or only for those that come before work."""
    node = tx.node(action)
    if action.state.maintenance:  # the work is done, whatever follows
        machine.drop_cleanups(action, node_steps.broken)
    readiness.look_up_signals(tx, node)
    known = readiness.signals(tx)
    pending = {
        name: each
        for name, each in node.awaits.items()
        if name in known and (each["before_work"] or not before_work)
    }
    if not (pending and node.settled and availability.serves(node)):
        return None
    for name, each in pending.items():
        if (waited := tx.outages.uptime(each["since"], tx.now)) >= known[name].patience:
            reason = f"The node is still not ready after {known[name].patience} s."
            action.state.unready = each["overdue"] = True
            machine.fail(tx, action, f"{reason} {each['because']}")
            return None
    pause = machine.pause(
        seconds=signals.pause(waited), reason=f"It is not ready yet. {each['because']}"
    )
    if tx.now < (looked_at := looked_at or tx.now) + LOOK_SECONDS:
        return [pause, await_signals(before_work=before_work, looked_at=looked_at)]
    return [pause, gate.look(), _require_life(), await_signals(before_work=before_work)]


@step("restart.require_life")
def _require_life(tx: Txn, action: Action) -> None:
    node = tx.node(action)
    if (finding := gate.found(tx, action)).life in (Life.DEAD, Life.OFF) and node.settled:
        if not availability.set_aside(node):
            node.set_status(NodeStatus.ERROR, finding.reason)
        machine.fail(tx, action, f"The node did not come back. {finding.reason}")
