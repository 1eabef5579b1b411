"""Finds the profiles that applies have made for a cluster, and that nothing needs any more."""

from senlin_lite.client.apply.live import OPEN, Live, Observer, Stored


def spare_profiles(observer: Observer, live: Live) -> list[Stored]:
    """Gives those that no cluster, node, rollout, rollback or capacity policy needs."""
    clusters = [*live.other_clusters, *([live.cluster] if live.cluster else [])]
    used = {each.get(key) for each in clusters for key in ("profile_id", "rollback_profile_id")}
    spare = [
        profile
        for profile in live.made_profiles
        if profile.id not in used
        and not any(each == profile.name or profile.id.startswith(each) for each in live.fallbacks)
    ]
    # From here on, each source is read only if there is still something to rule out.
    if spare:
        for action in observer.actions(action="CLUSTER_ROLLOUT", status=OPEN):
            rollout = action["outputs"]["rollout"]
            used |= {rollout["from_profile_id"], rollout["to_profile_id"]}
        spare = [profile for profile in spare if profile.id not in used]
    if spare:
        used = {node["profile_id"] for node in observer.client.list("node")}
        spare = [profile for profile in spare if profile.id not in used]
    return spare
