"""Whether a pool's monitor has found the nodes' members working.

``ONLINE`` alone does not show that. HAProxy and OVN both take a new member to be up until it has
failed, and a member whose server has restarted keeps its old state for as long. So a node that has
just started passes only once the monitor has had the time to say otherwise.
"""

import time

from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.records import Json, Node
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.policies.loadbalance import balancer, draining
from senlin_lite.policies.loadbalance.members import MEMBER_KEY, SERVING_SINCE, SIGNAL

DEFAULT_RETRIES_DOWN = 3  # Octavia's
NO_MEMBER = "It has yet to become a member of the load balancer's pool."
MEANINGS = {
    "ERROR": "it fails the pool's monitor",
    "OFFLINE": "the monitor has not reported on it, or it is switched off",
    "DRAINING": "it gets no new connections",
    "NO_MONITOR": "the monitor has not reported on it",
}


def seconds_to_notice(monitor: Json, heartbeat: int) -> int:
    """Gives the longest time for which a member that does not answer can be shown as ``ONLINE``."""
    probes = monitor.get("max_retries_down") or DEFAULT_RETRIES_DOWN
    return int(probes * (monitor["delay"] + monitor["timeout"]) + heartbeat)


def failing(task: PolicyTask, pool_id: str, heartbeat: int) -> dict[str, Finding]:
    """Gives the task's nodes that do not pass. Without a monitor that is on, all pass."""
    if not (monitor := balancer.monitor_of(task.cloud, pool_id)):
        return {}
    listed = balancer.matching(task.cloud, f"/lbaas/pools/{pool_id}/members")
    members, lag = {each["id"]: each for each in listed}, seconds_to_notice(monitor, heartbeat)
    found = {n.id: _judge(n, members.get(n.data.get(MEMBER_KEY)), lag) for n in task.nodes}
    return {key: finding for key, finding in found.items() if finding}


def _judge(node: Node, member: Json | None, lag: int) -> Finding | None:
    """Says why a node does not pass. Only the monitor's own verdict counts against it."""
    if not member:
        return Finding(Life.UNKNOWN, NO_MEMBER)
    if draining.restore(member):
        return Finding(Life.UNKNOWN, "Its member in the load balancer is still drained.")
    state = member["operating_status"]
    shown = f"Its member in the load balancer is {state}"
    if state != "ONLINE":
        life = Life.ALIVE if state == "ERROR" else Life.UNKNOWN
        return Finding(life, f"{shown}: {MEANINGS.get(state, 'it is not ONLINE')}.")
    if awaited := node.awaits.get(SIGNAL):
        since = max(awaited["since"], node.data.get(SERVING_SINCE, 0))
        if member["provisioning_status"] != "ACTIVE" or time.time() < since + lag:
            return Finding(Life.UNKNOWN, f"{shown}, but its monitor needs {lag} s to confirm that.")
    return None
