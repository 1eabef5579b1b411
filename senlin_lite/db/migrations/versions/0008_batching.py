"""The large action that has yet to start some of a cluster's child actions."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Id

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("clusters", sa.Column("batching_id", Id))
