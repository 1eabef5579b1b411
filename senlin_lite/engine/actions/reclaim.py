"""Taking back victims that still wait, when the cluster grows again."""

import math

from senlin_lite.db import clusters
from senlin_lite.engine import machine, policy_checks
from senlin_lite.engine.actions import drain
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.placement import prefer_planned
from senlin_lite.model.records import Action, Json
from senlin_lite.model.status import LEAVING


def candidates(tx: Txn) -> list[Action]:
    """Gives the actions of the victims that a growth could take back, if its policy allows it."""
    if not policy_checks.removal_terms(tx).reclaim:
        return []
    leaving = clusters.members(tx.db, tx.cluster.id, LEAVING)
    drains = tx.db.get_many(Action, [str(node.action_id) for node in leaving]).values()
    return [
        action for action in drains if _can_stay(action) and availability.serves(tx.node(action))
    ]


def take_back(tx: Txn, count: int, creation: Json) -> list[Action]:
    """Takes back up to ``count`` victims, the newest wait first, and gives their actions.

    Those in the places that ``creation`` plans come before all others.
    """
    waiting = candidates(tx)
    # One that has not been told yet is newer than any that has.
    waiting.sort(key=lambda a: (a.hook["started_at"] if a.hook else math.inf, a.created_at))
    taken = prefer_planned(waiting[::-1], tx.node, creation)
    if policy_checks.state_terms(tx):
        taken.sort(key=lambda action: tx.node(action).index)
    taken = taken[:count]
    for action in taken:
        action.state.capacity_taken = 0  # the growth has already counted it
        # Also one that only queued is checked before it counts again.
        machine.add_cleanups(action, drain.stay(), drain.check_before_serving())
        drain.keep(tx, action, "was reclaimed by a growth of the cluster")
    return taken


def can_be_told(action: Action) -> bool:
    """Tells whether this is a victim's action, and its node would learn that it stays after all."""
    if not action.state.is_victim or action.verdict or action.state.committed:
        return False
    return not action.hook or (action.hook["extended"] and not action.hook["result"])


def _can_stay(action: Action) -> bool:
    return action.state.elected and action.state.awaits_hook and can_be_told(action)
