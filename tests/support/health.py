"""Health policies for tests, and an application for them to poll."""

import threading

from tests.standins.http import StandIn, on
from tests.support.waiting import until

FAST = {"DEFAULT": {"health_check_interval_min": 1}}
STATUS, HYPERVISOR, EVENTS = (
    {"type": kind}
    for kind in ("NODE_STATUS_POLLING", "HYPERVISOR_STATUS_POLLING", "LIFECYCLE_EVENTS")
)


def health(*modes, action="RECREATE", recovery=None, **detection):
    """The properties of a policy that is quick to act."""
    quick = {"interval": 1, "node_update_timeout": 0, "detection_modes": list(modes or [STATUS])}
    return {
        "detection": quick | detection,
        "recovery": {"actions": [{"name": action}]} | (recovery or {}),
    }


def watch(api, cluster, *modes, **properties):
    policy = api.policy("health", "1.2", **health(*modes, **properties))
    api.attach(cluster, policy)
    return policy


def recoveries(api, cluster):
    return api.get("actions", cluster_id=cluster, action="NODE_RECOVER")


def await_recovery(api, cluster, patience=60):
    """The node that the cluster's first recovery was about, afterwards."""
    action = until(lambda: recoveries(api, cluster), patience)[0]
    return api.get(f"nodes/{api.wait(action['id'], patience=patience)['target']}")


class Application(StandIn):
    """Answers at ``/NODE_NAME`` with ``replies[NODE_NAME]``, or else that all is well."""

    def __init__(self):
        self.replies, self.polled = {}, []
        self.open = threading.Event()  # while it is not, a poll gets no answer
        self.open.set()
        super().__init__()

    @on("GET", "/(.*)")
    def poll(self, call, name):
        self.polled.append(name)
        self.open.wait(60)
        return self.replies.get(name, (200, b"all is well"))

    def mode(self, **options):
        own = {"poll_url": f"{self.url}/{{nodename}}", "poll_url_healthy_response": "is well$"}
        return {
            "type": "NODE_STATUS_POLL_URL",
            "options": own | {"poll_url_retry_limit": 1} | options,
        }

    def close(self):
        self.open.set()
        super().close()
