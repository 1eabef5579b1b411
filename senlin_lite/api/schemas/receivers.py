"""Receivers."""

from senlin_lite.api.schemas import common, operations
from senlin_lite.api.schemas.common import NAME, any_of, reference
from senlin_lite.kinds import TRIGGERABLE, Kind
from senlin_lite.model.fields import choice, lenient, mapping, since
from senlin_lite.model.receiver import MESSAGE, WEBHOOK

ACTION = choice("The action that it starts.", TRIGGERABLE)
PARAMS = common.stored("The action's inputs.")

FILTERS = {
    "name": any_of("Only these names."),
    "type": any_of("Only these.", [WEBHOOK, MESSAGE]),
    "action": any_of("Only those that start these.", Kind),
    "cluster_id": any_of("Only those of these clusters, by id."),
    "user": since((1, 4), any_of("Only those that act as these users, by id.")),
}
SORT_KEYS = ("name", "type", "action", "cluster_id", "created_at", "user")

CREATE = common.wrapped(
    "receiver",
    "name",
    "type",
    name=NAME,
    type=choice("A webhook needs a cluster and an action.", [WEBHOOK, MESSAGE]),
    cluster_id=reference("cluster"),
    action=ACTION,
    params=PARAMS | {"default": {}},
    actor=mapping("Ignored."),
    for_cluster=common.FOR_CLUSTER,
)
UPDATE = common.wrapped(
    "receiver", name=NAME, action=ACTION, params=PARAMS, for_cluster=common.FOR_CLUSTER
)
DELETE = lenient(for_cluster=common.FOR_CLUSTER)

TRIGGER = mapping("Inputs that replace the receiver's. Unknown keys are ignored.")
TRIGGER_QUERY = lenient("V", V=choice("The form of the body.", ["1", "2"]))
OLD_TRIGGER = lenient(params=PARAMS | {"default": {}})
QUEUED = lenient(
    "cluster",
    "action",
    cluster=reference("cluster"),
    action=ACTION,
    params=PARAMS | {"default": {}},
)
OPERATION = lenient(
    "operation",
    operation=common.text("One of the profile type's."),
    **operations.OPERATE_CLUSTER["properties"],
)
