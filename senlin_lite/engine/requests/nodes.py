"""Creating and deleting single nodes, and revoking their secret URLs."""

import dataclasses

from senlin_lite.engine import api_urls, config_review, identities, machine, quotas, reservations
from senlin_lite.engine.actions import growth, node_life
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.steps import effect
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.records import Caller, Json, Node, new_lifecycle_url


@request("node.create")
def create(tx: Txn, caller: Caller, *, fields: Json, cluster_id: str | None) -> tuple[Json, str]:
    """Starts a node's creation, and gives the node and its action's id."""
    node = Node(**fields, **caller.ownership, init_at=tx.now)
    admission.name_is_free(tx, Node, caller.project, node.name)
    if cluster_id:
        cluster = tx.lock_cluster(cluster_id)
        # A member's resource is made in its cluster's project, whoever asks for it.
        node.user, node.project, node.domain = cluster.user, cluster.project, cluster.domain
        admission.same_type(tx, node.profile_id, cluster)
        config_review.of_profile(tx, node.profile_id)
        admission.not_stateful(tx, "Grow the cluster instead.")
        identities.enrol(tx, [node], new=True)
        admission.cluster_lives_on(tx, node)
        admission.growth(tx, caller)
    quotas.admit(tx, Node, node.project)
    admission.usable_profile(tx, node.profile_id, caller, node)
    reservations.admit(tx, tx.cluster if cluster_id else None, node)
    root = api_urls.of_cluster(tx, caller) if cluster_id else api_urls.settled(tx, caller.api_url)
    growth.register(tx, node, root)
    action = machine.start(tx, caller, Kind.NODE_CREATE, node, [node_life.create()])
    machine.take(node, action)
    return dataclasses.asdict(node), action.id  # before the action's first steps change it


@request("node.rotate_lifecycle_url")
def rotate_lifecycle_url(tx: Txn, caller: Caller, *, node_id: str) -> str:
    """Gives a node a new lifecycle URL at once, whatever else works on it."""
    node = tx.lock_node(node_id)
    own = node.lifecycle_url.partition("/v1/lifecycle/")[0]
    root = api_urls.of_cluster(tx, caller) if node.cluster_id else api_urls.settled(tx, own)
    node.lifecycle_url = new_lifecycle_url(root, node.id)
    node.self_protected = False  # whoever has set it could no longer lift it
    # Joining again rewrites what the resource is labelled with, which may include the URL.
    labelled = node.cluster_id and availability.serves(node) and tx.profile(node).implements("join")
    plan = [effect("join", optional=True)] if labelled and not node.action_id else []
    action = machine.start(tx, caller, Kind.NODE_ROTATE_LIFECYCLE_URL, node, plan)
    if plan:
        machine.take(node, action)
    action.state.remark = "The node's agent hears of no hook until it is given the new URL."
    return action.id


@request("node.delete")
def delete(tx: Txn, caller: Caller, *, node_id: str, force: bool, abandon: bool = False) -> str:
    """Starts a node's deletion, and gives its action's id. With ``abandon`` none is refused."""
    node = tx.lock_node(node_id)
    if abandon:
        plan = [node_life.abandon()]
        return machine.start(tx, caller, Kind.NODE_DELETE, node, plan, {"abandon": True}).id
    if not force:
        admission.node_action(tx, node, Kind.NODE_DELETE)
        admission.deletable(node)
        if node.cluster_id:
            admission.removal(tx, caller, elects=False)
    return machine.start(tx, caller, Kind.NODE_DELETE, node, [node_life.delete(force=force)]).id
