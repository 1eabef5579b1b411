"""Requests that change a cluster's size."""

from senlin_lite.engine import batches, capacity, machine, policy_checks, quotas
from senlin_lite.engine.actions import growth, node_steps, scaling
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.errors import ActionFailed, BadRequest, Condition, about, some
from senlin_lite.model.records import Caller, Json, Node
from senlin_lite.model.sizing import Bounds, Resize, check_ceiling
from senlin_lite.model.status import ClusterStatus


@request("cluster.scale")
def scale(tx: Txn, caller: Caller, *, cluster_id: str, kind: Kind, inputs: Json) -> str:
    """Starts a scale-in, a scale-out or a resize, and gives its action's id."""
    cluster = tx.lock_cluster(cluster_id)
    nodes, bounds = admit(tx, caller, kind, inputs), Bounds.of(cluster)
    # The size is no setting: alarms and policies change it all the time.
    cluster.generation += Resize.from_inputs(inputs).bounds(bounds) != bounds
    action = machine.start(tx, caller, kind, cluster, scaling.plan(kind, inputs), inputs)
    return batches.answer_first(tx, action, nodes, ClusterStatus.RESIZING).id


@request("cluster.rehearse")
def dry_run(tx: Txn, caller: Caller, *, cluster_id: str, kind: Kind, inputs: Json) -> Json:
    """Gives what ``scale`` would remove. It is refused if that would be refused, or would fail."""
    tx.lock_cluster(cluster_id)
    admit(tx, caller, kind, inputs)
    quotas.note_limit(tx, state := ActionState({}))
    try:
        situation = scaling.decide(tx, kind, inputs, data={}, state=state)
    except ActionFailed as failure:
        raise BadRequest.like(failure) from None
    candidates = situation.deletion.get("candidates", [])
    destroys = situation.deletion.get("destroy_after_deletion")
    hook = policy_checks.removal_terms(tx).hook if situation.deletion else None  # a drain command's
    return {
        "count": len(candidates),
        "candidates": candidates,
        "hooks": situation.data.get("hooks")
        or (hook and {"type": hook["type"], "timeout": hook["timeout"]}),
        **node_steps.consequences(tx, candidates if destroys else []),
    }


@request("cluster.del_nodes")
def del_nodes(
    tx: Txn, caller: Caller, *, cluster_id: str, node_ids: list[str], destroy: bool | None
) -> str:
    """Starts the removal of members by name, and gives its action's id."""
    cluster, kind = tx.lock_cluster(cluster_id), Kind.CLUSTER_DEL_NODES
    admission.not_draining(named := members(tx, node_ids))
    spare = capacity.counted(named) - capacity.taken_by(tx, named)
    size = max(cluster.desired_capacity, capacity.size_with_waiting(tx))
    Bounds.of(cluster).check_change(size, -sum(not node.released for node in named) + spare)
    admission.cluster_action(tx, kind)
    admission.removal(tx, caller, elects=False)
    inputs = {
        "candidates": node_ids,
        "count": len(node_ids),
        "destroy_after_deletion": bool(destroy),
    }
    plan = scaling.plan(kind, inputs | {"destroy": False} if destroy is False else inputs)
    action = machine.start(tx, caller, kind, cluster, plan, inputs)
    return batches.answer_first(tx, action, len(node_ids), ClusterStatus.RESIZING).id


def admit(tx: Txn, caller: Caller, kind: Kind, inputs: Json, *, during_drain: bool = False) -> int:
    """Refuses a scaling that cannot begin, or gives roughly how many nodes it will add or remove.

    One that crosses a bound is accepted, and fails.
    """
    cluster, ceiling = tx.cluster, tx.conf.max_nodes_per_cluster
    change = -max(1, inputs.get("count", 1))  # of a scale-in; a policy may choose another
    if kind == Kind.CLUSTER_RESIZE:
        size = capacity.size_with_waiting(tx)
        change = Resize.from_inputs(inputs).target(cluster, size, ceiling) - size
    elif kind == Kind.CLUSTER_SCALE_OUT:
        with about("count"):
            check_ceiling(cluster.desired_capacity + inputs.get("count", 0), ceiling)
        # A scaling policy may cut the count down to what max_size leaves, or choose it.
        wanted = Bounds.of(cluster).clamp(cluster.desired_capacity + inputs.get("count", 1))
        change = max(1, min(inputs.get("count", 1), wanted - cluster.desired_capacity))
    admission.cluster_action(tx, kind)
    if change < 0:
        admission.removal(tx, caller, elects=not during_drain)
        return int(-change)
    admission.growth(tx, caller)
    if change:
        growth.check_quota(tx, change, quotas.limit_on(tx, Node, cluster.project))
    return int(change)


def members(tx: Txn, node_ids: list[str]) -> list[Node]:
    """Gives the nodes, each of which must be in the locked cluster."""
    found = tx.db.get_many(Node, node_ids)
    if strangers := [n for n in node_ids if n not in found or found[n].cluster_id != tx.cluster.id]:
        raise BadRequest(
            f"Not a member of cluster '{tx.cluster.id}': node {some(strangers)}.",
            Condition.NOT_A_MEMBER,
            field="nodes",
        )
    return list(found.values())
