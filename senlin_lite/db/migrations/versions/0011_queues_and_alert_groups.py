"""The built-in queues that exist, and what webhooks last heard of each group of alerts."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Id, LongText

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.create_table(
        "queues",
        sa.Column("id", Id, primary_key=True),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Index("ix_queues_expires_at", "expires_at"),
        mysql_engine="InnoDB",
        mysql_charset="utf8mb4",
    )
    op.create_table(
        "alert_groups",
        sa.Column("id", Id, primary_key=True),
        sa.Column("firing", LongText(), nullable=False),
        sa.Column("resolved", LongText(), nullable=False),
        sa.Column("heard_at", sa.Double, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Index("ix_alert_groups_expires_at", "expires_at"),
        mysql_engine="InnoDB",
        mysql_charset="utf8mb4",
    )
