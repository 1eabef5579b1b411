"""``local.process``: each node is a process on the engine's machine."""

import shlex
import sys
import time
from pathlib import Path
from typing import Self

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.addresses import ADDRESS, OWN_PORT
from senlin_lite.model.errors import ActionFailed, BadRequest, Condition, InvalidSpec
from senlin_lite.model.records import AGENT_INSTALLED, Json, Node, new_id
from senlin_lite.model.spec import Map, Number, Secrecy, String, suggest
from senlin_lite.model.stateful import STATE_HELD
from senlin_lite.plugin.task import Later, NodeTask
from senlin_lite.plugin.types import Operation, ProfileType, Version
from senlin_lite.profiles import agent_settings
from senlin_lite.profiles.process import agent, parameters
from senlin_lite.profiles.process.ports import LOOPBACK, Ports, PortTaken
from senlin_lite.profiles.process.supervision import PROGRAM_PID, Slot, require_installed

WORKER = [sys.executable, "-I", "-S", str(Path(__file__).with_name("worker.py"))]
# A program that cannot start usually exits within this time.
SETTLE_SECONDS = 0.2
# For so long a stateful node waits for a port or a directory that something else uses.
HELD_SECONDS = 30


class Process(ProfileType):
    """A program that the operator offers, on the engine's machine."""

    versions = {"1.0": Version("2026.12")}
    properties_schema = {
        "program": String(
            "A program that the operator offers, by 'serve --program' or under [local_process].",
            default="worker",
            updatable=True,
        ),
        "parameters": Map(
            f"Up to {parameters.MOST} values of up to {parameters.MAX_BYTES} bytes, which the "
            f"program finds in {parameters.PREFIX}<NAME>. A change restarts it, as a new version.",
            default={},
            updatable=True,
            secrecy=Secrecy.MEMBERS,
        ),
        "stop_timeout": Number(
            "Seconds between SIGTERM to the program, and SIGKILL to it and all its children.",
            default=10,
            minimum=0,
            maximum=3600,
            updatable=True,
        ),
    }
    operations = {
        "start": Operation("Start the process, unless it runs."),
        "stop": Operation("Stop the process."),
        "reboot": Operation("Stop the process and start it again."),
    }
    recoveries = ("REBOOT",)
    obeys_host = True
    dead_is_gone = True
    look_interval = 5
    settings = agent.SETTINGS
    state_keys = (ADDRESS, OWN_PORT)

    def validate(self) -> None:
        self._command()
        parameters.validate(self.properties["parameters"])

    def review_config(self, config: Json, api_url: str) -> list[str]:
        return [] if agent.arguments(config, self.conf) else agent_settings.unused(config)

    def create(self, task: NodeTask) -> Later | None:
        node, slot = task.node, self._slot(task.node)
        node.physical_id = node.physical_id or new_id()
        arguments = self._agent_arguments(task)
        if "started" not in task.memo:
            if node.stateful and not slot.process() and (later := self._take_directory(task)):
                return later
            task.check_lease()
            try:
                pid = slot.start(self._command(), lambda: self._first_environment(node))
            except PortTaken as taken:
                return self._await_state(task, str(taken))
            node.data.pop(STATE_HELD, None)
            node.data |= {"process": {"pid": pid}, ADDRESS: LOOPBACK}
            # It has none if an earlier release has started it.
            if port := self._ports.of(node.id):
                node.data[OWN_PORT] = port
            task.memo["started"] = True
            return Later(SETTLE_SECONDS)
        if not (program := slot.process()):
            raise ActionFailed(
                f"The program '{self.properties['program']}' ended at once. The operator finds "
                f"its output in {slot.keep_output()}, in the state directory."
            )
        if arguments:
            environment = self._environment(node, self._ports.of(node.id))
            slot.start_agent(arguments, environment | {PROGRAM_PID: str(program.pid)})
        node.data.pop(AGENT_INSTALLED, None)
        if arguments or slot.agent():
            node.data[AGENT_INSTALLED] = True
        return None

    def delete(self, task: NodeTask) -> Later | None:
        if later := self._stop(task):
            return later
        node = task.node
        if port := self._ports.of(node.id):  # a crash may have kept ``create`` from storing it
            node.data[OWN_PORT] = port
        if not (node.stateful and _has_run(node)):
            return self.discard(task)
        node.data[ADDRESS] = LOOPBACK
        if later := self._await_occupants(task):
            return later
        node.data.pop(STATE_HELD, None)
        return None

    def discard(self, task: NodeTask) -> Later | None:
        self._slot(task.node).clear()
        self._ports.release(task.node.id)
        return None

    def check_stateful(self, earlier: Self | None) -> None:
        """Raises nothing, since any program can be given any other's directory and port."""

    def state_of(self, node: Node) -> list[Json]:
        if not _has_run(node):
            return []
        kept = {"directory": f"nodes/{node.id}", "tcp_port": node.data.get(OWN_PORT)}
        return [{"type": kind, "id": str(key)} for kind, key in kept.items() if key]

    def check_recreatable(self, task: NodeTask) -> None:
        try:
            self._require_directory(task.node)
            require_installed(self._command())
            self._agent_arguments(task)
        except (ActionFailed, InvalidSpec) as obstacle:
            raise ActionFailed(
                f"The process is kept, since none could replace it. {obstacle}"
            ) from None

    def check(self, task: NodeTask) -> str | None:
        if (slot := self._slot(task.node)).process():
            return None
        kept = slot.keep_output()
        return f"The process is not running. Its output is in {kept}, in the state directory."

    def update_disrupts(self, profile: Self) -> bool:
        return profile._version() != self._version()

    def update_erases(self, profile: Self) -> bool:
        return self.update_disrupts(profile)

    def update(self, task: NodeTask, profile: Self) -> Later | None:
        if not self.update_disrupts(profile):
            return None
        later = self._stop(task, successor=profile)
        # One that somebody has stopped gets the new program at its next start.
        return later if later or task.node.halted else profile.create(task)

    def recover(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        return self.operate(task, "reboot", params)

    def operate(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        # A program that has died may have left children, which must not run beside its next ones.
        runs = operation == "start" and self._slot(task.node).process()
        if not runs and (later := self._stop(task, None if operation == "stop" else self)):
            return later
        return None if operation == "stop" else self.create(task)

    def migrate(self, task: NodeTask) -> None:
        """Does nothing: the node's host is only a label, so the process can keep running."""

    def details(self, node: Node, cloud: Cloud) -> Json:
        state = self._slot(node).describe()
        return {"id": node.physical_id, "program": self.properties["program"], **state}

    def _stop(self, task: NodeTask, successor: Self | None = None) -> Later | None:
        """Stops the program with SIGTERM, and all its processes with SIGKILL at ``stop_timeout``.

        It does so only once in an effect, so that a restart does not stop what it has just started.
        It fails at once if the ``successor``'s program could not be started afterwards.
        """
        memo, slot = task.memo, self._slot(task.node)
        is_ending = "told_at" in memo and slot.process()  # it is looked at before that, and after
        if task.node.stateful and not (memo.get("stopped") or is_ending):
            slot.note_strays()
        if memo.get("stopped") or not (slot.process() or slot.members()):
            memo["stopped"] = True
            return None
        if "told_at" not in memo:
            if successor:
                successor.check_recreatable(task)
            memo.update(told_at=time.time(), told=[])
        if "told" in memo:  # else an earlier release has sent SIGTERM to them all
            slot.terminate(memo["told"])
        waited = time.time() - memo["told_at"]
        if waited >= self.properties["stop_timeout"]:
            slot.kill()
        return Later(min(0.5, 0.02 + waited / 2))

    def _take_directory(self, task: NodeTask) -> Later | None:
        """Waits until a stateful node's next program would have the directory to itself."""
        self._require_directory(task.node)
        (slot := self._slot(task.node)).note_strays()
        if slot.members():  # of a program that has died unnoticed, during a crash of the engine
            task.check_lease()
            slot.kill()
            return Later(SETTLE_SECONDS)
        return self._await_occupants(task)

    def _require_directory(self, node: Node) -> None:
        if node.stateful and _has_run(node) and not self._slot(node).exists():
            raise ActionFailed(
                f"Its directory nodes/{node.id} is missing from the state directory. The operator "
                "can restore it, or make an empty one to start afresh."
            )

    def _await_occupants(self, task: NodeTask) -> Later | None:
        """Waits for a process that uses the directory. It may not be ours, so it gets no signal."""
        occupant = self._slot(task.node).occupant()
        return self._await_state(task, f"{occupant} uses its directory.") if occupant else None

    def _await_state(self, task: NodeTask, why: str) -> Later:
        """Shows why a stateful node has to wait, and fails once that has lasted too long."""
        if time.time() - task.memo.setdefault("held_at", time.time()) < HELD_SECONDS:
            task.node.data[STATE_HELD] = why
            return Later(0.5)
        task.node.data.pop(STATE_HELD, None)
        raise ActionFailed(
            f"{why} A stateful node gets no other, so have that process ended, and try again."
        )

    def _version(self) -> tuple[str, dict[str, str]]:
        """Gives all of the profile that a running program has been started with."""
        return self.properties["program"], parameters.variables(self.properties["parameters"])

    def _agent_arguments(self, task: NodeTask) -> list[str]:
        try:
            return agent.arguments(task.cluster.config if task.cluster else {}, self.conf)
        except BadRequest as refusal:  # the operator's settings may have changed since the config
            raise ActionFailed(str(refusal)) from None

    def _first_environment(self, node: Node) -> dict[str, str]:
        port = self._ports.claim(node.id, node.data.get(OWN_PORT), no_other=node.stateful)
        return self._environment(node, port)

    def _environment(self, node: Node, port: int | None) -> dict[str, str]:
        return {
            "SENLIN_NODE_ID": node.id,
            "SENLIN_CLUSTER_ID": node.cluster_id or "",
            "SENLIN_NODE_INDEX": str(node.index),
            "SENLIN_LIFECYCLE_URL": node.lifecycle_url,
            **({"SENLIN_CACERT": ca} if (ca := self.conf.api.public_cafile) else {}),
            **({"PORT": str(port)} if port else {}),
            **parameters.variables(self.properties["parameters"]),
        }

    @property
    def _ports(self) -> Ports:
        return Ports(Path(self.conf.state_dir, "ports"))

    def _slot(self, node: Node) -> Slot:
        return Slot(Path(self.conf.state_dir, "nodes", node.id))

    def _command(self) -> list[str]:
        """Gives the program's command line, or raises ``InvalidSpec`` if it is not on offer."""
        listed = (line.partition(":") for line in self.conf.local_process.program)
        programs = {"worker": WORKER} | {name.strip(): shlex.split(run) for name, _, run in listed}
        name = self.properties["program"]
        if not programs.get(name):
            raise InvalidSpec(
                f"The operator offers no program '{name}'. {suggest(name, programs)}",
                Condition.REFERENCE_NOT_FOUND,
                field="program",
            )
        return programs[name]


def _has_run(node: Node) -> bool:
    """Tells whether a program has been started for the node, and so may have left data."""
    return bool(node.data.keys() & {"process", ADDRESS, OWN_PORT})
