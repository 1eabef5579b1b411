"""Waiting for a parent's children, and ending as they ended."""

from collections.abc import Sequence

from senlin_lite.db import actions
from senlin_lite.engine import batches, cluster_status, machine, policy_checks
from senlin_lite.engine.actions import canary
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import TRAITS, Kind
from senlin_lite.model import availability
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.status import ActionStatus, ClusterStatus

OUTPUT_OF: dict[str, str] = {
    Kind.NODE_CREATE: "nodes_added",
    Kind.NODE_JOIN: "nodes_added",
    Kind.NODE_DELETE: "nodes_removed",
    Kind.NODE_LEAVE: "nodes_removed",
}


def gather(tx: Txn, parent: Action) -> list[Step]:
    """Gives the steps that wait for a wave of children. A cancelled parent takes them too."""
    parent.status_reason = "Waiting for its nodes."
    steps = [machine.await_children(), _tally(since=tx.now)]
    machine.add_cleanups(parent, *steps)
    return steps


def fan_out(
    tx: Txn, action: Action, kind: Kind, nodes: list[Node], first: Step, inputs: Json | None = None
) -> list[Step]:
    """Gives each settled node a child action that starts with ``first``, and waits for them.

    A node that another action has gets its turn when that action has ended.
    """
    cluster_status.show(tx, action, ClusterStatus(TRAITS[action.action].shows))
    busy = any(node.action_id and node.settled for node in nodes)
    if busy and policy_checks.removal_terms(tx, skip_broken=True).hook:
        action.lock = None  # what it waits behind may be waiting on a hook
    if policy_checks.state_terms(tx):  # none that is ready goes before the others are
        nodes = sorted(nodes, key=lambda node: (availability.is_ready(node), -node.index))
    now, *later = batches.split(tx, [node.id for node in nodes if node.settled])
    _begin_batch.run(tx, action, node_ids=now, kind=kind, first=first, inputs=inputs)
    rest = [_begin_batch(node_ids=ids, kind=kind, first=first, inputs=inputs) for ids in later]
    return [*batches.one_by_one(rest), *gather(tx, action), canary.heed()]


@step("children.begin_batch")
def _begin_batch(
    tx: Txn, action: Action, *, node_ids: Sequence[str], kind: str, first: Step, inputs: Json | None
) -> None:
    for node in tx.db.get_many(Node, node_ids).values():
        if node.settled and node.cluster_id == action.cluster_id:
            plan = [machine.await_predecessor(), first] if node.action_id else [first]
            machine.spawn(tx, action, Kind(kind), node, plan, inputs=inputs)


def excuse(child: Action) -> None:
    """Lets the parent succeed even if this child fails or is cancelled."""
    child.state.excused = True


def _gave_way_in_vain(tx: Txn, child: Action) -> bool:
    """Tells whether a node's restart was called off for a removal, and the node has stayed."""
    is_restart = child.action in (Kind.NODE_OPERATION, Kind.NODE_RECOVER)
    node = tx.db.get(Node, child.target) if is_restart and child.state.excused else None
    return bool(node and node.cluster_id and node.settled)


@step("children.tally")
def _tally(tx: Txn, action: Action, *, since: float) -> None:
    """Fills in the parent's outputs, and aborts it if a child that is not excused went wrong."""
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
    earlier = action.outputs.get("nodes_kept", ())
    if kept := [
        child.target for child in unhappy if child.state.stays or _gave_way_in_vain(tx, child)
    ]:
        kept = action.outputs["nodes_kept"] = [*dict.fromkeys([*earlier, *kept])]
        action.state.remark = f"Nodes that stayed after all: {len(kept)}."
    if action.state.has_hooks and (late := actions.count_timed_out(tx.db, action.id)):
        timed_out = f"The hooks of {late} of its {len(wave)} nodes timed out."
        action.state.remark = f"{action.state.remark} {timed_out}" if kept else timed_out
    for status in ActionStatus.FAILED, ActionStatus.CANCELLED:
        if culprits := [c for c in unhappy if c.status == status and not c.state.excused]:
            first = culprits[0]
            reason = f"{len(culprits)} of {len(wave)} node actions ended {status}."
            machine.judge(action, status, f"{reason} Node {first.target}: {first.status_reason}")
    if kept and action.on_node:  # then nothing that was asked for has happened
        machine.judge(action, ActionStatus.CANCELLED, next(iter(unhappy)).status_reason)
    machine.drop_cleanups(action, machine.await_children, _tally)
    if action.verdict:
        machine.abort(tx, action)
