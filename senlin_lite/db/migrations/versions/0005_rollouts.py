"""A cluster's open rollout and repair, its last rollout, and what of it is suspended."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Exact, LongText

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # MySQL takes a text's default only in parentheses, and SQLite only without them.
    empty = sa.text("('{}')" if op.get_bind().dialect.name in ("mysql", "mariadb") else "'{}'")
    for name in "rollout_id", "repair_id":
        op.add_column("clusters", sa.Column(name, Exact(36)))
    for name in "last_rollout", "suspension":
        op.add_column("clusters", sa.Column(name, LongText(), nullable=False, server_default=empty))
