"""A cloud whose servers live, die, hang, refuse and are stopped, whatever the service believes.

Each server keeps its past, and the cloud keeps each call, so that a promise can ask what was true.
"""

from dataclasses import dataclass, field, replace

from senlin_lite.db.unit import select
from senlin_lite.model.records import Action, new_id
from senlin_lite.plugin import (
    ActionFailed,
    Boolean,
    Finding,
    Life,
    Operation,
    ProfileType,
    ServiceUnavailable,
)
from tests.support import world

# The service stamps the records of one transaction with times a little apart.
INSTANT = 0.01


@dataclass(frozen=True)
class State:
    power: str = "on"  # or "off", "shelved", "error" or "gone"
    host: str = "up"  # or "disabled" or "down"
    locked: bool = False
    hangs: bool = False  # no call about it is answered
    sick: bool = False  # its health page fails
    stopped_by: str | None = None  # the action whose operation has stopped it

    @property
    def lives(self):
        return self.power not in ("error", "gone") and self.host != "down"

    @property
    def runs(self):
        return self.lives and self.power == "on"

    @property
    def is_well(self):
        return self.runs and not self.sick


@dataclass(frozen=True)
class Build:
    """How the application of one release behaves after each start."""

    boot_seconds: int = 0  # for which its page fails
    sick: bool = False  # its page never passes
    crashes_after: float = float("inf")
    error_rate: float = 0


@dataclass
class Server:
    node: str
    release: int
    volume: str | None
    started_at: float
    past: list  # (time, state)
    id: str = field(default_factory=new_id)
    booted_at: float = 0
    crashes_at: float = float("inf")
    passed: frozenset = frozenset()  # the signals that have been seen to pass since its start

    @property
    def state(self):
        return self.past[-1][1]

    def states(self, since, until=float("inf")):
        """Gives the states of that time. At its first and last instant, all of them count."""
        before = [state for at, state in self.past if at < since - INSTANT][-1:]
        during = [state for at, state in self.past if since - INSTANT <= at <= until + INSTANT]
        return before + during or [State(power="gone")]

    def always(self, holds, since, until=float("inf")):
        return self.past[0][0] <= since + INSTANT and all(map(holds, self.states(since, until)))


@dataclass(frozen=True)
class Call:
    """A try to change a server, whether or not it succeeds."""

    at: float
    verb: str  # "delete", "leave", "update", or an operation or a recovery in lower case
    server: Server  # a copy from just before
    action_id: str

    @property
    def erases(self):
        return self.verb in ("delete", "leave", "rebuild")

    @property
    def harms(self):
        return self.erases or self.verb in ("update", "reboot", "stop")


@dataclass
class Cloud(world.World):
    servers: dict = field(default_factory=dict)  # by id, also those that are gone
    boot_seconds: int = 0  # for which a health page fails after a start, at least
    builds: dict = field(default_factory=dict)  # by release, of those that are not plain
    work: list = field(default_factory=list)  # a copy of each server as it was sent work
    works_since: dict = field(default_factory=dict)  # by node
    quota: int | None = None
    sick_nodes: set = field(default_factory=set)  # no new server cures these
    refused_since: dict = field(default_factory=dict)  # the releases that cannot be made
    calls: list = field(default_factory=list)
    discards: list = field(default_factory=list)  # the actions that have deleted a volume
    discarded: set = field(default_factory=set)  # those volumes
    creations: list = field(default_factory=list)  # (time, action, whether it succeeded)

    @property
    def existing(self):
        return [each for each in self.servers.values() if each.state.power != "gone"]

    def servers_of(self, node_id):
        """Gives all that the node has ever had."""
        return [each for each in self.servers.values() if each.node == node_id]

    def server_of(self, node_id):
        return next((each for each in self.existing if each.node == node_id), None)

    def change(self, server, **changes):
        if changes.get("power") == "on":
            changes["stopped_by"] = None
        server.past.append((self.clock(), replace(server.state, **changes)))

    def start(self, server):
        build, now = self.build_of(server), self.clock()
        self.change(server, power="on", sick=build.sick or server.node in self.sick_nodes)
        server.started_at, server.passed = now, frozenset()
        server.booted_at = now + max(self.boot_seconds, build.boot_seconds)
        server.crashes_at = now + build.crashes_after

    def build_of(self, server):
        return self.builds.get(server.release, Build())

    def catch_up(self):
        """Lets the applications crash whose time has come."""
        for server in (each for each in self.servers.values() if each.crashes_at <= self.clock()):
            if server.state.runs:
                server.past.append((server.crashes_at, replace(server.state, power="error")))
            server.crashes_at = float("inf")

    def mend(self, server):
        self.sick_nodes.discard(server.node)
        server.crashes_at = float("inf")
        self.change(server, **vars(State()))

    def page_is_well(self, server):
        return server.state.is_well and self.clock() >= server.booted_at

    def probe(self, server, signal):
        """Tells whether the application answers well, and notes that the signal has seen it."""
        if is_well := bool(server and self.page_is_well(server)):
            server.passed |= {signal}
        return is_well


def is_new_program(release):
    """Tells whether an update to the release erases a server, as every second one does."""
    return release % 2 == 0


