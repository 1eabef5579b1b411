"""Our costs beside the least that the same work can cost."""

import itertools
import statistics
import sys
import threading
import time

import sqlalchemy as sa

from tests.bench import services
from tests.bench.figure import Figure
from tests.bench.floors import bare_sql
from tests.bench.work import SILENT, Service, together
from tests.standins.keystone import Keystone
from tests.support.api import spec
from tests.support.daemon import daemon
from tests.support.deployment import reserve_port

PROJECTS, FLOODERS, ROUNDS = 100, 16, 4


def floors():
    """Beside bare SQL, beside bare pecan, and beside a project that floods the API."""
    with services.ours() as service:
        reads = _reads(service)
        yield _life(service)
        with reserve_port() as reserved:
            port, config = reserved.getsockname()[1], service.deployment.config
            command = [sys.executable, "-m", "tests.bench.floors.bare_pecan", config, str(port)]
            with daemon(command, port, service.deployment.directory / "bare.log"):
                bare = {
                    what: together(f"127.0.0.1:{port}", path, {}) for what, path in reads.items()
                }
        for what, path in reads.items():
            ratio = service.request_together(path) / bare[what]
            yield Figure(f"{what}: against bare pecan", ratio, "x", 2)
    with Keystone() as keystone, services.ours(auth_url=keystone.auth_url) as service:
        for what, path in _reads(service).items():
            ratio = service.request_together(path) / bare[what]
            yield Figure(f"{what}: the same, with a cached Keystone token", ratio, "x", 3)
        yield from _flood(service)


def _reads(service):
    cluster = service.cluster(100)
    return {
        "Show a cluster": f"clusters/{cluster}",
        "List 100 nodes": f"nodes?cluster_id={cluster}",
    }


def _life(service):
    url, pairs = sa.make_url(service.deployment.settings["database"]["connection"]), []
    for _ in range(5):
        began = time.time()
        cluster = service.come_and_go(bare_sql.BATCH)
        pairs.append((time.time() - began, bare_sql.life(url, cluster)))
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    return Figure("A node's whole life: against bare SQL", ours / bare, "x", 3)


def _flood(service):
    """99 projects complete hooks in turn, while one lists nodes as fast as 16 connections can."""
    deployment, waiting = service.deployment, []
    for number in range(PROJECTS - 1):
        token = deployment.token(f"p{number}-member")
        user = Service(deployment.url, token, spec("local.dummy"), None, None)
        user.speak("1.15")
        cluster = user.hooked(ROUNDS * 2, **SILENT)
        user.act(cluster, "scale_in", count=ROUNDS * 2)
        hooks = user.get(f"clusters/{cluster}/lifecycle_hooks")
        waiting.append([(user, cluster, each["lifecycle_action_token"]) for each in hooks])
    turns = itertools.chain(*zip(*waiting, strict=True))

    def slowest():
        seconds = []
        for user, cluster, token in itertools.islice(turns, ROUNDS * len(waiting)):
            began = time.time()
            user.act(cluster, "complete_lifecycle", lifecycle_action_token=token)
            seconds.append(time.time() - began)
            time.sleep(0.02)
        return statistics.quantiles(seconds, n=100)[-1]

    calm, stop = slowest(), threading.Event()
    path = f"nodes?cluster_id={service.cluster(100)}"
    flood = threading.Thread(target=service.request_together, args=(path, FLOODERS, stop))
    flood.start()
    try:
        flooded = slowest()
    finally:
        stop.set()
        flood.join()
    yield Figure("Others' completions in a flood, at the 99th percentile", flooded / calm, "x", 3)
