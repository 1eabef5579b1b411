"""``senlin.policy.loadbalance``: a cluster's nodes are the members of an Octavia pool."""

import functools
import time
from collections.abc import Mapping

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Binding, Json, Node
from senlin_lite.model.signals import Signal
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.plugin.types import PolicyType, Version
from senlin_lite.policies.loadbalance import balancer, change_queue, members, monitoring, properties
from senlin_lite.policies.loadbalance.members import MEMBER_KEY, Pool, Role

BINDING_KEY = "LoadBalancingPolicy"
DETACHING = "detaching"
DETACH_SECONDS = 0.5


class LoadBalance(PolicyType):
    """Puts the nodes behind a load balancer, and takes each out before it is removed."""

    versions = {
        "1.0": Version("2016.04"),
        "1.1": Version("2018.01"),
        "1.2": Version("2020.02"),
        "1.3": Version("2020.03"),
    }
    properties_schema = properties.SCHEMA
    needs_cloud = True
    priority = 500
    profile_types = ("os.nova.server",)

    def validate(self) -> None:
        properties.validate(self.properties)

    def verify(self, cloud: Cloud) -> None:
        balancer.pool_subnet(cloud, self.properties["pool"]["subnet"])
        if self.properties["loadbalancer"]:
            balancer.existing(cloud, self.properties)
        else:
            balancer.placement(cloud, self.properties)

    def resources(self, binding: Binding, node: Node | None) -> dict[str, str]:
        """Names a node's pool member, or the load balancer if the policy built it.

        In a load balancer that the user named, only the nodes' members are ours.
        """
        if node:
            member = node.data.get(MEMBER_KEY)
            return {member: "pool member"} if member else {}
        built = not self.properties["loadbalancer"] and _ids(binding).get("loadbalancer")
        return {built: "load balancer"} if built else {}

    def signal(self, binding: Binding) -> Signal | None:
        """Offers the pool's monitor. A user's own pool may have got one since it was attached."""
        monitor, patience = self.properties["health_monitor"], Signal.patience
        kind = _ids(binding).get("monitor_type")
        if not self.properties["loadbalancer"]:
            if not (monitor and monitor["admin_state_up"]):
                return None
            patience += monitoring.seconds_to_notice(monitor, self._heartbeat)
            # Releases that recorded no type made a PING monitor by default.
            kind = kind or monitor["type"]
        return Signal(
            members.SIGNAL,
            "Its member in the load balancer is not ONLINE yet.",
            needs_work=True,
            patience=patience,
            may_be_idle=not kind or kind in properties.WEAK_PROBES,
        )

    def probe(self, task: PolicyTask) -> Mapping[str, Finding]:
        if pool := _ids(task.binding).get("pool"):
            return monitoring.failing(task, pool, self._heartbeat)
        return {node.id: Finding(Life.UNKNOWN, monitoring.NO_MEMBER) for node in task.nodes}

    def attach(self, task: PolicyTask) -> Later | None:
        task.binding.data.pop(DETACHING, None)
        if "loadbalancer" not in _ids(task.binding):
            with change_queue.outage_limit(task, self._patience):
                self._note(task, **self._obtain(task))
        if "pool" not in _ids(task.binding):
            # Return Later even on success, to read afresh the nodes that changed while there was no
            # pool.
            return self._turn(task, functools.partial(self._open, task)) or Later(0)
        roles = {node.id: Role.of(node) for node in task.nodes}
        waiting = self._turn(task, lambda state: self._pool(task, state).settle_all(roles))
        return waiting or self._demolish(task, spare=_ids(task.binding)["loadbalancer"])

    def detach(self, task: PolicyTask) -> Later | None:
        """Deletes the load balancer that the policy built, or takes the nodes out of the user's.

        It first stores a flag that keeps nodes from joining the pool, since a node can finish its
        launch without holding the cluster's lock.
        """
        if not task.binding.data.get(DETACHING):
            task.binding.data[DETACHING] = True
            return Later(0)
        waiting = self._demolish(task)
        if self.properties["loadbalancer"] and "pool" in _ids(task.binding):
            roles = {node.id: Role.OUT for node in task.nodes}
            waiting = self._turn(task, lambda state: self._pool(task, state).settle_all(roles))
        if not waiting:
            for node in task.nodes:
                members.forget(node)
            task.cluster.data.pop("loadbalancers", None)  # a cluster has only one such policy
        return waiting

    def node_joined(self, task: PolicyTask) -> Later | None:
        if not task.binding.data.get(DETACHING):
            return self._settle(task, Role.SERVING)
        if time.time() - task.memo.setdefault("held", time.time()) > self._patience:
            raise ActionFailed("The load-balancing policy is half detached. Detach it again.")
        return Later(DETACH_SECONDS)

    def node_draining(self, task: PolicyTask) -> Later | None:
        return self._settle(task, Role.DRAINING)

    def node_staying(self, task: PolicyTask) -> Later | None:
        return self.node_joined(task)

    def node_leaving(self, task: PolicyTask) -> Later | None:
        return self._settle(task, Role.OUT)

    @property
    def _patience(self) -> int:
        return int(self.properties["lb_status_timeout"])

    @property
    def _heartbeat(self) -> int:
        return int(self.conf.cloud.octavia_heartbeat_seconds)

    def _note(self, task: PolicyTask, **ids: object) -> None:
        task.binding.data[BINDING_KEY] = {"version": self.version, "data": _ids(task.binding) | ids}

    def _obtain(self, task: PolicyTask) -> Json:
        """Finds or builds the load balancer, and gives the ids to record in the binding."""
        ids = {"subnet": balancer.pool_subnet(task.cloud, self.properties["pool"]["subnet"])["id"]}
        if self.properties["loadbalancer"]:
            found = balancer.existing(task.cloud, self.properties)
            return ids | {"loadbalancer": found["id"], "preexisting": True}
        built = balancer.built(task) or [balancer.build(task, self.properties)]
        return ids | {"loadbalancer": built[0]}

    def _open(self, task: PolicyTask, state: Json | None) -> bool:
        """Records the pool and the address of an ACTIVE load balancer, so that nodes can join.

        It gives False, which tells ``change_queue`` that nothing in Octavia was changed.
        """
        state = balancer.require_active(_ids(task.binding)["loadbalancer"], state)
        if self.properties["loadbalancer"]:
            ids = {"pool": self.properties["pool"]["id"]}
            if monitor := balancer.monitor_of(task.cloud, ids["pool"]):
                ids |= {"healthmonitor": monitor["id"], "monitor_type": monitor["type"]}
        else:
            ids = balancer.parts(task, state)
            if monitor := balancer.monitor_of(task.cloud, ids["pool"]):
                ids["monitor_type"] = monitor["type"]
        vip = {"vip_address": state["vip_address"]}
        self._note(task, **ids, **vip)
        task.cluster.data["loadbalancers"] = {task.binding.policy_id: vip}
        return False

    def _demolish(self, task: PolicyTask, spare: str | None = None) -> Later | None:
        """Deletes the load balancers that were built for this binding, except for ``spare``.

        There can be two: Octavia does not list one whose request it is still working on, so a retry
        may have built another.
        """
        if self.properties["loadbalancer"]:
            return None
        with change_queue.outage_limit(task, self._patience):
            built = balancer.built(task)
        work = functools.partial(balancer.demolish, task)
        for each in dict.fromkeys([_ids(task.binding).get("loadbalancer"), *built]):
            if not each or each == spare:
                continue
            if later := change_queue.take(task, each, self._patience, work):
                return later
        return None

    def _settle(self, task: PolicyTask, role: Role) -> Later | None:
        """Brings the member of the task's node in line with a role."""
        if "pool" not in _ids(task.binding):
            return None  # the attach is still under way, and will see to the node
        return self._turn(task, lambda state: self._pool(task, state).settle(task.node, role))

    def _turn(self, task: PolicyTask, work: change_queue.Work) -> Later | None:
        """Runs ``work`` through the change queue of the binding's load balancer."""
        return change_queue.take(task, _ids(task.binding)["loadbalancer"], self._patience, work)

    def _pool(self, task: PolicyTask, state: Json | None) -> Pool:
        return Pool(task, _ids(task.binding), self.properties["pool"], state)


def _ids(binding: Binding) -> Json:
    """Gives the ids that the binding records, which are stored as Senlin stores them.

    They include a ``pool`` once nodes can join.
    """
    return dict(binding.data.get(BINDING_KEY, {}).get("data", {}))
