"""Receivers."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, Word
from senlin_lite.db.tables.base import index, needed, optional, owned, table
from senlin_lite.model.receiver import Receiver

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
