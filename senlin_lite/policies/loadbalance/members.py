"""Brings a pool's members in line with a cluster's nodes, one change at a time.

Every method looks before it acts, and says whether it changed something. A member is named after
its cluster and node, so that it is found even if its id never reached us.
"""

import enum
import functools
import ipaddress
import time

from senlin_lite.model import availability
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import Lifecycle, NodeStatus
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.policies.loadbalance import balancer, draining, notes
from senlin_lite.policies.loadbalance.notes import Backend

SIGNAL = "load_balancer"
# In a node's data: its member's id, and when that last began to serve while the node was not ready.
MEMBER_KEY, SERVING_SINCE = "lb_member", "lb_member_since"
ADDITIVE = "?additive_only=true"
# Octavia takes a body of 112 KiB by default, which is about 550 members.
MEMBERS_PER_CALL = 200
# What a node's new member takes from the one that it replaces. The tags tell of a drain.
INHERITED = ("weight", "admin_state_up", "backup", "tags", "monitor_port")
COPIED = (*INHERITED, "name", "address", "protocol_port", "subnet_id", "monitor_address")


class Role(enum.Enum):
    """What a node should be in the pool: a serving member, a drained member, or no member."""

    SERVING = enum.auto()
    DRAINING = enum.auto()
    OUT = enum.auto()

    @classmethod
    def of(cls, node: Node) -> "Role":
        has_launched = node.physical_id and node.created_at
        if node.released or not has_launched:
            return cls.OUT
        drained = node.lifecycle_state in (Lifecycle.DRAINING, Lifecycle.MAINTENANCE)
        idle = node.halted or not availability.may_get_work(node)
        return cls.DRAINING if drained or idle else cls.SERVING


