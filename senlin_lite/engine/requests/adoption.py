"""Adopting a resource that already exists."""

from senlin_lite.db import locks, lookup
from senlin_lite.engine import api_urls, quotas
from senlin_lite.engine.actions import growth
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ResourceInUse
from senlin_lite.model.naming import MAX_NAME, node_name
from senlin_lite.model.records import Caller, Json, Node, Profile
from senlin_lite.model.status import NodeStatus


@request("node.adopt")
def adopt(tx: Txn, caller: Caller, *, fields: Json, type_name: str, spec: Json) -> Json:
    """Makes a profile and a node for an existing resource, and gives the node."""
    locks.latch_project(tx.db, caller.project)
    # With two nodes for one resource, deleting either would destroy the other.
    if lookup.count(tx.db, Node, caller.project, physical_id=fields["physical_id"]):
        raise ResourceInUse(f"The resource '{fields['physical_id']}' already belongs to a node.")
    fields = {"name": node_name(None, 0, tx.rng)} | fields
    own: Json = caller.ownership | {"created_at": tx.now}
    profile = Profile(name=f"prof-{fields['name']}"[:MAX_NAME], type=type_name, spec=spec, **own)
    node = Node(**fields, **own, profile_id=profile.id, init_at=tx.now)
    for record in profile, node:
        quotas.admit(tx, type(record), caller.project)
        admission.name_is_free(tx, type(record), caller.project, record.name)
    admission.usable_profile(tx, tx.db.add(profile).id, caller, node)
    node.set_status(NodeStatus.ACTIVE, "Adopted.")
    growth.register(tx, node, api_urls.settled(tx, caller.api_url))
    return vars(node)
