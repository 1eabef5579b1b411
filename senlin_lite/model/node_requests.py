"""When a node may protect itself, or leave.

The engine decides under the cluster's lock. The API asks here first, so that refusals and repeats
cost the engine nothing.
"""

from senlin_lite.model.errors import ActionConflict, Condition
from senlin_lite.model.records import Cluster, Node
from senlin_lite.model.status import ClusterStatus, Life, Lifecycle, NodeStatus

IN_MAINTENANCE = "it is due for maintenance, or not yet back from it"


def check_protection(node: Node, cluster: Cluster | None) -> None:
    """Raises a 409 if something has begun that protection would not stop."""
    condition = Condition.LOCKED
    if cluster and cluster.status == ClusterStatus.DELETING:
        why, condition = "its cluster is being deleted", Condition.BEING_DELETED
    elif node.leaving or node.released or node.departing:
        why, condition = "it is on its way out", Condition.NODES_DRAINING
    elif node.lifecycle_state == Lifecycle.LAUNCHING:
        why = "it has not come through its launch hook"
    elif node.lifecycle_state != Lifecycle.IN_SERVICE or node.status == NodeStatus.RECOVERING:
        why = IN_MAINTENANCE
    elif node.life != Life.ALIVE or node.status == NodeStatus.ERROR:
        why = "it was last found broken or off"
    else:
        return
    raise no_work(why, condition)


def no_work(why: str, condition: Condition = Condition.LOCKED) -> ActionConflict:
    return ActionConflict(f"The node must take no work now, since {why}.", condition)


def has_left(node: Node) -> bool:
    """Tells whether the node is going already, so that to leave would change nothing."""
    is_served = node.departing and node.action_id
    return bool(is_served) or node.released or node.status == NodeStatus.DELETING


def check_leaving(node: Node, cluster: Cluster | None) -> None:
    """Raises a 409 if the node is not free to leave. One that somebody removes always is."""
    condition = Condition.CONFLICT
    if node.leaving:
        return
    if not cluster:
        why, condition = "it is in no cluster", Condition.NOT_A_MEMBER
    elif cluster.status == ClusterStatus.DELETING:
        why, condition = "its cluster is being deleted", Condition.BEING_DELETED
    elif node.protected:
        why = "its owner has protected it"
    elif node.halted:
        why = "its owner has stopped it"
    elif node.irreplaceable:
        why = "it was adopted, and not as replaceable"
    elif node.set_aside == "locked":
        why = "its server is locked"
    else:
        return
    raise ActionConflict(f"The node cannot leave, since {why}.", condition)
