"""Records on the nodes what a poll has found, and which of them it wants replaced."""

import contextlib

from senlin_lite.engine import cluster_status, gate, planners, policy_checks, readiness
from senlin_lite.engine.requests import starting
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import Conflict
from senlin_lite.model.health import unchanged
from senlin_lite.model.records import Caller, Node
from senlin_lite.model.replacement import Replacement
from senlin_lite.model.status import Life
from senlin_lite.plugin.poll import Poll


def concerned(poll: Poll, binding_id: str, nodes: list[Node]) -> list[Node]:
    """Picks the nodes that ``record`` would change. Most polls change none."""
    well, revived = set(poll.well), set(poll.revive)
    return [
        node
        for node in nodes
        if (node.id in poll.seen and availability.is_news(node, poll.seen[node.id]))
        or (node.recoveries and node.id in well)
        or node.id in revived
        or node.id in poll.lapsed
        or node.replacement != _request(poll, binding_id, node)
    ]


def record(tx: Txn, poll: Poll, binding_id: str, seen: list[Node]) -> None:
    """Writes the poll's findings to the nodes, unless they have changed since it saw them."""
    stored = tx.db.get_many(Node, [node.id for node in seen])
    signal = policy_checks.signals(tx).get(binding_id) if poll.lapsed else None
    for then in (then for then in seen if unchanged(stored.get(then.id), then)):
        node = stored[then.id]
        was_off = node.life == Life.OFF
        if finding := poll.seen.get(node.id):
            availability.note(node, finding, tx.now)
        if signal and node.id in poll.lapsed and availability.is_ready(node):
            readiness.revoke(tx, node, signal, poll.lapsed[node.id])
            planners.tell(tx)
        if node.id in poll.well:
            node.recoveries = 0
        node.replacement = _request(poll, binding_id, node)
        # A check may have left a node in ERROR for being off.
        if node.id in poll.revive or (was_off and node.life == Life.ALIVE and node.created_at):
            owner = Caller.of(tx.cluster)
            with contextlib.suppress(Conflict):  # a user's action waits for the node
                starting.on_node(tx, owner, Kind.NODE_CHECK, node, gate.revive(), {})
        else:
            readiness.advance(tx, node)
    tx.defer(cluster_status.refresh)


def _request(poll: Poll, binding_id: str, node: Node) -> Replacement | None:
    """Gives the node's request after the poll. A policy can end only its own."""
    if node.replacement and node.replacement["by"] is None:  # no policy's, so it stands
        return node.replacement
    if wish := poll.replace.get(node.id):
        return wish | {"by": binding_id}
    return None if node.replacement and node.replacement["by"] == binding_id else node.replacement