class Pool:
    """Changes a cluster's members in one backend. ``state`` is the load balancer, or None if gone.

    During a replacement a pool can hold two backends, and each ``Pool`` overlooks the other's.
    """

    def __init__(self, task: PolicyTask, spec: Json, backend: Backend, state: Json | None) -> None:
        self._task, self._backend, self._state = task, backend, state
        self._backends = notes.backends(task.binding, spec)
        self._prefix = name_of(task, "")
        self._path = f"/lbaas/pools/{backend.pool}/members"

    def settle(self, node: Node, role: Role) -> bool:
        """Makes the next change that a node's member needs for a role, and says whether it did.

        Once no change is needed, the node's data gets the member's id, or loses it if there is
        none.
        """
        named = self._list(name=self._prefix + node.id)
        # One that Senlin made is known only by its id.
        if not named and MEMBER_KEY in node.data:
            named = self._list(id=node.data[MEMBER_KEY])
        member = next(reversed(named), None)  # one on a former port comes last, and has to go
        if member:
            changed = self._adjust(node, member, role)
        else:
            changed = role is Role.SERVING and self._add(node)
        if not changed:
            self._record(node, member, role)
        return changed

    def settle_all(self, roles: dict[str, Role], like: dict[str, Json] | None = None) -> bool:
        """Does what ``settle`` does for all of the task's nodes, whose ``roles`` are given by id.

        It also removes duplicate members, and those of nodes that have left unnoticed. ``like``
        gives by node the members whose settings new ones get, also if they are drained.
        """
        like = like or {}
        nodes = {node.id: node for node in self._task.nodes}
        owner_of = {node.data.get(MEMBER_KEY): node.id for node in nodes.values()}
        everyone = self._list()
        ours: dict[str, Json] = {}
        for member in filter(lambda each: each["id"] in owner_of or self._is_ours(each), everyone):
            owner = owner_of.get(member["id"]) or member["name"].removeprefix(self._prefix)
            if owner not in nodes or owner in ours:
                return self._remove(member, owner)
            if self._adjust(nodes[owner], member, roles[owner]):
                return True
            ours[owner] = member
        missing = [
            node
            for node in nodes.values()
            if roles[node.id] is Role.SERVING
            or (roles[node.id] is Role.DRAINING and node.id in like)
            if node.id not in ours
            # A broken node may have no address. It joins when it is recovered.
            if node.status == NodeStatus.ACTIVE or node.physical_id in self._addresses
        ]
        if missing:
            return self._add_all(missing[:MEMBERS_PER_CALL], everyone, like)
        for node in nodes.values():
            self._record(node, ours.get(node.id), roles[node.id])
        return False

    def by_node(self) -> dict[str, Json]:
        """Gives the members of the task's nodes, by the node's id."""
        return by_node(self._task, self._list())

    def name_members(self) -> bool:
        """Names a member that Senlin made, so that it is still found once its node has another."""
        for node_id, member in self.by_node().items():
            if not self._is_ours(member):
                change = {"member": {"name": self._prefix + node_id}}
                return self._change([node_id], "PUT", f"/{member['id']}", change)
        return False

    def strangers(self) -> list[Json]:
        """Gives the members that the user has added."""
        return [each for each in self._list() if not self._is_ours(each)]

    def add_strangers(self, strangers: list[Json]) -> bool:
        """Copies the members that the user has added to the pool that this one replaces."""
        present = {(each["address"], each["protocol_port"]) for each in self._list()}
        lacking = [m for m in strangers if (m["address"], m["protocol_port"]) not in present]
        entries = [_settings(each, COPIED) for each in lacking[:MEMBERS_PER_CALL]]
        return bool(entries) and self._change([], "PUT", ADDITIVE, {"members": entries})

    def _adjust(self, node: Node, member: Json, role: Role) -> bool:
        """Drains, restores or removes a member to suit a role, and says whether it did."""
        is_misplaced = member["protocol_port"] != self._backend.protocol_port
        if member["provisioning_status"] == "ERROR" or role is Role.OUT or is_misplaced:
            return self._remove(member, node.id)
        if role is Role.DRAINING:
            change = draining.drain(member, (self._state or {}).get("provider", ""))
        elif member["address"] in self._addresses.get(node.physical_id, ()):
            change = draining.restore(member)
        else:
            return self._remove(member, node.id)
        if not change:
            return False
        return self._change([node.id], "PUT", f"/{member['id']}", {"member": change})

    def _add(self, node: Node) -> bool:
        entry = self._entry(node)
        for rival in self._list(address=entry["address"], protocol_port=entry["protocol_port"]):
            if not self._is_ours(rival):
                raise _taken(node, rival)
            if rival["name"] == entry["name"]:
                return True  # an earlier request of ours has only now arrived
            return self._remove(rival, rival["id"])  # its node is gone, and the address was reused
        return self._change([node.id], "POST", "", {"member": entry})

    def _add_all(self, nodes: list[Node], present: list[Json], like: dict[str, Json]) -> bool:
        rivals = {(each["address"], each["protocol_port"]): each for each in present}
        entries = [_settings(like.get(n.id, {}), INHERITED) | self._entry(n) for n in nodes]
        for node, entry in zip(nodes, entries, strict=True):
            if rival := rivals.get((entry["address"], entry["protocol_port"])):
                raise _taken(node, rival)
        owners = [node.id for node in nodes]
        return self._change(owners, "PUT", ADDITIVE, {"members": entries})

    def _remove(self, member: Json, owner: str) -> bool:
        """Deletes a member.

        One in ERROR is deleted so that it can be replaced. But if our own change put it in ERROR,
        this raises ``ActionFailed`` instead.
        """
        if member["provisioning_status"] == "ERROR" and owner in self._task.memo.get("changed", ()):
            raise ActionFailed(f"Octavia has put member {member['id']} of the pool in ERROR.")
        return self._change([owner], "DELETE", f"/{member['id']}")

    def _change(self, owners: list[str], method: str, path: str, body: Json | None = None) -> bool:
        balancer.require_active(notes.ids(self._task.binding)["loadbalancer"], self._state)
        self._task.check_lease()
        gone = [404] if path.startswith("/") else []  # the next look sees that the member is gone
        balancer.octavia(self._task.cloud).call(method, self._path + path, body, tolerate=gone)
        self._task.memo["changed"] = sorted({*self._task.memo.get("changed", ()), *owners})
        return True

    def _list(self, **filters: object) -> list[Json]:
        """Lists the members that match, with those on the backend's port first."""
        if self._backend.pool not in balancer.pool_ids(self._state):
            return []
        found = balancer.matching(self._task.cloud, self._path, **filters)
        found.sort(key=lambda each: each["protocol_port"] != self._backend.protocol_port)
        recorded = {node.data.get(MEMBER_KEY) for node in self._task.nodes}
        return [
            each
            for each in found
            if self._backend_of(each) == self._backend
            or not (self._is_ours(each) or each["id"] in recorded)
        ]

    def _backend_of(self, member: Json) -> Backend:
        sharing = [each for each in self._backends if each.pool == self._backend.pool]
        own = Backend(self._backend.pool, member.get("subnet_id", ""), member["protocol_port"])
        return own if own in sharing else sharing[0]

    def _record(self, node: Node, member: Json | None, role: Role) -> None:
        if self._backend != self._backends[0]:
            return
        if not member:
            forget(node)
            return
        node.data[MEMBER_KEY] = member["id"]
        if role is Role.SERVING and SIGNAL in node.awaits:
            node.data[SERVING_SINCE] = time.time()

    def _is_ours(self, member: Json) -> bool:
        return str(member["name"]).startswith(self._prefix)

    def _entry(self, node: Node) -> Json:
        if node.physical_id not in self._addresses:
            raise ActionFailed(
                f"Node {node.id} has no address on the network of subnet "
                f"'{self._subnet['name'] or self._subnet['id']}'."
            )
        return {
            "name": self._prefix + node.id,
            "address": self._addresses[node.physical_id][0],
            "protocol_port": self._backend.protocol_port,
            "subnet_id": self._subnet["id"],
        }

    @property
    def _subnet(self) -> Json:
        return balancer.pool_subnet(self._task.cloud, self._backend.subnet)

    @functools.cached_property
    def _addresses(self) -> dict[str | None, list[str]]:
        """Gives by server id the addresses on the subnet's network, in the subnet's IP version."""
        subnet, nodes = self._subnet, self._task.nodes
        only = {"device_id": nodes[0].physical_id} if len(nodes) == 1 else {}
        found: dict[str | None, list[str]] = {}
        query = {"network_id": subnet["network_id"]} | only
        for port in self._task.cloud.api("network").list("/ports", "ports", query):
            for fixed in port["fixed_ips"]:
                if ipaddress.ip_address(fixed["ip_address"]).version == subnet["ip_version"]:
                    found.setdefault(port["device_id"], []).append(fixed["ip_address"])
        return found


def name_of(task: PolicyTask, node_id: str) -> str:
    return f"senlin-{task.cluster.id}-{node_id}"


def by_node(task: PolicyTask, members: list[Json]) -> dict[str, Json]:
    """Finds each of the task's nodes' member, by its recorded id or else by its name."""
    known = {each["name"]: each for each in members} | {each["id"]: each for each in members}
    found = {
        node.id: known.get(node.data.get(MEMBER_KEY, node.id)) or known.get(name_of(task, node.id))
        for node in task.nodes
    }
    return {node_id: member for node_id, member in found.items() if member}


def forget(node: Node) -> None:
    """Takes all that is about its member out of a node's data."""
    for key in MEMBER_KEY, SERVING_SINCE:
        node.data.pop(key, None)


def _settings(member: Json, names: tuple[str, ...]) -> Json:
    return {name: member[name] for name in names if member.get(name) is not None}


def _taken(node: Node, rival: Json) -> ActionFailed:
    return ActionFailed(
        f"Node {node.id} cannot join the pool: member {rival['id']}, which is not this cluster's, "
        f"already has {rival['address']} port {rival['protocol_port']}."
    )
