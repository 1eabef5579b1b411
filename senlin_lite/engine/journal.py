"""What actions leave behind: events in the database, and notifications on the message bus."""

import dataclasses
import logging
import uuid
from datetime import UTC, datetime
from typing import Literal

from senlin_lite import metrics
from senlin_lite.engine import logs
from senlin_lite.engine.txn import Txn
from senlin_lite.model import payloads
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Action, Cluster, Event, Json, Message, Node, Owned, new_id
from senlin_lite.model.spec import Secrecy
from senlin_lite.model.status import ActionStatus, Cause, Level
from senlin_lite.plugin.notifier import BUS

LOG = logging.getLogger(__name__)

# How long a notification waits for a broker that is down.
PATIENCE_SECONDS = 7 * 24 * 3600

# An event's ``status``, and the last part of a notification's ``event_type``.
Phase = Literal["start", "end", "error"]


def started(tx: Txn, action: Action, target: Cluster | Node) -> None:
    """Records an action's start. A child without a hook leaves that to its parent."""
    if action.cause != Cause.DERIVED:
        # The target may be gone when the action ends.
        action.state.target_name = target.name
        if tx.conf.notifications.enabled:
            action.state.target_payload = payloads.of_target(target)
        _record(tx, action, Level.INFO, "start", action.id[:8])


def ended(tx: Txn, action: Action) -> None:
    """Counts an action that has ended, and records how."""
    tx.after_commit(metrics.ACTIONS.labels(action.action, action.status).inc)
    if action.cause != Cause.DERIVED:
        well = action.status == ActionStatus.SUCCEEDED
        level = Level.INFO if well else Level.WARN if action.state.fell_short else Level.ERROR
        _record(tx, action, level, "end" if well else "error", action.status_reason)


def warn(tx: Txn, action: Action, reason: str) -> None:
    """Records trouble that does not end the action."""
    _record(tx, action, Level.WARN, "error", reason)


def record_about(
    tx: Txn, about: Owned, what: str, reason: str, level: Level, lease: Lease | None = None
) -> None:
    """Records an event about a cluster or a lease, which no action has caused.

    If it comes from a ``lease``, it has the status and the owner of that.
    """
    owner = lease or about
    event = Event(
        timestamp=tx.stamp(),
        oid=about.id,
        oname=about.name,
        otype=type(about).__name__.upper(),
        cluster_id=about.id if isinstance(about, Cluster) else None,
        level=level,
        action=what.upper(),
        status=lease.status if lease else "error",
        status_reason=reason,
        user=owner.user,
        project=owner.project,
    )
    tx.db.append(event)


def notify(
    tx: Txn, event_type: str, payload: Json, *, subject: str, level: Level = Level.INFO
) -> None:
    """Publishes on the bus if that is enabled: at least once, and in order for each ``subject``."""
    if not tx.conf.notifications.enabled:
        return
    body = {
        "message_id": new_id(),
        "publisher_id": f"senlin-engine:{tx.conf.host}",
        "event_type": event_type,
        "priority": level,
        "payload": payload,
        "timestamp": datetime.fromtimestamp(tx.now, UTC).strftime("%Y-%m-%d %H:%M:%S.%f"),
    }
    tx.send(
        Message(
            id=str(body["message_id"]),
            type=BUS,
            params={},
            body=body,
            lane=BUS,
            # Not the subject itself, or a broker that is down would hold up that node's hooks.
            subject=str(uuid.uuid5(uuid.NAMESPACE_OID, subject)),
            project="",
            user="",
            ttl=0,
            expires_at=tx.now + PATIENCE_SECONDS,
            due_at=tx.now,
        )
    )


def _record(tx: Txn, action: Action, level: Level, phase: Phase, reason: str) -> None:
    operation = action.inputs.get("operation") if action.action.endswith("_OPERATION") else None
    event = Event(
        timestamp=tx.stamp(),
        oid=action.target,
        oname=action.state.target_name or _node_name(tx, action),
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
    if tx.conf.notifications.enabled:
        noun, _, verb = action.action.lower().partition("_")
        target = tx.db.get(Node, event.oid) if action.on_node else tx.db.get(Cluster, event.oid)
        described = payloads.of_target(target) if target else action.state.target_payload
        payload = payloads.of_action(_without_secrets(tx, action), noun, described)
        notify(tx, f"{noun}.{operation or verb}.{phase}", payload, subject=event.oid, level=level)
    if not action.parent_id:
        tx.after_commit(_log, action, phase, reason)


def _without_secrets(tx: Txn, action: Action) -> Action:
    """Gives the action as the bus may carry it: of its hook's parameters, only the public ones."""
    if not (hooks := action.data.get("hooks")):
        return action
    public = {
        name: hooks["params"][name]
        for kind in tx.catalog.hooks.values()
        for name, rules in kind.params_schema.items()
        if name in hooks["params"] and rules.secrecy == Secrecy.PUBLIC
    }
    return dataclasses.replace(action, data=action.data | {"hooks": hooks | {"params": public}})


def _node_name(tx: Txn, child: Action) -> str:
    """Gives the name of a child's node, which may be gone when a delivery fails."""
    node = tx.db.get(Node, child.target)
    return node.name if node else ""


def _log(action: Action, phase: Phase, reason: str) -> None:
    with logs.about(action):
        LOG.info("%s %s %s: %r", action.action, action.id, phase, reason)
