"""What is measured, and the target of each figure."""

import statistics
import time

import psutil
import sqlalchemy as sa

from senlin_lite.db.tables.core import actions
from senlin_lite.model.times import iso
from tests.bench import services
from tests.bench.cloud.suite import cloud
from tests.bench.elasticity.suite import elasticity
from tests.bench.endpoints.suite import endpoints
from tests.bench.figure import Figure, in_turns, median
from tests.bench.fleet.suite import fleet
from tests.bench.floors.suite import floors
from tests.bench.release import release
from tests.bench.work import SILENT, timed
from tests.support.api import spec

# Senlin looks at its children every 3 s, so answers are spread evenly over that time.
THINK_TIMES = [0.3, 0.9, 1.5, 2.1, 2.7]
TURNS, READS = 7, 30  # beside Senlin; the reads are those of one client in one turn
COMPLETION = "complete_lifecycle until the parent succeeds"


def embedded():
    """``senlin-lite serve`` on SQLite."""
    with services.ours(split=False) as service:
        yield Figure("Create 1,000 nodes", median(5, service.create_nodes, 1000), "s", 2)
        queued = median(5, service.queue_hooks, 1000)
        yield Figure("Scale in by 1,000, until all hooks are queued", queued, "s", 0.5)
        yield Figure(COMPLETION, median(21, service.complete, service.hooked(21), 0.05), "s", 0.04)
        yield Figure("Memory", services.megabytes(service.pids), "MB", 150)


def common_reads(service):
    """Gives the functions that time each read."""
    shown = service.cluster(100)
    show, listing = f"clusters/{shown}", f"nodes?cluster_id={shown}"
    return {
        "Show a 100-node cluster": lambda: service.request(show, READS),
        "List its nodes": lambda: service.request(listing, READS),
        "Show it, to four clients at once": lambda: service.request_together(show, count=READS),
        "List its nodes, to four clients at once": (
            lambda: service.request_together(listing, count=READS)
        ),
    }


def common_work(service):
    """Each piece of work, with its unit and the ratio that we aim for."""
    yield "Create 100 nodes", "s", 30, median(3, service.create_nodes, 100)
    yield "Scale in by 100, until the last hook arrives", "s", 15, median(3, service.announce, 100)
    hooked = service.hooked(len(THINK_TIMES))
    yield COMPLETION, "s", 50, statistics.median(service.complete(hooked, t) for t in THINK_TIMES)
    yield (
        "100 hooks time out, until the parent succeeds",
        "s",
        30,
        median(3, service.time_out, 100, 6),
    )
    yield "Memory of all processes", "MB", 1.5, services.megabytes(service.pids)
    yield "Create 1,000 nodes", "s", 50, service.create_nodes(1000)


def peer():
    """Beside Senlin 16, on the same MariaDB and RabbitMQ."""
    with services.ours() as ours, services.senlin() as theirs:
        yield Figure("Start-up", ours.start_up, "s", 3, theirs.start_up)
        their_reads = common_reads(theirs)
        for what, read in common_reads(ours).items():
            turns = [(read(), their_reads[what]()) for _ in range(TURNS)]
            value, base = map(statistics.median, zip(*turns, strict=True))
            yield Figure(what, value, "s", 10, base)
        for (what, unit, target, value), (*_, base) in zip(
            common_work(ours), common_work(theirs), strict=True
        ):
            yield Figure(what, value, unit, target, base)


def growth():
    """How our costs grow, on MariaDB and RabbitMQ."""
    with services.ours() as service:
        on_full = _everyday(service)
        ratio = in_turns(
            3, lambda: service.life(10_000) / 10, lambda: median(3, service.life, 1000)
        )
        yield Figure("Cost of a node's whole life: among 10,000 against 1,000", ratio, "x", 1.3)

        for _ in range(10):
            service.act(service.hooked(10_000, **SILENT), "scale_in", count=10_000)
        _store_finished_actions(service.deployment.settings["database"]["connection"], 1_000_000)
        service.delete(service.cluster(100))  # so that the newest page is as it was
        with services.ours() as other:
            for what, on_empty in _everyday(other).items():
                ratio = in_turns(9, on_full[what], on_empty)
                yield Figure(f"{what}: full database against empty", ratio, "x", 1.5)

        idle = psutil.Process(service.pids[-1]).cpu_percent(interval=60)
        yield Figure("An idle engine, on the full database", idle, "% of a core", 1)


