"""Giving a stateful node a new server, which is how a rollout or a repair replaces it.

The node comes out of this as a new one would: with a higher serial, yet to pass its launch hook and
its signals. So the rollout and the repair judge it as they judge any node that they have made.
"""

from collections.abc import Collection

from senlin_lite.db import actions
from senlin_lite.engine import gate, generations, identities, machine, planners, policy_checks
from senlin_lite.engine.actions import (
    canary,
    children,
    drain,
    hooks,
    maintenance,
    node_steps,
    peers,
    policy_steps,
    recovery,
    removal,
)
from senlin_lite.engine.steps import Next, Wait, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.health import LAST_AILMENT
from senlin_lite.model.hook import EndReason, Result, Transition
from senlin_lite.model.records import HALF_UPDATED, Action, Node, Profile, Step, new_id
from senlin_lite.model.status import ActionStatus, NodeStatus

RECHECK_SECONDS = 10


def begin(
    tx: Txn,
    planner: Action,
    wanted: list[tuple[Node, str]],
    because: removal.Because,
    suspects: Collection[str],
    attempt: int,
) -> None:
    """Starts the recreation of each node from a profile. ``suspects`` go only for being dead."""
    for node, profile_id in wanted:
        inputs = {"new_profile_id": profile_id}
        waits = [machine.await_predecessor(), _await_peers_or_death()] if node.departing else []
        plan = [*waits, _plan()]
        child = machine.spawn(tx, planner, Kind.NODE_RECREATE, node, plan, inputs=inputs)
        why = because if isinstance(because, str) else because(node)
        child.outputs |= {"node_name": node.name, "elected_because": why}
        child.state.suspected = node.id in suspects
        child.state.unasked = not node.departing and (node.id in suspects or planner.state.unasked)
        child.state.ailing = not availability.is_ready(node)
        child.state.for_rollout = planner.action == Kind.CLUSTER_ROLLOUT
        child.state.stays = True  # until its server's deletion begins
        planners.adopt(planner, [child], attempt)


def call_off(tx: Txn, rollout: Action, profile_id: str, reason: str) -> list[str]:
    """Cancels a rollout's recreations, now that it wants this profile, and gives their ids.

    One that is deleting its server goes on, and then makes the next from that profile.
    """
    futile = [
        child
        for child in actions.open_children(tx.db, rollout.id)
        if child.action in (Kind.NODE_RECREATE, Kind.NODE_CREATE)
        and (node := tx.db.get(Node, child.target))
        and node.stateful
        and (child.state.stays or (node.created_at is None and node.profile_id != profile_id))
    ]
    for child in futile:
        machine.cancel(tx, child, reason, force=True)
    return [child.id for child in futile]


@step("recreation.await_peers_or_death")
def _await_peers_or_death(tx: Txn, action: Action, *, looked: bool = False) -> Next:
    """Holds a node that has asked to leave, for as long as it runs and its peers need it."""
    if until := generations.slowed_until(tx):
        action.status_reason = "Waiting, since nodes keep leaving within seconds of their start."
        return Wait(min(until, tx.now + RECHECK_SECONDS), again=True)
    action.status_reason = ""
    if not availability.is_ready(node := tx.node(action)):
        return None
    if not ((unready := peers.first_unready_beside(tx, node)) or looked):
        return [*peers.look(), _await_peers_or_death(looked=True)]
    if not (why := peers.in_words(unready) if unready else action.state.doubt):
        return None
    reason = f"Waiting until all other nodes are ready. {why}"
    pause = machine.pause(seconds=peers.LONG_PAUSE_SECONDS, reason=reason)
    return [pause, gate.look(), gate.note_look(), _await_peers_or_death()]


def _wanted_profile(tx: Txn, action: Action) -> Profile:
    rollout = generations.open_rollout(tx) if action.state.for_rollout else None
    wanted = rollout.state.progress["profile_id"] if rollout else action.inputs["new_profile_id"]
    return tx.db.require(Profile, wanted)


@step("recreation.plan")
def _plan(tx: Txn, action: Action) -> list[Step]:
    node = tx.node(action)
    # One that leaves goes out of service at once, so that the next sees that.
    first = [_check_successor()] if node.physical_id and not node.departing else []
    work = [
        node_steps.busy(status=NodeStatus.RECOVERING),
        _commit(),
        policy_steps.tell(event="node_leaving"),
        effect("delete"),
        recovery.forget_resource(),
        _renew(),
        peers.await_turn(),
        effect("create"),
        _launch(),
    ]
    ending = [node_steps.active(reason="Recreated."), policy_steps.tell(event="node_joined")]
    name = _wanted_profile(tx, action).name
    reason = f"The node is to be recreated from the profile '{name}', and keeps its state."
    return maintenance.around(tx, action, reason, work, ending, erases=True, first=first)


@step("recreation.check_successor")
def _check_successor(tx: Txn, action: Action) -> list[Step]:
    return drain.ensure_successor(tx, action, _wanted_profile(tx, action).id)


@step("recreation.commit")
def _commit(tx: Txn, action: Action) -> None:
    """Has the action go on if its parent is cancelled, or the node would have no server."""
    action.state.must_finish = True
    del action.state.stays


@step("recreation.renew")
def _renew(tx: Txn, action: Action) -> None:
    """Makes the node one that has yet to be created, from the profile that is wanted by now."""
    node, rollout = tx.node(action), generations.open_rollout(tx)
    node.profile_id = action.inputs["new_profile_id"] = _wanted_profile(tx, action).id
    node.serial, node.created_at, node.updated_at = identities.next_serial(tx), None, None
    node.replacement, node.recoveries, node.awaits = None, 0, {}
    for key in LAST_AILMENT, HALF_UPDATED, canary.FAILED_TRIAL, "recovery":
        node.data.pop(key, None)
    action.state.renewed = True
    if rollout:  # the failure of its last server still counts, and so would one of its next
        failed = rollout.state.progress["failed"]
        failed[:] = [new_id() if key == node.id else key for key in failed]


@step("recreation.launch")
def _launch(tx: Txn, action: Action) -> list[Step] | None:
    """Waits for the launch hook. That is a second hook, and so it needs an action of its own."""
    if not (settings := policy_checks.launch_hook(tx, skip_broken=True)):
        return None
    user = hooks.sender(tx, action.user, settings)
    plan = [hooks.wait(settings=settings, transition=Transition.LAUNCH, user=user), _obey_hook()]
    launch = machine.spawn(tx, tx.root(action), Kind.NODE_CREATE, tx.node(action), plan)
    machine.add_cleanups(launch, _end_hook())
    children.excuse(launch)
    launch.state.must_finish, launch.state.awaited_by = True, action.id
    return [machine.await_actions(action_ids=[launch.id]), _require_launch(action_id=launch.id)]


@step("recreation.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    if hooks.outcome(tx, action) != Result.CONTINUE:
        reason = f"Its launch hook {action.hook and action.hook['ending']}."
        machine.judge(action, ActionStatus.FAILED, reason)


@step("recreation.end_hook")
def _end_hook(tx: Txn, action: Action) -> None:
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")


@step("recreation.require_launch")
def _require_launch(tx: Txn, action: Action, *, action_id: str) -> None:
    if (launch := tx.db.require(Action, action_id)).status != ActionStatus.SUCCEEDED:
        machine.fail(tx, action, launch.status_reason)
