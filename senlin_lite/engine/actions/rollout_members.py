"""How a rollout sees the nodes: which are old, on probation or failed, and how it reports them."""

import functools
from collections.abc import Iterable

from senlin_lite.engine import generations, machine, planners
from senlin_lite.engine.actions import hooks, peers, probation, replacing, rollout_review
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, planner
from senlin_lite.model.availability import Phase
from senlin_lite.model.health import LAST_AILMENT
from senlin_lite.model.planner import Member
from senlin_lite.model.records import Action, Node
from senlin_lite.model.rollout import Progress, Terms, direction, note_failures
from senlin_lite.model.status import Life, Lifecycle


def sort(progress: Progress, nodes: list[Node]) -> None:
    """Moves to the front the nodes of a version that is being rolled back, or was overtaken."""
    own_from, earlier = progress["own_from"], progress["earlier_profile_id"]
    if any(node.stateful for node in nodes):  # they keep the order of their indexes
        return
    if progress["turned_back"]:
        nodes.sort(key=lambda node: node.serial < own_from)
    else:
        kept = (earlier, progress["profile_id"])
        nodes.sort(key=lambda node: node.serial < own_from or node.profile_id in kept)


def describe(
    tx: Txn, action: Action, terms: Terms, progress: Progress, nodes: list[Node]
) -> list[Member]:
    """Describes the nodes to the planner, and notes which are on probation or have failed."""
    own_from, waiting = progress["own_from"], set(progress["unproven"])
    sort(progress, nodes)

    def is_starting(node: Node) -> bool:
        """Tells whether a node is still starting. One that has served gets half the timeout."""
        waited = tx.outages.uptime(availability.awaits_since(node), tx.now)
        return (
            node.serial >= progress["seen_to"]
            or node.id in waiting
            or waited < terms.progress_timeout / 2
        )

    is_old = functools.partial(generations.is_old, progress)
    spared = set(action.state.spared or ())
    members = replacing.describe(action, nodes, is_old, spared, is_starting=is_starting)
    unproven, failed = [], []
    returned = _back_from_a_lapse(action, progress, nodes, members)
    for at, (node, member) in enumerate(zip(nodes, members, strict=True)):
        if node.serial >= own_from and not member.outdated:
            is_broken = member.phase in planner.UNHEALTHY and not member.spared
            was_available = node.serial < progress["seen_to"] and node.id not in waiting
            has_lapsed = was_available and availability.fails_signal(node)
            if is_broken or has_lapsed or LAST_AILMENT in node.data:
                failed.append(node.id)
            if node.serial >= progress["seen_to"] or node.id in returned:
                waiting.add(node.id)
        is_available = member.phase is Phase.AVAILABLE
        if node.id in waiting and is_available and not (terms.min_ready or member.outdated):
            _note_ready(tx, action, terms, progress)
            action.state.replacement_failed = False
        elif node.id in waiting:
            unproven.append(node.id)
            if is_available:
                phase = Phase.AILING if member.outdated else Phase.BUSY
                members[at] = member._replace(phase=phase, unproven=member.outdated)
            continue
        if is_available and not member.outdated:
            progress["works"] = True
    progress["unproven"] = unproven
    progress["seen_to"] = max([progress["seen_to"], *(node.serial + 1 for node in nodes)])
    if found := tx.db.get_many(Node, set(failed).difference(progress["failed"])).values():
        note_failures(progress, {node.id: _ailment(node) for node in found})
        action.state.replacement_failed = True
        young = waiting - returned
        ages = (tx.now - n.created_at for n in found if n.created_at and n.id not in young)
        latest = max([action.state.failed_at_age, *ages])
        action.state.failed_at_age = min(latest, terms.progress_timeout)
    return members


def _back_from_a_lapse(
    action: Action, progress: Progress, nodes: list[Node], members: list[Member]
) -> set[str]:
    """Gives the proven new nodes that serve again after a restart or a time of not being ready."""
    state, unproven, returned = action.state, set(progress["unproven"]), set()
    earlier, seen, lapsed = set(state.lapsed or ()), state.last_restart_at, []
    for node, member in zip(nodes, members, strict=True):
        is_own = progress["own_from"] <= node.serial < progress["seen_to"]
        if not is_own or member.outdated or node.id in unproven:
            continue
        # A whole recovery can lie between two looks.
        if node.id in earlier or (node.updated_at or 0) > seen or not availability.is_ready(node):
            if member.phase is Phase.AVAILABLE:
                returned.add(node.id)
            else:
                lapsed.append(node.id)
    state.lapsed = lapsed
    state.last_restart_at = max([seen, *(node.updated_at or 0 for node in nodes)])
    return returned


