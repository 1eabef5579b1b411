"""Today's code beside the last release, so that a slower machine is not taken for slower code."""

import tempfile
import time
from pathlib import Path

import psutil

from tests.bench import services
from tests.bench.figure import Figure, in_turns
from tests.released import checkout

TOLERANCE = 1.1


def release():
    """Against the last release, in turns: on SQLite, and then on MariaDB and RabbitMQ."""
    with tempfile.TemporaryDirectory() as directory:
        env = checkout.unpack([*checkout.RELEASES.values()][-1], Path(directory))
        for where, split in ("serve", False), ("MariaDB", True):
            with services.ours(split) as now, services.ours(split, env=env) as then:
                pieces = _on_mariadb if split else _embedded
                for (what, runs, new), (_, _, old) in zip(pieces(now), pieces(then), strict=True):
                    yield Figure(f"{where}: {what}", in_turns(runs, new, old), "x", TOLERANCE)


def _embedded(service):
    """Yields each piece of work, with its number of runs and the function that measures one."""
    yield "create 1,000 nodes", 7, lambda: service.create_nodes(1000)
    yield "queue 1,000 hooks", 7, lambda: service.queue_hooks(1000)
    hooked = service.hooked(41)
    yield "a completion", 41, lambda: service.complete(hooked, 0.05)
    yield "memory", 1, lambda: services.megabytes(service.pids)
    yield "start-up", 15, lambda: _restart(service)


def _on_mariadb(service):
    shown, hooked = service.cluster(100), service.hooked(41)
    yield "show a cluster", 5, lambda: service.request(f"clusters/{shown}")
    yield "list 100 nodes", 5, lambda: service.request(f"nodes?cluster_id={shown}")
    yield "create 100 nodes", 11, lambda: service.create_nodes(100)
    yield "announce 100 nodes", 7, lambda: service.announce(100)
    yield "a completion", 41, lambda: service.complete(hooked, 0.05)
    yield "100 hooks time out", 7, lambda: service.time_out(100, 1)
    yield "memory", 1, lambda: services.megabytes(service.pids)
    yield "create 1,000 nodes", 5, lambda: service.create_nodes(1000)
    yield "the life of 10,000 nodes", 1, lambda: service.life(10_000)
    yield "an idle engine", 1, lambda: psutil.Process(service.pids[-1]).cpu_percent(interval=30)
    yield "start-up", 15, lambda: _restart(service)


def _restart(service):
    began = services.restart(service.deployment)
    return time.time() - began
