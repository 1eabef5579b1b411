"""Finds the clusters that cannot be managed, because their owner, project or plugin is gone."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from senlin_lite.cloud.errors import translated
from senlin_lite.cmd.check.database import open_catalog
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db.unit import select
from senlin_lite.model.errors import Error, InvalidSpec
from senlin_lite.model.records import Binding, Cluster, Policy, Profile
from senlin_lite.plugin.types import Catalog

QUESTIONS_AT_ONCE = 8

NO_DATABASE = Finding("skip", "There is no database to read the clusters from.")
TAKE_OVER = "A member of its project can run 'openstack cluster take over'."
ABANDON = "An admin can run 'openstack cluster delete --abandon'."


def probe_plugins(conf: Conf) -> Findings:
    """Names the clusters with a profile or a policy that cannot be loaded."""
    if not (catalog := open_catalog(conf)):
        yield NO_DATABASE
        return
    with catalog.database.read() as db:
        clusters = db.records(Cluster, select(Cluster))
        specs: dict[str, Profile | Policy] = {p.id: p for p in db.records(Policy, select(Policy))}
        specs.update({p.id: p for p in db.records(Profile, select(Profile))})
        used = defaultdict(list)
        for binding in db.records(Binding, select(Binding)):
            used[binding.cluster_id].append(binding.policy_id)
    problems = [
        Finding("FAIL", f"{_label(cluster)}: {problem}")
        for cluster in clusters
        for spec_id in (cluster.profile_id, *used[cluster.id])
        if spec_id in specs and (problem := _unloadable(catalog, specs[spec_id]))
    ]
    yield from problems or [Finding("ok", "Every cluster's profile and policies can be loaded.")]


def probe_owners(conf: Conf) -> Findings:
    """Names the clusters for which we can no longer call the cloud on their owner's behalf."""
    if conf.api.auth_strategy != "keystone":
        yield Finding("skip", "[api] auth_strategy is not keystone.")
        return
    if not (catalog := open_catalog(conf)):
        yield NO_DATABASE
        return
    try:
        with translated():
            catalog.clouds.service.session.get_token()
    except (ConfigError, Error):  # every trust would look broken
        yield Finding("skip", "They cannot be checked without Keystone.")
        return
    owned = defaultdict(list)
    with catalog.database.read() as db:
        for cluster in db.records(Cluster, select(Cluster)):
            owned[cluster.user, cluster.project].append(cluster)
    all_well = True
    with ThreadPoolExecutor(QUESTIONS_AT_ONCE) as pool:
        verdicts = pool.map(lambda owner: _trouble(catalog, *owner), owned)
        for clusters, trouble in zip(owned.values(), verdicts, strict=True):
            for cluster in clusters if trouble else ():
                all_well = False
                yield Finding("warn", f"{_label(cluster)}: {trouble}")
    if all_well:
        yield Finding("ok", "No cluster has lost its owner or its project.")


def _unloadable(catalog: Catalog, spec: Profile | Policy) -> str | None:
    """Says why a profile or a policy cannot be loaded and what would help, or gives None."""
    is_profile = isinstance(spec, Profile)
    try:
        (catalog.profiles if is_profile else catalog.policies).of(spec)
    except InvalidSpec as cause:
        way_out = "delete the cluster with --abandon" if is_profile else f"detach policy {spec.id}"
        return f"{cause} Install its package again, or {way_out}."
    return None


def _trouble(catalog: Catalog, user: str, project: str) -> str | None:
    """Says what is wrong with an owner and what would help, or gives None."""
    trust_id = catalog.clouds.trust_of(user, project)
    if trust_id and catalog.trusts.works(trust_id):
        return None
    if state := _absence(catalog, "project", project):
        return f"Its project {project} is {state}. {ABANDON}"
    if state := _absence(catalog, "user", user):
        return f"Its owner {user} is {state}. {TAKE_OVER}"
    if trust_id:
        return f"Keystone refuses the trust of its owner {user}. {TAKE_OVER}"
    return None  # its owner never gave a trust, and has needed none


def _absence(catalog: Catalog, kind: str, record_id: str) -> str | None:
    """Gives "deleted" or "disabled" if Keystone says so of a user or a project.

    Gives None otherwise, also when the service user is not allowed to ask.
    """
    with translated("Keystone"):
        url = f"{catalog.clouds.keystone_url()}/{kind}s/{quote(record_id, safe='')}"
        reply = catalog.clouds.service.session.get(url, raise_exc=False)
    if reply.status_code == 404:
        return "deleted"
    return "disabled" if reply.ok and not reply.json()[kind]["enabled"] else None


def _label(cluster: Cluster) -> str:
    return f"Cluster {cluster.name!r} ({cluster.id})"
