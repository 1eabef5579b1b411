"""The one way to delete, rebuild, stop or reboot a node's resource.

A plan takes the steps of ``approach``, and then calls ``clear``. No worker is given a destructive
effect of an action that has not been cleared: see ``check``.

    the action was  the look finds     what happens
    any             dead               it goes ahead, and nobody is asked
    unasked         unknown            the node stays
    unasked         set aside          the node stays
    unasked         running after all  the node stays, if it was to go for being dead or off
    any             anything else      the node is asked, and if unasked looked at once more

A node that serves, and that somebody has asked to remove, is asked without a look.
"""

from senlin_lite.engine import journal, machine
from senlin_lite.engine.actions import hooks, node_steps, policy_steps
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.status import Cause, NodeStatus
from senlin_lite.plugin.types import ProfileType

LOOK_SECONDS = 30  # a look that takes longer finds "unknown"


def in_doubt(node: Node) -> bool:
    """Tells whether only a look can say if there is anybody on the node to ask."""
    if node.status in (NodeStatus.ERROR, NodeStatus.RECOVERING) or availability.fails_signal(node):
        return True
    return node.life != Life.ALIVE or not node.created_at


def approach(action: Action, node: Node, waits: list[Step], *, if_off: bool = True) -> list[Step]:
    """Gives the steps that lead to the gate.

    ``waits`` are the steps that ask the node. One that is found off is asked only with ``if_off``.
    """
    # Of a node that is still being made, there is nothing to look at, and nothing runs on it.
    exists = node.physical_id and (waits or node.status != NodeStatus.CREATING)
    if exists and (action.state.unasked or (waits and in_doubt(node))):
        return [look(by_host=action.state.by_host), decide(waits=waits, if_off=if_off)]
    if action.state.unasked:
        action.state.looked = True
    return waits


def look(*, by_host: bool = False, at_node: str | None = None) -> Step:
    """Gives the step that looks at the action's node, or at another. See ``found``."""
    if by_host:
        return effect("check_host", optional=True, timeout=LOOK_SECONDS)
    return effect("inspect", at_node=at_node, optional=True, timeout=LOOK_SECONDS, reported=False)


def outcome(action: Action) -> Finding:
    """Gives what the look before this step has found."""
    state = action.state
    failed = state.gave_up in ("inspect", "check_host")
    finding = Finding(Life.UNKNOWN, "The check failed.") if failed else Finding.of(state.result)
    del state.result, state.gave_up
    return finding


def found(tx: Txn, action: Action) -> Finding:
    """Does as ``outcome``, and records that on the action's node."""
    availability.note(tx.node(action), finding := outcome(action), tx.now)
    return finding


@step("node.note_look")
def note_look(tx: Txn, action: Action) -> None:
    """Records on the node what the look before this step has found."""
    found(tx, action)


@step("drain.wait_if_alive")
def decide(tx: Txn, action: Action, *, waits: list[Step], if_off: bool = True) -> list[Step] | None:
    """Takes in a look, and does as the table above says."""
    node, state = tx.node(action), action.state
    finding, state.looked = found(tx, action), True
    if finding.life == Life.DEAD:
        return None
    aside = availability.set_aside(node)
    if state.unasked and _turns_away(tx, action, finding, aside):
        return None
    if not waits or (finding.life == Life.OFF and not if_off):
        return None
    is_unwell = state.ailing or finding.ails or availability.fails_signal(node)
    ailing = is_unwell or (finding.life == Life.OFF and not aside)
    waits = list(waits)  # the victims of one removal share it
    for at, each in enumerate(waits):
        if each["name"] == hooks.wait.name:
            waits[at] = Step(name=each["name"], args=each["args"] | {"ailing": ailing})
            if state.is_victim and action.cause != Cause.HOOK:
                action.cause = Cause.HOOK
                journal.started(tx, action, node)
    # The waits may be long, and somebody may set the node aside meanwhile.
    return [*waits, *approach(action, node, [])]


def _turns_away(tx: Txn, action: Action, finding: Finding, aside: str) -> bool:
    revives = action.state.suspected and finding.life == Life.ALIVE and not finding.ails
    if finding.life == Life.UNKNOWN:
        reason = f"The node is left alone, since its state is unknown. {finding.reason}"
        machine.fail(tx, action, reason.strip())
    elif revives:
        machine.cancel(tx, action, "The node is left alone, since it was found running.")
        action.plan.append(revive() | {"cleanup": True})
    elif aside:
        machine.cancel(tx, action, f"The node is left alone, since it is {aside}.")
    else:
        return False
    action.state.turned_away = True
    return True


@step("gate.revive")
def revive(tx: Txn, action: Action) -> list[Step] | None:
    """Puts a node that has just been found running back into service."""
    node = tx.node(action)
    if node.action_id != action.id or not (node.settled and node.created_at):
        return None
    return [
        node_steps.active(reason="It was found running."),
        policy_steps.tell(event="node_joined"),
    ]


def note_death(action: Action) -> None:
    """Notes that a policy's look has found the node dead while it waited."""
    action.state.looked = True


def force(action: Action) -> None:
    """Notes that a forced deletion, or the end of a lease, has taken the action over."""
    del action.state.unasked


def clear(action: Action) -> None:
    """Lets the action destroy its node, once that has been looked at and has had its time."""
    if action.hook and action.hook["result"] is None:
        raise ActionFailed("The node is kept, since its hook still waits.")
    if action.state.unasked and not (action.state.looked or action.state.cleared):
        raise ActionFailed("The node is kept, since it has not been checked.")
    action.state.cleared = True


def check(action: Action, profile: ProfileType, method: str, arguments: Json) -> None:
    """Raises ``ActionFailed`` if a call would destroy something without having passed the gate."""
    if action.state.cleared:
        return
    if (
        method in ("delete", "discard", "recover")
        or (method == "operate" and profile.operation_disrupts(arguments["operation"]))
        or (method == "update" and profile.update_disrupts(arguments["profile"]))
    ):
        raise ActionFailed(f"The node is kept, since '{method}' has not passed the gate.")
