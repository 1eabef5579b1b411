"""The content of a cluster file, and what the service makes of it."""

from senlin_lite.api.schemas import clusters, receivers, rollouts
from senlin_lite.api.schemas.common import NAME, reference, strict, wrapped
from senlin_lite.api.views.spec_details import DETAILS
from senlin_lite.model.fields import boolean, many, mapping, shape, string, typed

MAX_POLICIES, MAX_RECEIVERS, MAX_KNOWN = 50, 100, 1000
SETTINGS = ("desired_capacity", "min_size", "max_size", "timeout")

VALIDATE = wrapped(
    "cluster",
    "file",
    file=mapping(
        "What a cluster file holds, with the files that it names read in. A spec may also have "
        "as_released: other properties, which are only compared."
    ),
    id=reference("cluster") | {"description": "The cluster that the file is for, if it exists."},
    known=typed(
        "array",
        "The ids of more profiles and policies to compare with, besides the cluster's own.",
        items={"type": "string", "maxLength": 36},
        maxItems=MAX_KNOWN,
        default=[],
    ),
)

_CREATION = clusters.CREATE["properties"]["cluster"]["properties"]
_NOT_TERMS = ("profile_id", "supersede", "dry_run", "generation", "outdated_only")
FILE = strict(
    "name",
    "profile",
    name=NAME,
    desired_capacity=clusters.DESIRED_CAPACITY,
    min_size=clusters.MIN_SIZE,
    max_size=clusters.MAX_SIZE,
    **{key: _CREATION[key] for key in ("timeout", "config", "metadata")},
    profile=mapping("A spec."),
    rollout=strict(
        **{
            key: each
            for key, each in rollouts.ROLLOUT["properties"].items()
            if key not in _NOT_TERMS
        }
    )
    | {"default": {}},
    policies=mapping("Specs, by their keys.", default={}),
    receivers=mapping("Receivers, by their keys.", default={}),
)
_RECEIVER = receivers.CREATE["properties"]["receiver"]["properties"]
RECEIVER = strict(
    type=_RECEIVER["type"] | {"default": "webhook"},
    action=_RECEIVER["action"],
    params=_RECEIVER["params"],
)

_SPEC = shape(
    "One of the file's specs.",
    type=string("Its type, with version."),
    spec=mapping("What to store: with the passwords that it keeps, and with images by their ids."),
    enabled=boolean("Whether a policy is to be in force."),
    whole=boolean("False if it lacks secrets that it is to keep, so that it cannot be stored."),
    details=DETAILS,
    same_as=many("The ids of the stored specs that mean the same, with their secrets."),
    same_as_released=many("Likewise for its as_released."),
)
VALIDATED = shape(
    cluster=shape(
        "The file as the service reads it. Nothing has changed.",
        settings=mapping("Its sizes and its timeout, as numbers."),
        profile=_SPEC,
        policies=mapping("Each as the profile is, by its key."),
        receivers=mapping("Each with its type, action and params, by its key."),
        rollout=shape(
            "How a changed profile is shipped.",
            terms=mapping("The parameters that are not defaults."),
            public=mapping("The same without secrets."),
            changes_checks=boolean("Whether a rollout is under way with other checks."),
        ),
        built_in=many("The keys of config that a node of this profile gets only when it is made."),
        warnings=many("What will not do as its author may expect."),
    )
)
