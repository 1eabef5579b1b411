"""Rollouts, and suspending what a cluster does unasked."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.schemas import rollouts as schemas
from senlin_lite.api.schemas.common import strict
from senlin_lite.api.verbs import verb
from senlin_lite.api.versions import FLEET
from senlin_lite.engine.requests import rollouts, suspension
from senlin_lite.model import surge
from senlin_lite.model.records import Cluster, Json, Profile
from senlin_lite.model.rollout import Terms
from senlin_lite.plugin import room


@verb(schemas.ROLLOUT, since=FLEET)
def rollout(request: Request, identity: str, params: Json) -> str | Reply:
    """Replace the members by new nodes, a few at a time.

    Old nodes leave through the deletion policy. The action's outputs have its progress.
    """
    _require_version(request, params)
    cluster = request.entrust(Cluster, identity)
    cluster_id, rehearses = cluster.id, params.pop("dry_run", False)
    if "profile_id" in params:
        params["profile_id"] = request.refer(Profile, params["profile_id"]).id
    if rehearses:
        plan = request.engine(rollouts.dry_run(cluster_id=cluster_id, inputs=params))
        if request.version >= versions.READINESS:
            plan["surge_limit"] = _surge_limit(request, cluster, Terms.from_inputs(params), plan)
        return Reply({"plan": plan}, status=200)
    return request.engine(rollouts.start(cluster_id=cluster_id, inputs=params))


@verb(strict(), since=FLEET)
def pause_rollout(request: Request, identity: str, params: Json) -> str:
    """Have the rollout make and drain no more nodes."""
    return request.engine(rollouts.pause(cluster_id=request.entrust(Cluster, identity).id))


@verb(schemas.RESUME_ROLLOUT, since=FLEET)
def resume_rollout(request: Request, identity: str, params: Json) -> str:
    """Let a paused rollout go on."""
    _require_version(request, params)
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(rollouts.resume(cluster_id=cluster_id, **params))


@verb(schemas.ROLLBACK, since=FLEET)
def rollback(request: Request, identity: str, params: Json) -> str:
    """Undo the latest rollout. If that has been or is being done, it changes nothing.

    The action ends when the nodes are back, and fails if they are not. If the rollout had ended,
    it is itself a rollout. Otherwise its outputs.rollout is the id of the one that goes back.
    """
    return request.engine(rollouts.rollback(cluster_id=request.entrust(Cluster, identity).id))


@verb(schemas.SUSPEND, since=FLEET)
def suspend(request: Request, identity: str, params: Json) -> str:
    """Stop what the cluster does unasked. Requests, hooks and leases go on."""
    return request.engine(
        suspension.suspend(
            cluster_id=request.entrust(Cluster, identity).id,
            processes=params["processes"],
            reason=params["reason"],
            duration=params.get("duration"),
        )
    )


@verb(schemas.RESUME, since=FLEET)
def resume(request: Request, identity: str, params: Json) -> str:
    """Let suspended processes go on."""
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(suspension.resume(cluster_id=cluster_id, processes=params["processes"]))


def _surge_limit(
    request: Request, cluster: Cluster, terms: Terms, plan: Json
) -> surge.Limit | None:
    desired = cluster.desired_capacity
    rooms = room.rooms(request.catalog, request.cloud, cluster, plan)
    wanted = max(0, min(terms.surge(desired), plan["peak_size"] - desired))
    return surge.limit(wanted, terms.unavailable(desired), rooms)


def _require_version(request: Request, params: Json) -> None:
    for name in (name for name in schemas.SINCE_READINESS if name in params):
        versions.require(request.version, versions.READINESS, f"'{name}'")
