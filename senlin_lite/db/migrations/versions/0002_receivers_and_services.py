"""Receivers, and the heartbeats of engines."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Exact, Prose

revision = "0002"
down_revision = "0001"

ID, WORD, NAME, TEXT = Exact(36), Exact(64), Exact(255), Prose()
OPTIONS: dict[str, Any] = {"mysql_engine": "InnoDB", "mysql_charset": "utf8mb4"}


def upgrade() -> None:
    op.create_table(
        "services",
        sa.Column("id", ID, primary_key=True),
        sa.Column("host", NAME, nullable=False),
        sa.Column("topic", NAME, nullable=False),
        sa.Column("updated_at", sa.Double, nullable=False),
        **OPTIONS,
    )
    op.create_table(
        "receivers",
        sa.Column("id", ID, primary_key=True),
        sa.Column("name", NAME, nullable=False),
        sa.Column("user", WORD, nullable=False),
        sa.Column("project", WORD, nullable=False),
        sa.Column("domain", WORD),
        sa.Column("created_at", sa.Double),
        sa.Column("updated_at", sa.Double),
        sa.Column("type", WORD, nullable=False),
        sa.Column(
            "cluster_id",
            ID,
            sa.ForeignKey("clusters.id", name="fk_receivers_cluster_id", ondelete="CASCADE"),
        ),
        sa.Column("action", WORD),
        sa.Column("params", TEXT, nullable=False),
        sa.Column("channel", TEXT, nullable=False),
        sa.Index("ix_receivers_cluster_id", "cluster_id"),
        sa.Index("ix_receivers_project_name", "project", "name"),
        **OPTIONS,
    )