class Box(world.Box):
    """Its nodes are the cloud's servers. It answers as the profile for Nova does."""

    properties_schema = world.Box.properties_schema | {"volume": Boolean(default=True)}
    operations = dict.fromkeys(("reboot", "stop", "start", "unlock"), Operation("Do so."))
    recoveries = ("REBOOT", "REBUILD")
    min_ready = ProfileType.min_ready
    look_interval = 60
    state_keys = ("volume",)

    @property
    def cloud(self):
        return self.catalog.world

    def create(self, task):
        cloud, node, now = self.cloud, task.node, self.cloud.clock()
        own = (each for each in cloud.existing if each.node == node.id)
        server = next((s for s in own if s.id not in node.data.get("superseded", ())), None)
        try:
            if later := cloud.meet("create", task):
                return later
            if not server:
                self.check_recreatable(task)
            if not server and cloud.quota is not None and len(cloud.existing) >= cloud.quota:
                raise ActionFailed("Quota exceeded for instances.")
        except (ActionFailed, RuntimeError):
            cloud.creations.append((now, self._acting(task, "create"), False))
            raise
        if not server:
            volume = new_id() if self.properties["volume"] else None
            if node.stateful:
                volume = node.data.get("volume") or volume
                assert volume not in cloud.discarded
            server = Server(node.id, self.properties["release"], volume, now, [(now, State())])
            cloud.start(server)
            del server.past[0]
            cloud.servers[server.id] = server
        cloud.creations.append((now, self._acting(task, "create"), True))
        node.physical_id, node.data["volume"] = server.id, server.volume
        return None

    def check_recreatable(self, task):
        if self.properties["release"] in self.cloud.refused_since:
            raise ActionFailed("The image is gone.")

    def volumes_kept(self, node):
        return [node.data["volume"]] if node.data.get("volume") and not node.stateful else []

    def state_of(self, node):
        return [{"type": "volume", "id": node.data["volume"]}] if node.data.get("volume") else []

    def discard(self, task):
        self.cloud.discards.append(self._acting(task, "discard"))
        self.cloud.discarded.add(task.node.data.get("volume"))

    def delete(self, task):
        for server in self.cloud.servers_of(task.node.id):  # also one that has vanished unrecorded
            task.node.data["volume"] = server.volume
        for server in [each for each in self.cloud.existing if each.node == task.node.id]:
            if later := self._call(task, "delete", "delete", server):
                return later
            self.cloud.change(server, power="gone")
        return None

    def leave(self, task):
        if server := self.cloud.server_of(task.node.id):
            self._note(task, "leave", "leave", server)

    def update_erases(self, profile):
        return is_new_program(profile.properties["release"])

    def update(self, task, profile):
        server = self._server(task)
        if not (later := self._call(task, "update", "update", server)):
            server.release = profile.properties["release"]
            if server.state.runs:
                self.cloud.start(server)
        return later

    def recover(self, task, operation, params):
        server = self._server(task)
        if not (later := self._call(task, "recover", operation.lower(), server)):
            self._start(server)
        return later

    def operate(self, task, operation, params):
        server = self._server(task)
        if later := self._call(task, "operate", operation, server):
            return later
        if operation == "unlock":
            self.cloud.change(server, locked=False)
        elif server.state.power == "error" and operation != "reboot":
            raise ActionFailed(f"A server in ERROR cannot {operation}.")
        elif operation == "stop":
            self.cloud.change(server, power="off", stopped_by=self._acting(task, "operate"))
        elif operation == "reboot" or not server.state.runs:
            self._start(server)
        return None

    def check(self, task):
        state = self._look(task)
        return None if state.power == "on" else f"The server is {state.power}."

    def inspect(self, task, reported):
        """Sees no host, as Nova's status of a server does not."""
        state = self._look(task)
        life = {"on": Life.ALIVE, "off": Life.OFF, "shelved": Life.OFF}.get(state.power, Life.DEAD)
        aside = "shelved" if state.power == "shelved" else "locked" if state.locked else ""
        return Finding(life, "" if state.power == "on" else f"The server is {state.power}.", aside)

    def check_host(self, task):
        own, host = self.inspect(task, False), self._look(task).host
        if host == "down":
            return replace(own, life=Life.DEAD, reason="Its host is down.")
        if host == "disabled" and own.life == Life.ALIVE:
            return replace(own, reason="Its host is disabled.", retiring=True)
        return own

    def _look(self, task):
        self.cloud.meet("check", task)
        server = self.cloud.servers.get(task.node.physical_id)
        if not server or server.state.power == "gone":
            task.node.physical_id = None
            return State(power="gone")
        if server.state.hangs:
            raise ServiceUnavailable("The cloud does not answer.")
        return server.state

    def _server(self, task):
        server = self.cloud.servers.get(task.node.physical_id)
        if not server or server.state.power == "gone":
            raise ActionFailed("The server is gone.")
        return server

    def _start(self, server):
        if server.state.host == "down":
            raise ActionFailed("Its host is down.")
        self.cloud.start(server)

    def _call(self, task, method, verb, server):
        """Notes a try to change the server, and refuses it as the cloud would."""
        self._note(task, method, verb, server)
        state = server.state
        if state.hangs:
            raise ServiceUnavailable("The cloud does not answer.")
        if verb != "unlock" and (state.locked or (state.power == "shelved" and verb != "delete")):
            raise ActionFailed(f"The server is {'locked' if state.locked else 'shelved'}.")
        return self.cloud.meet(method, task)

    def _note(self, task, method, verb, server):
        copy = replace(server, past=list(server.past))
        self.cloud.calls.append(Call(self.cloud.clock(), verb, copy, self._acting(task, method)))

    def _acting(self, task, method):
        """Gives the id of the action that makes this call."""
        query = select(Action)
        with self.catalog.database.read() as db:
            own = db.records(Action, query.where(query.selected_columns.target == task.node.id))
        claimed = [each for each in own if each.owner and each.plan]
        calling = [each for each in claimed if each.plan[0].get("args", {}).get("method") == method]
        return next((each.id for each in calling + claimed), task.node.action_id)
