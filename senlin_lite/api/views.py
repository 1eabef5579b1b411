"""Records as the API shows them. Each function takes a page, so that it needs few queries."""

from collections.abc import Sequence

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.db import actions as action_queries
from senlin_lite.db import clusters as cluster_queries
from senlin_lite.db import trusts
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Action, Cluster, Event, Json, Node, Owned, Policy, Profile
from senlin_lite.model.spec import Secrecy
from senlin_lite.model.status import Lifecycle
from senlin_lite.model.times import iso


def owned(record: Owned) -> Json:
    return {
        "id": record.id,
        "name": record.name,
        "user": record.user,
        "project": record.project,
        "domain": record.domain,
        "created_at": iso(record.created_at),
        "updated_at": iso(record.updated_at),
    }


def profiles(request: Request, records: Sequence[Profile]) -> list[Json]:
    return [_with_spec(request, each) | {"metadata": each.metadata} for each in records]


def policies(request: Request, records: Sequence[Policy]) -> list[Json]:
    return [_with_spec(request, each) | {"data": {}} for each in records]


def clusters(request: Request, records: Sequence[Cluster]) -> list[Json]:
    found = cluster_queries.contents(request.db, [each.id for each in records])
    contents = [found.get(each.id, cluster_queries.Contents()) for each in records]
    return [
        {
            **owned(each),
            "profile_id": each.profile_id,
            "profile_name": its.profile_name,
            "desired_capacity": each.desired_capacity,
            "min_size": each.min_size,
            "max_size": each.max_size,
            "timeout": each.timeout,
            "status": each.status,
            "status_reason": each.status_reason,
            "metadata": each.metadata,
            "data": each.data,
            "config": each.config,
            "dependents": each.dependents,
            "nodes": its.node_ids,
            "policies": its.policy_ids,
            "init_at": iso(each.init_at),
        }
        for each, its in zip(records, contents, strict=True)
    ]


def nodes(request: Request, records: Sequence[Node]) -> list[Json]:
    names = cluster_queries.profile_names(request.db, [each.profile_id for each in records])
    secrets = request.caller.project if request.sees_secrets_of(request.caller.project) else None
    return [_node(each, names.get(each.profile_id), request.version, secrets) for each in records]


def actions(request: Request, records: Sequence[Action]) -> list[Json]:
    parents = [each.id for each in records if not each.parent_id and not each.ended]
    children = action_queries.open_child_ids(request.db, parents)
    return [_action(request, each, children.get(each.id, [])) for each in records]


def events(request: Request, records: Sequence[Event]) -> list[Json]:
    return [
        vars(each)
        | {"timestamp": iso(each.timestamp), "cluster_id": each.cluster_id or "", "meta_data": {}}
        for each in records
    ]


def receivers(request: Request, records: Sequence[Receiver]) -> list[Json]:
    own = {(each.user, each.project) for each in records if request.sees_secrets_of(each.project)}
    trust_ids = {actor: trusts.get(request.db, *actor) for actor in own}
    return [
        {
            **owned(each),
            "type": each.type,
            "cluster_id": each.cluster_id,
            "action": each.action,
            "params": each.params,
            "actor": {"trust_id": trust_ids.get((each.user, each.project))},
            "channel": each.channel if (each.user, each.project) in own else {},
        }
        for each in records
    ]


def _with_spec(request: Request, record: Profile | Policy) -> Json:
    types = request.catalog.profiles if isinstance(record, Profile) else request.catalog.policies
    clearance = Secrecy.MEMBERS if request.sees_secrets_of(record.project) else Secrecy.PUBLIC
    spec = types.redact(record.type, record.spec, clearance)
    return owned(record) | {"type": record.type, "spec": spec}


def _node(
    node: Node, profile_name: str | None, version: versions.Version, secrets_of: str | None
) -> Json:
    shown = {
        **owned(node),
        "cluster_id": node.cluster_id or "",
        "physical_id": node.physical_id,
        "profile_id": node.profile_id,
        "profile_name": profile_name,
        "index": node.index,
        "role": node.role,
        "status": node.status,
        "status_reason": node.status_reason,
        "metadata": node.metadata,
        "data": node.data,
        "dependents": {},
        "init_at": iso(node.init_at),
    }
    if version >= (1, 13):
        shown["tainted"] = node.tainted
    if version >= versions.DRAINING:
        queued = node.lifecycle_state == Lifecycle.QUEUED
        shown["lifecycle_state"] = Lifecycle.IN_SERVICE if queued else node.lifecycle_state
        shown["protected"] = node.protected
        if node.project == secrets_of:
            shown["lifecycle_url"] = node.lifecycle_url
    return shown


def _action(request: Request, action: Action, open_children: list[str]) -> Json:
    shown = {
        "id": action.id,
        "name": action.name,
        "action": action.action,
        "target": action.target,
        "cause": action.cause,
        "owner": action.owner,
        "interval": -1,
        "start_time": action.created_at,
        "end_time": action.end_time,
        "timeout": action.timeout,
        "status": action.status,
        "status_reason": action.status_reason,
        "inputs": action.inputs,
        "outputs": action.outputs,
        "data": action.data,
        "depends_on": open_children,
        "depended_by": [action.parent_id] if action.parent_id else [],
        "user": action.user,
        "project": action.project,
        "created_at": iso(action.created_at),
        "updated_at": iso(action.updated_at),
    }
    if "hooks" in action.data and not request.sees_secrets_of(action.project):
        shown["data"] = action.data | {"hooks": action.data["hooks"] | {"params": {}}}
    if request.version >= (1, 14):
        shown["cluster_id"] = action.cluster_id or ""
    return shown
