"""Reading and answering lifecycle hooks."""

from senlin_lite.api.schemas import autoscale, common
from senlin_lite.api.schemas.common import integer, strict, text
from senlin_lite.api.versions import DRAINING, FLEET
from senlin_lite.model.fields import boolean, choice, lenient, since
from senlin_lite.model.hook import Result

NODE = common.reference("node")
RESOURCE = text("The physical_id of a node.")
# Exactly one of these names a hook.
HOOK = {
    "lifecycle_action_token": text("The token in the hook's message."),
    "node_id": since(DRAINING, NODE),
    "resource_id": since(DRAINING, RESOURCE),
}
RESULT = choice("From 1.15: go on (the default), keep the node, or take another instead.", Result)
TIMEOUT = integer("Seconds from now; by default the hook's own timeout.", minimum=0)
WAIT = integer("Seconds to hold the request until there is news.", minimum=0, maximum=30, default=0)

CONSUMER = text("Who answers, if the hook has consumers. CONTINUE needs it then.", maxLength=64)

COMPLETE = lenient(**HOOK, result=RESULT, consumer=since(FLEET, CONSUMER))
HEARTBEAT = lenient(**HOOK, timeout=TIMEOUT)
LIST = strict(
    node_id=NODE,
    resource_id=RESOURCE,
    wait=WAIT,
    limit=integer("The most items to return.", minimum=1),
    marker=common.UUID | {"description": "The token of the last item already seen."},
)
POLL = lenient(
    wait=WAIT,
    known=text("A token: then wait until that hook no longer waits."),
    peek=boolean("Answer at once, and do not take this for a call of the node's agent."),
)
CALLBACK = strict(
    result=RESULT, consumer=CONSUMER, heartbeat=boolean("Ask for more time."), timeout=TIMEOUT
)
OWN = strict(
    metrics=autoscale.REPORT["properties"]["metrics"],
    protected=boolean("The node's own protection. It may take work only if true gets a 204."),
    leave=boolean("True has the node removed without a hook, and replaced."),
    shrink=boolean("With leave: it is not replaced, unless the cluster is at its min_size."),
)
