"""Octavia's API v2, as far as load balancers, their listeners, pools, monitors and members go.

Each change keeps its load balancer ``PENDING_*`` for ``delay`` seconds, and others get a 409.
It has the limits of two providers, amphora and OVN. ``octavia_health`` has the members' states.
"""

import collections
import contextlib
import time
from urllib.parse import urlencode

from tests.standins.http import Refusal, on
from tests.standins.octavia_health import Checked
from tests.standins.service import Service, is_admin, new_id, project_of

BALANCER, MEMBERS = "/lbaas/loadbalancers/([^/]+)", "/lbaas/pools/([^/]+)/members"
HTTP_DEFAULTS = {"http_method": "GET", "url_path": "/", "expected_codes": "200"}
HTTP_CHECK = HTTP_DEFAULTS.keys()
PART = "/lbaas/(listener|pool|healthmonitor)s"
UPDATABLE = {
    "loadbalancer": set(),
    "listener": {"connection_limit", "default_pool_id", "allowed_cidrs"},
    "pool": {"lb_algorithm", "session_persistence"},
    "healthmonitor": {"delay", "timeout", "max_retries", "max_retries_down", *HTTP_CHECK},
}
STATUS = "provisioning_status"
MAX_BODY, PAGE = 112 * 1024, 1000
SUPPORTED = {
    "amphora": {},  # it checks nothing in a fully populated load balancer
    "ovn": {
        "protocol": ("TCP", "UDP", "SCTP"),
        "algorithm": ("SOURCE_IP_PORT", "SOURCE_IP"),
        "session persistence": ("SOURCE_IP",),
        "health monitor type": ("TCP", "UDP-CONNECT"),
    },
}


