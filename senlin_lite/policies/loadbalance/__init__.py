"""``senlin.policy.loadbalance``: a cluster's nodes are the members of an Octavia pool."""

import functools
import time
from collections.abc import Callable, Mapping

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import Binding, Json, Node
from senlin_lite.model.signals import Signal
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.plugin.types import PolicyType, Version
from senlin_lite.policies.loadbalance import (
    balancer,
    change_queue,
    floating,
    members,
    monitoring,
    notes,
    properties,
    succession,
)
from senlin_lite.policies.loadbalance.members import MEMBER_KEY, Pool, Role
from senlin_lite.policies.loadbalance.notes import BINDING_KEY, DETACHING, REPLACING, Backend
from senlin_lite.policies.loadbalance.replacement import Replacement

DETACH_SECONDS = 0.5
HALF_DETACHED = "The load-balancing policy is half detached. Detach it again."
HALF_REPLACED = (
    "The load balancer is not as its policy says, since a replacement could not be undone. "
    "Replace the policy again, or disable and enable it."
)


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
        if floating.wanted(self.properties):
            floating.resolve(cloud, self.properties)

    def verify_successor(self, cloud: Cloud, binding: Binding, successor: PolicyType) -> None:
        if binding.data.get(DETACHING):
            raise BadRequest(HALF_DETACHED)
        succession.verify(cloud, notes.ids(binding), self.properties, successor.properties)

    def unfinished(self, binding: Binding) -> str:
        if binding.data.get(DETACHING):
            return HALF_DETACHED
        return HALF_REPLACED if REPLACING in binding.data else ""

    def resources(self, binding: Binding, node: Node | None) -> dict[str, str]:
        """Names a node's pool member, or the load balancer and floating IP that the policy made.

        In a load balancer that the user named, only the nodes' members are ours.
        """
        if node:
            member = node.data.get(MEMBER_KEY)
            return {member: "pool member"} if member else {}
        ids = notes.ids(binding)
        built = not self.properties["loadbalancer"] and ids.get("loadbalancer")
        found = {built: "load balancer"} if built else {}
        if ids.get(floating.KEY, {}).get("made"):
            found[ids[floating.KEY]["id"]] = "floating IP"
        return found

    def signal(self, binding: Binding) -> Signal | None:
        """Offers the pool's monitor. A user's own pool may have got one since it was attached."""
        monitor, patience = self.properties["health_monitor"], Signal.patience
        kind = notes.ids(binding).get("monitor_type")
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
        if pool := notes.ids(task.binding).get("pool"):
            return monitoring.failing(task, pool, self._heartbeat)
        return {node.id: Finding(Life.UNKNOWN, monitoring.NO_MEMBER) for node in task.nodes}

    def attach(self, task: PolicyTask) -> Later | None:
        task.binding.data.pop(DETACHING, None)
        if "loadbalancer" not in notes.ids(task.binding):
            with change_queue.outage_limit(task, self._patience):
                self._note(task, **self._obtain(task))
        if "pool" not in notes.ids(task.binding):
            # Return Later even on success, to read afresh the nodes that changed while there was no
            # pool.
            return self._turn(task, functools.partial(self._open, task)) or Later(0)
        if REPLACING in task.binding.data:  # one could not be undone
            return self.hand_over(task, self) or self.clear_away(task) or Later(0)
        roles = {node.id: Role.of(node) for node in task.nodes}
        backend = notes.backend(task.binding, self.properties)
        waiting = (
            self._turn(task, lambda state: self._pool(task, backend, state).settle_all(roles))
            or self._float(task, self.properties)
            or self._demolish(task, spare=notes.ids(task.binding)["loadbalancer"])
        )
        self._show_address(task)
        return waiting

    def hand_over(self, task: PolicyTask, successor: PolicyType) -> Later | None:
        old, new = self.properties, successor.properties
        if old == new and REPLACING not in task.binding.data:
            return None
        replacement = Replacement(task, old, new)
        if "parts" not in task.memo and (later := self._turn(task, replacement.build)):
            return later
        with change_queue.outage_limit(task, self._patience):
            later = replacement.try_out(self._heartbeat)
        if later := later or self._float(task, new):
            return later
        replacement.adopt()
        return None

    def clear_away(self, task: PolicyTask) -> Later | None:
        self._show_address(task)
        if REPLACING not in task.binding.data:
            return None
        spec = self.properties
        if later := self._turn(task, Replacement(task, spec, spec).clear_away):
            return later
        with change_queue.outage_limit(task, self._patience):
            floating.release(task, keep=True)  # last, since this cannot be undone
        notes.note_backends(task.binding, outgoing=[])
        self._note(task)
        del task.binding.data[REPLACING]
        return None

    def detach(self, task: PolicyTask) -> Later | None:
        """Deletes the load balancer that the policy built, or takes the nodes out of the user's.

        It first stores a flag that keeps nodes from joining the pool, since a node can finish its
        launch without holding the cluster's lock.
        """
        if not task.binding.data.get(DETACHING):
            task.binding.data[DETACHING] = True
            return Later(0)
        waiting = self._demolish(task)
        if self.properties["loadbalancer"] and "pool" in notes.ids(task.binding):
            roles = {node.id: Role.OUT for node in task.nodes}
            backends = notes.backends(task.binding, self.properties)
            waiting = self._in_each(task, backends, lambda pool: pool.settle_all(roles))
        if not waiting:
            with change_queue.outage_limit(task, self._patience):
                floating.release(task, keep=False)
            for node in task.nodes:
                members.forget(node)
            task.cluster.data.pop("loadbalancers", None)  # a cluster has only one such policy
        return waiting

    def node_joined(self, task: PolicyTask) -> Later | None:
        if not task.binding.data.get(DETACHING):
            return self._settle(task, Role.SERVING)
        if time.time() - task.memo.setdefault("held", time.time()) > self._patience:
            raise ActionFailed(HALF_DETACHED)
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
        task.binding.data[BINDING_KEY] = {
            "version": self.version,
            "data": notes.ids(task.binding) | ids,
        }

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
        state = balancer.require_active(notes.ids(task.binding)["loadbalancer"], state)
        if self.properties["loadbalancer"]:
            ids = {"pool": self.properties["pool"]["id"]}
            if monitor := balancer.monitor_of(task.cloud, ids["pool"]):
                ids |= {"healthmonitor": monitor["id"], "monitor_type": monitor["type"]}
        else:
            ids = balancer.parts(task, state)
            if monitor := balancer.monitor_of(task.cloud, ids["pool"]):
                ids["monitor_type"] = monitor["type"]
        self._note(task, **ids, vip_address=state["vip_address"])
        self._show_address(task)
        return False

    def _show_address(self, task: PolicyTask) -> None:
        ids = notes.ids(task.binding)
        # Senlin recorded the address only in the cluster.
        earlier: Json = next(iter(task.cluster.data.get("loadbalancers", {}).values()), {})
        shown = {"vip_address": ids.get("vip_address") or earlier.get("vip_address")}
        if address := ids.get(floating.KEY, {}).get("address"):
            shown["floating_ip"] = address
        task.cluster.data["loadbalancers"] = {task.binding.policy_id: shown}

    def _float(self, task: PolicyTask, spec: Json) -> Later | None:
        with change_queue.outage_limit(task, self._patience):
            return floating.provide(task, spec)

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
        for each in dict.fromkeys([notes.ids(task.binding).get("loadbalancer"), *built]):
            if not each or each == spare:
                continue
            if later := change_queue.take(task, each, self._patience, work):
                return later
        return None

    def _settle(self, task: PolicyTask, role: Role) -> Later | None:
        """Brings the member of the task's node in line with a role."""
        if "pool" not in notes.ids(task.binding):
            return None  # the attach is still under way, and will see to the node
        backends = [notes.backend(task.binding, self.properties), *notes.incoming(task.binding)]
        if role is not Role.SERVING:
            backends += notes.outgoing(task.binding)
        return self._in_each(task, backends, lambda pool: pool.settle(task.node, role))

    def _in_each(
        self, task: PolicyTask, backends: list[Backend], work: Callable[[Pool], bool]
    ) -> Later | None:
        """Runs ``work`` on each backend's members, until it changes nothing in any."""
        return self._turn(
            task, lambda state: any(work(self._pool(task, each, state)) for each in backends)
        )

    def _turn(self, task: PolicyTask, work: change_queue.Work) -> Later | None:
        """Runs ``work`` through the change queue of the binding's load balancer."""
        return change_queue.take(
            task, notes.ids(task.binding)["loadbalancer"], self._patience, work
        )

    def _pool(self, task: PolicyTask, backend: Backend, state: Json | None) -> Pool:
        return Pool(task, self.properties, backend, state)
