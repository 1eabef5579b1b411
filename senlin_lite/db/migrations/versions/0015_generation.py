"""A cluster's generation."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column(
        "clusters", sa.Column("generation", sa.BigInteger, nullable=False, server_default="1")
    )
