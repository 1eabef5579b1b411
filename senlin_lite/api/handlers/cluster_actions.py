"""The actions that a cluster takes."""

from dataclasses import asdict

from senlin_lite.api import verbs, versions
from senlin_lite.api.context import Request
from senlin_lite.api.handlers import adoption, endpoints, lifecycle, recovery, rollouts
from senlin_lite.api.handlers.clusters import check_sizes
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import cluster_actions as schemas
from senlin_lite.api.verbs import verb
from senlin_lite.api.views.base import STARTED
from senlin_lite.db import clusters
from senlin_lite.engine.requests import bindings, membership, ownership, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import BadRequest, Condition, HTTPBadRequest, about
from senlin_lite.model.fields import (
    many,
    mapping,
    nullable,
    optional,
    shape,
    string,
    whole,
)
from senlin_lite.model.records import Cluster, Json, Policy
from senlin_lite.model.sizing import IN_NODES, Adjustment, Resize
from senlin_lite.model.spec import is_fraction
from senlin_lite.plugin.installed import base_name

PLAN = shape(
    "What a dry run would remove or adopt.",
    count=whole("How many nodes."),
    candidates=many("Their ids; for a rollout, in order."),
    hooks=nullable(mapping("The hook that each would get.")),
    volumes_kept=optional(many("The ids of their volumes that would outlive them, if any.")),
    retained=optional(mapping("For stateful nodes, by index: what a growth could take back.")),
    discarded=optional(mapping("Likewise, what would be deleted for good.")),
    carried_over=optional(mapping("Likewise, what a rollout would give to their new servers.")),
    nodes_adopted=optional(many("Those of them whose servers were adopted, if any.")),
    adopted=optional(many("For an adoption: the servers.", adoption.ADOPTED)),
    warnings=optional(many("For an adoption: what else the servers lack.")),
    profile_id=optional(string("For a rollout: the new profile.")),
    differences=optional(
        many("For a rollout or a policy's replacement: the properties that differ.")
    ),
    nodes_skipped=optional(many("For a rollout: the old nodes that are protected.")),
    peak_size=optional(whole("For a rollout: the most nodes that there would be at once.")),
    surge_limit=optional(
        nullable(
            mapping(
                "For a rollout, from 1.17: null if its surge fits. Otherwise wanted, fits (null if "
                "that cannot be known), because, advice, and the pace that would work, if any."
            )
        )
    ),
)


@verb(schemas.SCALE_OUT)
def scale_out(request: Request, identity: str, params: Json) -> str | Reply:
    """Add nodes."""
    return _scale(request, identity, Kind.CLUSTER_SCALE_OUT, _count(params), params)


@verb(schemas.SCALE_IN)
def scale_in(request: Request, identity: str, params: Json) -> str | Reply:
    """Elect nodes and remove them."""
    return _scale(request, identity, Kind.CLUSTER_SCALE_IN, _count(params), params)


@verb(schemas.RESIZE)
def resize(request: Request, identity: str, params: Json) -> str | Reply:
    """Change the size, the bounds, or both."""
    asked = Resize.from_inputs(params)
    if (asked.adjustment_type is None) != (asked.number is None):
        missing = "number" if asked.number is None else "adjustment_type"
        raise HTTPBadRequest(
            f"'resize.{missing}' is missing: a type and a number come only together.",
            Condition.MISSING_FIELD,
            field=missing,
        )
    if asked.number is None and asked.min_size is None and asked.max_size is None:
        raise HTTPBadRequest("A resize needs an 'adjustment_type', 'min_size' or 'max_size'.")
    if asked.adjustment_type == Adjustment.EXACT_CAPACITY and params["number"] < 0:
        raise HTTPBadRequest(
            f"For EXACT_CAPACITY, 'number' must be at least 0, not {asked.number}.",
            Condition.INVALID_VALUE,
            field="number",
        )
    if asked.adjustment_type in IN_NODES and is_fraction(asked.number):
        raise HTTPBadRequest.at(
            "number", f"must be a whole number for {asked.adjustment_type}, not {asked.number}."
        )
    check_sizes(request, params)
    return _scale(request, identity, Kind.CLUSTER_RESIZE, asdict(asked), params)


@verb(schemas.ADD_NODES)
def add_nodes(request: Request, identity: str, params: Json) -> str:
    """Take in nodes that are in no cluster."""
    cluster_id = request.entrust(Cluster, identity).id
    node_ids = request.node_ids(params["nodes"])
    return request.engine(membership.add_nodes(cluster_id=cluster_id, node_ids=node_ids))


@verb(schemas.REPLACE_NODES, since=(1, 3))
def replace_nodes(request: Request, identity: str, params: Json) -> str:
    """Swap members for nodes that are in no cluster."""
    old, new = [*params["nodes"]], [*params["nodes"].values()]
    if len(set(new)) < len(new):
        raise HTTPBadRequest(
            "'replace_nodes.nodes' must not give the same replacement twice.",
            Condition.INVALID_VALUE,
            field="nodes",
        )
    cluster_id = request.entrust(Cluster, identity).id
    old, new = request.node_ids(old, "replaced node"), request.node_ids(new, "replacement node")
    pairs = dict(zip(old, new, strict=True))
    return request.engine(membership.replace_nodes(cluster_id=cluster_id, pairs=pairs))


@verb(schemas.DEL_NODES)
def del_nodes(request: Request, identity: str, params: Json) -> str:
    """Remove the named nodes."""
    return request.engine(
        scaling.del_nodes(
            cluster_id=request.entrust(Cluster, identity).id,
            node_ids=request.node_ids(params["nodes"]),
            destroy=params.get("destroy_after_deletion"),
        )
    )


