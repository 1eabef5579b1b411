"""The schema of the health policy."""

from enum import auto

from senlin_lite.kinds import Named
from senlin_lite.model.shares import QUARTER, ShareProperty
from senlin_lite.model.spec import Boolean, Integer, List, Map, Property, Secrecy, String

MAX_STRIKES = 100


class Mode(Named):
    LIFECYCLE_EVENTS = auto()
    NODE_STATUS_POLLING = auto()
    NODE_STATUS_POLL_URL = auto()
    HYPERVISOR_STATUS_POLLING = auto()


OPTIONS = {
    "poll_url": String(
        "The URL to get, in which {address}, {port}, {index} and {nodename} are the node's. A node "
        "is not ready until it has passed.",
        default="",
        secrecy=Secrecy.MEMBERS,
        trimmed=True,
    ),
    "poll_url_healthy_response": String(
        "A regular expression that is found in a healthy node's reply.", default=""
    ),
    "poll_url_ssl_verify": Boolean("Verify the certificate of an https URL.", default=True),
    "poll_url_conn_error_as_unhealthy": Boolean(
        "A poll fails if it gets no reply, or a status from 400 up.", default=True
    ),
    "poll_url_retry_limit": Integer(
        "The polls that a node must fail in a row.", default=3, minimum=0, maximum=MAX_STRIKES
    ),
    "poll_url_retry_interval": Integer("Seconds between those polls.", default=3, minimum=0),
}

DETECTION = {
    "interval": Integer("Seconds from one check to the next.", default=60, minimum=1),
    "node_update_timeout": Integer(
        "Seconds after a node was made, changed or recovered in which its failures are ignored, "
        "unless it is gone.",
        default=300,
        minimum=0,
    ),
    "recovery_conditional": String(
        "Whether a node is dead when any mode says so, or only when all do.",
        default="ANY_FAILED",
        allowed=("ANY_FAILED", "ALL_FAILED"),
    ),
    "detection_modes": List(
        "The ways to find dead nodes.",
        required=True,
        item=Map(
            children={
                "type": String("What is looked at.", required=True, allowed=tuple(Mode)),
                "options": Map("For NODE_STATUS_POLL_URL.", default={}, children=OPTIONS),
            }
        ),
    ),
}

RECOVERY = {
    "actions": List(
        "At most one. By default a node that is off is started, and any other is recreated.",
        item=Map(
            children={
                "name": String(
                    "What is done to a dead node.",
                    required=True,
                    allowed=("REBOOT", "REBUILD", "RECREATE"),
                ),
                "params": Map("For a server's REBOOT, its 'type': HARD or SOFT."),
            }
        ),
    ),
    "fencing": List(
        "With COMPUTE, no replacement is made until the old resource is gone, whatever "
        "node_force_recreate says.",
        item=String(allowed=("COMPUTE",)),
    ),
    "node_delete_timeout": Integer(
        "Seconds that deleting the old resource may take.", default=20, minimum=0
    ),
    "node_force_recreate": Boolean(
        "Make the replacement even if the old resource cannot be deleted.", default=False
    ),
}

# Before version 1.3 they cannot be changed.
DEFAULT_BRAKES = {"max_unhealthy": "50%", "max_at_once": QUARTER}
BRAKES = {
    "max_unhealthy": ShareProperty(
        "If more nodes than this count or percentage are unhealthy, none is recovered. One node "
        "is always allowed.",
        default=DEFAULT_BRAKES["max_unhealthy"],
    ),
    "max_at_once": ShareProperty(
        "The count or percentage of the nodes that are recovered at once; at least one.",
        default=DEFAULT_BRAKES["max_at_once"],
    ),
}


def schema(*, brakes: bool) -> dict[str, Property]:
    recovery = RECOVERY | BRAKES if brakes else RECOVERY
    return {
        "detection": Map("How dead nodes are found.", required=True, children=DETECTION),
        "recovery": Map("What is done about them.", required=True, children=recovery),
    }
