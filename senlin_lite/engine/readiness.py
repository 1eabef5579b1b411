"""Takes a node from its start to being ready: its signals first, and only then work.

No action waits for a new node's signals. The policies' polls probe them, and the API reports an
agent's call. ``model.availability`` says what the result means.
"""

from collections.abc import Mapping

from senlin_lite.db import clusters, watches
from senlin_lite.engine import machine, planners, policy_checks
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.availability import Finding
from senlin_lite.model.records import AGENT_INSTALLED, Caller, Node, Step
from senlin_lite.model.signals import AGENT, RESUMED, SENDS_WORK, STARTED, WITHHELD, Awaited, Signal
from senlin_lite.model.status import ClusterStatus

RELEASE_WORK = "policies.release_work"  # the step, in ``actions.policy_steps``


def signals(tx: Txn) -> dict[str, Signal]:
    """Gives the signals that the locked cluster has, by name. Not every node has an agent."""
    found = [*policy_checks.signals(tx).values()]
    if policy_checks.installs_agents(tx):
        found.append(AGENT)
    return {each.name: each for each in found}


def is_tested(tx: Txn) -> bool:
    """Tells whether a signal or a launch hook shows that a new node's application has come up."""
    has_signal = any(not each.may_be_idle for each in signals(tx).values())
    return has_signal or bool(policy_checks.launch_hook(tx, skip_broken=True))


def look_up_signals(tx: Txn, node: Node) -> None:
    """Has a node that has just started await each of its cluster's signals."""
    started, resumed = node.awaits.pop(STARTED, None), node.awaits.pop(RESUMED, None)
    if not (started or resumed) or not node.cluster_id:
        return
    if "node_joined" in node.awaits and not _sends_work(tx):
        del node.awaits["node_joined"]
    for each in signals(tx).values():
        if each is not AGENT:
            tx.defer(_probe_soon)
        elif started and node.data.get(AGENT_INSTALLED):
            tx.hook_news.add(node.id)  # an agent that is in a long poll then calls again
        else:
            continue
        node.awaits[each.name] = Awaited(
            because=each.waiting, before_work=not each.needs_work, since=tx.now
        )


def revoke(tx: Txn, node: Node, signal: Signal, because: str) -> None:
    """Has a ready node pass a signal again, which it has been found to fail."""
    node.awaits[signal.name] = Awaited(
        because=because, before_work=not signal.needs_work, since=tx.now, fails=True
    )
    tx.defer(_probe_soon)


def withholds(tx: Txn, node: Node, event: str) -> bool:
    """Tells whether the node may get no work yet, and then notes the event for later."""
    look_up_signals(tx, node)
    if availability.may_get_work(node):
        return False
    if _sends_work(tx):
        node.awaits[event] = Awaited(because=WITHHELD, before_work=False, since=tx.now)
    return True


def note_work_sent(tx: Txn, node: Node) -> None:
    """Notes that the policies have heard of the events that were held back."""
    for event in SENDS_WORK:
        node.awaits.pop(event, None)
    if node.awaits:
        tx.defer(_probe_soon)


def record(tx: Txn, name: str, then: Mapping[str, float], failing: Mapping[str, Finding]) -> None:
    """Takes in a probe of a signal, for the nodes that had awaited it since the times ``then``.

    It says nothing of a node that has started again meanwhile.
    """
    for node in tx.db.get_many(Node, then).values():
        awaited = node.awaits.get(name)
        if node.cluster_id != tx.cluster.id or not awaited or awaited["since"] != then[node.id]:
            continue
        if node.id in failing:
            awaited["because"], awaited["fails"] = failing[node.id].reason, failing[node.id].ails
        else:
            del node.awaits[name]
            advance(tx, node)
    planners.tell(tx)


def reconsider(tx: Txn) -> None:
    """Brings what the locked cluster's nodes await in line with the policies that it has now."""
    if not tx.has_cluster or not (nodes := clusters.unready(tx.db, [tx.cluster.id])):
        return
    known = signals(tx)
    wanted = {*known, *SENDS_WORK, STARTED, RESUMED}
    for node in nodes:
        node.awaits = {name: each for name, each in node.awaits.items() if name in wanted}
        # A policy that comes while a node may get no work has passed it over, and must hear of it.
        if not node.awaits.keys() & SENDS_WORK:
            withholds(tx, node, "node_joined")
        if not availability.may_get_work(node):
            for each in (each for each in known.values() if each.needs_work):
                awaited = Awaited(because=each.waiting, before_work=False, since=tx.now)
                node.awaits.setdefault(each.name, awaited)
        advance(tx, node)
    _probe_soon(tx)
    planners.tell(tx)


def advance(tx: Txn, node: Node) -> None:
    """Has the policies send work to a node from which it was held back, as soon as they may.

    If an action has the node, this is called again when that ends.
    """
    look_up_signals(tx, node)
    is_free = node.cluster_id and node.settled and not node.action_id
    is_owed = availability.may_get_work(node) and node.awaits.keys() & SENDS_WORK
    if not (is_free and is_owed and availability.serves(node)):
        return
    if tx.cluster.status != ClusterStatus.DELETING:
        owner = Caller.of(tx.cluster)
        action = machine.start(tx, owner, Kind.NODE_CHECK, node, [Step(name=RELEASE_WORK)])
        machine.take(node, action)


def _sends_work(tx: Txn) -> bool:
    return any(each.plugin.implements(name) for each in tx.enabled for name in SENDS_WORK)


def _probe_soon(tx: Txn) -> None:
    for binding_id in policy_checks.signals(tx) if tx.has_cluster else ():
        watches.nudge(tx.db, binding_id, tx.cluster)
        tx.wake("polling")