@verb(schemas.POLICY_ATTACH)
def policy_attach(request: Request, identity: str, params: Json) -> str:
    """Attach a policy."""
    return request.engine(
        bindings.attach(**_binding(request, identity, params), enabled=params["enabled"])
    )


@verb(schemas.POLICY_UPDATE)
def policy_update(request: Request, identity: str, params: Json) -> str:
    """Enable or disable an attached policy."""
    return request.engine(
        bindings.update(**_binding(request, identity, params), enabled=params.get("enabled"))
    )


@verb(schemas.POLICY_DETACH)
def policy_detach(request: Request, identity: str, params: Json) -> str:
    """Detach a policy."""
    return request.engine(bindings.detach(**_binding(request, identity, params)))


@verb(schemas.POLICY_REPLACE, since=versions.FLEET)
def policy_replace(request: Request, identity: str, params: Json) -> str | Reply:
    """Swap an attached policy for another, with no moment between them."""
    if params.get("dry_run"):  # never ignored, which would replace it in earnest
        versions.require(request.version, versions.READINESS, "'dry_run'")
    old, new = _binding(request, identity, params), _successor(request, params)
    field = "new_spec" if "new_spec" in params else "new_policy_id"
    try:
        _verify_successor(request, new, **old)
    except BadRequest as error:
        error.field = (field, "properties", *error.field) if field == "new_spec" else (field,)
        raise
    if not params.get("dry_run"):
        return request.engine(bindings.replace(**old, new_policy_id=new.id))
    differences = request.engine(bindings.try_replace(**old, new=vars(new), field=field))
    plan = {"count": 0, "candidates": [], "hooks": None, "differences": differences}
    return Reply({"plan": plan}, status=200)


@verb(schemas.TAKE_OVER, since=versions.FLEET)
def take_over(request: Request, identity: str, params: Json) -> str:
    """Become the owner of the cluster, its nodes and its webhooks.

    Alarm URLs stay the same. The action's outputs.warnings name what is not taken over.
    """
    return request.engine(ownership.take_over(cluster_id=request.entrust(Cluster, identity).id))


VERBS = verbs.table(
    scale_out,
    scale_in,
    resize,
    add_nodes,
    adoption.adopt_into_cluster,
    replace_nodes,
    del_nodes,
    policy_attach,
    policy_update,
    policy_detach,
    policy_replace,
    take_over,
    endpoints.rotate_discovery_url,
    lifecycle.complete_lifecycle,
    lifecycle.heartbeat_lifecycle,
    recovery.check_cluster,
    recovery.recover_cluster,
    rollouts.rollout,
    rollouts.pause_rollout,
    rollouts.resume_rollout,
    rollouts.rollback,
    rollouts.suspend,
    rollouts.resume,
)


@route(
    "POST",
    "/v1/clusters/{cluster_id}/actions",
    rule="clusters:action",
    status=202,
    body=verbs.BODY,
    reply=STARTED,
    other_replies={200: ("For dry_run; nothing has changed.", shape(plan=PLAN))},
)
def act(request: Request, cluster_id: str) -> Reply:
    """Start an action on a cluster."""
    return VERBS.dispatch(request, cluster_id)


def _count(params: Json) -> Json:
    return {"count": params["count"]} if "count" in params else {}


def _scale(request: Request, identity: str, kind: Kind, inputs: Json, params: Json) -> str | Reply:
    if params.get("dry_run"):  # never ignored, which would remove nodes in earnest
        versions.require(request.version, versions.DRAINING, "'dry_run'")
        cluster = request.entrust(Cluster, identity)
        plan = request.engine(scaling.dry_run(cluster_id=cluster.id, kind=kind, inputs=inputs))
        if plan["hooks"] and not request.sees_secrets_of(cluster.project):
            plan["hooks"]["params"] = {}
        return Reply({"plan": plan}, status=200)
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(scaling.scale(cluster_id=cluster_id, kind=kind, inputs=inputs))


def _binding(request: Request, identity: str, params: Json) -> Json:
    cluster_id = request.entrust(Cluster, identity).id
    return {"cluster_id": cluster_id, "policy_id": request.refer(Policy, params["policy_id"]).id}


def _successor(request: Request, params: Json) -> Policy:
    """Gives the policy that is to replace another. That of a ``new_spec`` is not stored."""
    if "new_spec" not in params:
        if "new_policy_id" not in params:
            raise HTTPBadRequest.at("new_policy_id", "is required.", Condition.MISSING_FIELD)
        return request.refer(Policy, params["new_policy_id"], "new_policy_id")
    if "new_policy_id" in params or not params.get("dry_run"):
        raise HTTPBadRequest.at("new_spec", "is only for a dry run, in place of 'new_policy_id'.")
    with about("new_spec"):
        type_name, plugin = request.catalog.policies.parse(spec := params["new_spec"])
    if request.conf.api.auth_strategy == "keystone":
        with about("new_spec", "properties"):
            plugin.verify(request.cloud)
    stored = request.catalog.policies.to_store(type_name, spec)
    return Policy(name="new_spec", **stored, **request.caller.ownership)


def _verify_successor(request: Request, new: Policy, cluster_id: str, policy_id: str) -> None:
    """Lets the attached policy ask the cloud about its successor, which the engine cannot do."""
    successor = request.catalog.policies.of(new)
    if not successor.implements("hand_over"):
        return
    attached = clusters.policies_of(request.db, cluster_id)
    request.release_db()
    for binding, policy in attached:
        if policy.id == policy_id and base_name(policy.type) == base_name(new.type):
            request.catalog.policies.of(policy).verify_successor(request.cloud, binding, successor)
