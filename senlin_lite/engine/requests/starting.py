"""Starting an action that needs only the consent of the policies before its own step."""

from senlin_lite.engine import batches, machine
from senlin_lite.engine.actions import node_steps, policy_steps
from senlin_lite.engine.requests import admission
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import TRAITS, Kind
from senlin_lite.model.records import Action, Caller, Json, Node, Step
from senlin_lite.model.status import ClusterStatus


def on_node(tx: Txn, caller: Caller, kind: Kind, node: Node, step: Step, inputs: Json) -> Action:
    """Starts an action on a locked node. It first waits until no other action is in its way."""
    admission.node_action(tx, node, kind)
    approval = policy_steps.approval(kind) if node.cluster_id else []
    return machine.start(tx, caller, kind, node, [node_steps.await_turn(), *approval, step], inputs)


def on_cluster(tx: Txn, caller: Caller, kind: Kind, step: Step, inputs: Json) -> Action:
    """Starts a check, a recovery or an operation on all nodes of the locked cluster."""
    admission.cluster_action(tx, kind)
    action = machine.start(
        tx, caller, kind, tx.cluster, [*policy_steps.approval(kind), step], inputs
    )
    shows = ClusterStatus(TRAITS[kind].shows)
    return batches.answer_first(tx, action, tx.cluster.desired_capacity, shows)