def _everyday(service):
    """Prepares some everyday work, and gives the functions that time it."""
    hooked, listed = service.hooked(50), service.cluster(100)
    return {
        "A completion": lambda: median(5, service.complete, hooked, 0.05),
        "A page of 100 actions": lambda: service.request("actions?limit=100&sort=created_at:desc"),
        "A page of 100 nodes": lambda: service.request(f"nodes?limit=100&cluster_id={listed}"),
    }


def rollout():
    """A rollout beside the same creations and drains without one, on MariaDB and RabbitMQ."""
    with services.ours() as service:
        service.speak("1.16")

        def timing(size, work):
            cluster = service.hooked(size, timeout=0, **SILENT)
            seconds = timed(lambda: work(cluster, size))
            service.delete(cluster)
            return seconds

        def by_hand(cluster, size):
            for verb in "scale_out", "scale_in":
                service.wait(service.act(cluster, verb, count=size))

        def rolled(cluster, _size):
            service.wait(service.act(cluster, "rollout", max_surge="10%"))

        ratio = in_turns(9, lambda: timing(1000, rolled), lambda: timing(1000, by_hand))
        yield Figure("1,000 nodes: against creating and draining 1,000", ratio, "x", 1.5)
        ratio = in_turns(
            3, lambda: timing(10_000, rolled) / 10, lambda: median(3, timing, 1000, rolled)
        )
        yield Figure("Cost per node: among 10,000 against 1,000", ratio, "x", 1.3)


def looks():
    """What an engine spends on 1,000 clusters of three nodes whose policies look every 15 s."""
    with services.ours() as service, services.prometheus() as url:
        service.speak("1.16")
        clusters = [service.cluster(3) for _ in range(1000)]
        service.fetch("PUT", "/messaging/v2/queues/jobs")
        engine, last = psutil.Process(service.pids[-1]), None
        sources = {
            "The built-in queue": {"source": "queue", "queue": "jobs"},
            "Prometheus": {"source": "prometheus", "query": "time() % 1", "url": url},
        }
        for what, source in sources.items():
            metrics = [{"name": "load", "target": 1} | source]
            policy = spec("senlin.policy.autoscale", metrics=metrics, mode="GROW_ONLY")
            key, _ = service.create("policies", "policy", spec=policy)
            for cluster in clusters:
                if last:
                    service.act(cluster, "policy_replace", policy_id=last, new_policy_id=key)
                else:
                    service.act(cluster, "policy_attach", policy_id=key)
            time.sleep(15)
            last, began = key, time.time()
            used = engine.cpu_percent(interval=60)
            for cluster in clusters[::50]:
                seen = service.get(f"clusters/{cluster}/autoscale")
                recent = [h for h in seen["history"] if h["time"] >= iso(began)]
                assert (len(recent) >= 4, seen["metrics"][0]["error"]) == (True, None), seen
            yield Figure(f"{what} as the source", used, "% of a core", 20)


def _store_finished_actions(url, count):
    """Copies of real ones, until there are so many."""
    finished = actions.c.end_time.is_not(None)
    fresh = {"id": sa.func.uuid(), "created_at": actions.c.created_at - sa.func.rand() * 86400}
    copies = sa.select(*(fresh.get(column.name, column) for column in actions.c)).where(finished)
    with sa.create_engine(url, isolation_level="AUTOCOMMIT").connect() as sql:
        sql.exec_driver_sql("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED")
        while (missing := count - sql.scalar(sa.select(sa.func.count()).where(finished))) > 0:
            sql.execute(
                actions.insert().from_select(actions.c, copies.limit(min(missing, 200_000)))
            )
        sql.exec_driver_sql("ANALYZE TABLE actions")
    time.sleep(30)  # MariaDB is still writing them out


def soak():
    """Ten minutes of clusters coming and going."""
    with services.ours() as service:
        began, samples = time.time(), []
        while time.time() - began < 600:
            service.complete(service.hooked(50), 0)
            service.announce(20)
            service.get("actions?limit=100&sort=created_at:desc")
            for each in service.get("clusters"):
                service.delete(each["id"])
            samples.append((time.time() - began, services.megabytes(service.pids)))
        second, tenth = (
            statistics.median(size for at, size in samples if start <= at < start + 60)
            for start in (60, 540)
        )
        yield Figure("Memory: the tenth minute against the second", tenth / second, "x", 1.05)


PUBLISHED = (
    cloud,
    embedded,
    peer,
    floors,
    fleet,
    endpoints,
    growth,
    rollout,
    elasticity,
    looks,
    soak,
)
SUITES = {suite.__name__: suite for suite in (*PUBLISHED, release)}
