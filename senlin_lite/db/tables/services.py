"""The engines' heartbeats, the APIs' pulses, and the outages between those."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, Moment, Name, Serial, Word
from senlin_lite.db.tables.base import index, key, needed, table
from senlin_lite.model.service import Service

services = table(
    "services",
    Service,
    key(),
    needed("host", Name),
    needed("topic", Name),
    needed("updated_at", Moment),
)

pulses = table(
    "pulses",
    None,
    sa.Column("id", Serial, primary_key=True),
    needed("api", Id),
    needed("sent_at", Moment),
    needed("heard_at", Moment),
    needed("unread", Document),
    needed("reached", Word),
    needed("blocked", sa.Boolean),
    index("heard_at"),
)

outages = table(
    "outages",
    None,
    sa.Column("id", Serial, primary_key=True),
    needed("began_at", Moment),
    needed("ended_at", Moment),
)
