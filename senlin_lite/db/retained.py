"""Queries about what is kept of removed members."""

import sqlalchemy as sa

from senlin_lite.db import lookup
from senlin_lite.db.tables.core import clusters
from senlin_lite.db.tables.retained import retained
from senlin_lite.db.unit import Reader, select
from senlin_lite.model.records import Caller
from senlin_lite.model.stateful import Retained

MOST_MATCHES = 10


def of_cluster(db: Reader, cluster_id: str) -> list[Retained]:
    """Gives what is kept for a cluster, which may have been deleted, by index."""
    found = select(Retained).where(retained.c.cluster_id == cluster_id)
    return db.records(Retained, found.order_by(retained.c.index))


def at(db: Reader, cluster_id: str, index: int) -> Retained | None:
    found = select(Retained).where(retained.c.cluster_id == cluster_id, retained.c.index == index)
    return next(iter(db.records(Retained, found)), None)


def deleted_clusters(db: Reader, identity: str, caller: Caller) -> dict[str, str]:
    """Finds deleted clusters of which something is kept, as ``lookup.find`` finds living ones.

    It gives the project of each, by its id.
    """
    columns, own = retained.c, retained.c.project == caller.project
    conditions = [own & (columns.cluster_name == identity)]
    if lookup.UUID.fullmatch(identity):
        conditions.insert(0, (columns.cluster_id == identity) & (own | caller.is_admin))
    elif lookup.SHORT_ID.fullmatch(identity):
        conditions.append(own & columns.cluster_id.between(identity, identity + "~"))
    is_gone = ~sa.exists().where(clusters.c.id == columns.cluster_id)
    for condition in conditions:
        found = sa.select(columns.cluster_id, columns.project).where(condition, is_gone)
        if rows := db.execute(found.distinct().limit(MOST_MATCHES)).all():
            return {row.cluster_id: row.project for row in rows}
    return {}


def clusters_using(db: Reader, profile_id: str) -> list[str]:
    """Gives the ids of the clusters for which something is kept that this profile has made."""
    found = sa.select(retained.c.cluster_id).where(retained.c.profile_id == profile_id)
    return list(db.execute(found.distinct()).scalars())
