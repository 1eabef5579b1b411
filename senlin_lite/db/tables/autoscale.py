"""The figures that are reported, and what autoscaling has seen."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, Moment
from senlin_lite.db.tables.base import index, key, needed, table
from senlin_lite.model.reports import Report

# No foreign key, so that a report never waits for its cluster's lock. It expires instead.
reports = table(
    "reports",
    Report,
    key(),
    needed("cluster_id", Id),
    needed("figures", Document),
    needed("expires_at", Moment),
    index("cluster_id"),
    index("expires_at"),
)

looks = table(
    "looks",
    None,
    sa.Column("watch_id", Id, sa.ForeignKey("watches.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
    needed("look", Document),
)
