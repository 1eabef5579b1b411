"""The demo of a scale-in with lifecycle hooks: one victim answers, and the other does not."""

import contextlib
import time
from pathlib import Path

import psutil

from senlin_lite.client import Hook, Json
from senlin_lite.cmd.demo.stage import Demo, until
from senlin_lite.model.status import FINAL

HOOK_SECONDS = 4
PROFILE = {"type": "local.process", "version": "1.0", "properties": {"program": "worker"}}
POLICY = {
    "type": "senlin.policy.deletion",
    "version": "1.1",
    "properties": {
        "criteria": "OLDEST_FIRST",
        "hooks": {"type": "zaqar", "timeout": HOOK_SECONDS, "params": {"queue": "hooks"}},
    },
}


class ScaleIn(Demo):
    def __init__(self, url: str, directory: Path) -> None:
        super().__init__(url, directory)
        self._nodes: dict[str, Json] = {}
        self._statuses: dict[str, str] = {}

    def play(self) -> None:
        self._say(f"senlin-lite is serving at {self._url}")
        self._create_cluster()

        self._say(f"Scale in by 2. Each victim gets a hook, with {HOOK_SECONDS} s to answer.")
        parent = self._client.act("cluster", "web", "scale_in", count=2)
        self._watch()
        quick, silent = self._read_messages(2)
        self._check(
            self._runs(quick.node_id) and self._runs(silent.node_id),
            "both run on while their hooks wait",
        )

        time.sleep(1)
        self._say(f"{self._name(quick.node_id)} has finished its work: complete_lifecycle.")
        self._await(self._client.complete("web", quick.token))
        self._check(
            not self._runs(quick.node_id) and self._runs(silent.node_id),
            "it is gone, and the other runs",
        )

        self._say(f"{self._name(silent.node_id)} never answers, so its hook times out.")
        ended = self._await(parent)
        took = ended["end_time"] - ended["start_time"]
        self._check(
            took >= HOOK_SECONDS and not self._runs(silent.node_id), f"it went after {took:.2f} s"
        )
        cluster = self._client.get("cluster", "web")
        state = cluster["status"], cluster["desired_capacity"], len(cluster["nodes"])
        self._check(state == ("ACTIVE", 2, 2), "the cluster is ACTIVE, with 2 of 2 desired nodes")

        self._say("Delete the cluster.")
        self._await(self._client.delete("cluster", "web"))
        left = [node for node in self._nodes if self._runs(node)]
        self._check(not left, "no process is left")

    def _create_cluster(self) -> None:
        self._client.create("profile", name="worker", spec=PROFILE)
        self._client.create("policy", name="drain", spec=POLICY)
        self._say("Create the cluster 'web', of 4 processes, and attach a deletion policy.")
        config = {"node.name.format": "web-$1I"}
        cluster = {"name": "web", "profile_id": "worker", "desired_capacity": 4, "config": config}
        self._await(self._client.create("cluster", **cluster).action)
        self._await(self._client.act("cluster", "web", "policy_attach", policy_id="drain"))
        self._nodes = {node["id"]: node for node in self._client.list("node")}
        for node in self._nodes.values():
            self._say(f"  {node['name']} runs as process {node['data']['process']['pid']}")

    def _read_messages(self, count: int) -> list[Hook]:
        queue, hooks = self._client.queue("hooks"), []

        def read() -> bool:
            for message in queue.read():
                queue.delete(message.id)
                hooks.append(hook := Hook.of(message.body))
                what = f"{hook.lifecycle_transition_type} of {self._name(hook.node_id)}"
                self._say(f"  queue: {what}, token {hook.token}")
            return len(hooks) >= count

        until(read, "the hook messages")
        return hooks

    def _await(self, action_id: str | None) -> Json:
        assert action_id
        until(lambda: self._watch()[action_id] in FINAL, f"action {action_id}")
        return self._client.wait(action_id)

    def _watch(self) -> dict[str, str]:
        """Prints each action whose status has changed, and gives all the statuses by id.

        The actions are taken in the order in which they ended, so children come before a parent.
        """
        listed = self._client.list("action")
        for action in sorted(listed, key=lambda each: each["end_time"] or float("inf")):
            changed = self._statuses.get(action["id"]) != action["status"]
            if changed and action["cause"] != "Derived Action":
                what = f"{action['action']} {self._name(action['target'])}"
                self._say(f"  {what:<28}{action['status']}")
            self._statuses[action["id"]] = action["status"]
        return self._statuses

    def _name(self, target: str) -> str:
        return str(self._nodes[target]["name"]) if target in self._nodes else "web"

    def _runs(self, node_id: str) -> bool:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(self._nodes[node_id]["data"]["process"]["pid"])
            return process.status() != psutil.STATUS_ZOMBIE
        return False
