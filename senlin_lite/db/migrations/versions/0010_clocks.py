"""The APIs' pulses, the outages between them, and when each message was delivered."""

import json

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Id, LongText, Serial

revision = "0010"
down_revision = "0009"

services = sa.table("services", sa.column("updated_at"))
actions = sa.table(
    "actions",
    *map(
        sa.column,
        ("id", "status", "status_reason", "hook", "plan", "memo", "updated_at", "wake_at"),
    ),
)
outbox = sa.table("outbox", *map(sa.column, ("action_id", "due_at")))


def upgrade() -> None:
    pulses = op.create_table(
        "pulses",
        sa.Column("id", Serial, primary_key=True),
        sa.Column("api", Id, nullable=False),
        sa.Column("sent_at", sa.Double, nullable=False),
        sa.Column("heard_at", sa.Double, nullable=False),
        sa.Column("unread", LongText(), nullable=False),
        sa.Index("ix_pulses_heard_at", "heard_at"),
        mysql_engine="InnoDB",
        mysql_charset="utf8mb4",
    )
    op.create_table(
        "outages",
        sa.Column("id", Serial, primary_key=True),
        sa.Column("began_at", sa.Double, nullable=False),
        sa.Column("ended_at", sa.Double, nullable=False),
        mysql_engine="InnoDB",
        mysql_charset="utf8mb4",
    )
    op.add_column("outbox", sa.Column("delivered_at", sa.Double))
    _begin_outage(pulses)
    _mark_untold()
    _resume_grace_periods()


def _begin_outage(pulses: sa.Table) -> None:
    """Makes the upgrade an outage, from the old release's last sign of life."""
    newest = (sa.select(sa.func.max(each.c.updated_at)) for each in (services, actions))
    if signs := [at for query in newest if (at := op.get_bind().execute(query).scalar())]:
        last = max(signs)
        op.execute(pulses.insert().values(api="", sent_at=last, heard_at=last, unread="{}"))


def _mark_untold() -> None:
    """Stops the clock of each waiting hook whose node has given no sign that it knows."""
    pending = sa.select(outbox.c.action_id).where(outbox.c.due_at.is_not(None))
    waiting = sa.select(actions.c.id, actions.c.hook).where(
        actions.c.status == "WAITING_LIFECYCLE_COMPLETION", actions.c.id.in_(pending)
    )
    for action_id, text in op.get_bind().execute(waiting).all():
        hook = json.loads(text)
        if hook["deadline"] <= hook["started_at"] + hook["timeout"] and not hook.get("consented"):
            marked = json.dumps(hook | {"untold": True}, separators=(",", ":"), ensure_ascii=False)
            op.execute(actions.update().where(actions.c.id == action_id).values(hook=marked))


def _resume_grace_periods() -> None:
    """Gives each grace period that is under way the step that leaves outages out of it."""
    columns = actions.c["id", "status_reason", "plan", "memo", "updated_at", "wake_at"]
    pausing = sa.select(*columns).where(
        actions.c.status == "WAITING",
        actions.c.wake_at.is_not(None),
        actions.c.status_reason.startswith("In its grace period of "),
    )
    for action_id, reason, text, memo, since, until in op.get_bind().execute(pausing).all():
        plan, state = json.loads(text), json.loads(memo)
        # A forced deletion may have ended the period, and left the reason as it was.
        if not (state.get("put_off") or state.get("committed") or state.get("awaits_predecessor")):
            args = {"seconds": until - since, "reason": reason, "since": since}
            resumed = json.dumps([{"name": "pause", "args": args}, *plan])
            op.execute(actions.update().where(actions.c.id == action_id).values(plan=resumed))
