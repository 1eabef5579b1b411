"""What a rollout makes sure of before an old node goes, and before it ends.

``rollout.advance`` takes the steps that these functions give, and then plans again.
"""

from senlin_lite.engine import generations, machine, policy_checks, readiness
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, checks
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.records import Action, Node, Profile, Step
from senlin_lite.model.rollout import OnFailure, Terms
from senlin_lite.model.status import Lifecycle, NodeStatus

RETRY_SECONDS = 5  # after a look that could not tell
LOOK_SECONDS = 180
MARGIN_SECONDS = 5
NONE_READY = "Its checks wait for a new node to be ready."


def note_ready(tx: Txn, action: Action, terms: Terms) -> None:
    """Notes that a new node has got ready, and times the next readings so that they cover it."""
    state, interval = action.state, terms.check_interval
    state.newest_ready_at = tx.now
    if state.checks and state.rollout and not state.rollout["turned_back"]:
        # Nodes that keep getting ready must not put the readings off for ever.
        last = max((each["at"] for each in (state.readings or {}).values()), default=None)
        latest = last + 2 * interval if last else state.checks_due
        state.checks_due = min(tx.now + interval, latest or tx.now + interval)


def read_checks(tx: Txn, action: Action, terms: Terms) -> list[Step]:
    """Gives the steps that read all checks, if they are due."""
    state = action.state
    if not state.checks_due or tx.now < state.checks_due - 0.001:  # timers have less precision
        return []
    state.checks_due = tx.now + terms.check_interval
    # A node needs an interval of work before a figure can say anything about it.
    has_worked = tx.outages.uptime(state.newest_ready_at, tx.now) >= terms.check_interval - 0.01
    covers = state.newest_ready_at if has_worked else 0
    plan = []
    for check in state.checks or ():
        plan.append(effect("read_check", optional=True, timeout=LOOK_SECONDS, name=check["name"]))
        plan.append(_note_reading(name=check["name"], covers=covers))
    return plan


@step("rollout.note_reading")
def _note_reading(tx: Txn, action: Action, *, name: str, covers: float) -> None:
    state = action.state
    figure = checks.Figure(*state.result or (None, state.gave_up_because))
    del state.result, state.gave_up, state.gave_up_because
    readings = state.readings or {}
    check = next(each for each in state.checks or () if each["name"] == name)
    reading = checks.judge(check, figure, readings.get(name), tx.now, covers)
    state.readings = readings | {name: reading}


def vet(
    tx: Txn, action: Action, terms: Terms, nodes: list[Node], *, drains: bool, ends: bool
) -> tuple[list[Step], str]:
    """Gives the steps that must come before old nodes drain or the rollout ends, or why it may not.

    With neither, it may.
    """
    state, progress = action.state, action.state.progress
    new = [node for node in nodes if not (generations.is_old(progress, node) or node.leaving)]
    ready = [node.id for node in new if availability.is_ready(node)]
    objection = ""
    if state.checks and not progress["turned_back"]:
        if ready and not state.checks_due:  # it has them from an earlier rollout
            note_ready(tx, action, terms)
        if ready:
            objection = checks.objection(state.checks, state.readings or {}, state.newest_ready_at)
        else:  # without a surge, only a drain makes room for the first
            del state.readings
            has_room = terms.surge(len(nodes)) and not drains_for_room(tx, action, terms, nodes)
            objection = NONE_READY if drains and (new or has_room) else ""
    objection = objection or _await_survivor(tx, action, new)
    is_due = state.resumed or ((drains or ends) and not objection)
    if not (is_due and set(ready).difference(progress["unproven"])):
        del state.doubt, state.doubts, state.review_again_at, state.resumed
        return [], objection
    steps = _look_at_nodes(tx, action)
    return steps, "" if steps else state.doubt or objection


def _await_survivor(tx: Txn, action: Action, new: list[Node]) -> str:
    """Objects until a new node has outlived one that failed later than ``min_ready`` could show."""
    state, progress = action.state, action.state.progress
    failed, age = set(progress["failed"]), state.failed_at_age
    starts = [n.created_at for n in new if n.created_at and n.id not in failed]
    del state.survivor_at
    if not (age and starts) or state.goes_back:
        return ""
    if (left := age + MARGIN_SECONDS - tx.outages.uptime(min(starts), tx.now)) < 0.001:
        return ""
    state.survivor_at = machine.after_uptime(tx, left)
    return f"A new node was found broken after {age:.0f} s, so another must run for longer."


def drains_for_room(tx: Txn, action: Action, terms: Terms, nodes: list[Node]) -> int:
    """Gives how many old nodes must go unchecked, since they fill the surge and none is new.

    That is so after it has overtaken another rollout, whose nodes go first, and after a shrink
    that has taken its new nodes.
    """
    progress, desired = action.state.progress, tx.cluster.desired_capacity
    if not (action.state.checks and terms.surge(desired)) or progress["turned_back"]:
        return 0
    staying = [node for node in nodes if not node.leaving]
    if not all(generations.is_old(progress, node) for node in staying):
        return 0
    return max(0, len(staying) + 1 - desired - terms.surge(desired))


