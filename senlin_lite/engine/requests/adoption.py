"""Adopting resources that already exist: one as a node, or several as a cluster's members."""

from collections import Counter

from senlin_lite.engine import (
    api_urls,
    capacity,
    config_review,
    policy_checks,
    quotas,
    reservations,
)
from senlin_lite.engine.actions import adoption, growth
from senlin_lite.engine.requests import admission, membership, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.adoption import Adoptee
from senlin_lite.model.errors import ActionConflict, BadRequest, Condition, some
from senlin_lite.model.naming import MAX_NAME, as_name, node_name
from senlin_lite.model.records import ADOPTED, Caller, Json, Node, Profile, new_id
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.status import NodeStatus


@request("node.adopt")
def adopt(tx: Txn, caller: Caller, *, fields: Json, type_name: str, spec: Json) -> Json:
    """Makes a profile and a node for an existing resource, and gives the node."""
    adoption.require_no_nodes(tx, caller.project, {fields["physical_id"]: fields["physical_id"]})
    fields = {"name": node_name(None, 0, tx.rng)} | fields
    own: Json = caller.ownership | {"created_at": tx.now}
    profile = Profile(name=f"prof-{fields['name']}"[:MAX_NAME], type=type_name, spec=spec, **own)
    node = Node(**fields, **own, profile_id=profile.id, init_at=tx.now)
    for record in profile, node:
        quotas.admit(tx, type(record), caller.project)
        admission.name_is_free(tx, type(record), caller.project, record.name)
    admission.usable_profile(tx, tx.db.add(profile).id, caller, node)
    node.set_status(NodeStatus.ACTIVE, "Adopted.")
    growth.register(tx, node, api_urls.settled(tx, caller.api_url))
    return vars(node)


@request("cluster.adopt")
def into_cluster(
    tx: Txn,
    caller: Caller,
    *,
    cluster_id: str,
    profile_id: str,
    adoptees: list[Adoptee],
    replaceable: bool,
) -> str:
    """Starts adding the resources to a cluster, and gives the action's id.

    ``profile_id`` is the profile that they have been compared with.
    """
    _admit(tx, caller, cluster_id, profile_id, adoptees)
    tx.cluster.generation += 1  # so that no resize or rollout that was planned before takes them
    mark = {ADOPTED: {"replaceable": replaceable}}
    nodes: list[Json] = [
        _fields(each) | {"id": new_id(), "data": each["data"] | mark} for each in adoptees
    ]
    ids = [each["id"] for each in nodes]
    action = membership.start_addition(tx, caller, ids, adoption.take_in(nodes=nodes))
    action.outputs["adopted"] = [
        _shown(tx, each) | {"node_id": key} for each, key in zip(adoptees, ids, strict=True)
    ]
    return action.id


@request("cluster.rehearse_adoption")
def dry_run(
    tx: Txn, caller: Caller, *, cluster_id: str, profile_id: str, adoptees: list[Adoptee]
) -> Json:
    """Gives what ``into_cluster`` would adopt. It is refused if that would be."""
    _admit(tx, caller, cluster_id, profile_id, adoptees)
    return {
        "count": 0,
        "candidates": [],
        "hooks": None,
        "adopted": [_shown(tx, each) for each in adoptees],
        "warnings": config_review.of_newcomers(tx),
    }


def _admit(
    tx: Txn, caller: Caller, cluster_id: str, profile_id: str, adoptees: list[Adoptee]
) -> None:
    cluster = tx.lock_cluster(cluster_id)
    adoption.require_no_nodes(tx, cluster.project, {e["physical_id"]: e["name"] for e in adoptees})
    if unfit := [each for each in adoptees if each["objection"]]:
        first, *others = unfit
        more = f" Nor can {some([each['name'] for each in others])} be adopted." if others else ""
        raise BadRequest(f"'{first['name']}' cannot be adopted. {first['objection']}{more}")
    membership.admit_addition(tx, len(adoptees))
    Bounds.of(cluster).check_change(capacity.size_with_waiting(tx), len(adoptees))
    # A rollout would replace the newcomers at once, or judge its new version by them.
    if cluster.rollout_id:
        raise ActionConflict(
            f"Cluster '{cluster.id}' has a rollout (action {cluster.rollout_id}). Adopt when that "
            "has ended.",
            Condition.ROLLOUT_UNDER_WAY,
        )
    admission.profile_is_settled(tx)
    if cluster.profile_id != profile_id:
        raise ActionConflict(
            f"Cluster '{cluster.id}' has just got another profile. Try again.", Condition.RACE_LOST
        )
    admission.usable_profile(tx, profile_id, caller, cluster)
    nodes = [adoption.new_member(tx, _fields(each)) for each in adoptees]
    if any(reservations.misplaced(tx, node) for node in nodes):
        raise BadRequest(f"Cluster '{cluster.id}' runs on a lease's hosts, so it cannot adopt.")
    quotas.admit(tx, Node, cluster.project, len(nodes))
    for name, times in Counter(node.name for node in nodes).items():
        admission.name_is_free(tx, Node, cluster.project, name)
        if times > 1 and tx.conf.name_unique:
            raise BadRequest(
                f"{times} nodes would be named '{name}', and this cloud wants names to be unique.",
                Condition.NAME_IN_USE,
            )


def _fields(adoptee: Adoptee) -> Json:
    return {"name": as_name(adoptee["name"]), "physical_id": adoptee["physical_id"]}


def _shown(tx: Txn, adoptee: Adoptee) -> Json:
    loses = adoptee["loses"]
    if policy_checks.state_terms(tx):
        loses = adoptee.get("loses_if_stateful", loses)
    return _fields(adoptee) | {"replacement_loses": loses}
