"""Receivers, and what they last heard of each group of alerts."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, Moment, Word
from senlin_lite.db.tables.base import index, key, needed, optional, owned, table
from senlin_lite.model.receiver import AlertGroup, Receiver

receivers = table(
    "receivers",
    Receiver,
    *owned(),
    needed("type", Word),
    optional("cluster_id", Id, sa.ForeignKey("clusters.id", ondelete="CASCADE")),
    optional("action", Word),
    needed("params", Document),
    needed("channel", Document),
    index("cluster_id"),
)

alert_groups = table(
    "alert_groups",
    AlertGroup,
    key(),
    needed("firing", Document),
    needed("resolved", Document),
    needed("heard_at", Moment),
    needed("expires_at", Moment),
    index("expires_at"),
)
