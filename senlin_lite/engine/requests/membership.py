"""Adding existing nodes to a cluster. Each gives its action's id."""

from senlin_lite.engine import config_review, machine
from senlin_lite.engine.actions import membership, policy_steps
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.requests.scaling import members
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import Caller
from senlin_lite.model.sizing import Bounds, check_ceiling


@request("cluster.add_nodes")
def add_nodes(tx: Txn, caller: Caller, *, cluster_id: str, node_ids: list[str]) -> str:
    cluster, kind = tx.lock_cluster(cluster_id), Kind.CLUSTER_ADD_NODES
    _check_newcomers(tx, node_ids)
    Bounds.of(cluster).check_change(cluster.desired_capacity, len(node_ids))
    check_ceiling(cluster.desired_capacity + len(node_ids), tx.conf.max_nodes_per_cluster)
    admission.cluster_action(tx, kind)
    plan = [*policy_steps.approval(kind), membership.add(node_ids=node_ids)]
    action = machine.start(tx, caller, kind, cluster, plan, {"nodes": node_ids})
    return config_review.record(tx, action, config_review.of_newcomers(tx))


@request("cluster.replace_nodes")
def replace_nodes(tx: Txn, caller: Caller, *, cluster_id: str, pairs: dict[str, str]) -> str:
    cluster, kind = tx.lock_cluster(cluster_id), Kind.CLUSTER_REPLACE_NODES
    _check_newcomers(tx, [*pairs.values()])
    admission.not_draining(members(tx, [*pairs]))
    admission.cluster_action(tx, kind)
    plan = [*policy_steps.approval(kind), membership.replace(pairs=pairs)]
    action = machine.start(tx, caller, kind, cluster, plan, {"candidates": pairs})
    return config_review.record(tx, action, config_review.of_newcomers(tx))


def _check_newcomers(tx: Txn, node_ids: list[str]) -> None:
    try:
        membership.lock_newcomers(tx, node_ids)
    except ActionFailed as objection:
        raise BadRequest.like(objection) from None
