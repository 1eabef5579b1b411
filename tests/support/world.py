"""A third party's plugins, whose machines, mailboxes and registry are a ``World`` in memory."""

from dataclasses import dataclass, field, replace

from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import ActionFailed, ServiceUnavailable
from senlin_lite.model.records import new_id
from senlin_lite.model.signals import Signal
from senlin_lite.model.spec import Boolean, Integer, Map, String
from senlin_lite.plugin.installed import Types
from senlin_lite.plugin.task import Later
from senlin_lite.plugin.types import HookType, Operation, PolicyType, ProfileType, Version
from senlin_lite.policies.zone_placement import ZonePlacement

VERSIONS = {"1.0": Version("2026.12")}
SLOW_SECONDS = 2
SCALINGS = ("CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT", "CLUSTER_RESIZE")


@dataclass
class Machine:
    node: str
    alive: bool = True
    off: bool = False
    set_aside: str = ""
    host: str = "up"  # or "down", or "disabled"
    fails: set = field(default_factory=set)  # the signals that it does not pass


@dataclass
class World:
    clock: object = None
    machines: dict = field(default_factory=dict)  # by physical id
    # By method, of the profile or of the registry: "slow", "fails", "outage" or "bug".
    troubles: dict = field(default_factory=dict)
    dead_targets: set = field(default_factory=set)
    inbox: list = field(default_factory=list)  # (time, target, body)
    registry: dict = field(default_factory=dict)  # "serving" or "draining", by node
    removed: list = field(default_factory=list)  # (time, node, whether its machine was alive)
    disrupted: list = field(default_factory=list)  # (time, node) of a live machine's restart
    refusals: dict = field(default_factory=dict)  # why no machine of a release can be made
    withdrawn: set = field(default_factory=set)  # the releases that are known not to be had
    fails: dict = field(default_factory=dict)  # by release: the signals that its machines fail
    probed: list = field(default_factory=list)  # (signal, node)
    min_ready: int = 0  # the default of a rollout
    disks: dict = field(default_factory=dict)  # of stateful nodes: the machine that has each
    attempts: list = field(default_factory=list)  # (release, zone) of each creation

    def meet(self, method, task=None):
        """Raises, or gives a ``Later``, if the method is in trouble."""
        match self.troubles.get(method):
            case "fails":
                raise ActionFailed(f"{method} fails.")
            case "outage" if task:
                raise ServiceUnavailable(f"{method} is down.")
            case "bug":
                raise RuntimeError(f"{method} has a bug.")
            case "slow" if task and not task.memo.get("waited"):
                task.memo["waited"] = True
                return Later(SLOW_SECONDS)
        return None

    def kill(self, node):
        self.machines[node.physical_id].alive = False

    def machine(self, node):
        return self.machines[node.physical_id]

    def is_alive(self, node):
        return node.physical_id in self.machines and self.machines[node.physical_id].alive

    def disrupt(self, method, task):
        """Does ``meet``, and notes it if work begins on a live machine."""
        if not task.memo.get("waited") and self.is_alive(task.node):
            self.disrupted.append((self.clock(), task.node.id))
        return self.meet(method, task)

    def told(self, node_id):
        """Gives the transitions that have reached any target about a node."""
        bodies = (body for _, _, body in self.inbox if body.get("node_id") == node_id)
        return [body["lifecycle_transition_type"] for body in bodies]


