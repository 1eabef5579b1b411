"""Actions."""

from senlin_lite.api.schemas.common import any_of, wrapped
from senlin_lite.api.versions import FLEET
from senlin_lite.kinds import Kind
from senlin_lite.model.fields import boolean, choice, lenient, since
from senlin_lite.model.status import ActionStatus

FILTERS = {
    "name": any_of("Only these names."),
    "target": any_of("Only those on these clusters or nodes, by id."),
    "action": any_of("Only these kinds.", Kind),
    "status": any_of("Only these.", ActionStatus),
    "cluster_id": since((1, 14), any_of("Only those of these clusters and their members.")),
    "children": since(FLEET, boolean("With false, leave out the actions that have a parent.")),
}
SORT_KEYS = ("created_at", "name", "target", "action", "status")

CANCEL = wrapped("action", "status", status=choice("The new status.", [ActionStatus.CANCELLED]))
CANCEL_QUERY = lenient(force=boolean("Also interrupt nodes that are being removed.", default=False))
