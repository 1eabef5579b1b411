"""Nodes."""

from senlin_lite.api.schemas import clusters, common
from senlin_lite.api.schemas.common import NAME, any_of, reference, text
from senlin_lite.model.fields import boolean, lenient, mapping, since
from senlin_lite.model.metadata import MAX_NODE_BYTES
from senlin_lite.model.status import NodeStatus

ROLE = text("What the node does in its cluster; anything.")
METADATA = common.stored("Anything; an update replaces all of it.", MAX_NODE_BYTES)

FILTERS = {
    "name": any_of("Only these names."),
    "status": any_of("Only these.", NodeStatus),
    "cluster_id": reference("cluster"),
}
SORT_KEYS = ("init_at", "created_at", "updated_at", "index", "name", "status")

SHOW = lenient(show_details=boolean("Ask the resource itself too.", default=False))
CREATE = common.wrapped(
    "node",
    "name",
    "profile_id",
    name=NAME,
    profile_id=reference("profile"),
    cluster_id=reference("cluster"),
    role=ROLE,
    metadata=METADATA,
)
UPDATE = common.wrapped(
    "node",
    name=NAME,
    profile_id=reference("profile"),
    role=ROLE,
    metadata=METADATA,
    tainted=since((1, 13), boolean("A tainted node is elected before healthy ones.")),
    protected=since((1, 15), boolean("A protected node is never elected.")),
)
DELETE = clusters.DELETE

RESOURCE = {
    "identity": text("The id or the exact name of the resource.", minLength=1),
    "type": text("The profile type, with version."),
    "overrides": mapping("Properties that replace those of the resource.", default={}),
    "snapshot": boolean("Use a snapshot of the resource, if its type can take one.", default=False),
}
PREVIEW = common.strict("identity", "type", **RESOURCE)
ADOPT = common.strict("identity", "type", **RESOURCE, name=NAME, role=ROLE, metadata=METADATA)
