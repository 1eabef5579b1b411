"""The events that actions leave behind."""

import logging

from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Cluster, Event, Node
from senlin_lite.model.status import ActionStatus, Cause, Level

LOG = logging.getLogger(__name__)


def started(tx: Txn, action: Action, target: Cluster | Node) -> None:
    """Plain children tell nothing: their parent speaks for them."""
    if action.cause != Cause.DERIVED:
        action.memo["target_name"] = target.name  # the target may be gone when the action ends
        _record(tx, action, Level.INFO, "start", action.id[:8])


def ended(tx: Txn, action: Action) -> None:
    if action.cause != Cause.DERIVED:
        well = action.status == ActionStatus.SUCCEEDED
        level, phase = (Level.INFO, "end") if well else (Level.ERROR, "error")
        _record(tx, action, level, phase, action.status_reason)


def warn(tx: Txn, action: Action, reason: str) -> None:
    """Something went wrong that does not end the action."""
    _record(tx, action, Level.WARN, "error", reason)


def _record(tx: Txn, action: Action, level: Level, phase: str, reason: str) -> None:
    operation = action.inputs.get("operation") if action.action.endswith("_OPERATION") else None
    event = Event(
        timestamp=tx.stamp(),
        oid=action.target,
        oname=action.memo.get("target_name") or tx.node(action).name,
        otype="NODE" if action.on_node else "CLUSTER",
        cluster_id=action.cluster_id,
        level=level,
        action=operation or action.action,
        status=phase,
        status_reason=reason,
        user=action.user,
        project=action.project,
    )
    tx.db.append(event)
    if not action.parent_id:
        LOG.info("[%s] %s %s %s: %r", action.request_id, action.action, action.id, phase, reason)
