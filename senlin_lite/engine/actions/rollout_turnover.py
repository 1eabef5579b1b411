"""What a rollout makes of nodes that protect themselves, and of nodes that leave by themselves.

Where every node leaves after one job, some new node is always starting. So a rollout counts the
new nodes that have served and left, or it would never end.
"""

from senlin_lite.engine import generations, machine
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, checks, planner
from senlin_lite.model.availability import Phase
from senlin_lite.model.planner import Goal, Member, Plan
from senlin_lite.model.records import Action, Node


def note_served(tx: Txn, node: Node) -> None:
    """Tells the cluster's rollout, if it has one, that a node leaves with its work done."""
    if not (rollout := generations.open_rollout(tx)):
        return
    state, progress = rollout.state, rollout.state.progress
    if availability.is_ready(node) and not generations.is_old(progress, node):
        state.served_and_left += 1
        progress["works"], state.replacement_failed = True, False


def settle(tx: Txn, action: Action, members: list[Member], goal: Goal, plan: Plan) -> Plan:
    """Gives a plan that is done, if only the successors of such nodes keep this one from that.

    The cluster's repair then fills their places.
    """
    if plan.done or not (served := action.state.served_and_left):
        return plan
    present = [each for each in members if each.phase not in planner.GOING]
    old = [each for each in members if each.outdated and each.phase is not Phase.RELEASED]
    wanted = min(goal.desired - sum(each.spared for each in old), goal.most_new)
    proven = served + sum(each.phase is Phase.AVAILABLE and not each.outdated for each in present)
    is_broken = any(each.phase in planner.UNHEALTHY and not each.spared for each in present)
    too_many = len(old) > goal.desired - wanted or len(present) > goal.desired
    if proven < wanted or is_broken or too_many:
        return plan
    for child in tx.db.get_many(Action, action.state.awaited or {}).values():
        if child.action == Kind.NODE_CHECK:
            machine.cancel(tx, child, "Enough new nodes have served.")
    action.state.progress["unproven"] = []
    return Plan(0, [], True, None)


def to_make(
    tx: Txn, action: Action, members: list[Member], goal: Goal, plan: Plan
) -> tuple[str, int]:
    """Gives the profile and the number of the nodes to make now.

    While a check's reading is not good, empty places get old nodes. Otherwise the new version would
    spread, though no node is drained, as fast as old nodes leave or die.
    """
    state, staying = action.state, [each for each in members if each.phase not in planner.GOING]
    if not _fills_with_old(action, members):
        return state.progress["profile_id"], plan.create
    return tx.cluster.profile_id, max(0, min(plan.create, goal.desired - len(staying)))


def to_drain(action: Action, members: list[Member], goal: Goal, plan: Plan) -> list[str]:
    """Gives the planned drains, but for old nodes that start while such nodes fill empty places.

    Otherwise each would be removed as soon as it is made, and be made again.
    """
    if goal.recreates or not _fills_with_old(action, members):
        return plan.drain
    starting = {each.id for each in members if each.outdated and each.phase is Phase.STARTING}
    return [key for key in plan.drain if key not in starting]


def _fills_with_old(action: Action, members: list[Member]) -> bool:
    state, staying = action.state, (each for each in members if each.phase not in planner.GOING)
    has_new = any(not (each.outdated or each.phase in planner.UNHEALTHY) for each in staying)
    return not state.goes_back and has_new and bool(checks.objection([], state.readings or {}, 0))


def stop_waiting(action: Action, members: list[Member]) -> bool:
    """Passes over the nodes that have protected themselves for too long. Tells if there are any."""
    state, progress = action.state, action.state.progress
    busy = [each.id for each in members if each.occupied and not each.spared]
    is_stuck = any(each.phase in (Phase.STARTING, *planner.UNHEALTHY) for each in members)
    if not (busy and progress["works"]) or is_stuck:
        return False
    state.spared, progress["stalled"] = [*(state.spared or ()), *busy], 0
    return True


def waiting_for(tx: Txn, members: list[Member]) -> str:
    """Says what its nodes' own requests have the rollout wait for, or gives ""."""
    if generations.slowed_until(tx):
        return "Its new nodes keep leaving within seconds of their start."
    busy = (each for each in members if each.occupied and each.outdated and not each.spared)
    if not (member := next(busy, None)):
        return ""
    return f"Node '{tx.db.require(Node, member.id).name}' has protected itself."
