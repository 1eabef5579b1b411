"""Whether a pool's monitor has found the nodes' members working.

``ONLINE`` alone does not show that. HAProxy and OVN both take a new member to be up until it has
failed, and a member whose server has restarted keeps its old state for as long. So a node that has
just started passes only once the monitor has had the time to say otherwise.
"""

import time

from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.records import Json, Node
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.policies.loadbalance import balancer, draining, members, notes
from senlin_lite.policies.loadbalance.members import MEMBER_KEY, SERVING_SINCE, SIGNAL

DEFAULT_RETRIES_DOWN = 3  # Octavia's
NO_MEMBER = "It has yet to become a member of the load balancer's pool."
CHANGED_AT = "probes_changed_at"  # among a binding's ids: when a replacement last changed them
CHANGING = Finding(Life.UNKNOWN, "The load balancer's monitor has yet to catch up with a change.")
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
    ids = notes.ids(task.binding)
    if not (monitor := balancer.monitor_of(task.cloud, pool_id)):
        # A replacement deletes a monitor before it makes one of another type.
        is_between = notes.REPLACING in task.binding.data and "healthmonitor" in ids
        return {node.id: CHANGING for node in task.nodes if is_between}
    listed = balancer.matching(task.cloud, f"/lbaas/pools/{pool_id}/members")
    known, lag = members.by_node(task, listed), seconds_to_notice(monitor, heartbeat)
    recorded = {node.id: known.get(node.id) for node in task.nodes if MEMBER_KEY in node.data}
    found = {node.id: _judge(node, recorded.get(node.id), lag) for node in task.nodes}
    to_recover = monitor["max_retries"] * (monitor["delay"] + monitor["timeout"]) + heartbeat
    if time.time() < ids.get(CHANGED_AT, 0) + max(lag, to_recover):
        # A state may still be the former monitor's, so it neither passes a node nor fails one.
        found |= {n.id: CHANGING for n in task.nodes if found[n.id] or SIGNAL in n.awaits}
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
