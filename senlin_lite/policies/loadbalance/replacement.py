"""Takes a load balancer from one spec to another while its address keeps serving.

All that is new is made first, and what it replaces is deleted only by ``clear_away``. Each step
compares the cloud with the spec, so the same code undoes a replacement, from wherever that stopped.
"""

import time

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import Later, PolicyTask
from senlin_lite.policies.loadbalance import balancer, monitoring, notes, properties
from senlin_lite.policies.loadbalance.members import Pool, Role
from senlin_lite.policies.loadbalance.notes import REPLACING, Backend
from senlin_lite.policies.loadbalance.parts import Parts

TRIAL_PAUSE = 1
# Part of the action's timeout. A monitor that needs longer is not waited for.
LONGEST_TRIAL = 0.5


class Replacement:
    """One call of a replacement. ``old`` is the attached policy's spec, and may be ``new`` too."""

    def __init__(self, task: PolicyTask, old: Json, new: Json) -> None:
        self._task, self._binding, self._old, self._new = task, task.binding, old, new
        self._roles = {node.id: Role.of(node) for node in task.nodes}

    def build(self, state: Json | None) -> bool:
        """Makes or records the next thing that the new spec needs, and says whether it did."""
        state = balancer.require_active(self._ids["loadbalancer"], state)
        changed = self._advance(state) if "served" in self._task.memo else self._begin(state)
        if changed and self._before["probes_anew"]:
            notes.note(self._binding, **{monitoring.CHANGED_AT: time.time()})
        return changed

    def try_out(self, heartbeat: int) -> Later | None:
        """Gives a changed monitor or backend time to fail the nodes that served before.

        It raises ``ActionFailed`` if that happens to most of them.
        """
        task, target = self._task, Backend(*self._task.memo["target"])
        served = {each for each in task.memo["served"] if self._roles.get(each) is Role.SERVING}
        if not served or _probed(self._old) == _probed(self._new):
            return None
        if not (monitor := balancer.monitor_of(task.cloud, target.pool)):
            return None
        longest = task.cluster.timeout * LONGEST_TRIAL
        seconds = min(monitoring.seconds_to_notice(monitor, heartbeat), longest)
        is_over = time.time() >= task.memo.setdefault("tried_from", time.time()) + seconds
        members = self._pool(target, balancer.show(task.cloud, self._ids)).by_node()
        failed = [n for n in served & members.keys() if members[n]["operating_status"] == "ERROR"]
        if len(failed) > len(served) / 2:
            raise ActionFailed(
                f"With the new policy, {len(failed)} of the {len(served)} nodes that served fail "
                f"the pool's monitor on port {target.protocol_port}. Have them answer it first."
            )
        return None if is_over else Later(TRIAL_PAUSE)

    def adopt(self) -> None:
        """Records the new parts as the policy's own, and the other backends as outgoing."""
        target = Backend(*self._task.memo["target"])
        others = [each for each in notes.backends(self._binding, self._old) if each != target]
        notes.note(self._binding, **target._asdict(), **self._task.memo["parts"])
        notes.note_backends(self._binding, incoming=[], outgoing=others)

    def clear_away(self, state: Json | None) -> bool:
        """Deletes the next thing that the spec no longer needs, and says whether it did."""
        state = balancer.require_active(self._ids["loadbalancer"], state)
        kept, outgoing = notes.backend(self._binding, self._new), notes.outgoing(self._binding)
        if outgoing and self._pool(kept, state).settle_all(self._roles):
            return True
        is_built = not self._new["loadbalancer"]
        for each in outgoing:
            goes_whole = is_built and each.pool != kept.pool
            nobody = dict.fromkeys(self._roles, Role.OUT)
            if not goes_whole and self._pool(each, state).settle_all(nobody):
                return True
        return is_built and self._parts(state).prune([kept.pool, self._ids["listener"]])

    @property
    def _ids(self) -> Json:
        return notes.ids(self._binding)

    @property
    def _before(self) -> Json:
        return dict(self._binding.data[REPLACING])

    def _begin(self, state: Json) -> bool:
        """Records how things are, to be stored before anything changes."""
        task, current = self._task, notes.backend(self._binding, self._old)
        members = self._pool(current, state).by_node()
        if REPLACING not in self._binding.data:
            subnet = balancer.pool_subnet(task.cloud, current.subnet)["id"]
            monitor = balancer.monitor_of(task.cloud, current.pool, even_off=True)
            notes.note(self._binding, **current._replace(subnet=subnet)._asdict())
            self._binding.data[REPLACING] = {
                "parts": [self._ids.get(each) for each in ("listener", "pool", "healthmonitor")],
                "subnet": [self._old["pool"]["subnet"], subnet],
                "monitor": [_implied(self._old), monitor and monitor["type"]],
                "probes_anew": False,
            }
        if _probed(self._old) != _probed(self._new):
            self._binding.data[REPLACING] = self._before | {"probes_anew": True}
        serving = ("ONLINE", "NO_MONITOR")
        task.memo["served"] = [k for k, v in members.items() if v["operating_status"] in serving]
        return True

    def _advance(self, state: Json) -> bool:
        new, parts = self._new, self._parts(state)
        if new["loadbalancer"]:
            return self._fill(new["pool"]["id"], state) or self._conclude()
        if parts.settle_pool(new) or not (pool := parts.pool_for(new)):
            return True
        # The listener turns to a pool only once that has its members and its monitor.
        if (
            self._fill(pool["id"], state)
            or parts.settle_monitor(pool, self._monitor())
            or parts.settle_listener(new, pool)
            or parts.settle_switch(new)
            or not (listener := parts.listener_for(new))
        ):
            return True
        return self._conclude(listener=listener["id"])

    def _fill(self, pool_id: str, state: Json) -> bool:
        """Gives each node a member in the new spec's backend, like the one that it has."""
        name, subnet = self._before["subnet"]
        if self._new["pool"]["subnet"] != name:
            subnet = balancer.pool_subnet(self._task.cloud, self._new["pool"]["subnet"])["id"]
        target = Backend(pool_id, subnet, self._new["pool"]["protocol_port"])
        self._task.memo["target"] = list(target)
        if target == (current := notes.backend(self._binding, self._old)):
            return False
        if target not in (incoming := notes.incoming(self._binding)):
            # Stored first, so that nodes which join or drain meanwhile do so in both backends.
            outgoing = [each for each in notes.outgoing(self._binding) if each != target]
            notes.note_backends(self._binding, incoming=[*incoming, target], outgoing=outgoing)
            return True
        source, pool = self._pool(current, state), self._pool(target, state)
        if source.name_members() or pool.settle_all(self._roles, like=source.by_node()):
            return True
        replaces_pool = target.pool != current.pool and not self._new["loadbalancer"]
        return replaces_pool and pool.add_strangers(source.strangers())

    def _conclude(self, **ids: str) -> bool:
        """Keeps the ids of the parts for ``adopt``."""
        pool_id = Backend(*self._task.memo["target"]).pool
        has_monitor = self._new["loadbalancer"] or self._new["health_monitor"]
        even_off = not self._new["loadbalancer"]
        monitor = has_monitor and balancer.monitor_of(self._task.cloud, pool_id, even_off=even_off)
        self._task.memo["parts"] = ids | {
            "healthmonitor": monitor and monitor["id"],
            "monitor_type": monitor and monitor["type"],
        }
        return False

    def _monitor(self) -> Json | None:
        """Gives the monitor to have. Its type stays while no spec asks for another."""
        implied, actual = self._before["monitor"]
        stays = implied and implied == _implied(self._new)
        return properties.monitor(self._new, actual if stays else None)

    def _parts(self, state: Json) -> Parts:
        return Parts(self._task, state, self._before["parts"])

    def _pool(self, backend: Backend, state: Json | None) -> Pool:
        return Pool(self._task, self._old, backend, state)


def _implied(spec: Json) -> list[str] | None:
    """Gives what decides the type of a monitor whose spec names none."""
    if not (monitor := spec["health_monitor"]) or monitor["type"]:
        return None
    return [properties.monitor_type(spec), *(monitor[name] for name in properties.HTTP_CHECK)]


def _probed(spec: Json) -> Json:
    """Gives the settings that decide whether a node passes the monitor."""
    monitor = None if spec["loadbalancer"] else properties.monitor(spec)
    probe = {k: v for k, v in (monitor or {}).items() if k not in ("delay", "max_retries")}
    return probe | {k: spec["pool"][k] for k in ("id", "subnet", "protocol", "protocol_port")}
