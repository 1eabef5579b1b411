"""Members with state, and a node's serial, which until now was its index."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Document, Id, Name, Word

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.add_column("nodes", sa.Column("serial", sa.Integer, nullable=False, server_default="-1"))
    op.add_column("nodes", sa.Column("on_removal", Word, nullable=False, server_default=""))
    nodes = sa.table("nodes", sa.column("serial"), sa.column("index"))
    op.execute(nodes.update().values(serial=nodes.c["index"]))
    op.create_table(
        "retained",
        sa.Column("id", Id, primary_key=True),
        sa.Column("name", Name, nullable=False),
        sa.Column("user", Word, nullable=False),
        sa.Column("project", Word, nullable=False),
        sa.Column("domain", Word),
        sa.Column("created_at", sa.Double),
        sa.Column("updated_at", sa.Double),
        sa.Column("cluster_id", Id, nullable=False),
        sa.Column("cluster_name", Name, nullable=False),
        sa.Column("index", sa.Integer, nullable=False),
        sa.Column(
            "profile_id",
            Id,
            sa.ForeignKey("profiles.id", name="fk_retained_profile_id"),
            nullable=False,
        ),
        sa.Column("role", Name, nullable=False),
        sa.Column("metadata", Document, nullable=False),
        sa.Column("data", Document, nullable=False),
        sa.Column("resources", Document, nullable=False),
        sa.Index("ix_retained_project_name", "project", "name"),
        sa.Index("ix_retained_cluster_id", "cluster_id"),
        sa.Index("ix_retained_profile_id", "profile_id"),
        mysql_engine="InnoDB",
        mysql_charset="utf8mb4",
    )
