"""The demo of autoscaling: workers follow their queue from zero and back, through a rollout."""

import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from senlin_lite.client import Json
from senlin_lite.cmd.demo.stage import Demo, until
from senlin_lite.model.status import FINAL

CLUSTER, QUEUE, VERSIONS = "workers", "/v2/queues/jobs", ("v1", "v2")
TARGET, MAX_SIZE = 5, 4
PATIENCE_SECONDS = 30
POLICIES = {
    "deletion-1.3": {"reclaim": True, "hooks": {"type": "none", "timeout": 60}},
    "autoscale-1.0": {
        "metrics": [{"name": "backlog", "source": "queue", "queue": "jobs", "target": TARGET}],
        "interval": 1,
        "scale_in_window": 3,
    },
}


class Autoscaling(Demo):
    def __init__(self, url: str, directory: Path) -> None:
        super().__init__(url, directory)
        self._queue = self._client.endpoint("messaging")
        self._posted, self._drawn_at = 0, 0.0
        self._jobs, self._nodes = 0, list[Json]()

    @classmethod
    def programs(cls, directory: Path) -> dict[str, list[str]]:
        worker = [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), str(directory)]
        return {version: [*worker, version] for version in VERSIONS}

    def play(self) -> None:
        self._say(f"senlin-lite is serving at {self._url}")
        self._create_cluster()
        self._say("Each 1 or 2 below is a worker of that version, + starts, and ~ drains.")
        self._draw()

        self._say("30 jobs arrive.")
        self._post(30)
        self._follow(lambda: self._count("IN_SERVICE") == MAX_SIZE, "the workers")
        self._say(f"The cluster has grown from 0 to its max_size of {MAX_SIZE}.")
        self._follow(lambda: self._count("DRAINING") >= 2, "the load to fall")

        self._say("The load has fallen, and workers drain. Now it returns.")
        draining = {node["id"] for node in self._nodes if node["lifecycle_state"] == "DRAINING"}
        self._follow(lambda: self._count("IN_SERVICE") == MAX_SIZE, "the growth", busy=True)
        back = draining & {n["id"] for n in self._nodes if n["lifecycle_state"] == "IN_SERVICE"}
        self._check(bool(back), f"{len(back)} draining workers were taken back, and not made anew")

        self._say("Roll out version 2, under load.")
        rollout = self._client.act("cluster", CLUSTER, "rollout", profile_id="v2", max_surge=2)
        self._follow(
            lambda: self._client.action(rollout)["status"] in FINAL, "the rollout", busy=True
        )
        self._client.wait(rollout)
        self._follow(lambda: not self._count("DRAINING"), "the last drain", busy=True)
        self._check({n["profile_name"] for n in self._nodes} == {"v2"}, "all workers run version 2")

        self._say("No more jobs arrive.")
        self._follow(lambda: not (self._jobs or self._nodes), "the cluster to reach zero")
        self._draw()
        self._take_stock()

    def _create_cluster(self) -> None:
        self._say(f"Create a cluster of no workers, which wants one for every {TARGET} jobs.")
        for version in VERSIONS:
            spec = {"type": "local.process", "version": "1.0", "properties": {"program": version}}
            self._client.create("profile", name=version, spec=spec)
        self._queue.call("PUT", QUEUE)
        sizes = {"desired_capacity": 0, "max_size": MAX_SIZE}
        created = self._client.create("cluster", name=CLUSTER, profile_id="v1", **sizes)
        self._client.wait(str(created.action))
        for full_name, properties in POLICIES.items():
            name, version = full_name.split("-")
            spec = {"type": f"senlin.policy.{name}", "version": version, "properties": properties}
            self._client.create("policy", name=name, spec=spec)
            self._client.wait(self._client.act("cluster", CLUSTER, "policy_attach", policy_id=name))

    def _post(self, count: int) -> None:
        jobs = [{"body": {"job": self._posted + each}, "ttl": 600} for each in range(count)]
        headers = {"Client-ID": str(uuid.uuid4())}
        self._queue.call("POST", f"{QUEUE}/messages", {"messages": jobs}, headers=headers)
        self._posted += count

    def _follow(self, condition: Callable[[], bool], what: str, *, busy: bool = False) -> None:
        """Draws the cluster each second until the condition holds. If ``busy``, jobs arrive."""

        def look() -> bool:
            time.sleep(0.1)
            self._jobs = self._queue.call("GET", f"{QUEUE}/stats").json()["messages"]["total"]
            self._nodes = list(self._client.list("node", sort="index"))
            if busy and (missing := TARGET * MAX_SIZE - self._jobs) > 0:
                self._post(missing)
            if time.monotonic() >= self._drawn_at + 1:
                self._draw()
            return condition()

        until(look, what, PATIENCE_SECONDS)

    def _count(self, state: str) -> int:
        return sum(n["lifecycle_state"] == state and n["status"] == "ACTIVE" for n in self._nodes)

    def _draw(self) -> None:
        self._drawn_at, workers = time.monotonic(), " ".join(map(_symbol, self._nodes))
        self._say(f"  jobs {self._jobs:2} {'#' * self._jobs:<30}  workers {workers or 'none'}")

    def _take_stock(self) -> None:
        entries = [line.split() for line in (self._directory / "ledger").read_text().splitlines()]
        began, ended = (
            sorted(int(job) for event, job, _ in entries if event == wanted)
            for wanted in ("began", "ended")
        )
        by = Counter(version for event, _, version in entries if event == "ended")
        shares = " and ".join(f"{by[version]} by {version}" for version in VERSIONS)
        self._check(
            ended == list(range(self._posted)), f"all {self._posted} jobs were done, {shares}"
        )
        self._check(began == ended, "no job was cut off, or begun twice")
        size = self._client.get("cluster", CLUSTER)["desired_capacity"]
        self._check(size == 0, "the cluster ends at zero")
        self._say("The last change, as 'openstack cluster explain' gives it:")
        self._say(f"  {self._client.changes(CLUSTER, 1)[0]['reason']}")


def _symbol(node: Json) -> str:
    if node["lifecycle_state"] != "IN_SERVICE":
        return "~"
    return str(node["profile_name"][-1]) if node["status"] == "ACTIVE" else "+"
