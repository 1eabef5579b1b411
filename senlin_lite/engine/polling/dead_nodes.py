"""What becomes of the nodes that a policy reports as dead."""

from collections.abc import Sequence

from senlin_lite.engine import budget, cluster_status, journal, machine
from senlin_lite.engine.actions import drain, hooks, recovery
from senlin_lite.engine.requests import starting
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import Conflict
from senlin_lite.model.health import LAST_AILMENT, VANISHED, unchanged
from senlin_lite.model.hook import EndReason, Result
from senlin_lite.model.records import Action, Caller, Node, Policy
from senlin_lite.model.status import ActionStatus, ClusterStatus, Life, Lifecycle, NodeStatus
from senlin_lite.plugin.installed import base_name
from senlin_lite.plugin.poll import Dead

_WORDS = {Life.DEAD: "dead", Life.OFF: "off", Life.ALIVE: "unhealthy"}


def handle(
    tx: Txn, policy: Policy, dead: Sequence[Dead], seen: dict[str, Node], recovering: Sequence[str]
) -> None:
    """Recovers each node, or ends its wait, unless it has changed since the policy saw it."""
    kind = base_name(policy.type).rpartition(".")[2]
    tx.asked_by = f"The {kind} policy '{policy.name}'"
    stored = tx.db.get_many(Node, [each.node_id for each in dead])
    room = _room(tx, dead, recovering)
    for report in dead:
        node = stored.get(report.node_id)
        if not node or not unchanged(node, seen[node.id]):
            continue
        if node.action_id:
            _end_wait(tx, tx.db.require(Action, node.action_id), node, report)
        elif report.life != Life.ALIVE or room > 0:
            room -= report.life == Life.ALIVE
            finding = f"The {kind} policy found it {_WORDS[report.life]}. {report.reason}"
            _recover(tx, node, report, finding)


def _room(tx: Txn, dead: Sequence[Dead], recovering: Sequence[str]) -> int:
    """Gives how many living nodes can be recovered now. A queued one might get well."""
    if not (living := [each for each in dead if each.life == Life.ALIVE]):
        return 0
    warming_up = [
        n
        for n in tx.db.get_many(Node, recovering).values()
        if n.lifecycle_state == Lifecycle.IN_SERVICE
    ]
    return budget.free(tx, budget.for_restarts(tx, living[0].at_once)) - len(warming_up)


def _end_wait(tx: Txn, action: Action, node: Node, report: Dead) -> None:
    if report.life != Life.OFF:
        node.life = Life.DEAD
    if node.leaving:
        if not (action.state.committed or any(machine.predecessors(tx, action))):
            node.set_status(NodeStatus.ERROR, report.reason)
            drain.found_dead(tx, action, report.reason)
        return
    for each in action, *machine.predecessors(tx, action):  # later work may be queued behind it
        if each.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION:
            # A dead node is not worth launching, and has nothing to lose by maintenance.
            result = Result.CONTINUE if each.state.maintenance else Result.ABANDON
            ending = f"ended, because its node was found dead ({report.reason.removesuffix('.')})"
            hooks.end(tx, each, EndReason.NODE_DIED, result, ending)
            machine.resume(tx, each)


def _recover(tx: Txn, node: Node, report: Dead, finding: str) -> None:
    owner = Caller.of(tx.cluster)
    try:
        step = recovery.recover()
        action = starting.on_node(tx, owner, Kind.NODE_RECOVER, node, step, report.recovery)
    except Conflict:
        return  # a user's action waits for the node
    if report.life == Life.ALIVE:
        action.state.ailing = True
    else:
        node.set_status(NodeStatus.ERROR, report.reason)
        node.life, action.state.suspected, action.state.by_host = report.life, True, report.by_host
    node.data[LAST_AILMENT], node.recoveries = report.reason, node.recoveries + 1
    action.state.recoveries_at_once = report.at_once
    node.updated_at = tx.now  # so that a recovery that fails is not repeated at once
    if report.vanished:
        node.data[VANISHED], node.physical_id = node.physical_id, None
    action.state.unasked = True
    action.state.reason = f"{action.state.reason} {report.reason}"
    journal.warn(tx, action, finding)
    # Not RECOVERING, which would keep the owner from deleting the cluster.
    cluster_status.show(tx, action, ClusterStatus.WARNING)
