"""Adding existing nodes to a cluster. Each gives its action's id."""

from senlin_lite.engine import config_review, machine, policy_checks
from senlin_lite.engine.actions import membership, policy_steps, stateful
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.requests.scaling import members
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import Action, Caller, Step
from senlin_lite.model.sizing import Bounds, check_ceiling


@request("cluster.add_nodes")
def add_nodes(tx: Txn, caller: Caller, *, cluster_id: str, node_ids: list[str]) -> str:
    tx.lock_cluster(cluster_id)
    _check_newcomers(tx, node_ids)
    admit_addition(tx, len(node_ids))
    return start_addition(tx, caller, node_ids, membership.add(node_ids=node_ids)).id


def admit_addition(tx: Txn, count: int) -> None:
    """Refuses to add so many nodes if the locked cluster has no room for them, or is busy."""
    Bounds.of(tx.cluster).check_change(tx.cluster.desired_capacity, count)
    check_ceiling(tx.cluster.desired_capacity + count, tx.conf.max_nodes_per_cluster)
    admission.cluster_action(tx, Kind.CLUSTER_ADD_NODES)


def start_addition(tx: Txn, caller: Caller, node_ids: list[str], step: Step) -> Action:
    """Starts the action in which ``step`` adds the nodes, once the policies have agreed."""
    kind = Kind.CLUSTER_ADD_NODES
    plan = [*policy_steps.approval(kind), step]
    action = machine.start(tx, caller, kind, tx.cluster, plan, {"nodes": node_ids})
    config_review.record(tx, action, config_review.of_newcomers(tx))
    return action


@request("cluster.replace_nodes")
def replace_nodes(tx: Txn, caller: Caller, *, cluster_id: str, pairs: dict[str, str]) -> str:
    cluster, kind = tx.lock_cluster(cluster_id), Kind.CLUSTER_REPLACE_NODES
    admission.not_stateful(tx, "Remove the old node, and then add the new one.")
    _check_newcomers(tx, [*pairs.values()])
    admission.not_draining(members(tx, [*pairs]))
    admission.cluster_action(tx, kind)
    plan = [*policy_steps.approval(kind), membership.replace(pairs=pairs)]
    action = machine.start(tx, caller, kind, cluster, plan, {"candidates": pairs})
    return config_review.record(tx, action, config_review.of_newcomers(tx))


def _check_newcomers(tx: Txn, node_ids: list[str]) -> None:
    try:
        newcomers = membership.lock_newcomers(tx, node_ids)
        for node in newcomers if policy_checks.state_terms(tx) else ():
            stateful.check_profile(tx, tx.cluster.profile_id, [node])
    except ActionFailed as objection:
        raise BadRequest.like(objection) from None
