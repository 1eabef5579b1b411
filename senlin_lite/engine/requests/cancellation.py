"""Cancelling an action."""

from senlin_lite.db import locks
from senlin_lite.engine import batches, machine
from senlin_lite.engine.actions import children
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionImmutable, ResourceNotFound
from senlin_lite.model.records import Action, Caller


@request("action.cancel")
def cancel(
    tx: Txn,
    caller: Caller,
    *,
    action_id: str,
    cluster_id: str | None,
    target: str,
    force: bool,
    staying_is_outcome: bool,
) -> None:
    """Cancels an action and its children.

    Up to microversion 1.14 and deletion policy 1.1, a cancelled victim cancels its parent too.
    """
    tx.lock_scope(cluster_id, target)
    action = locks.lock(tx.db, Action, action_id)
    if not action:
        raise ResourceNotFound.of("action", action_id)
    if action.ended:
        raise ActionImmutable(f"Action '{action_id}' has already ended {action.status}.")
    if action.state.committed and not force:
        raise ActionImmutable(
            f"Action '{action_id}' is already removing its node. Only force can interrupt it."
        )
    if action.state.must_finish and not force:
        raise ActionImmutable(
            f"Action '{action_id}' is already replacing its node's server. Only force can "
            "interrupt it."
        )
    victim_waits = action.state.is_victim and not (action.state.committed or action.verdict)
    if action.state.maintenance == "waiting":
        action.state.stays = True
        children.excuse(action)
    if victim_waits and (staying_is_outcome or (action.hook and action.hook["extended"])):
        children.excuse(action)
    machine.cancel(tx, action, f"Cancelled by user {caller.user}.", force=force)
    if rest := batches.put_off_children(tx):
        if action.state.awaits_children:  # it had its verdict already, and goes on waiting after
            rest.append(machine.await_children())
        machine.redirect(tx, action, [*(each | {"cleanup": True} for each in rest), *action.plan])
