"""Asks a profile type what room the cloud has for a rollout. It changes nothing."""

from collections import Counter

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.errors import translated
from senlin_lite.db import clusters
from senlin_lite.db.unit import Reader
from senlin_lite.model import surge
from senlin_lite.model.errors import Error, InvalidSpec, printable
from senlin_lite.model.records import Cluster, Json, Profile
from senlin_lite.plugin.placer import Placer
from senlin_lite.plugin.rehearsal import Rehearsal
from senlin_lite.plugin.types import Catalog


def rooms(catalog: Catalog, cloud: Cloud, cluster: Cluster, plan: Json) -> list[surge.Room]:
    """Gives the limits on the rollout that a dry run has planned, as ``cloud`` shows them."""
    with catalog.database.read() as db:
        members, candidates = clusters.members(db, cluster.id), set(plan["candidates"])
        replaced = [node for node in members if node.id in candidates]
        counts = Counter(node.profile_id for node in replaced)
        stored = {key: db.require(Profile, key) for key in (plan["profile_id"], *counts)}
        place = _common_place(catalog, db, cluster)
    if not replaced:
        return []
    profiles = {key: catalog.profiles.of(each) for key, each in stored.items()}
    rehearsal = Rehearsal(
        cluster=cluster,
        members=members,
        replaced=replaced,
        old=profiles[counts.most_common(1)[0][0]].properties,
        held=[name for key in counts for name in profiles[key].single_use()],
        place=place,
    )
    try:
        with translated():
            return profiles[plan["profile_id"]].room(rehearsal, cloud)
    except Error as error:
        return [surge.Room(None, f"The room in the cloud is not known. {printable(error)}")]


def _common_place(catalog: Catalog, db: Reader, cluster: Cluster) -> Json:
    place: Json = {}
    for binding, record in clusters.policies_of(db, cluster.id, enabled_only=True):
        try:
            policy = catalog.policies.of(record)
        except InvalidSpec:  # its plugin is missing
            continue
        if isinstance(policy, Placer):
            place |= policy.common_place(binding)
    return place
