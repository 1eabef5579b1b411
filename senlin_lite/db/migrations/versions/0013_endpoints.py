"""Each cluster's discovery URL, and what tells whether its endpoints have changed or are read."""

import secrets

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Word

revision = "0013"
down_revision = "0012"

clusters = sa.table("clusters", *map(sa.column, ("id", "discovery_key")))


def upgrade() -> None:
    op.add_column("clusters", sa.Column("discovery_key", Word, nullable=False, server_default=""))
    op.add_column(
        "clusters", sa.Column("endpoints_serial", sa.BigInteger, nullable=False, server_default="0")
    )
    op.add_column("clusters", sa.Column("watched_at", sa.Double))
    connection = op.get_bind()
    for cluster_id in connection.execute(sa.select(clusters.c.id)).scalars().all():
        own = clusters.update().where(clusters.c.id == cluster_id)
        connection.execute(own.values(discovery_key=secrets.token_hex(16)))