class Octavia(Service):
    """Adds itself to a ``StandInCloud``."""

    root, version = "/v2.0", {"id": "v2.0"}

    def __init__(self, cloud):
        super().__init__(cloud)
        cloud.services["load-balancer"] = self
        self.neutron, self.nova = cloud.neutron, cloud.nova
        self.balancers, self.listeners, self.pools, self.monitors = {}, {}, {}, {}
        self.members, self._checked = {}, collections.defaultdict(Checked)
        self.flavors = [{"id": new_id(), "name": "small", "enabled": True}]
        self._frozen = None
        self.reset()

    def reset(self):
        self.delay, self.heartbeat, self.conflicts = 0.02, 0.2, 0
        self.failing = set()  # of kinds, such as "pool" and "member": changes end in ERROR
        self.unanswered = set()  # the ports and the paths on which no guest answers
        self.default_provider, self.page, self.allow_filtering = "amphora", PAGE, True

    def answer(self, call):
        if len(call.raw) > MAX_BODY:
            raise _fault(413, "Request is too large.")
        self.run_monitors()
        return super().answer(call)

    def run_monitors(self):
        """Brings the members' states up to date. Every call does that."""
        with self.region.lock:
            self.region.catch_up()
            for member in [each for each in self.members.values() if each[STATUS] == "ACTIVE"]:
                monitor = self.monitors.get(self.pools[member["pool_id"]].get("healthmonitor_id"))
                if monitor and monitor["admin_state_up"]:
                    ovn = self.balancers[member["loadbalancer_id"]]["provider"] == "ovn"
                    asked = {member["protocol_port"], monitor.get("url_path")}
                    answers = not asked & self.unanswered and self.nova.answers_at(
                        member["address"], to_ping=monitor["type"] == "PING"
                    )
                    self._checked[member["id"]].report(
                        member, monitor, answers=answers, ovn=ovn, heartbeat=self.heartbeat
                    )
                else:
                    up = member["admin_state_up"]
                    member["operating_status"] = "NO_MONITOR" if up else "OFFLINE"

    def add_monitor(self, pool_id, **fields):
        with self.region.lock:
            pool = self.pools[pool_id]
            owner = {name: pool[name] for name in ("loadbalancer_id", "project_id")}
            defaults = HTTP_DEFAULTS if fields["type"].startswith("HTTP") else {}
            fields = defaults | {"admin_state_up": True} | fields
            monitor = _add(self.monitors, fields, **owner, pool_id=pool_id)
            pool["healthmonitor_id"] = monitor["id"]
            return monitor

    def serving(self, balancer_id):
        """By the port of each listener, the addresses and ports that get new connections."""
        with self.region.lock:
            return {
                listener["protocol_port"]: {
                    (self.members[each]["address"], self.members[each]["protocol_port"])
                    for each in self.reached(listener["default_pool_id"])
                }
                for listener in self.listeners.values()
                if listener["loadbalancer_id"] == balancer_id and listener["default_pool_id"]
            }

    def reached(self, pool_id):
        """The ids of the members that get new connections. OVN pays no heed to a weight."""
        weighs = self.balancers[self.pools[pool_id]["loadbalancer_id"]]["provider"] != "ovn"
        members = [each for each in self.members.values() if each["pool_id"] == pool_id]
        return {m["id"] for m in members if m["admin_state_up"] and (m["weight"] or not weighs)}

    @contextlib.contextmanager
    def frozen(self):
        """No change ends before the block does."""
        self._frozen = []
        try:
            yield
        finally:
            with self.region.lock:
                held, self._frozen = self._frozen, None
                for end in held:
                    end()

    def held(self):
        """How many balancers, listeners, pools, monitors and members there are."""
        with self.region.lock:
            self.region.catch_up()
            kinds = self.balancers, self.listeners, self.pools, self.monitors, self.members
            return tuple(map(len, kinds))

    def destroy(self, balancer_id):
        """With all that is in it."""
        with self.region.lock:
            self.neutron.remove_port(self.balancers.pop(balancer_id)["vip_port_id"])
            for items in self.listeners, self.pools, self.monitors, self.members:
                for key in [k for k, v in items.items() if v["loadbalancer_id"] == balancer_id]:
                    del items[key]

    @on("GET", "/lbaas/(loadbalancers|pools|flavors)")
    def index(self, call, kind):
        items = {"loadbalancers": self.balancers.values(), "pools": self.pools.values()}
        return 200, self._page(call, kind, items.get(kind, self.flavors))

    @on("GET", BALANCER)
    def show(self, call, balancer_id):
        return 200, {"loadbalancer": _one(call, self.balancers, balancer_id)}

    @on("GET", f"{PART}/([^/]+)")
    def show_part(self, call, kind, part_id):
        return 200, {kind: _one(call, self._parts(kind), part_id)}

    @on("POST", PART)
    def create_part(self, call, kind):
        asked = call.json[kind]
        if kind == "healthmonitor":
            pool, balancer = self.pools[asked["pool_id"]], self._mutable(call, asked["pool_id"])
            self._check(balancer, pool | {kind: asked})
            if pool.get("healthmonitor_id"):
                raise _fault(409, "This pool already has a health monitor")
            part = self.add_monitor(**asked)
        else:
            self._require(
                balancer := _one(call, self.balancers, asked["loadbalancer_id"]), "ACTIVE"
            )
            if kind == "pool":
                self._check(balancer, asked := asked | {"listeners": []})
            elif asked["protocol_port"] in self.serving(balancer["id"]):
                raise _fault(409, "Another Listener on this Load Balancer is already using it")
            part = _add(self._parts(kind), asked, project_id=balancer["project_id"])
            balancer[f"{kind}s"].append({"id": part["id"]})
        self._change(balancer, "PENDING_CREATE", [part], kind=kind)
        return 201, {kind: part}

    @on("PUT", "/lbaas/(loadbalancer|listener|pool|healthmonitor)s/([^/]+)")
    def update_part(self, call, kind, part_id):
        part, asked = _one(call, self._parts(kind), part_id), call.json[kind]
        if unknown := asked.keys() - UPDATABLE[kind] - {"name", "tags", "admin_state_up"}:
            raise _fault(400, f"Unknown attribute for argument {kind}: {min(unknown)}")
        self._require(balancer := self.balancers[part.get("loadbalancer_id", part_id)], "ACTIVE")
        if kind == "pool":
            self._check(balancer, part | asked)
        elif kind == "healthmonitor":
            self._check(balancer, self.pools[part["pool_id"]] | {kind: part | asked})
        part.update(asked)
        self._change(balancer, "PENDING_UPDATE", [part], kind=kind)
        return 200, {kind: part}

    @on("DELETE", f"{PART}/([^/]+)")
    def delete_part(self, call, kind, part_id):
        part = _one(call, self._parts(kind), part_id)
        self._require(balancer := self.balancers[part["loadbalancer_id"]], "ACTIVE")

        def finish():
            del self._parts(kind)[part_id]
            if kind == "healthmonitor":
                self.pools[part["pool_id"]]["healthmonitor_id"] = None
                return
            balancer[f"{kind}s"].remove({"id": part_id})
            for items in self.monitors, self.members:
                for key in [k for k, v in items.items() if v["pool_id"] == part_id]:
                    del items[key]
            for listener in self.listeners.values():
                if listener["default_pool_id"] == part_id:
                    listener["default_pool_id"] = None

        self._change(balancer, "PENDING_DELETE", [part], finish, kind=kind)
        return 204, None

    @on("POST", "/lbaas/loadbalancers")
    def create(self, call):
        asked = call.json["loadbalancer"]
        listeners = asked.pop("listeners", [])
        provider = asked.setdefault("provider", self.default_provider)
        for listener in listeners:
            _check_pool(listener["default_pool"])
            _check_support(provider, listener)
        if subnet := asked.get("vip_subnet_id"):
            asked["vip_network_id"] = self.neutron.one(call, "subnets", subnet)["network_id"]
        address = [{"ip_address": asked.get("vip_address")}]
        port = self.neutron.add_port(call, asked["vip_network_id"], address)
        balancer = _add(self.balancers, asked, project_id=project_of(call), listeners=[], pools=[])
        balancer.update(vip_port_id=port["id"], vip_address=port["fixed_ips"][0]["ip_address"])
        balancer["vip_subnet_id"] = port["fixed_ips"][0]["subnet_id"]
        for listener in listeners:
            self._populate(balancer, listener)
        self._change(balancer, "PENDING_CREATE")
        return 201, {"loadbalancer": balancer}

    @on("DELETE", BALANCER)
    def delete(self, call, balancer_id):
        balancer = _one(call, self.balancers, balancer_id)
        if balancer["pools"] and call.query.get("cascade", "").lower() != "true":
            raise _fault(400, f"Cannot delete Load Balancer {balancer_id} - it has children")
        self._require(balancer, "ACTIVE", "ERROR")
        self._change(balancer, "PENDING_DELETE", finish=lambda: self.destroy(balancer_id))
        return 204, None

    @on("GET", MEMBERS)
    def index_members(self, call, pool_id):
        return 200, self._page(call, "members", self._members(call, pool_id).values())

    @on("POST", MEMBERS)
    def create_member(self, call, pool_id):
        balancer, asked = self._mutable(call, pool_id), call.json["member"]
        if self._holder(call, pool_id, asked):
            self.conflicts += 1
            raise _fault(409, f"Another member on this pool is already using ip {asked['address']}")
        member = self._add_member(pool_id, asked)
        self._change(balancer, "PENDING_CREATE", [member])
        return 201, {"member": member}

    @on("PUT", MEMBERS)
    def add_members(self, call, pool_id):
        """Octavia overwrites a member that has the same address and port."""
        assert call.query["additive_only"] == "true"
        balancer, members = self._mutable(call, pool_id), []
        for asked in call.json["members"]:
            members.append(self._holder(call, pool_id, asked) or self._add_member(pool_id, asked))
            members[-1].update(asked)
        self._change(balancer, "PENDING_CREATE", members)
        return 202, None

    @on("PUT", f"{MEMBERS}/([^/]+)")
    def update_member(self, call, pool_id, member_id):
        member = _one(call, self._members(call, pool_id), member_id)
        self._change(self._mutable(call, pool_id), "PENDING_UPDATE", [member])
        member.update(call.json["member"])
        return 200, {"member": member}

    @on("DELETE", f"{MEMBERS}/([^/]+)")
    def delete_member(self, call, pool_id, member_id):
        member = _one(call, self._members(call, pool_id), member_id)
        balancer = self._mutable(call, pool_id)
        self._change(balancer, "PENDING_DELETE", [member], lambda: self.members.pop(member_id))
        return 204, None

    def _parts(self, kind):
        return {
            "loadbalancer": self.balancers,
            "listener": self.listeners,
            "pool": self.pools,
            "healthmonitor": self.monitors,
        }[kind]

    def _check(self, balancer, pool):
        _check_pool(pool)
        _check_support(balancer["provider"], {"protocol": pool["protocol"], "default_pool": pool})

    def _page(self, call, kind, items):
        """A full page links to a next one, even if that is empty. The link has no filters."""
        filters = dict(call.query)
        marker = filters.pop("marker", None)
        found = _matching(call, items, filters if self.allow_filtering else {})
        start = [each["id"] for each in found].index(marker) + 1 if marker else 0
        found, links = found[start : start + self.page], []
        if len(found) == self.page:
            query = urlencode({"limit": self.page, "marker": found[-1]["id"]})
            links = [{"rel": "next", "href": f"{self.endpoint}{call.path}?{query}"}]
        return {kind: found, f"{kind}_links": links}

    def _populate(self, balancer, asked):
        owner = {"loadbalancer_id": balancer["id"], "project_id": balancer["project_id"]}
        pool = _add(self.pools, asked.pop("default_pool"), **owner)
        pool[STATUS] = "ERROR" if "pool" in self.failing else "ACTIVE"
        listener = _add(self.listeners, asked, **owner, default_pool_id=pool["id"])
        if monitor := pool.pop("healthmonitor", None):
            self.add_monitor(pool["id"], **monitor)
        pool["listeners"] = [{"id": listener["id"]}]
        balancer["listeners"].append({"id": listener["id"]})
        balancer["pools"].append({"id": pool["id"]})

    def _members(self, call, pool_id):
        _one(call, self.pools, pool_id)
        return {key: each for key, each in self.members.items() if each["pool_id"] == pool_id}

    def _holder(self, call, pool_id, asked):
        place = asked["address"], asked["protocol_port"]
        members = self._members(call, pool_id).values()
        return next((m for m in members if (m["address"], m["protocol_port"]) == place), None)

    def _add_member(self, pool_id, asked):
        owner = {name: self.pools[pool_id][name] for name in ("loadbalancer_id", "project_id")}
        state = "OFFLINE" if self.pools[pool_id].get("healthmonitor_id") else "NO_MONITOR"
        defaults = {"weight": 1, "admin_state_up": True, "operating_status": state}
        return _add(self.members, defaults | asked, **owner, pool_id=pool_id)

    def _mutable(self, call, pool_id):
        pool = _one(call, self.pools, pool_id)
        if pool[STATUS] != "ACTIVE":
            raise _fault(409, f"Pool {pool_id} is immutable and cannot be updated.")
        balancer = self.balancers[pool["loadbalancer_id"]]
        self._require(balancer, "ACTIVE")
        return balancer

    def _require(self, balancer, *statuses):
        if balancer[STATUS] not in statuses:
            self.conflicts += 1
            raise _fault(409, f"Load Balancer {balancer['id']} is immutable and cannot be updated.")

    def _change(self, balancer, status, members=(), finish=lambda: None, kind="member"):
        changed = members or [balancer]
        fails = (kind if members else "loadbalancer") in self.failing
        if fails and not members and status == "PENDING_DELETE":
            fails = balancer[STATUS] != "ERROR"
        balancer.update({STATUS: "PENDING_UPDATE", "updated_at": _now()})
        for each in changed:
            each[STATUS] = status

        def end():
            if self._frozen is not None:
                self._frozen.append(end)
                return
            balancer.update({STATUS: "ACTIVE", "updated_at": _now()})
            for each in changed:
                each[STATUS] = "ERROR" if fails else "ACTIVE"
            if not fails:
                finish()

        self.region.later(self.delay, end)


