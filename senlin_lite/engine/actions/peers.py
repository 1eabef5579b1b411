"""What a member of a stateful cluster waits for, because of the other members."""

from senlin_lite.db import clusters
from senlin_lite.engine import machine, policy_checks
from senlin_lite.engine.actions import reclaim, rollout_review
from senlin_lite.engine.steps import Wait, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.stateful import AWAITS_ITS_TURN
from senlin_lite.model.status import LEAVING, Lifecycle

PAUSE_SECONDS = 0.5
LONG_PAUSE_SECONDS = 2
DOUBT_SECONDS = 30  # for how long it looks again at a node of which it cannot tell


def first_unready(nodes: list[Node]) -> Node | None:
    """Gives the lowest of the nodes that holds up the restart of another."""
    unready = (node for node in nodes if not (availability.is_ready(node) or node.released))
    return min(unready, key=lambda node: node.index, default=None)


def first_unready_beside(tx: Txn, node: Node) -> Node | None:
    """Does as ``first_unready``, for the other members of this node's cluster."""
    members = clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle))
    return first_unready([each for each in members if each.id != node.id])


def are_awaited_by(node: Node) -> bool:
    """Tells whether a node is made, or may leave, only when others are ready."""
    holds_on = node.departing and node.action_id and availability.is_ready(node)
    return node.stateful and bool(holds_on or AWAITS_ITS_TURN in node.data)


def look() -> list[Step]:
    """Gives the steps that look at the other ready members. They may leave a ``state.doubt``."""
    review = effect("review_peers", optional=True, timeout=rollout_review.LOOK_SECONDS)
    return [review, rollout_review.note_doubts()]


def in_words(node: Node) -> str:
    return f"Node '{node.name}' is not ready. {availability.not_ready_because(node)}"


@step("peers.require_ready")
def require_ready(tx: Txn, action: Action) -> list[Step] | None:
    """Makes sure, by a fresh look, that the cluster can do without this node.

    One that is not ready itself need not wait, since the cluster does without it already.
    """
    return [*look(), _heed()] if action.state.peers_needed else None


@step("peers.heed")
def _heed(tx: Txn, action: Action) -> list[Step] | None:
    """Goes on if all others are ready. Otherwise it looks again, or leaves the node as it is."""
    state, unready = action.state, first_unready_beside(tx, tx.node(action))
    if not (why := in_words(unready) if unready else state.doubt):
        del state.peers_since
        return None
    state.peers_since = since = state.peers_since or tx.now
    if not unready and tx.outages.uptime(since, tx.now) < DOUBT_SECONDS:
        return [machine.pause(seconds=LONG_PAUSE_SECONDS, reason=why), require_ready()]
    # It does not wait for them, since its application may have stopped, and they may need it.
    if unready and action.action == Kind.NODE_RECREATE:
        state.gave_way = True
        machine.cancel(tx, action, f"The node is left untouched until all others are ready. {why}")
    else:
        state.stays = True
        machine.fail(tx, action, f"The node is left untouched, since the others need it. {why}")
    return None


def _may_get_ready(node: Node) -> bool:
    return bool(node.action_id) or availability.serves(node)


@step("peers.await_turn")
def await_turn(tx: Txn, action: Action) -> Wait | None:
    """Holds a new node back until the member before it is ready."""
    node, terms = tx.node(action), policy_checks.state_terms(tx)
    if node.leaving and AWAITS_ITS_TURN in node.data:  # its removal cancels this, unless it stays
        return Wait(tx.now + LONG_PAUSE_SECONDS, again=True)
    earlier = clusters.member_before(tx.db, node) if terms and terms.ordered else None
    if terms and terms.ordered and (earlier.index if earlier else 0) < action.state.awaited_index:
        raise ActionFailed("It is made only when the node before it is ready. That was removed.")
    if AWAITS_ITS_TURN not in node.data or not earlier or availability.is_ready(earlier):
        node.data.pop(AWAITS_ITS_TURN, None)
        action.status_reason = ""
        return None
    waited = tx.outages.uptime(max(availability.awaits_since(earlier), action.created_at), tx.now)
    if not _may_get_ready(earlier) or (not earlier.action_id and waited > action.timeout):
        why = f"Node '{earlier.name}' was not made either."
        why = why if AWAITS_ITS_TURN in earlier.data else in_words(earlier)
        raise ActionFailed(f"It is made only when the node before it is ready. {why}")
    action.state.awaited_index = earlier.index
    action.lock, action.status_reason = None, f"Waiting until node '{earlier.name}' is ready."
    pause = LONG_PAUSE_SECONDS if AWAITS_ITS_TURN in earlier.data else PAUSE_SECONDS
    return Wait(tx.now + pause, again=True)


def any_leaving(tx: Txn) -> bool:
    """Tells whether a node is on its way out that a growth could not take back."""
    return clusters.count_members(tx.db, tx.cluster.id, LEAVING) > len(reclaim.candidates(tx))


@step("peers.await_leavers")
def await_leavers(tx: Txn, action: Action) -> Wait | None:
    """Holds a growth back until such nodes are gone, since it needs their indexes."""
    if not any_leaving(tx):
        return None
    action.status_reason = "Waiting until the nodes that are being removed can be taken back."
    return Wait(tx.now + PAUSE_SECONDS, again=True)
