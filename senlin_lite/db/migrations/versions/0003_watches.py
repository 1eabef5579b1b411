"""The schedule of health checks."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Exact, Prose

revision = "0003"
down_revision = "0002"

ID, WORD, TEXT = Exact(36), Exact(64), Prose()
OPTIONS: dict[str, Any] = {"mysql_engine": "InnoDB", "mysql_charset": "utf8mb4"}


def upgrade() -> None:
    op.create_table(
        "watches",
        sa.Column(
            "id",
            ID,
            sa.ForeignKey("bindings.id", name="fk_watches_id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("cluster_id", ID, nullable=False),
        sa.Column("project", WORD, nullable=False),
        sa.Column("due_at", sa.Double, nullable=False),
        sa.Column("owner", ID),
        sa.Column("suspects", TEXT, nullable=False),
        sa.Column("trouble", TEXT, nullable=False),
        sa.Index("ix_watches_cluster_id", "cluster_id"),
        sa.Index("ix_watches_due_at", "due_at"),
        **OPTIONS,
    )
