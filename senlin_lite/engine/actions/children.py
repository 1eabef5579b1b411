"""Waiting for a parent's children, and ending as they ended."""

from senlin_lite.db import actions
from senlin_lite.engine import cluster_status, machine
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.status import ActionStatus, ClusterStatus, Kind

OUTPUT_OF: dict[str, str] = {
    Kind.NODE_CREATE: "nodes_added",
    Kind.NODE_JOIN: "nodes_added",
    Kind.NODE_DELETE: "nodes_removed",
    Kind.NODE_LEAVE: "nodes_removed",
}


def gather(tx: Txn, parent: Action) -> list[Step]:
    """The steps after a wave of children. A parent that is cancelled takes them too."""
    parent.status_reason = "Waiting for its nodes."
    parent.fallback = [machine.await_children(), _tally(since=tx.now)]
    return list(parent.fallback)


def fan_out(
    tx: Txn,
    action: Action,
    status: ClusterStatus,
    kind: Kind,
    nodes: list[Node],
    first: Step,
    inputs: Json | None = None,
) -> list[Step]:
    """Gives each settled node a child action that starts with ``first``, and waits for them."""
    cluster_status.show(tx, action, status)
    for node in nodes:
        if node.settled:
            machine.spawn(tx, action, kind, node, [first], inputs=inputs)
    return gather(tx, action)


def excuse(child: Action) -> None:
    """Lets the parent succeed even if this child fails or is cancelled."""
    child.state.excused = True


@step("children.tally")
def _tally(tx: Txn, action: Action, *, since: float) -> None:
    wave = actions.children(tx.db, action.id, ended_since=since)
    # A wave that began in the instant in which the one before it ended includes that one.
    listed = {(name, each) for name in OUTPUT_OF.values() for each in action.outputs.get(name, ())}
    for child in wave:
        if (OUTPUT_OF.get(child.action), child.target) in listed:
            continue
        if child.status == ActionStatus.SUCCEEDED and child.action in OUTPUT_OF:
            action.outputs.setdefault(OUTPUT_OF[child.action], []).append(child.target)
    others = [child.id for child in wave if child.status != ActionStatus.SUCCEEDED]
    unhappy = tx.db.get_many(Action, others).values()
    if kept := [child.target for child in unhappy if child.state.stays]:
        action.outputs["nodes_kept"] = kept
    for status in ActionStatus.FAILED, ActionStatus.CANCELLED:
        if culprits := [c for c in unhappy if c.status == status and not c.state.excused]:
            first = culprits[0]
            reason = f"{len(culprits)} of {len(wave)} node actions ended {status}."
            machine.judge(action, status, f"{reason} Node {first.target}: {first.status_reason}")
    action.fallback = []
    if action.verdict:
        action.plan = []
