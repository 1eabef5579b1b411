"""Changes the listener, the pool and the monitor of a load balancer that the policy has built.

Every method looks before it acts, makes at most one change, and says whether it did. What Octavia
cannot update is made anew beside the old part, which serves until ``prune`` deletes it.
"""

import functools
from collections.abc import Collection

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.policies.loadbalance import balancer, properties

# The settings that the policy has no property for, and that a new part takes from the old one.
POOL_EXTRAS = (
    *("tls_enabled", "tls_ciphers", "tls_versions", "alpn_protocols"),
    *("tls_container_ref", "ca_tls_container_ref", "crl_container_ref", "tags"),
)
LISTENER_EXTRAS = (
    *("allowed_cidrs", "timeout_client_data", "timeout_member_connect", "timeout_member_data"),
    *("timeout_tcp_inspect", "tags"),
)
HTTP_DEFAULTS = {"http_method": "GET", "url_path": "/", "expected_codes": "200"}  # Octavia's


class Parts:
    """The parts of one load balancer. Ours are those in ``known``, and those with our name."""

    def __init__(self, task: PolicyTask, state: Json, known: Collection[str]) -> None:
        self._task, self._state, self._known = task, state, known
        self._prefix = f"senlin-{task.cluster.id}-"
        self._octavia = balancer.octavia(task.cloud)

    def pool_for(self, spec: Json) -> Json | None:
        """Finds our pool that speaks the spec's protocol."""
        ours = filter(self._is_ours, self._pools)
        return next((each for each in ours if each["protocol"] == spec["pool"]["protocol"]), None)

    def listener_for(self, spec: Json) -> Json | None:
        """Finds our listener that has the spec's protocol and port."""
        front = {name: spec["vip"][name] for name in ("protocol", "protocol_port")}
        ours = filter(self._is_ours, self._listeners)
        return next((each for each in ours if front.items() <= each.items()), None)

    def settle_pool(self, spec: Json) -> bool:
        wanted = properties.pool(spec)
        if not (pool := self.pool_for(spec)):
            former = next(filter(self._is_ours, self._pools), {})
            extras = {name: former[name] for name in POOL_EXTRAS if former.get(name)}
            return self._create("pool", extras | wanted, loadbalancer_id=self._state["id"])
        del wanted["protocol"]
        persistence = wanted.setdefault("session_persistence", None)
        if persistence and (actual := pool.get("session_persistence")):
            pool = pool | {"session_persistence": {name: actual.get(name) for name in persistence}}
        return self._update("pool", pool, wanted)

    def settle_monitor(self, pool: Json, wanted: Json | None) -> bool:
        """Gives the pool this monitor, or none. A pool has room for only one at a time."""
        if not (monitor_id := pool.get("healthmonitor_id")):
            return bool(wanted and self._create("healthmonitor", wanted, pool_id=pool["id"]))
        monitor = self._show("healthmonitor", monitor_id)
        if not wanted:
            return self._is_ours(monitor) and self._delete("healthmonitor", monitor)
        if monitor["type"] != wanted["type"]:
            return self._delete("healthmonitor", monitor)
        fields = (HTTP_DEFAULTS if wanted["type"] in ("HTTP", "HTTPS") else {}) | wanted
        del fields["type"]
        return self._update("healthmonitor", monitor, fields)

    def settle_listener(self, spec: Json, pool: Json) -> bool:
        wanted = properties.listener(spec) | {"default_pool_id": pool["id"]}
        if listener := self.listener_for(spec):
            del wanted["protocol"], wanted["protocol_port"]
            return self._update("listener", listener, wanted)
        for other in self._listeners:
            if properties.same_socket(other, wanted):
                raise ActionFailed(f"Listener {other['id']} has port {other['protocol_port']}.")
        former = next(filter(self._is_ours, self._listeners), {})
        if former.get("l7policies"):
            raise ActionFailed(f"Listener {former['id']} has L7 policies, which would be lost.")
        headers = ("insert_headers",) if wanted["protocol"] == "HTTP" else ()
        extras = {name: former[name] for name in (*LISTENER_EXTRAS, *headers) if former.get(name)}
        return self._create("listener", extras | wanted, loadbalancer_id=self._state["id"])

    def settle_switch(self, spec: Json) -> bool:
        wanted = {"admin_state_up": spec["vip"]["admin_state_up"]}
        return self._update("loadbalancer", self._state, wanted)

    def prune(self, kept: Collection[str]) -> bool:
        """Deletes one of our listeners or pools that is not to be kept. Members go with a pool."""
        for kind, found in ("listener", self._listeners), ("pool", self._pools):
            for part in found:
                if self._is_ours(part) and part["id"] not in kept:
                    return self._delete(kind, part)
        return False

    @functools.cached_property
    def _pools(self) -> list[Json]:
        return self._all("pool")

    @functools.cached_property
    def _listeners(self) -> list[Json]:
        return self._all("listener")

    def _all(self, kind: str) -> list[Json]:
        """Gives the known parts first, so that a duplicate from a late request is never chosen."""
        found = [self._show(kind, each["id"]) for each in self._state[f"{kind}s"]]
        return sorted(found, key=lambda each: (each["id"] not in self._known, each["created_at"]))

    def _show(self, kind: str, part_id: str) -> Json:
        return dict(self._octavia.call("GET", f"/lbaas/{kind}s/{part_id}")[kind])

    def _is_ours(self, part: Json) -> bool:
        return part["id"] in self._known or str(part["name"]).startswith(self._prefix)

    def _create(self, kind: str, fields: Json, **parent: str) -> bool:
        body = fields | parent | {"name": self._prefix + kind}
        return self._change("POST", f"/lbaas/{kind}s", {kind: body}, f"create a {kind}")

    def _update(self, kind: str, part: Json, wanted: Json) -> bool:
        """Sends the fields that differ. A part in ERROR gets them all, which can mend it."""
        is_broken = part["provisioning_status"] == "ERROR"
        change = {k: v for k, v in wanted.items() if is_broken or part.get(k) != v}
        path, aim = f"/lbaas/{kind}s/{part['id']}", f"update {kind} {part['id']}"
        return bool(change) and self._change("PUT", path, {kind: change}, aim)

    def _delete(self, kind: str, part: Json) -> bool:
        path = f"/lbaas/{kind}s/{part['id']}"
        return self._change("DELETE", path, None, f"delete {kind} {part['id']}")

    def _change(self, method: str, path: str, body: Json | None, aim: str) -> bool:
        """Sends a request, or raises ``ActionFailed`` if Octavia has accepted it once in vain."""
        accepted = self._task.memo.get("accepted", [])
        if aim in accepted:
            raise ActionFailed(f"Octavia failed to {aim}.")
        self._task.check_lease()
        self._octavia.call(method, path, body)
        self._task.memo["accepted"] = [*accepted, aim]
        return True
