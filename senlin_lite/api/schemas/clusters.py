"""Clusters."""

from senlin_lite.api.schemas import common
from senlin_lite.api.schemas.common import NAME, any_of, integer, reference, stored
from senlin_lite.api.versions import FLEET, READINESS
from senlin_lite.model.fields import boolean, lenient, since
from senlin_lite.model.status import ClusterStatus

PROFILE = reference("profile") | {"x-alias": "profile"}
DESIRED_CAPACITY = integer("How many nodes it should have.", minimum=0)
MIN_SIZE = integer("The fewest nodes that it may have.", minimum=0)
MAX_SIZE = integer("The most nodes that it may have; -1 for no limit.", minimum=-1)
TIMEOUT = integer("Seconds for each piece of work on a node; 0 for the default.", minimum=0)
CONFIG = stored("Settings such as node.name.format.")

FILTERS = {"name": any_of("Only these names."), "status": any_of("Only these.", ClusterStatus)}
SORT_KEYS = ("init_at", "created_at", "updated_at", "name", "status")

CREATE = common.wrapped(
    "cluster",
    "name",
    "profile_id",
    name=NAME,
    profile_id=PROFILE,
    desired_capacity=DESIRED_CAPACITY,
    min_size=MIN_SIZE | {"default": 0},
    max_size=MAX_SIZE | {"default": -1},
    timeout=TIMEOUT,
    metadata=stored("Anything."),
    config=CONFIG,
    dependents=stored("What depends on the cluster."),
    generation=integer(
        "From 1.17. With 0, refuse with 409 if a cluster has this name.", minimum=0, maximum=0
    ),
    dry_run=boolean("From 1.17. Check all that the creation would, and change nothing."),
)
UPDATE = common.wrapped(
    "cluster",
    name=NAME,
    profile_id=PROFILE,
    profile_only=since((1, 6), boolean("Use the new profile only for new nodes.", default=False)),
    desired_capacity=DESIRED_CAPACITY,
    min_size=MIN_SIZE,
    max_size=MAX_SIZE,
    timeout=TIMEOUT,
    metadata=stored("Merged by key. A null value removes its key, and {} removes them all."),
    config=since((1, 7), CONFIG),
    generation=common.GENERATION,
)
ABANDON = boolean(
    "Delete it by force, and forget what cannot be deleted. The action lists the ids of those "
    "resources in outputs.abandoned.",
    default=False,
)
DELETE = lenient(force=common.FORCE, abandon=since(FLEET, ABANDON))
DELETE_CLUSTER = lenient(
    **DELETE["properties"],
    generation=common.GENERATION,
    drain=since(READINESS, boolean("Give the nodes their hooks under any deletion policy.")),
)

BINDING_SORT_KEYS = ("enabled",)
LIST_BINDINGS = common.strict(
    enabled=boolean("Only those that are in force, or are not."),
    policy_name=common.text("Only policies of this name."),
    policy_type=common.text("Only policies of this type, with version."),
    sort=common.sort(BINDING_SORT_KEYS),
)
SHOW = lenient(
    show_permissions=since(READINESS, boolean("Also say what the caller may do.")),
    show_details=since(READINESS, boolean("Also say how its members stand.")),
    fresh=since(
        READINESS,
        boolean(
            "First look for servers and processes that have died or stopped, for a few seconds at "
            "most. This needs the rule clusters:action."
        ),
    ),
)
