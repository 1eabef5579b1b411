"""What each pulse says of the API's public address."""

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Word

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("pulses", sa.Column("reached", Word, nullable=False, server_default=""))
    op.add_column(
        "pulses", sa.Column("blocked", sa.Boolean, nullable=False, server_default=sa.false())
    )
