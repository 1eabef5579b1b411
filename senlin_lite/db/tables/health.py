"""The schedule of the policies that are polled."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, LongText, Moment, Word
from senlin_lite.db.tables.base import index, needed, optional, table
from senlin_lite.model.health import Watch

watches = table(
    "watches",
    Watch,
    sa.Column("id", Id, sa.ForeignKey("bindings.id", ondelete="CASCADE"), primary_key=True),
    needed("cluster_id", Id),
    needed("project", Word),
    needed("due_at", Moment),
    needed("poll_at", Moment),
    needed("nudges", sa.BigInteger),
    optional("owner", Id),
    needed("suspects", Document),
    needed("trouble", LongText),
    needed("memo", Document),
    needed("slow", sa.Boolean),
    needed("looks", sa.BigInteger),
    index("cluster_id"),
    index("due_at"),
)
