"""Making a cluster stateful, and keeping it to the profiles that its nodes' state suits."""

from senlin_lite.db import clusters, retained
from senlin_lite.engine import identities, journal, machine, policy_checks
from senlin_lite.engine.actions import children
from senlin_lite.engine.steps import effect
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.stateful import Retained, StateTerms
from senlin_lite.model.status import Lifecycle

MOST_NAMED = 5


def begin(tx: Txn, action: Action) -> list[Step]:
    """Makes the members stateful, now that the policy is bound, and has each note what it has."""
    terms, cluster = policy_checks.state_terms(tx), tx.cluster
    assert terms
    earlier = None if action.action == Kind.CLUSTER_ATTACH_POLICY else terms  # it was admitted
    for each in to_inherit(tx, terms, earlier, cluster.profile_id):
        each.cluster_id, each.cluster_name = cluster.id, cluster.name
    before = clusters.named_outlines(tx.db, cluster.id)
    if moves := identities.begin(tx):
        action.outputs["new_indexes"] = moves
        _tell_of_moves(tx, action, [node for node in before if node.id in moves], moves)
    idle = (n for n in clusters.members(tx.db, cluster.id) if not n.action_id)
    living = (n for n in idle if n.physical_id and not availability.is_dead(n))
    nodes = [n for n in living if tx.profile(n).implements("join")]
    for node in nodes:  # a failure loses nothing, since ``delete`` looks for itself
        machine.spawn(tx, action, Kind.NODE_UPDATE, node, [effect("join", optional=True)])
    return children.gather(tx, action) if nodes else []


def _tell_of_moves(tx: Txn, action: Action, nodes: list[Node], moves: dict[str, int]) -> None:
    first = sorted(nodes, key=lambda node: node.index)[:MOST_NAMED]
    named = ", ".join(f"'{node.name}' from {node.index} to {moves[node.id]}" for node in first)
    more = f", and {len(nodes) - len(first)} more" if len(nodes) > len(first) else ""
    told = f"To close gaps, nodes got another index and kept their names: {named}{more}."
    action.outputs["warnings"] = [*action.outputs.get("warnings", ()), told]
    action.state.remark = told
    journal.warn(tx, action, told)


def to_inherit(
    tx: Txn, terms: StateTerms, earlier: StateTerms | None, profile_id: str
) -> list[Retained]:
    """Gives what the cluster takes over under these terms, or raises if it cannot.

    If they replace ``earlier`` ones, an ``inherit_from`` that has done its work is passed over.
    """
    if not (source := terms.inherit_from):
        return []
    if earlier and not retained.of_cluster(tx.db, source):
        has_state = clusters.any_member(tx.db, tx.cluster.id, tuple(Lifecycle))
        if has_state or source == earlier.inherit_from:
            return []
    found, profile = identities.heritage(tx, source), tx.profile_by_id(profile_id)
    for other in sorted({each.profile_id for each in found} - {profile_id}):
        profile.check_stateful(tx.profile_by_id(other))
    return found


def keeps_profile(tx: Txn, node: Node) -> bool:
    """Tells whether a repair recreates the node from its own profile, and not the cluster's.

    It does during a rollout, and if an unfinished one has left the node with its new version, since
    that may have changed the data in a way that the old one cannot read.
    """
    cluster, last = tx.cluster, tx.cluster.last_rollout
    is_unfinished = last.get("previous_profile_id") == cluster.profile_id and not last["undone"]
    is_ahead = node.profile_id == last.get("profile_id")
    return bool(cluster.rollout_id or (is_unfinished and is_ahead))


def check_profile(tx: Txn, profile_id: str, nodes: list[Node] | None = None) -> None:
    """Raises ``ActionFailed`` if the nodes could not keep their state under this profile.

    By default they are the members, and those that a growth would take back.
    """
    if nodes is None:
        members = clusters.outlines(tx.db, tx.cluster.id, metadata=False)
        earlier = {each.profile_id for each in members}
        earlier |= {each.profile_id for each in retained.of_cluster(tx.db, tx.cluster.id)}
    else:
        earlier = {node.profile_id for node in nodes}
    profile = tx.profile_by_id(profile_id)
    profile.check_stateful(None)
    for other in sorted(earlier - {profile_id}):
        profile.check_stateful(tx.profile_by_id(other))
