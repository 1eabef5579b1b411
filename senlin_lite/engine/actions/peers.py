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


def in_words(node: Node) -> str:
    return f"Node '{node.name}' is not ready. {availability.not_ready_because(node)}"


@step("peers.require_ready")
def require_ready(tx: Txn, action: Action) -> list[Step] | None:
    """Makes sure, by a fresh look, that the cluster can do without this node.

    One that is not ready itself need not wait, since the cluster does without it already.
    """
    if not action.state.peers_needed:
        return None
    look = effect("review_peers", optional=True, timeout=rollout_review.LOOK_SECONDS)
    return [look, rollout_review.note_doubts(), _heed()]


@step("peers.heed")
def _heed(tx: Txn, action: Action) -> list[Step] | None:
    """Goes on if all others are ready. Otherwise it looks again, or leaves the node as it is."""
    state, members = action.state, clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle))
    unready = first_unready([node for node in members if node.id != action.target])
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
    earlier = clusters.member_before(tx.db, node) if terms and terms.ordered else None
    if AWAITS_ITS_TURN not in node.data or not earlier or availability.is_ready(earlier):
        node.data.pop(AWAITS_ITS_TURN, None)
        action.status_reason = ""
        return None
    waited = tx.outages.uptime(max(availability.awaits_since(earlier), action.created_at), tx.now)
    if not _may_get_ready(earlier) or (not earlier.action_id and waited > action.timeout):
        why = f"Node '{earlier.name}' was not made either."
        why = why if AWAITS_ITS_TURN in earlier.data else in_words(earlier)
        raise ActionFailed(f"It is made only when the node before it is ready. {why}")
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
