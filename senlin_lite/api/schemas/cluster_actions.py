"""The parameters of each cluster action."""

from senlin_lite.api.schemas import clusters
from senlin_lite.api.schemas.common import GENERATION, integer, reference, strict, text
from senlin_lite.model.adoption import MAX_AT_ONCE
from senlin_lite.model.fields import boolean, choice, lenient, mapping, since
from senlin_lite.model.sizing import Adjustment
from senlin_lite.model.spec import MAX_INTEGER

NODES = {
    "type": "array",
    "description": "The ids, names or short ids of nodes.",
    "items": reference("node"),
    "minItems": 1,
    "uniqueItems": True,
}
COUNT = integer("How many nodes. By default a scaling policy decides, or else one.", minimum=1)
POLICY = reference("policy")
ENABLED = boolean("Whether the policy is in force.")
DRY_RUN = boolean("From 1.15: change nothing, and answer with the nodes that would go.")

SCALE_OUT = lenient(count=COUNT, dry_run=DRY_RUN, generation=GENERATION)
SCALE_IN = lenient(count=COUNT, dry_run=DRY_RUN, generation=GENERATION)
RESIZE = lenient(
    adjustment_type=choice("What the number means.", Adjustment) | {"x-alias": "adj_type"},
    number={
        "type": "number",
        "description": "The new size, the change, or the change in percent.",
        "minimum": -MAX_INTEGER,
        "maximum": MAX_INTEGER,
    },
    min_size=clusters.MIN_SIZE,
    max_size=clusters.MAX_SIZE,
    min_step=integer("The smallest change that a percentage makes.", minimum=0),
    strict=boolean("Refuse a size outside the bounds, rather than stop at them.", default=True),
    dry_run=DRY_RUN,
    generation=GENERATION,
)
ADD_NODES = lenient("nodes", nodes=NODES)
ADOPT = strict(
    "resources",
    resources={
        "type": "array",
        "description": "The servers.",
        "items": text("The id or the exact name of a server.", minLength=1),
        "minItems": 1,
        "maxItems": MAX_AT_ONCE,
    },
    replaceable=boolean("Let policies replace or remove them while they run.", default=False),
    dry_run=boolean("Change nothing, and answer with what a replacement of each would lose."),
)
REPLACE_NODES = lenient(
    "nodes",
    nodes={
        "type": "object",
        "description": "Each member to replace, and the node that takes its place.",
        "additionalProperties": reference("node"),
        "minProperties": 1,
    },
)
DEL_NODES = lenient(
    "nodes",
    nodes=NODES,
    destroy_after_deletion=since(
        (1, 4),
        boolean("Destroy the nodes. A deletion policy overrules anything but an explicit false."),
    ),
)
POLICY_ATTACH = strict(
    "policy_id", policy_id=POLICY, enabled=ENABLED | {"default": True}, generation=GENERATION
)
POLICY_UPDATE = strict("policy_id", policy_id=POLICY, enabled=ENABLED, generation=GENERATION)
POLICY_DETACH = strict("policy_id", policy_id=POLICY, generation=GENERATION)
POLICY_REPLACE = strict(
    "policy_id",
    generation=GENERATION,
    policy_id=POLICY,
    new_policy_id=POLICY | {"description": "A policy of the same type, in any version."},
    new_spec=mapping("From 1.17, for a dry run: a spec, in place of new_policy_id."),
    dry_run=boolean("From 1.17: change nothing, but refuse what cannot be done."),
)
TAKE_OVER = strict()
