"""mypy must reject each line that has an ignore: in strict mode an unused one is an error."""

from senlin_lite.engine.actions import drain, policy_steps
from senlin_lite.engine.leases import notifications
from senlin_lite.engine.steps import effect
from senlin_lite.engine.txn import Txn
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Action


def misspell(tx: Txn, action: Action, lease: Lease) -> None:
    action.state.comitted = True  # type: ignore[attr-defined]
    print(action.state.comitted)  # type: ignore[attr-defined]
    action.state.committed = "yes"  # type: ignore[assignment]
    effect("delet")  # type: ignore[arg-type]
    tx.profile(tx.node(action)).implements("leaf")  # type: ignore[arg-type]
    policy_steps.tell(event="node_joind")  # type: ignore[arg-type]
    drain.release(destroy=True, forced=True)  # type: ignore[call-arg]
    notifications.publish(tx, lease, "degrade", "")  # type: ignore[arg-type]
    tx.wake("runer")  # type: ignore[arg-type]
