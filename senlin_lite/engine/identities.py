"""Who a member is. A stateful cluster reuses its indexes, and keeps a removed node for a growth."""

from senlin_lite.db import clusters, locks, lookup, retained
from senlin_lite.engine import policy_checks
from senlin_lite.engine.txn import Txn
from senlin_lite.model.cluster_config import NAME_FORMAT
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.naming import node_name, unused_name
from senlin_lite.model.placement import LOCATIONS
from senlin_lite.model.records import Cluster, Json, Node, new_lifecycle_url
from senlin_lite.model.stateful import (
    AWAITS_ITS_TURN,
    FORMER_INDEX,
    OnRemoval,
    Retained,
    close_gaps,
    free_indexes,
)
from senlin_lite.model.status import Lifecycle, NodeStatus


def next_serial(tx: Txn) -> int:
    """Gives a number that is higher than that of any earlier node of the locked cluster."""
    tx.cluster.next_index += 1
    return tx.cluster.next_index - 1


def enrol(tx: Txn, nodes: list[Node], *, new: bool = False) -> None:
    """Makes the nodes members. If they are ``new``, they are yet to be stored, and get names.

    A new member of a stateful cluster becomes the node that last had its index, if that is kept.
    """
    cluster, terms = tx.cluster, policy_checks.state_terms(tx)
    kept = {each.index: each for each in retained.of_cluster(tx.db, cluster.id)} if terms else {}
    members = clusters.named_outlines(tx.db, cluster.id) if terms else []
    free = free_indexes({*(() if new else kept), *(each.index for each in members)})
    names = {each.name for each in members} | {each.name for each in kept.values()}
    for node in nodes:
        node.cluster_id, node.serial = cluster.id, next_serial(tx)
        node.index = next(free) if terms else node.serial
        node.on_removal = terms.on_removal if terms else ""
        if new and node.index in kept:
            _take_back(tx, node, kept[node.index])
        elif new:
            node.name = node_name(cluster.config.get(NAME_FORMAT), node.index, tx.rng)
            if terms:  # a node that has moved to another index has kept its name
                names.add(name := unused_name(node.name, names))
                node.name = name
        if new and terms and terms.ordered:
            node.data[AWAITS_ITS_TURN] = True


def _take_back(tx: Txn, node: Node, kept: Retained) -> None:
    node.id, node.name, node.role, node.metadata = kept.id, kept.name, kept.role, kept.metadata
    # What was made without a region is in the profile's, whatever a policy would pick now.
    place = {k: v for k, v in node.placement.items() if k != LOCATIONS["regions"]}
    place = place if kept.resources else node.placement
    node.data = kept.data | {"placement": place | kept.data["placement"]}
    tx.db.remove(kept)


def _identity(record: Node | Retained) -> Json:
    """Gives the fields that a node and what is retained of it have in common."""
    names = ("id", "name", "user", "project", "domain", "profile_id", "role", "metadata")
    return {name: getattr(record, name) for name in names}


def retain(tx: Txn, node: Node) -> list[Json]:
    """Records what is kept of a member that has lost its server, and gives that."""
    profile = tx.profile(node)
    data = {key: node.data[key] for key in profile.state_keys if key in node.data}
    place = {key: node.placement[key] for key in LOCATIONS.values() if key in node.placement}
    kept = Retained(
        **_identity(node),
        created_at=tx.now,
        cluster_id=tx.cluster.id,
        cluster_name=tx.cluster.name,
        index=node.index,
        data=data | {"placement": place},
        resources=profile.state_of(node),
    )
    return tx.db.add(kept).resources


def stand_in(tx: Txn, kept: Retained) -> Node:
    """Turns what is retained into a node without a server, whose deletion deletes it."""
    node = Node(
        **_identity(kept),
        data=kept.data | {FORMER_INDEX: kept.index},
        on_removal=OnRemoval.DELETE,
        init_at=tx.now,
        lifecycle_url=new_lifecycle_url("", kept.id),
    )
    node.set_status(NodeStatus.ERROR, "It stands for what was retained of a removed node.")
    tx.db.remove(kept)
    return tx.db.add(node)


def forget_names(tx: Txn) -> None:
    """Removes, for a cluster that is being deleted, the records that hold nothing but a name."""
    for each in retained.of_cluster(tx.db, tx.cluster.id):
        if each.resources:
            each.cluster_name = tx.cluster.name  # by which it is found from now on
        else:
            tx.db.remove(each)


def begin(tx: Txn) -> dict[str, int]:
    """Makes the members stateful, with the indexes 1 to N. Gives those that change, by node."""
    terms = policy_checks.state_terms(tx)
    assert terms
    members = clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle))
    # One that is being deleted may have lost its ports already.
    stateful = [n for n in members if n.stateful or n.status != NodeStatus.DELETING]
    is_new = not any(node.stateful for node in members)
    moves = close_gaps({node.id: node.index for node in members}) if is_new else {}
    for node in stateful:
        node.on_removal = terms.on_removal
    for node in members:
        node.index = moves.get(node.id, node.index)
    # What an earlier attachment has kept may have an index that a member has now.
    used, kept = {node.index for node in members}, retained.of_cluster(tx.db, tx.cluster.id)
    free = free_indexes({*used, *(each.index for each in kept)})
    for each in kept:
        each.index = next(free) if each.index in used else each.index
    return moves


def end(tx: Txn) -> None:
    """Makes the members ordinary ones. What is retained stays so."""
    for node in clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle)):
        # A removal that is past its point of no return keeps its terms, also when it is retried.
        if node.status != NodeStatus.DELETING and not node.released:
            node.on_removal = ""


def heritage(tx: Txn, cluster_id: str) -> list[Retained]:
    """Gives what a deleted cluster has left, or raises if the locked one cannot take that over."""
    cluster = tx.cluster
    ids = [each.id for each in retained.of_cluster(tx.db, cluster_id)]
    found = [
        r for r in locks.lock_many(tx.db, Retained, ids).values() if r.cluster_id == cluster_id
    ]
    if not (found or lookup.UUID.fullmatch(cluster_id)):
        cause = "Nothing is retained under that id. Give the cluster's whole id, and not its name."
    elif not found or found[0].project != cluster.project:
        cause = "Nothing is retained for it in this project."
    elif tx.db.get(Cluster, cluster_id):
        cause = "It has not been deleted."
    elif tx.profile_type(found[0]) != tx.profile_type(cluster):
        cause = f"Its nodes were of type {tx.profile_type(found[0])}."
    elif clusters.any_member(tx.db, cluster.id, tuple(Lifecycle)):
        cause = "This cluster has nodes. Create it empty, and grow it afterwards."
    elif retained.of_cluster(tx.db, cluster.id):
        cause = "Something is retained for this cluster already."
    else:
        return found
    raise ActionFailed(
        f"Nothing can be inherited from cluster {cluster_id!r:.80}. {cause}", field="inherit_from"
    )
