"""Making members of resources that already exist. They then join as any added node does."""

from senlin_lite.db import locks, lookup
from senlin_lite.engine import quotas
from senlin_lite.engine.actions import growth, membership
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ResourceInUse
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.status import NodeStatus


def require_no_nodes(tx: Txn, project: str, names: dict[str, str]) -> None:
    """Refuses resources, given as their names by id, if one belongs to a node.

    With two nodes for one resource, deleting either would destroy the other. The project's latch
    makes the answer hold until the transaction ends.
    """
    locks.latch_project(tx.db, project)
    listing = lookup.Listing(projects=[project], filters={"physical_id": [*names]}, sort=[])
    for node in lookup.page(tx.db, Node, listing):
        where = f", in cluster '{node.cluster_id}'" if node.cluster_id else ""
        raise ResourceInUse(
            f"The resource '{names.get(str(node.physical_id), node.physical_id)}' already belongs "
            f"to a node: '{node.name}'{where}."
        )


def new_member(tx: Txn, fields: Json) -> Node:
    """Gives the record of a node under the locked cluster's profile, without storing it."""
    cluster = tx.cluster
    node = Node(
        **fields,
        profile_id=cluster.profile_id,
        user=cluster.user,
        project=cluster.project,
        domain=cluster.domain,
        init_at=tx.stamp(),
        created_at=tx.now,
    )
    node.set_status(NodeStatus.ACTIVE, "Adopted.")
    return node


@step("members.adopt")
def take_in(tx: Txn, action: Action, *, nodes: list[Json]) -> list[Step]:
    """Records the nodes and adds them in one step, so that a refusal leaves none behind."""
    project = tx.cluster.project
    # A policy's survey may have come between the request and this step.
    require_no_nodes(tx, project, {each["physical_id"]: each["name"] for each in nodes})
    if (limit := action.state.node_limit) is not False:
        quotas.enforce(tx, Node, project, len(nodes), limit)
    for fields in nodes:
        growth.register(tx, new_member(tx, fields), tx.cluster.api_url)
    return membership.add.run(tx, action, node_ids=[each["id"] for each in nodes])
