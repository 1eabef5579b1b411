"""Clusters, their nodes and their attached policies as the API shows them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from senlin_lite.api.context import Request
from senlin_lite.api.schemas import clusters as schemas
from senlin_lite.api.versions import DRAINING, FLEET, READINESS
from senlin_lite.api.views import cluster_details, removals, retained
from senlin_lite.api.views.base import ID, METADATA, OWNED, STATUS_REASON, PageView
from senlin_lite.db import clusters
from senlin_lite.db.clusters import Contents
from senlin_lite.model import availability, endpoints, rollout_summary
from senlin_lite.model.fields import (
    ABSENT,
    View,
    always,
    boolean,
    choice,
    many,
    mapping,
    moment,
    nullable,
    optional,
    shape,
    since,
    string,
    whole,
)
from senlin_lite.model.records import Binding, Cluster, Json, Node, Policy
from senlin_lite.model.status import ClusterStatus, Lifecycle, NodeStatus

_COMMON = {
    **OWNED,
    "profile_id": string("The id of its profile."),
    "status_reason": STATUS_REASON,
    "metadata": METADATA,
    "data": mapping("What the service and the policies have recorded."),
    "init_at": moment("When it was asked for."),
}
_PROFILE_NAME = nullable(string("The name of that profile."))
_DEPENDENTS = mapping("What depends on it.")
_PERMISSIONS = shape(
    "With show_permissions, what the caller's roles allow.",
    act=boolean("Whether they may start its actions, and answer its hooks."),
    update_nodes=boolean("Whether they may update its nodes."),
)
# The states that only the engine tells apart, and what the API shows for them.
_SHOWN_AS: dict[str, str] = {
    Lifecycle.QUEUED: Lifecycle.IN_SERVICE,
    Lifecycle.MAINTENANCE_QUEUED: Lifecycle.IN_SERVICE,
    Lifecycle.RELEASED: Lifecycle.DRAINING,
}
_SHOWN_BEFORE_FLEET = _SHOWN_AS | {Lifecycle.MAINTENANCE: Lifecycle.DRAINING}


class _ClusterPage(NamedTuple):
    contents: dict[str, Contents]
    secrets_of: str | None  # the project whose secret URLs the caller may see
    request: Request


def _cluster_page(request: Request, records: Sequence[Cluster]) -> _ClusterPage:
    contents = clusters.contents(request.db, [each.id for each in records])
    own = request.caller.project
    sees = request.version >= READINESS and request.sees_secrets_of(own)
    return _ClusterPage(defaultdict(Contents, contents), own if sees else None, request)


def _discovery_url(cluster: Cluster, page: _ClusterPage) -> object:
    if cluster.project != page.secrets_of:
        return ABSENT
    own = None if page.request.conf.api.public_url else cluster.api_url
    path = endpoints.PATH.format(cluster_id=cluster.id, key=cluster.discovery_key)
    return (own or page.request.root) + path


CLUSTER = PageView[Cluster, _ClusterPage](
    "Cluster",
    "A group of nodes of one profile type.",
    _cluster_page,
    **_COMMON,
    status=choice("Its status.", ClusterStatus),
    profile_name=(_PROFILE_NAME, lambda cluster, page: page.contents[cluster.id].profile_name),
    dependents=_DEPENDENTS,
    permissions=always(since(READINESS, _PERMISSIONS), ABSENT),  # the handler adds it
    details=always(since(READINESS, cluster_details.DETAILS), ABSENT),  # likewise
    generation=since(
        READINESS,
        whole("Raised by each request that changes its settings, its profile or its policies."),
    ),
    desired_capacity=schemas.DESIRED_CAPACITY,
    min_size=schemas.MIN_SIZE,
    max_size=schemas.MAX_SIZE,
    timeout=whole("Seconds for each piece of work on a node."),
    config=schemas.CONFIG,
    nodes=(
        many("The ids of its members, with those that drain."),
        lambda cluster, page: page.contents[cluster.id].node_ids,
    ),
    policies=(
        many("The ids of its policies."),
        lambda cluster, page: page.contents[cluster.id].policy_ids,
    ),
    rollback_profile_id=(
        since(
            READINESS,
            nullable(string("The profile that a rollback would go to, if it would do anything.")),
        ),
        lambda cluster, _: rollout_summary.rollback_profile_id(cluster),
    ),
    discovery_url=(
        since(READINESS, string("Gives its endpoints without credentials. Hidden from readers.")),
        _discovery_url,
    ),
)


class _NodePage(NamedTuple):
    profile_names: dict[str, str]
    secrets_of: str | None  # the project whose secret URLs the caller may see
    shown_as: dict[str, str]
    removals: dict[str, Json]
    kept: dict[str, list[Json]]


def _node_page(request: Request, records: Sequence[Node]) -> _NodePage:
    names = clusters.profile_names(request.db, [each.profile_id for each in records])
    own = request.caller.project
    shown_as = _SHOWN_AS if request.version >= FLEET else _SHOWN_BEFORE_FLEET
    going = removals.of(request.db, records) if request.version >= READINESS else {}
    kept = retained.kept_by(request, records) if request.version >= READINESS else {}
    return _NodePage(names, own if request.sees_secrets_of(own) else None, shown_as, going, kept)


NODE = PageView[Node, _NodePage](
    "Node",
    "One server, stack or process.",
    _node_page,
    **_COMMON,
    status=choice("Its status.", NodeStatus),
    profile_name=(_PROFILE_NAME, lambda node, page: page.profile_names.get(node.profile_id)),
    dependents=always(_DEPENDENTS, {}),
    cluster_id=(
        string("The id of its cluster; empty if it has none."),
        lambda node, _: node.cluster_id or "",
    ),
    physical_id=nullable(string("The id of its resource.")),
    index=whole("Its number in its cluster; -1 if it has none."),
    role=nullable(string("What it does in its cluster.")),
    tainted=since((1, 13), boolean("Whether it is elected before healthy nodes.")),
    protected=since(DRAINING, boolean("Whether its owner keeps it from being elected.")),
    self_protected=(
        since(READINESS, boolean("Whether it keeps itself from that, by its lifecycle_url.")),
        lambda node, _: node.protects_itself,
    ),
    lifecycle_state=(
        since(
            DRAINING,
            choice(
                "Whether it serves. Before 1.16, MAINTENANCE shows as DRAINING.",
                [s for s in Lifecycle if s not in _SHOWN_AS],
            ),
        ),
        lambda node, page: page.shown_as.get(node.lifecycle_state, node.lifecycle_state),
    ),
    ready=(
        since(READINESS, boolean("Whether it runs, takes work, and has passed all its signals.")),
        lambda node, _: availability.is_ready(node),
    ),
    not_ready_because=(
        since(READINESS, nullable(string("Why it is not ready."))),
        lambda node, _: availability.not_ready_because(node) or None,
    ),
    removal=(
        since(READINESS, nullable(removals.REMOVAL)),
        lambda node, page: page.removals.get(node.id),
    ),
    state=(
        since(READINESS, nullable(retained.STATE)),
        lambda node, page: (
            {"on_removal": node.on_removal, "resources": page.kept.get(node.id, [])}
            if node.stateful
            else None
        ),
    ),
    lifecycle_url=(
        since(DRAINING, string("Where it polls for its hook. Hidden from readers.")),
        lambda node, page: node.lifecycle_url if node.project == page.secrets_of else ABSENT,
    ),
    # ``api.details`` adds it, since that has to ask the cloud.
    details=always(
        optional(mapping("With show_details, what its resource says of itself.")), ABSENT
    ),
)


class Bound(NamedTuple):
    """The two things that a binding joins."""

    cluster: Cluster
    policy: Policy


BINDING = View[Binding, Bound](
    "Binding",
    "A policy's attachment to a cluster.",
    id=ID,
    cluster_id=string("The cluster's id."),
    cluster_name=(string("The cluster's name."), lambda _, bound: bound.cluster.name),
    policy_id=string("The policy's id."),
    policy_name=(string("The policy's name."), lambda _, bound: bound.policy.name),
    policy_type=(string("The policy's type, with version."), lambda _, bound: bound.policy.type),
    enabled=boolean("Whether the policy is in force."),
    priority=whole("Policies run in ascending order of this."),
    data=(
        nullable(mapping("What the policy keeps for this cluster.")),
        lambda binding, _: binding.data or None,
    ),
    last_op=nullable(moment("When the policy last acted; a cooldown counts from then.")),
)
