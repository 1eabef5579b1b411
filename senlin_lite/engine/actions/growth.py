"""New nodes: where they go, how they are made, and the hook that may hold them back."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence

from senlin_lite.engine import (
    batches,
    generations,
    identities,
    machine,
    policy_checks,
    quotas,
    reservations,
)
from senlin_lite.engine.actions import (
    children,
    drain,
    hooks,
    node_steps,
    peers,
    policy_steps,
    reclaim,
    removal,
)
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import some
from senlin_lite.model.hook import Result, Transition
from senlin_lite.model.placement import LOCATIONS
from senlin_lite.model.records import Action, Caller, Json, Node, Step, new_lifecycle_url
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import ActionStatus, Life, Lifecycle, NodeStatus

LAUNCH_FAILED = "Its launch has failed."


def begin(tx: Txn, parent: Action, count: int) -> list[Step]:
    """Gives the cluster this many more nodes, with a child action for each new one.

    It gives the steps that do the batches after the first.
    """
    creation = parent.data.setdefault("creation", {})
    taken_back = reclaim.take_back(tx, count, creation)
    reclaimed = [tx.node(action) for action in taken_back]
    if reclaimed:
        parent.outputs["nodes_reclaimed"] = [node.id for node in reclaimed]
    places = placements(parent.data, count, reclaimed)
    profiles = generations.profiles_for_growth(tx, len(places))
    plan, lock = building(tx, parent.user), _lock_for_children(tx, parent)
    node_ids = _add_members(tx, list(zip(profiles, places, strict=True)))
    creation.setdefault("nodes", []).extend(node_ids)
    first, *later = batches.split(tx, node_ids)
    _spawn(tx, parent, first, plan, lock)
    rest = batches.one_by_one([_begin_batch(node_ids=ids, plan=plan, lock=lock) for ids in later])
    if not reclaimed:
        return rest
    for action in taken_back:
        action.state.awaited_by = parent.id
    action_ids = [action.id for action in taken_back]
    looked_at = machine.await_actions(action_ids=action_ids)
    return [batches.pace(), *rest, looked_at, _replace_dead(action_ids=action_ids)]


@step("growth.replace_dead")
def _replace_dead(tx: Txn, action: Action, *, action_ids: list[str]) -> list[Step] | None:
    """Replaces the nodes that were taken back, but have died or switched themselves off."""
    drains = tx.db.get_many(Action, action_ids).values()
    found = tx.db.get_many(Node, [each.target for each in drains]).values()
    idle = [node for node in found if node.settled and not node.action_id]
    down = [node for node in idle if node.life != Life.ALIVE]
    dead = [node for node in down if not availability.set_aside(node)]
    doubtful = [each.target for each in drains if each.state.unconfirmed]
    if doubtful := doubtful + [node.id for node in down if availability.set_aside(node)]:
        reason = f"These nodes were taken back, but are not known to run: {some(doubtful)}."
        machine.judge(action, ActionStatus.FAILED, reason)
    if stateful := [node.id for node in dead if node.stateful]:  # no other node would do
        reason = f"These nodes were taken back, but no longer run: {some(stateful)}. Recover them."
        machine.judge(action, ActionStatus.FAILED, reason)
    if stateful or not dead:
        return None
    lost = {node.id for node in dead}
    action.outputs["nodes_reclaimed"] = [
        k for k in action.outputs["nodes_reclaimed"] if k not in lost
    ]
    places = [{k: n.placement[k] for k in LOCATIONS.values() if k in n.placement} for n in dead]
    more = removal.begin(
        tx, action, dead, RemovalTerms(), "It was taken back, but no longer ran.", removal.UNHELD
    )
    del action.state.removes
    made = make(
        tx, action, list(zip(generations.profiles_for_growth(tx, len(dead)), places, strict=True))
    )
    action.data["creation"]["nodes"] += [child.target for child in made]
    return more


def make(tx: Txn, parent: Action, wanted: list[tuple[str, Json]]) -> list[Action]:
    """Adds a member for each profile and place, and gives the child actions that create them."""
    plan, lock = building(tx, parent.user), _lock_for_children(tx, parent)
    return _spawn(tx, parent, _add_members(tx, wanted), plan, lock)


def _lock_for_children(tx: Txn, parent: Action) -> str | None:
    """Takes the lock from the parent and gives it, if the cluster has a launch hook.

    Each child then has the lock until it waits on that hook. Nodes that wait for each other have
    no lock at all, since the one that they wait for may need to be recovered.
    """
    if (stateful := policy_checks.state_terms(tx)) and stateful.ordered:
        parent.lock = None
    if not policy_checks.launch_hook(tx):
        return None
    lock, parent.lock = parent.lock, None
    parent.state.has_hooks = True
    return lock


def _spawn(
    tx: Txn, parent: Action, node_ids: Sequence[str], plan: list[Step], lock: str | None
) -> list[Action]:
    nodes = tx.db.get_many(Node, node_ids).values()
    made = [machine.spawn(tx, parent, Kind.NODE_CREATE, node, list(plan)) for node in nodes]
    for child in made:
        child.lock = lock
        machine.add_cleanups(child, node_steps.broken())
    return made


@step("growth.begin_batch")
def _begin_batch(
    tx: Txn, action: Action, *, node_ids: Sequence[str], plan: list[Step], lock: str | None
) -> None:
    _spawn(tx, action, node_ids, plan, lock)


def _add_members(tx: Txn, wanted: list[tuple[str, Json]]) -> list[str]:
    """Records a new member for each profile and place, and gives their ids."""
    cluster, hooked = tx.cluster, policy_checks.launch_hook(tx)
    made, by_profile = [], defaultdict(list)
    for profile_id, placement in wanted:
        node = Node(
            name="",
            profile_id=profile_id,
            user=cluster.user,
            project=cluster.project,
            domain=cluster.domain,
            data={"placement": placement} if placement else {},
            init_at=tx.stamp(),
        )
        # It counts from now on, though its action may start only with a later batch.
        node.set_status(NodeStatus.CREATING, f"{Kind.NODE_CREATE} is under way.")
        node.move_to(Lifecycle.LAUNCHING if hooked else Lifecycle.IN_SERVICE)
        made.append(node)
        by_profile[profile_id].append(node)
    identities.enrol(tx, made, new=True)
    for node in made:
        register(tx, node, cluster.api_url)
    for profile_id, nodes in by_profile.items():
        reservations.seat(tx, nodes, dataclasses.replace(cluster, profile_id=profile_id))
    return [node.id for node in made]


def check_quota(tx: Txn, count: int, limit: int | None, *, reclaims: bool = True) -> None:
    """Refuses a growth by ``count`` that the project's limit on nodes has no room for.

    Draining nodes count towards the limit already, so those that it would take back need no room.
    """
    if limit is not None:
        reclaimable = reclaim.candidates(tx) if reclaims else []
        quotas.enforce(tx, Node, tx.cluster.project, count - len(reclaimable), limit)


def register(tx: Txn, node: Node, api_url: str) -> None:
    """Adds a new node, with the secret URL at which it can poll for its hooks."""
    node.lifecycle_url = new_lifecycle_url(api_url, node.id)
    tx.db.add(node)


def placements(data: Json, count: int, reclaimed: list[Node]) -> list[Json]:
    """Gives each new node's place, as the policies planned. Reclaimed nodes fill their own."""
    planned = data.get("placement", {}).get("placements", [])
    places = [
        dict(planned[at]) if at < len(planned) else {} for at in range(count - len(reclaimed))
    ]
    for plan, key in LOCATIONS.items():
        wanted = Counter(data["creation"].get(plan) or {})
        wanted.subtract(node.placement.get(key) for node in reclaimed)
        for place, name in zip(places, wanted.elements(), strict=False):
            place[key] = name
    return places


