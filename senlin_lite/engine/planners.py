"""Wakes a cluster's rollout and repair, which plan again whenever something happens in it."""

from senlin_lite.engine import machine
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action


def tell(tx: Txn, about: Action | None = None) -> None:
    """Has the cluster's rollout and repair plan again, unless the news is about themselves."""
    for planner_id in tx.planners:
        if not about or planner_id != about.id:
            tx.defer(wake, planner_id)


def wake(tx: Txn, planner_id: str) -> None:
    """Has a rollout or a repair plan again, as soon as the size of its cluster allows."""
    planner = tx.db.require(Action, planner_id)
    if (earliest := planner.state.replan_at) is not None:  # else it will look anyway
        _wake_at(tx, planner, earliest)


def wave_ended(tx: Txn, parent: Action) -> None:
    """Has a rollout or a repair plan again sooner, since all its children have ended."""
    if parent.state.replan_at is not None:
        _wake_at(tx, parent, parent.state.replan_after_wave_at)


def _wake_at(tx: Txn, planner: Action, earliest: float) -> None:
    if earliest <= tx.now:
        machine.resume(tx, planner)
    elif planner.wake_at is None or earliest < planner.wake_at:
        planner.wake_at = earliest
        tx.wake("runner")


def adopt(planner: Action, started: list[Action], attempt: int = 0) -> None:
    """Notes new children, whose failure is for the rollout or the repair to judge."""
    for child in started:
        child.state.excused = True
    planner.state.awaited = (planner.state.awaited or {}) | {each.id: attempt for each in started}


def note_resize(tx: Txn) -> None:
    """Has the cluster's repair work towards the whole size that a request has just set."""
    if tx.cluster.repair_id:
        del tx.db.require(Action, tx.cluster.repair_id).state.vacant
