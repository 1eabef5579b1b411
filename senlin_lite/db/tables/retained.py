"""What is kept of the removed members of stateful clusters."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, Name
from senlin_lite.db.tables.base import index, needed, owned, table
from senlin_lite.model.stateful import Retained

retained = table(
    "retained",
    Retained,
    *owned(),
    needed("cluster_id", Id),  # no foreign key, since it outlives the cluster
    needed("cluster_name", Name),
    needed("index", sa.Integer),
    needed("profile_id", Id, sa.ForeignKey("profiles.id")),
    needed("role", Name),
    needed("metadata", Document),
    needed("data", Document),
    needed("resources", Document),
    index("cluster_id"),
    index("profile_id"),
)