class Box(ProfileType):
    versions = VERSIONS
    properties_schema = {
        "release": Integer(default=1, updatable=True),
        "shape": String(default="square"),
        "scheduler_hints": Map(default={}),
    }
    operations = dict.fromkeys(("reboot", "stop", "start"), Operation("Pretend to."))
    recoveries = ("REBOOT",)
    obeys_host = True
    state_keys = ("disk",)

    def check_stateful(self, earlier):
        if self.properties["shape"] == "flat":
            raise ActionFailed("A flat box has no room for a disk.")

    def state_of(self, node):
        return [{"type": "disk", "id": node.data["disk"]}] if "disk" in node.data else []

    def discard(self, task):
        if not (later := self.catalog.world.meet("discard", task)):
            assert not self.catalog.world.disks.pop(task.node.data.pop("disk", None), None)
        return later

    def _attach_disk(self, node):
        disks, disk = self.catalog.world.disks, node.data.setdefault("disk", f"disk of {node.id}")
        assert disks.get(disk) in (None, node.physical_id), "two machines have one disk"
        disks[disk] = node.physical_id

    def min_ready(self, *, has_signal):
        return self.catalog.world.min_ready

    def create(self, task):
        world, node = self.catalog.world, task.node
        if not (later := world.meet("create", task)):
            world.attempts.append(
                (release := self.properties["release"], node.placement.get("zone"))
            )
            if release in world.refusals or self.properties["shape"] == "broken":
                raise ActionFailed(world.refusals.get(release, "No box has that shape."))
            own = (k for k, machine in world.machines.items() if machine.node == node.id)
            usable = (key for key in own if key not in node.data.get("superseded", ()))
            node.physical_id = next(usable, None) or new_id()
            world.machines.setdefault(
                node.physical_id, Machine(node.id, fails={*world.fails.get(release, ())})
            )
            if getattr(node, "stateful", False):  # an earlier release's nodes lack that
                self._attach_disk(node)
        return later

    def delete(self, task):
        world = self.catalog.world
        if not (later := world.meet("delete", task)):
            for key, machine in list(world.machines.items()):
                if machine.node == task.node.id:
                    world.removed.append((world.clock(), machine.node, machine.alive))
                    del world.machines[key]
                    world.disks.update({k: None for k, user in world.disks.items() if user == key})
        return later

    def check(self, task):
        self.catalog.world.meet("check")
        return None if self.catalog.world.is_alive(task.node) else "It is dead."

    def inspect(self, task, reported):
        machine = self.catalog.world.machines.get(task.node.physical_id)
        if ailment := self.check(task):
            return Finding(Life.DEAD, ailment)
        life, reason = (Life.OFF, "It is off.") if machine.off else (Life.ALIVE, "")
        return Finding(life, reason, machine.set_aside)

    def check_host(self, task):
        host = self.catalog.world.machines[task.node.physical_id].host
        if host == "down":
            return "Its host is down."
        return replace(self.inspect(task, False), retiring=host == "disabled")

    def check_recreatable(self, task):
        if self.properties["release"] in self.catalog.world.withdrawn:
            raise ActionFailed("That release is withdrawn.")

    def update(self, task, profile):
        return self.catalog.world.disrupt("update", task)

    def recover(self, task, operation, params):
        world = self.catalog.world
        if task.node.physical_id not in world.machines:
            raise ActionFailed("It is gone.")
        if not (later := world.disrupt("recover", task)):
            world.machines[task.node.physical_id].alive = True
        return later

    def operate(self, task, operation, params):
        world = self.catalog.world
        if not (later := world.disrupt("operate", task)) and world.is_alive(task.node):
            world.machines[task.node.physical_id].off = operation == "stop"
        return later

    def migrate(self, task):
        return self.catalog.world.meet("migrate", task)


class Registry(PolicyType):
    """Keeps a list of the nodes to send work to, as a load balancer's policy does."""

    versions = VERSIONS
    priority = 500
    triggers = (*SCALINGS, "CLUSTER_UPDATE")

    def before(self, situation, binding):
        if situation.kind in SCALINGS:
            self.catalog.world.meet("before")

    def after(self, situation, binding):
        self.catalog.world.meet("after")

    def survey(self, task):
        return self.catalog.world.meet("survey", task)

    def node_joined(self, task):
        return self._set(task, "node_joined", "serving")

    def node_draining(self, task):
        return self._set(task, "node_draining", "draining")

    def node_staying(self, task):
        return self._set(task, "node_staying", "serving")

    def node_leaving(self, task):
        return self._set(task, "node_leaving", "out")

    def _set(self, task, method, role):
        if not (later := self.catalog.world.meet(method, task)):
            self.catalog.world.registry[task.node.id] = role
        return later


class Doorman(PolicyType):
    """Has a signal of readiness, as a health URL is, or with ``needs_work`` a pool's monitor."""

    versions = VERSIONS
    priority = 600
    exclusive = False
    properties_schema = {"needs_work": Boolean(default=False)}

    def signal(self, binding):
        needs_work = self.properties["needs_work"]
        name = "monitor" if needs_work else "page"
        return Signal(name, f"Its {name} has not been seen.", needs_work, patience=60)

    def probe(self, task):
        world, name = self.catalog.world, self.signal(task.binding).name
        world.meet("probe")
        world.probed += [(name, node.id) for node in task.nodes]
        failing = (node for node in task.nodes if name in world.machine(node).fails)
        return {node.id: Finding(reason=f"Its {name} says 500.") for node in failing}


class Zones(ZonePlacement):
    profile_types = ()


class Mail(HookType):
    params_schema = {"to": String(default="")}

    def deliver(self, messages):
        world = self.catalog.world
        for message in messages:
            if message.params["to"] in world.dead_targets:
                raise ServiceUnavailable("The mailbox is gone.")
            world.inbox.append((world.clock(), message.params["to"], message.body))


def install(catalog, **more_policies):
    """Adds the types above, and gives their world."""
    ours = {"registry": Registry, "doorman": Doorman, "zones": Zones, **more_policies}
    policies = catalog.policies._installed | {f"senlin.policy.{k}": v for k, v in ours.items()}
    profiles = catalog.profiles._installed | {"box": Box}
    catalog.policies = Types(catalog, "policy", policies, lambda *_: True)
    catalog.profiles = Types(catalog, "profile", profiles, lambda *_: True)
    catalog.hooks["mail"] = catalog.carriers["mail"] = Mail(catalog)
    catalog.world = World()
    return catalog.world


def mail(to="home", timeout=20, **more):
    """Gives the ``hooks`` property that sends to a mailbox."""
    return {"type": "mail", "params": {"to": to}, "timeout": timeout} | more