def _ailment(node: Node) -> str:
    if node.life == Life.DEAD:
        return node.status_reason
    if availability.fails_signal(node):
        return availability.not_ready_because(node)
    return str(node.data.get(LAST_AILMENT, node.status_reason))


def begin_probations(
    tx: Txn, action: Action, terms: Terms, progress: Progress, nodes: list[Node]
) -> None:
    """Watches each new node that has got ready, for ``min_ready`` seconds."""
    if not (unproven := set(progress["unproven"])) or not terms.min_ready:
        return
    new = (n for n in nodes if n.id in unproven and not generations.is_old(progress, n))
    idle = [node.id for node in new if availability.is_ready(node) and not node.action_id]
    first = probation.look(seconds=terms.min_ready)
    found = tx.db.get_many(Node, idle).values()
    started = [machine.spawn(tx, action, Kind.NODE_CHECK, n, [first]) for n in found if n.settled]
    for child in started:
        machine.add_cleanups(child, probation.condemn())
    planners.adopt(action, started, direction(progress))
    if started:
        _note_ready(tx, action, terms, progress)


def _note_ready(tx: Txn, action: Action, terms: Terms, progress: Progress) -> None:
    progress["stalled"] = -terms.min_ready  # its probation is no lack of progress
    rollout_review.note_ready(tx, action, terms)


def first_unready(tx: Txn, progress: Progress, nodes: list[Node]) -> str:
    """Says in its signal's own words why a new node that runs is not ready, or gives ""."""
    unready = (n for n in nodes if n.awaits and n.settled and not generations.is_old(progress, n))
    if not (outline := min(unready, key=availability.awaits_since, default=None)):
        return ""
    return peers.in_words(tx.db.require(Node, outline.id))


def drains_in_place(tx: Txn, node: Node) -> bool:
    """Tells whether a stateful node has been told that it gets a new server, and has its time."""
    is_out = node.stateful and node.action_id and node.lifecycle_state == Lifecycle.MAINTENANCE
    return bool(is_out and hooks.waiting(holder := tx.holder(node)) and holder.state.maintenance)


def first_draining(tx: Txn, nodes: list[Node]) -> str:
    """Names a node whose drain is under way, or one that stateful members wait for, or gives ""."""
    if holding := peers.first_unready([node for node in nodes if node.stateful]):
        return peers.in_words(tx.db.require(Node, holding.id))
    draining = (n for n in nodes if n.lifecycle_state == Lifecycle.DRAINING and n.action_id)
    if not (outline := next(draining, None)):
        return ""
    return f"Node '{tx.db.require(Node, outline.id).name}' is draining."


def last_refused(tx: Txn, action: Action) -> str:
    """Names an old node that stays because its successor could not be made, or gives ""."""
    refusal = action.state.last_refusal
    if not (refusal and (node := tx.db.get(Node, refusal["node_id"]))) or node.action_id:
        return ""
    return f"Node '{node.name}' stays, and is tried again. {refusal['reason']}"


def first_on_probation(tx: Txn, terms: Terms, progress: Progress, nodes: list[Node]) -> str:
    """Names a new node that is ready, but has not been so for ``min_ready``, or gives ""."""
    unproven = set(progress["unproven"])
    new = (n for n in nodes if n.id in unproven and not generations.is_old(progress, n))
    if not (outline := next(filter(availability.is_ready, new), None)):
        return ""
    name = tx.db.require(Node, outline.id).name
    return f"Node '{name}' must stay healthy for {terms.min_ready} s (min_ready)."


def report(
    action: Action,
    progress: Progress,
    members: list[Member],
    draining: Iterable[str] = (),
    made: int = 0,
) -> None:
    """Writes the rollout's ``outputs`` and its ``status_reason``."""
    going = {*draining, *[each.id for each in members if each.phase in planner.GOING]}
    staying = [each for each in members if each.id not in going]
    old = [each for each in staying if each.outdated]
    action.outputs["progress"] = counts = {
        "old": len(old),
        "new": len(staying) - len(old) + made,
        "available": [each.phase for each in staying].count(Phase.AVAILABLE),
        "draining": len(going),
        "failed": len(progress["failed"]),
    }
    action.outputs["nodes_skipped"] = [each.id for each in old if each.spared]
    why_back, waiting_for = progress["turned_back"], action.state.waiting_for
    doing = "Rolling back." if action.state.undoes else "Rolling out."
    doing = f"Rolling back: {why_back}" if why_back else doing
    action.outputs.pop("needs_resuming", None)
    if paused := progress["pause"]:
        doing, waiting_for = f"Paused: {paused['reason']}", ""
        if not paused["until"]:
            action.outputs["needs_resuming"] = paused["cause"]
    nodes = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    action.status_reason = f"{doing} Nodes: {nodes}. {waiting_for}".strip()
