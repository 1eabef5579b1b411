"""A node's own protection, and what a cluster remembers of nodes that leave by themselves."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import LongText

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    # MySQL takes a text's default only in parentheses, and SQLite only without them.
    null = sa.text("('null')" if op.get_bind().dialect.name in ("mysql", "mariadb") else "'null'")
    op.add_column(
        "nodes", sa.Column("self_protected", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column(
        "clusters", sa.Column("early_leavers", LongText(), nullable=False, server_default=null)
    )
    op.add_column(
        "clusters", sa.Column("resized_by_nodes", sa.BigInteger, nullable=False, server_default="0")
    )
