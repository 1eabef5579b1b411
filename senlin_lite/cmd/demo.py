"""``senlin-lite demo``: a scale-in with lifecycle hooks, on real processes, through the API."""

import argparse
import contextlib
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil
import requests

from senlin_lite.model.records import Json
from senlin_lite.model.status import FINAL
from senlin_lite.profiles.process.supervision import Slot

HOOK_SECONDS = 4
PATIENCE_SECONDS = 15
PROFILE = {"type": "local.process", "version": "1.0", "properties": {"program": "worker"}}
POLICY = {
    "type": "senlin.policy.deletion",
    "version": "1.1",
    "properties": {
        "criteria": "OLDEST_FIRST",
        "hooks": {"type": "zaqar", "timeout": HOOK_SECONDS, "params": {"queue": "hooks"}},
    },
}


class DemoFailed(Exception):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up then too
    with (
        tempfile.TemporaryDirectory(prefix="senlin-lite-demo-") as name,
        _serving(Path(name)) as url,
    ):
        Demo(url, Path(name, "token").read_text()).play()
    print("\nAll checks passed, and nothing is left running.")


@contextlib.contextmanager
def _serving(directory: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "senlin_lite", "serve", "--port=0", f"--state-dir={directory}"]
    with (directory / "log").open("w+") as log:
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        try:
            assert server.stdout
            if not (greeting := server.stdout.readline()):
                raise DemoFailed(f"The service did not start: {Path(log.name).read_text()}")
            yield greeting.split()[-1]
        finally:
            server.kill()
            server.wait()
            for node in directory.glob("nodes/*"):  # they outlive the service
                Slot(node).kill()


class Demo:
    def __init__(self, url: str, token: str) -> None:
        self._url, self._began = url, time.monotonic()
        self._http = requests.Session()
        self._http.trust_env = False  # a proxy cannot reach our loopback
        self._http.headers.update(
            {
                "X-Auth-Token": token,
                "OpenStack-API-Version": "clustering 1.14",
                "Client-ID": str(uuid.uuid4()),
            }
        )
        self._nodes: dict[str, Json] = {}
        self._statuses: dict[str, str] = {}

    def play(self) -> None:
        self._say(f"senlin-lite is serving at {self._url}")
        self._create_cluster()

        self._say(f"Scale in by 2. Each victim gets a hook, with {HOOK_SECONDS} s to answer.")
        parent = self._act(scale_in={"count": 2})
        self._watch()
        quick, silent = self._read_messages(2)
        self._check(self._runs(quick) and self._runs(silent), "both run on while their hooks wait")

        time.sleep(1)
        self._say(f"{self._name(quick['node_id'])} has finished its work: complete_lifecycle.")
        self._act(complete_lifecycle={"lifecycle_action_token": quick["lifecycle_action_token"]})
        self._await(quick["lifecycle_action_token"])
        self._check(not self._runs(quick) and self._runs(silent), "it is gone, and the other runs")

        self._say(f"{self._name(silent['node_id'])} never answers, so its hook times out.")
        ended = self._await(parent)
        took = ended["end_time"] - ended["start_time"]
        self._check(took >= HOOK_SECONDS and not self._runs(silent), f"it went after {took:.2f} s")
        cluster = self._call("GET", "/v1/clusters/web")["cluster"]
        state = cluster["status"], cluster["desired_capacity"], len(cluster["nodes"])
        self._check(state == ("ACTIVE", 2, 2), "the cluster is ACTIVE, with 2 of 2 desired nodes")

        self._say("Delete the cluster.")
        self._await(self._call("DELETE", "/v1/clusters/web")["location"])
        left = [node for node in self._nodes if self._runs({"node_id": node})]
        self._check(not left, "no process is left")

    def _create_cluster(self) -> None:
        self._call("POST", "/v1/profiles", profile={"name": "worker", "spec": PROFILE})
        self._call("POST", "/v1/policies", policy={"name": "drain", "spec": POLICY})
        self._say("Create the cluster 'web', of 4 processes, and attach a deletion policy.")
        config = {"node.name.format": "web-$1I"}
        cluster = {"name": "web", "profile_id": "worker", "desired_capacity": 4, "config": config}
        self._await(self._call("POST", "/v1/clusters", cluster=cluster)["location"])
        self._await(self._act(policy_attach={"policy_id": "drain"}))
        self._nodes = {node["id"]: node for node in self._call("GET", "/v1/nodes")["nodes"]}
        for node in self._nodes.values():
            self._say(f"  {node['name']} runs as process {node['data']['process']['pid']}")

    def _read_messages(self, count: int) -> list[Json]:
        bodies: list[Json] = []

        def claim() -> bool:
            claimed = self._call("POST", "/messaging/v2/queues/hooks/claims", ttl=60)
            for message in claimed.get("messages", ()):
                self._call("DELETE", "/messaging" + message["href"])
                body = message["body"]
                bodies.append(body)
                what = f"{body['lifecycle_transition_type']} of {self._name(body['node_id'])}"
                self._say(f"  queue: {what}, token {body['lifecycle_action_token']}")
            return len(bodies) >= count

        _until(claim, "the hook messages")
        return bodies

    def _await(self, action_id: str) -> Json:
        _until(lambda: self._watch()[action_id] in FINAL, f"action {action_id}")
        action: Json = self._call("GET", f"/v1/actions/{action_id}")["action"]
        if action["status"] != "SUCCEEDED":
            raise DemoFailed(
                f"{action['action']} ended {action['status']}: {action['status_reason']}"
            )
        return action

    def _watch(self) -> dict[str, str]:
        """Prints each status that has changed, children before their parents' ends."""
        listed = self._call("GET", "/v1/actions")["actions"]
        for action in sorted(listed, key=lambda each: each["end_time"] or float("inf")):
            changed = self._statuses.get(action["id"]) != action["status"]
            if changed and action["cause"] != "Derived Action":
                what = f"{action['action']} {self._name(action['target'])}"
                self._say(f"  {what:<28}{action['status']}")
            self._statuses[action["id"]] = action["status"]
        return self._statuses

    def _act(self, **verb: Json) -> str:
        return str(self._call("POST", "/v1/clusters/web/actions", **verb)["action"])

    def _call(self, method: str, path: str, **body: Any) -> Json:
        reply = self._http.request(method, self._url + path, json=body or None, timeout=10)
        if not reply.ok:
            raise DemoFailed(f"{method} {path} gave {reply.status_code}: {reply.text}")
        location = reply.headers.get("Location", "").rpartition("/")[2]
        return {"location": location, **(reply.json() if reply.content else {})}

    def _name(self, target: str) -> str:
        return str(self._nodes[target]["name"]) if target in self._nodes else "web"

    def _runs(self, message: Json) -> bool:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(self._nodes[message["node_id"]]["data"]["process"]["pid"])
            return process.status() != psutil.STATUS_ZOMBIE
        return False

    def _check(self, holds: bool, claim: str) -> None:
        if not holds:
            raise DemoFailed(f"The demo expected this, and it is not so: {claim}.")
        self._say(f"  ok: {claim}")

    def _say(self, text: str) -> None:
        print(f"{time.monotonic() - self._began:5.2f} s  {text}", flush=True)


def _until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise DemoFailed(f"The demo waited {PATIENCE_SECONDS} s for {what} in vain.")
        time.sleep(0.02)
