"""What a node asks for itself, through its lifecycle URL."""

from senlin_lite.engine import machine, planners, quotas
from senlin_lite.engine.actions import busy_victims, departure
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import node_requests
from senlin_lite.model.records import Caller, Node


@request("node.protect_itself")
def protect(tx: Txn, caller: Caller, *, node_id: str, protected: bool) -> None:
    """Sets or lifts a node's own protection.

    Every election takes the same lock. So it either finds this node protected, or has taken it and
    this is refused.
    """
    node = tx.lock_node(node_id)
    if protected:
        node_requests.check_protection(node, tx.cluster if node.cluster_id else None)
        if _is_chosen(tx, node):
            raise node_requests.no_work(node_requests.IN_MAINTENANCE)
    elif node.self_protected:
        planners.tell(tx)
        busy_victims.note_idle(tx, node)
    node.self_protected = protected


@request("node.leave")
def leave(tx: Txn, caller: Caller, *, node_id: str, shrink: bool) -> None:
    """Begins a node's removal at its own wish, whatever else its cluster does."""
    node = tx.lock_node(node_id)
    if node_requests.has_left(node):
        return
    node_requests.check_leaving(node, tx.cluster if node.cluster_id else None)
    if node.leaving:
        departure.end_waits(tx, node)
    else:
        quotas.limit_on(tx, Node, node.project)  # for the steps that make nodes
        departure.begin(tx, node, shrink=shrink)


def _is_chosen(tx: Txn, node: Node) -> bool:
    """Tells whether work that will disrupt a node has begun, though it is still in service."""
    return any(
        each.action == Kind.NODE_RECREATE or each.state.maintenance in ("waiting", "working")
        for each in machine.holders(tx, node)
    )
