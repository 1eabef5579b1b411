"""The news of hooks that begin and end, which long polls follow."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import LongText

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "hook_news",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("subjects", LongText(), nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Index("ix_hook_news_expires_at", "expires_at"),
        mysql_engine="InnoDB",
        mysql_charset="utf8mb4",
        sqlite_autoincrement=True,
    )
