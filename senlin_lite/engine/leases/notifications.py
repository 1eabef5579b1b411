"""Telling a lease's owner what happens to it."""

import logging
from typing import Literal

from senlin_lite.db import leases
from senlin_lite.engine import journal, policy_checks
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import Forbidden
from senlin_lite.model.leases import views
from senlin_lite.model.leases.records import Lease, Reservation
from senlin_lite.model.records import Json, new_id
from senlin_lite.model.status import Level
from senlin_lite.model.times import iso

LOG = logging.getLogger(__name__)

LEASE_ENDING = "lease_ending"

LeaseEvent = Literal[
    "create",
    "update",
    "delete",
    "event.start_lease",
    "event.before_end_lease",
    "event.end_lease",
    "degraded",
    "error",
    "foreign_servers",
]


def describe(tx: Txn, lease: Lease, for_admin: bool = False) -> Json:
    return views.lease(lease, leases.reservations_of(tx.db, lease.id), for_admin)


def publish(
    tx: Txn, lease: Lease, what: LeaseEvent, reason: str, level: Level = Level.INFO
) -> None:
    """Records an event, logs a line, and publishes the notification ``lease.WHAT``."""
    journal.record_about(tx, lease, what.rpartition(".")[2], reason, level, lease=lease)
    tx.after_commit(LOG.info, "Lease %s: %s", lease.id, reason)
    if tx.conf.notifications.enabled:
        payload = describe(tx, lease) | {"lease_id": lease.id, "reason": reason}
        journal.notify(tx, f"lease.{what}", payload, subject=lease.id, level=level)


def warn_cluster(tx: Txn, lease: Lease, reservation: Reservation) -> None:
    """Records an event on the locked cluster, and tells its hook target if it has one."""
    cluster, reason = tx.cluster, f"Lease {lease.id} ends at {iso(lease.end_date)}."
    settings = policy_checks.removal_terms(tx, skip_broken=True).hook
    settings = settings or policy_checks.launch_hook(tx, skip_broken=True)
    body = {
        "lifecycle_transition_type": LEASE_ENDING,
        "cluster_id": cluster.id,
        "lease_id": lease.id,
        "reservation_id": reservation.id,
        "before_end_action": reservation.before_end_action,
        "deadline": iso(lease.end_date),
        "message_id": new_id(),
    }
    if settings:
        left = max(lease.end_date - tx.now, hooks.NOTICE_SECONDS)
        try:
            hooks.post(
                tx,
                settings,
                body | ({"metadata": settings["metadata"]} if settings["extended"] else {}),
                user=hooks.sender(tx, lease.user, settings),
                subject=cluster.id,
                until=tx.now + left,
                ttl=int(left) + hooks.TTL_MARGIN,
            )
        except Forbidden as refusal:
            reason += f" {refusal}"
    journal.record_about(tx, cluster, LEASE_ENDING, reason, Level.WARN, lease=lease)