def _now():
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime())


def _fault(status, words):
    return Refusal(status, {"faultcode": "Client", "faultstring": words, "debuginfo": None})


def _add(items, asked, **fields):
    defaults = {"name": "", "tags": [], STATUS: "ACTIVE", "operating_status": "OFFLINE"}
    item = defaults | asked | fields | {"id": new_id(), "created_at": _now(), "updated_at": None}
    items[item["id"]] = item
    return item


def _visible(call, item):
    return item.get("project_id") in (None, project_of(call)) or is_admin(call)


def _one(call, items, item_id):
    if item_id not in items:
        raise _fault(404, f"{item_id} not found.")
    if not _visible(call, items[item_id]):
        raise _fault(403, "Policy does not allow this request to be performed.")
    return items[item_id]


def _matching(call, items, filters):
    return [
        item
        for item in items
        if _visible(call, item) and all(str(item.get(k)) == v for k, v in filters.items())
    ]


def _check_pool(pool):
    persistence, monitor = pool.get("session_persistence"), pool.get("healthmonitor")
    if persistence and ("cookie_name" in persistence) != (persistence["type"] == "APP_COOKIE"):
        raise _fault(400, "cookie_name goes with session persistence of type APP_COOKIE.")
    if monitor and not monitor["type"].startswith("HTTP") and HTTP_CHECK & monitor.keys():
        raise _fault(400, f"Not a valid option for health monitors of type {monitor['type']}")


def _check_support(provider, listener):
    pool = listener["default_pool"]
    for what, value in (
        ("protocol", listener["protocol"]),
        ("protocol", pool["protocol"]),
        ("algorithm", pool["lb_algorithm"]),
        ("session persistence", (pool.get("session_persistence") or {}).get("type")),
        ("health monitor type", pool.get("healthmonitor", {}).get("type")),
    ):
        if value and value not in SUPPORTED[provider].get(what, [value]):
            raise _fault(
                501,
                f"Provider '{provider}' does not support a requested option: "
                f"it does not support {value} {what}",
            )
