"""Removes the rows that have expired, such as receipts, reports and messages."""

import sqlalchemy as sa

from senlin_lite.db.backends import galera
from senlin_lite.db.tables.autoscale import reports
from senlin_lite.db.tables.core import actions, hook_news, outbox, queue_messages, queues, receipts
from senlin_lite.db.tables.receivers import alert_groups
from senlin_lite.db.unit import Unit

BATCH = 2000


def remove_expired(db: Unit, now: float) -> bool:
    """Removes one batch of expired rows from each table, and says whether more may be left."""
    # A waiting hook shows whether its message was delivered, so the message stays until the action
    # has ended.
    still_open = sa.exists().where(actions.c.id == outbox.c.action_id, actions.c.end_time.is_(None))
    if db.contest:
        galera.forget_tickets(db.connection)
    more = False
    for table in receipts, reports, hook_news, queue_messages, queues, alert_groups, outbox:
        expired = sa.select(table.c.id).where(table.c.expires_at < now).limit(BATCH)
        if table is outbox:
            expired = expired.where(outbox.c.due_at.is_(None), ~still_open)
        if ids := db.execute(expired).scalars().all():
            db.execute(table.delete().where(table.c.id.in_(ids)))
        more = more or len(ids) == BATCH
    return more
