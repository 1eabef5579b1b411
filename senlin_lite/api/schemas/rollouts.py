"""The parameters of a rollout, and of suspending what a cluster does unasked."""

from senlin_lite.api.schemas.common import END, GENERATION, integer, reference, strict, text
from senlin_lite.model import shares
from senlin_lite.model.checks import DEFAULT_INTERVAL, MAX_CHECKS
from senlin_lite.model.fields import boolean, choice, typed
from senlin_lite.model.records import Json
from senlin_lite.model.rollout import MAX_CHECKPOINTS, OnFailure, Terms
from senlin_lite.model.suspension import Process

MAX_SECONDS = 366 * 24 * 3600
MAX_FAILURES = 10_000


def _share(description: str) -> Json:
    return {
        "type": ["integer", "string"],
        "description": f'{description} A count, or a percentage such as "25%".',
        "title": shares.IN_WORDS,
        "pattern": f"^({shares.PATTERN}){END}",
        "minimum": 0,
        "maximum": 10**9,
    }


ROLLOUT = strict(
    profile_id=reference("profile")
    | {"description": "A profile of the cluster's type. With its own, all members are replaced."},
    max_surge=_share(
        "How many nodes there may be beyond desired_capacity, with those that drain; rounded up. "
        f"By default {Terms.max_surge}, and in a stateful cluster always 0."
    ),
    max_unavailable=_share(
        "How far the available nodes may fall below desired_capacity; rounded down. "
        f"By default {Terms.max_unavailable}, and in a stateful cluster always 1."
    ),
    min_ready=integer(
        "Seconds for which a new node must stay ready and healthy before it counts as available. "
        "By default 10; 120 for a server or a stack whose cluster has no signal of readiness; and "
        "0 for local.dummy.",
        minimum=0,
        maximum=MAX_SECONDS,
    ),
    checkpoints=typed(
        "array",
        "Ascending percentages of new nodes at which it pauses.",
        items={"type": "integer", "minimum": 1, "maximum": 100},
        maxItems=MAX_CHECKPOINTS,
    ),
    checkpoint_delay=integer(
        "Seconds that each such pause lasts. By default, until resume_rollout.",
        minimum=0,
        maximum=MAX_SECONDS,
    ),
    max_failures=integer(
        "How many new nodes may fail.", minimum=0, maximum=MAX_FAILURES, default=Terms.max_failures
    ),
    progress_timeout=integer(
        "Seconds that it may go without progress, not counting hooks and pauses.",
        minimum=1,
        maximum=MAX_SECONDS,
        default=Terms.progress_timeout,
    ),
    on_failure=choice("What it does then.", OnFailure, default=str(Terms.on_failure)),
    checks=typed(
        "array",
        "From 1.17. Figures about the new nodes, of which two bad readings in a row fail it. Each "
        "has a name, a source and that source's properties as a metric of the autoscale policy "
        "has, and a max or a min.",
        items={"type": "object"},
        maxItems=MAX_CHECKS,
    ),
    check_interval=integer(
        f"From 1.17. Seconds between the readings of each check; by default {DEFAULT_INTERVAL}.",
        minimum=1,
        maximum=3600,
    ),
    supersede=boolean("From 1.17. Overtake a rollout that is open, rather than be refused."),
    dry_run=boolean("Change nothing, and answer with what it would do."),
    outdated_only=boolean("From 1.17. Replace only the members that have another profile."),
    generation=GENERATION,
)
ROLLBACK = strict(generation=GENERATION)
# An earlier microversion refuses these, since to ignore them would not be safe.
SINCE_READINESS = ("checks", "check_interval", "supersede", "checkpoint", "outdated_only")
RESUME_ROLLOUT = strict(
    checkpoint=integer(
        "From 1.17. Refuse unless it is paused at this checkpoint.", minimum=1, maximum=100
    )
)

PROCESSES = typed(
    "array",
    "By default all of them.",
    items={"type": "string", "enum": [str(each) for each in Process]},
    minItems=1,
    uniqueItems=True,
    default=[str(each) for each in Process],
)
SUSPEND = strict(
    processes=PROCESSES,
    reason=text("Why; shown in the cluster's conditions.", default=""),
    duration=integer(
        "Seconds after which they resume by themselves.", minimum=1, maximum=MAX_SECONDS
    ),
)
RESUME = strict(processes=PROCESSES)
