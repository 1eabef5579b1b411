"""A large cluster, whose endpoints many are watching."""

import asyncio
import os
import tempfile
import time
from pathlib import Path

import psutil

from tests.bench import services
from tests.bench.endpoints.watchers import Watchers
from tests.bench.figure import Figure

SIZE, WATCHERS, CHANGES = 10_000, 100, 3
# Idle polls are short, so that their renewals count too.
POLL_SECONDS, IDLE_SECONDS = 2, 6


def endpoints(size=SIZE):
    """10,000 nodes and 100 watchers on one API process: on SQLite, and then on MariaDB."""
    for where, split in ("serve", False), ("MariaDB", True):
        with tempfile.NamedTemporaryFile() as tally:
            counting = {"PYTHONPATH": str(Path(__file__).parent / "counting")}
            env = os.environ | counting | {"STATEMENTS": tally.name}
            with services.ours(split=split, env=env) as service:
                service.speak("1.17")
                for figure in asyncio.run(_measure(service, size, Path(tally.name))):
                    figure.what = f"{where}: {figure.what}"
                    yield figure


async def _measure(service, size, tally):
    cluster = service.cluster(size)
    body = {"cluster": {"config": {"node.port": 8080, "node.head_start": 0}}}
    service.wait(service.fetch("PATCH", f"/v1/clusters/{cluster}", body)[1])
    url = service.get(f"clusters/{cluster}")["discovery_url"]

    watchers = Watchers(url, wait=POLL_SECONDS)
    await watchers.grow_to(2, size)
    few = await _idle(service, watchers, tally)
    await watchers.grow_to(WATCHERS, size)
    many = await _idle(service, watchers, tally)
    await watchers.stop()
    threads, queries, renewals = (more - less for more, less in zip(many, few, strict=True))
    figures = [
        Figure("threads that 98 more idle watchers add", max(0, threads), "", 0),
        Figure("queries that they add, per 100 polls", max(0, 100 * queries / renewals), "", 10),
    ]

    for what, compressed in ("a scale-in reaches the last watcher", True), ("without gzip", False):
        watchers, delays = Watchers(url, wait=30, compressed=compressed), []
        await watchers.grow_to(WATCHERS, size)
        for _ in range(CHANGES):
            await asyncio.sleep(1)
            began, size = time.time(), size - 1
            action = await asyncio.to_thread(service.act, cluster, "scale_in", count=1)
            delays.append(await watchers.until_all_have(size) - began)
            await asyncio.to_thread(service.wait, action)
        await watchers.stop()
        figures.append(Figure(what, max(delays), "s", 2))
    return figures


async def _idle(service, watchers, tally):
    """Gives the API's threads, but for passing ones; and the queries and the polls of a while."""
    api, threads = psutil.Process(service.pids[0]), []
    queries, renewals, end = tally.stat().st_size, watchers.renewals, time.time() + IDLE_SECONDS
    while time.time() < end:
        threads.append(api.num_threads())
        await asyncio.sleep(0.1)
    return min(threads), tally.stat().st_size - queries, watchers.renewals - renewals
