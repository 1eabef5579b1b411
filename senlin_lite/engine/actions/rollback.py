"""Remembers a cluster's latest rollout, and waits until it has been undone."""

from senlin_lite.db import actions
from senlin_lite.engine import machine
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import rollout_summary
from senlin_lite.model.records import Action
from senlin_lite.model.rollout_summary import Phase
from senlin_lite.model.spec import Secrecy
from senlin_lite.model.status import ActionStatus
from senlin_lite.policies import rollout_checks

_FORWARD_ONLY = ("checks", "check_interval", "checkpoints", "checkpoint_delay")


def remember(tx: Txn, rollout: Action) -> None:
    """Records on the cluster what a rollback would need, and whether one has begun or is done."""
    cluster, progress = tx.cluster, rollout.state.progress
    gave_up = rollout_summary.phase_of(rollout) in (Phase.FAILED, Phase.CANCELLED)
    undone = rollout.state.goes_back and not gave_up
    if not rollout.state.undoes:
        terms = {k: v for k, v in rollout.inputs.items() if k not in _FORWARD_ONLY}
        cluster.last_rollout = terms | {"previous_profile_id": progress["earlier_profile_id"]}
    cluster.last_rollout = cluster.last_rollout | {"undone": undone, "action_id": rollout.id}


def note_end(tx: Txn, rollout: Action) -> None:
    """Hears that a rollout has ended, and wakes the rollbacks that wait for it."""
    if checks := rollout.state.checks:
        rollout.state.checks = rollout_checks.shown(checks, Secrecy.MEMBERS)
    if tx.has_cluster:
        if tx.cluster.last_rollout.get("action_id") == rollout.id:
            remember(tx, rollout)
        tx.defer(wake_all)


def wake_all(tx: Txn) -> None:
    """Has the locked cluster's open rollbacks look at their rollouts."""
    roots = actions.open_roots(tx.db, tx.cluster.id)
    waiting = [each.id for each in roots if each.action == Kind.CLUSTER_ROLLBACK]
    for action in tx.db.get_many(Action, waiting).values():
        machine.resume(tx, action)


@step("rollback.await")
def await_return(tx: Txn, action: Action, *, rollout_id: str) -> Wait | None:
    """Waits for a rollout that goes back, and fails unless the nodes have got there."""
    rollout = tx.db.require(Action, rollout_id)
    phase = rollout_summary.phase_of(rollout)
    if not rollout.ended and phase != Phase.SUPERSEDED:
        action.status_reason = "Waiting until the nodes are back."
        return Wait(again=True)
    if phase == Phase.COMPLETE:
        action.state.remark = rollout.status_reason
    else:
        reason = f"The nodes are not all back. {rollout.status_reason}"
        machine.judge(action, ActionStatus.FAILED, reason)
    return None
