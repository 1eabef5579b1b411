"""A cluster of 10,000 nodes, each with an agent."""

import asyncio
import gc
import statistics
import time
from dataclasses import dataclass

import psutil

from senlin_lite.api.server.roster import allow_more_files
from tests.bench import services
from tests.bench.figure import Figure, in_turns
from tests.bench.fleet.agents import POLL_SECONDS, Fleet

SIZE, SMALL = 10_000, 1000
# Without their heartbeats, all hooks would time out before the work is done.
HOOK_SECONDS, WORK_SECONDS = 75, 90


@dataclass
class Drain:
    action: str
    accepted: float
    heard: float


def fleet():
    """10,000 agents on one API process: on SQLite, and then on MariaDB and RabbitMQ."""
    allow_more_files()
    for where, split in ("serve", False), ("MariaDB", True):
        with services.ours(split=split) as service:
            service.speak("1.16")
            gc.disable()  # its pauses would count as the service's
            for figure in asyncio.run(_measure(service, split)):
                figure.what = f"{where}: {figure.what}"
                yield figure
            gc.enable()


async def _measure(service, split):
    shown = f"clusters/{service.cluster(100)}"
    smalls = [await _small_drains(service)]
    cluster, agents = await _with_agents(service, SIZE)
    processes = [psutil.Process(pid) for pid in service.pids]
    for each in processes:
        each.cpu_percent()
    await asyncio.sleep(POLL_SECONDS)
    used, memory = sum(each.cpu_percent() for each in processes), services.megabytes(service.pids)
    slowdown = await asyncio.to_thread(_against_no_agents, service, shown, split)
    figures = [
        Figure("idle polls that were not held", agents.cut_short, "", 0),
        Figure("memory while idle", memory, "MB", 300),
        Figure("processor while idle", used, "% of a core", 50),
        Figure("another read, against no agents", slowdown, "x", 2),
    ]

    drains = [await _drain(service, cluster, agents)]
    await agents.work(WORK_SECONDS)
    await asyncio.to_thread(service.wait, drains[0].action)
    await agents.stop()
    late = service.get(f"events?cluster_id={cluster}&level=WARN")
    refused = sum(n for status, n in agents.statuses.items() if status not in (200, 202, 404))
    for _ in range(2):  # in turns, since the machine's speed drifts
        smalls.append(await _small_drains(service))
        drains.append(await _only_drain(service, SIZE))
    per_node = (
        each.heard / SIZE / (small / SMALL) for each, small in zip(drains, smalls, strict=True)
    )
    return [
        *figures,
        Figure("a drain of all is accepted", max(each.accepted for each in drains), "s", 1),
        Figure("the last agent hears of it", max(each.heard for each in drains), "s", 10),
        Figure("that, per node, against 1,000 nodes", statistics.median(per_node), "x", 1.3),
        Figure("deadlines missed", len(late), "", 0),
        Figure("calls refused", refused, "", 0),
        Figure("slowest answer, when all complete at once", agents.slowest_answer, "s", 15),
    ]


def _against_no_agents(service, path, split):
    """Times a read in turns with the same read from a second service, which has no agents."""
    with services.ours(split=split) as other:
        other.speak("1.16")
        same = f"clusters/{other.cluster(100)}"
        return in_turns(9, lambda: service.request(path), lambda: other.request(same))


async def _small_drains(service):
    return statistics.median([(await _only_drain(service, SMALL)).heard for _ in range(3)])


async def _only_drain(service, size):
    cluster, agents = await _with_agents(service, size)
    drain = await _drain(service, cluster, agents)
    await agents.stop()
    service.delete(cluster, force=True)  # or it would wait for the hooks
    return drain


async def _with_agents(service, size):
    hook = {"type": "none", "max_timeout": 3600}
    cluster, urls, marker = service.hooked(size, HOOK_SECONDS, hook, "1.3"), [], ""
    while page := service.get(f"nodes?cluster_id={cluster}&limit=1000{marker}"):
        urls += [node["lifecycle_url"] for node in page]
        marker = f"&marker={page[-1]['id']}"
    await (agents := Fleet(urls)).connect()
    await asyncio.sleep(2)
    return cluster, agents


async def _drain(service, cluster, agents):
    began = time.time()
    action = await asyncio.to_thread(service.act, cluster, "scale_in", count=len(agents.urls))
    accepted = time.time() - began
    return Drain(action, accepted, await agents.until_all_have_heard() - began)