def only_awaits_time(action: Action) -> bool:
    """Tells whether only time has to pass: for the next readings, or for a node to live longer."""
    readings = (action.state.readings or {}).values()
    is_good = all(each["status"] == checks.Status.GOOD for each in readings)
    return is_good and not action.state.waiting_for.startswith(NONE_READY)


def _look_at_nodes(tx: Txn, action: Action) -> list[Step]:
    """Gives the steps that look at all new nodes again, unless that has just been done."""
    if action.state.reviewed or tx.now < action.state.review_again_at - 0.001:
        return []
    return [effect("review_nodes", optional=True, timeout=LOOK_SECONDS), note_doubts()]


@step("rollout.note_doubts")
def note_doubts(tx: Txn, action: Action) -> None:
    """Fails the new nodes that are broken, and holds the rollout while any is in doubt."""
    state, known = action.state, readiness.signals(tx)
    found, earlier = state.result or {}, state.doubts or {}
    words = [state.gave_up_because] if state.gave_up in ("review_nodes", "review_peers") else []
    del state.result, state.gave_up, state.gave_up_because
    strikes, pauses = {}, []
    for node in tx.db.get_many(Node, found).values():
        finding, signal = Finding.of(found[node.id]["finding"]), found[node.id].get("signal")
        is_busy = node.action_id and node.lifecycle_state != Lifecycle.MAINTENANCE_QUEUED
        if not availability.is_ready(node) or signal not in (None, *known):
            continue
        if is_busy:  # its own action records what is wrong, but a peer must not go meanwhile
            words += [f"Node '{node.name}' is in doubt. {finding.reason}"] if action.on_node else []
            continue
        strikes[node.id] = earlier.get(node.id, 0) + (finding.life != Life.UNKNOWN)
        if not signal and finding.life != Life.UNKNOWN and _note_broken(tx, node, finding):
            continue
        if signal and finding.ails and strikes[node.id] >= known[signal].tries:
            # It keeps running until it is replaced, since the cause may be one that all share.
            readiness.revoke(tx, node, known[signal], finding.reason)
        else:
            words.append(f"Node '{node.name}' is in doubt. {finding.reason}")
            pauses.append(max(known[signal].retry_after, 1) if signal else RETRY_SECONDS)
    state.reviewed, state.doubts, state.doubt = True, strikes, words[0] if words else ""
    state.review_again_at = tx.now + min(pauses, default=RETRY_SECONDS) if words else 0
    state.resumed = state.resumed and bool(words)


def _note_broken(tx: Txn, node: Node, finding: Finding) -> bool:
    """Records what is wrong with a node's resource, and tells whether it now counts as broken."""
    availability.note(node, finding, tx.now)
    if not availability.set_aside(node):
        node.set_status(NodeStatus.ERROR, finding.reason)
    return not availability.is_ready(node)


def is_in_doubt(tx: Txn, action: Action, nodes: list[Node]) -> bool:
    """Tells whether the rollout stands still for want of knowledge, and not for a known fault."""
    state, progress = action.state, action.state.progress
    if state.on_hold and (state.doubt or checks.is_blind(state.readings or {})):
        return True
    # Its first new nodes must show that they work, whatever keeps them from that.
    for child in tx.db.get_many(Action, state.awaited or {}).values():
        cannot_look = child.state.unconfirmed or (child.state.effect or {}).get("error")
        if cannot_look and (progress["works"] or child.action == Kind.NODE_CHECK):
            return True
    awaits = (node.awaits for node in nodes if not generations.is_old(progress, node))
    probed = [each["fails"] for signals in awaits for each in signals.values() if "fails" in each]
    return bool(progress["works"] and probed and not any(probed))


def find_way_back(tx: Txn, action: Action, victim_id: str) -> list[Step]:
    """Gives the steps that find out whether an old node could be made again."""
    state, progress = action.state, action.state.progress
    if state.goes_back or state.way_back_checked:
        return []
    # A stateful cluster cannot surge instead, so this is the only way forward that it has.
    if policy_checks.state_terms(tx) and action.inputs["on_failure"] == OnFailure.PAUSE:
        return []
    earlier = tx.db.get(Profile, progress["earlier_profile_id"])
    if not earlier or earlier.id == progress["profile_id"]:
        return []
    if not tx.catalog.profiles.of(earlier).implements("check_recreatable"):
        return []
    look = effect(
        "check_recreatable",
        at_node=victim_id,
        as_profile=earlier.id,
        optional=True,
        timeout=LOOK_SECONDS,
    )
    return [look, _note_way_back()]


@step("rollout.note_way_back")
def _note_way_back(tx: Txn, action: Action) -> None:
    state = action.state
    state.way_back_checked = True
    if state.gave_up == "check_recreatable":
        state.no_way_back = state.gave_up_because
    del state.gave_up, state.gave_up_because
