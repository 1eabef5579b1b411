"""Finds what uses a profile."""

from collections.abc import Iterator

import sqlalchemy as sa

from senlin_lite.db import retained
from senlin_lite.db.tables.core import clusters, nodes
from senlin_lite.db.unit import Reader, select
from senlin_lite.model import rollout_summary
from senlin_lite.model.records import Cluster, Profile

MAX_LONE_NODES = 100


def of_profile(db: Reader, profile: Profile) -> Iterator[str]:
    """Gives the ids of some nodes outside clusters that have the profile, and of its clusters.

    Those have it, have a member with it, or have a rollout or a possible rollback to it. Or
    something that it has made is retained for them, even if they have been deleted.
    """
    yield from retained.clusters_using(db, profile.id)
    has_it, is_lone = nodes.c.profile_id == profile.id, nodes.c.cluster_id.is_(None)
    lone = sa.select(nodes.c.id).where(has_it, is_lone).limit(MAX_LONE_NODES)
    for found in lone, sa.select(nodes.c.cluster_id).where(has_it, ~is_lone).distinct():
        yield from db.execute(found).scalars().all()
    near = (clusters.c.project == profile.project) | (clusters.c.profile_id == profile.id)
    for cluster in db.records(Cluster, select(Cluster).where(near)):
        needed = [cluster.profile_id, rollout_summary.rollback_profile_id(cluster)]
        if cluster.rollout_id:
            needed += map(cluster.last_rollout.get, ("profile_id", "previous_profile_id"))
        if profile.id in needed:
            yield cluster.id
