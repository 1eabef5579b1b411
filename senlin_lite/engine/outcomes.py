"""Keeps an action that has passed some of its nodes over from being called a success."""

from collections.abc import Collection

from senlin_lite.engine import machine
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import some
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import ActionStatus

# These leave the cluster with mixed profiles, which somebody has to put right.
_CHANGE_THE_PROFILE = (Kind.CLUSTER_UPDATE, Kind.CLUSTER_ROLLOUT)


def require_whole(tx: Txn, action: Action) -> None:
    """Gives a verdict to an action that would succeed, if a node is not as it was asked to be."""
    if left := name_left(tx, action, _passed_over(action)):
        status = (
            ActionStatus.FAILED if action.action in _CHANGE_THE_PROFILE else ActionStatus.CANCELLED
        )
        action.state.fell_short = status == ActionStatus.CANCELLED
        machine.judge(action, status, f"{action.state.remark} {left}".strip())


def name_left(tx: Txn, action: Action, node_ids: Collection[str]) -> str:
    """Gives a sentence that names those of the nodes that stay in the cluster, or "" for none."""
    passed = tx.db.get_many(Node, node_ids).values()
    left = [n.name for n in passed if n.cluster_id == action.cluster_id and not n.leaving]
    return f"Left as they were: {some(sorted(left))}." if left else ""


def _passed_over(action: Action) -> set[str]:
    outputs, removal = action.outputs, action.data.get("deletion")
    # Another node may have gone in the place of one that declined, and a planner asks again.
    made_up_for = action.action in (Kind.CLUSTER_ROLLOUT, Kind.CLUSTER_REPAIR) or (
        removal and len(outputs.get("nodes_removed", ())) >= removal["count"]
    )
    is_best_effort = action.action == Kind.CLUSTER_SCALE_IN  # or it would have skipped none
    return {
        *(() if is_best_effort else outputs.get("nodes_skipped", ())),
        *(() if made_up_for else outputs.get("nodes_kept", ())),
    }