def building(tx: Txn, user: str) -> list[Step]:
    """Gives the plan of a ``NODE_CREATE``."""
    plan = [node_steps.busy(status=NodeStatus.CREATING), effect("create")]
    if policy_checks.state_terms(tx):
        plan.insert(1, peers.await_turn())
    if settings := policy_checks.launch_hook(tx):
        user = hooks.sender(tx, user, settings)
        launch = hooks.wait(settings=settings, transition=Transition.LAUNCH, user=user)
        plan = [_launching(), *plan, launch, _obey_hook()]
    return [*plan, node_steps.active(reason="Created."), policy_steps.tell(event="node_joined")]


@step("launch.begin")
def _launching(tx: Txn, action: Action) -> None:
    tx.node(action).move_to(Lifecycle.LAUNCHING)


@step("launch.obey_hook")
def _obey_hook(tx: Txn, action: Action) -> None:
    """Destroys the new node, unless its launch hook said ``CONTINUE``."""
    if hooks.outcome(tx, action) == Result.CONTINUE:
        return
    node = tx.node(action)
    node_steps.note_failed_launch(action, node)
    reason = f"The node is destroyed: its launch hook {action.hook and action.hook['ending']}."
    machine.judge(action, ActionStatus.FAILED, reason)
    terms = policy_checks.removal_terms(tx, skip_broken=True)
    if not terms.hook or node.leaving or node.life == Life.DEAD:
        action.outputs |= {"node_name": node.name, "elected_because": LAUNCH_FAILED}
        action.plan = [drain.release(destroy=True, force=True)]
        return
    # It has started, so it is told that it goes. That is another hook, and so another action.
    action.plan = []
    node.set_status(NodeStatus.ERROR, reason)
    tx.asked_by = "The launch policy"
    parent = machine.start(tx, Caller.of(action), Kind.NODE_DELETE, node, [])
    tx.asked_by = None
    terms = dataclasses.replace(terms, destroy=True)
    removal.begin(tx, parent, [node], terms, LAUNCH_FAILED, removal.UNHELD)
    parent.plan = children.gather(tx, parent)
