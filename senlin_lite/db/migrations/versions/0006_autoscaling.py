"""Reported figures, the history of autoscaling, and what a polled policy remembers."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Exact, LongText

revision = "0006"
down_revision = "0005"

ID, TEXT = Exact(36), LongText()
OPTIONS: dict[str, Any] = {"mysql_engine": "InnoDB", "mysql_charset": "utf8mb4"}


def upgrade() -> None:
    # MySQL takes a text's default only in parentheses, and SQLite only without them.
    empty = sa.text("('{}')" if op.get_bind().dialect.name in ("mysql", "mariadb") else "'{}'")
    for name, kind, default in (
        ("memo", TEXT, empty),
        ("slow", sa.Boolean(), sa.false()),
        ("looks", sa.BigInteger(), sa.text("0")),
    ):
        op.add_column("watches", sa.Column(name, kind, nullable=False, server_default=default))
    op.create_table(
        "reports",
        sa.Column("id", ID, primary_key=True),
        sa.Column("cluster_id", ID, nullable=False),
        sa.Column("figures", TEXT, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Index("ix_reports_cluster_id", "cluster_id"),
        sa.Index("ix_reports_expires_at", "expires_at"),
        **OPTIONS,
    )
    op.create_table(
        "looks",
        sa.Column(
            "watch_id",
            ID,
            sa.ForeignKey("watches.id", name="fk_looks_watch_id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("look", TEXT, nullable=False),
        **OPTIONS,
    )
