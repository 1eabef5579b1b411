"""The engines' heartbeats."""

from senlin_lite.db.columns import Moment, Name
from senlin_lite.db.tables.base import key, needed, table
from senlin_lite.model.service import Service

services = table(
    "services",
    Service,
    key(),
    needed("host", Name),
    needed("topic", Name),
    needed("updated_at", Moment),
)
