"""Finds the profiles that applies have made for a cluster, and that nothing needs any more."""

from senlin_lite.client.apply.live import Live, Observer, Stored
from senlin_lite.client.http import Json

# The actions that give a cluster a profile. The last that succeeded says where a rollback goes.
ORIGINS = ("CLUSTER_CREATE", "CLUSTER_ROLLOUT")


def spare_profiles(observer: Observer, live: Live) -> list[Stored]:
    """Gives those that no cluster, node, rollout, rollback or capacity policy needs."""
    clusters = [*live.other_clusters, *([live.cluster] if live.cluster else [])]
    used = {cluster["profile_id"] for cluster in clusters}
    if live.rollout_profile:
        used.add(live.rollout_profile.id)
    spare = [
        profile
        for profile in live.made_profiles
        if profile.id not in used
        and not any(each == profile.name or profile.id.startswith(each) for each in live.fallbacks)
    ]
    # From here on, each source is read only if there is still something to rule out.
    if spare and live.cluster:
        query = {"cluster_id": live.cluster["id"], "action": ORIGINS, "status": "SUCCEEDED"}
        last = next(observer.actions(**query, limit=1), None)
        spare = [profile for profile in spare if not _may_return_to(profile, last)]
    if spare and live.other_clusters:
        unseen = {cluster["id"] for cluster in live.other_clusters}
        for rollout in observer.actions(action="CLUSTER_ROLLOUT", status="SUCCEEDED"):
            if rollout["target"] in unseen:
                unseen.remove(rollout["target"])
                spare = [profile for profile in spare if not _came_from(profile, rollout)]
    if spare:
        used = {node["profile_id"] for node in observer.client.list("node")}
        spare = [profile for profile in spare if profile.id not in used]
    return spare


def _may_return_to(profile: Stored, last: Json | None) -> bool:
    """Tells whether a rollback may need a profile, given the cluster's last of the ``ORIGINS``."""
    if last and last["action"] == "CLUSTER_CREATE":
        return False
    # If that action has been purged, or only renewed the nodes, any profile may be the one before.
    return not last or " from the profile '" not in last["reason"] or _came_from(profile, last)


def _came_from(profile: Stored, rollout: Json) -> bool:
    # The API names the earlier profile only in this sentence.
    return f" from the profile '{profile.name}'" in rollout["reason"]
