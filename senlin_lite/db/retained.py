"""Queries about what is kept of removed members."""

import sqlalchemy as sa

from senlin_lite.db.tables.retained import retained
from senlin_lite.db.unit import Reader, select
from senlin_lite.model.stateful import Retained


def of_cluster(db: Reader, cluster_id: str) -> list[Retained]:
    """Gives what is kept for a cluster, which may have been deleted, by index."""
    found = select(Retained).where(retained.c.cluster_id == cluster_id)
    return db.records(Retained, found.order_by(retained.c.index))


def clusters_using(db: Reader, profile_id: str) -> list[str]:
    """Gives the ids of the clusters for which something is kept that this profile has made."""
    found = sa.select(retained.c.cluster_id).where(retained.c.profile_id == profile_id)
    return list(db.execute(found.distinct()).scalars())
