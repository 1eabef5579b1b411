"""Checks and recoveries."""

from senlin_lite.api.schemas.common import END, GENERATION, integer, strict, text
from senlin_lite.model.fields import boolean, lenient, mapping

OPERATION = text(
    "How to recover a node; RECREATE by default.",
    title="REBOOT, REBUILD or RECREATE",
    pattern="^[Rr][Ee]([Bb][Oo][Oo][Tt]|[Bb][Uu][Ii][Ll][Dd]|[Cc][Rr][Ee][Aa][Tt][Ee])" + END,
)
RECOVERY = {
    "operation": OPERATION,
    "operation_params": mapping("For REBOOT, its type: SOFT or HARD, the default."),
    "check": boolean("Check first, and recover only what is unhealthy."),
}

CHECK_CLUSTER = lenient(delete_check_action=boolean("Forget the cluster's earlier checks."))
RECOVER_CLUSTER = strict(
    **RECOVERY,
    check_capacity=boolean("Then add or remove nodes to reach desired_capacity."),
    dead_only=boolean(
        "From 1.17. Recreate only the nodes that a fresh look finds dead or that never came up, "
        "and none that is protected."
    ),
    generation=GENERATION,
)
CHECK_NODE = lenient()
RECOVER_NODE = strict(
    **RECOVERY,
    delete_timeout=integer("Seconds to wait for the old resource to go.", minimum=0),
    force_recreate=boolean("Recreate the node even if the old resource does not go."),
)
