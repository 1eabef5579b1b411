"""The order of the runs, and the targets."""

import contextlib
import statistics
import time
from collections import Counter, defaultdict
from dataclasses import dataclass

import psutil

from tests.bench import services
from tests.bench.cloud.calls import Meter, for_shared_things
from tests.bench.cloud.contenders import BareLoop, Clustering, Heat
from tests.bench.cloud.project import new_project
from tests.bench.report import amount, judged
from tests.bench.work import timed

LOOP, OURS, SENLIN = BareLoop.name, "senlin-lite", "Senlin 16"
CREATE, DELETE = "Create", "Drain and delete"
WITHIN = 1.1  # of the bare loop's time
SHARED_CALLS = 0.1  # for each server: a few for the whole group
WARM_UP = 6  # servers
REST_SECONDS = 3  # for the cloud to finish what the run before has left it to do


@dataclass
class Phase:
    seconds: float
    calls: Counter


@dataclass
class Comparison:
    """One figure for each contender. Without a ``target``, it is only reported."""

    what: str
    values: dict[str, float]
    unit: str = ""
    target: str = ""
    met: bool = True

    def row(self):
        cells = {name: amount(value, self.unit).strip() for name, value in self.values.items()}
        return {"Work": self.what, **cells, "Target": self.target and judged(self.target, self.met)}


def cloud(size, peers, list_calls):
    """On real Nova: a bare loop of its calls, we, Heat and Senlin 16."""
    with contextlib.ExitStack() as cleanup:
        enter = cleanup.enter_context
        # Each project is made before its service starts, so that it is emptied after that stops.
        loop = BareLoop(enter(new_project()))
        ours = Clustering(OURS, enter(new_project()), enter(services.ours_on_the_cloud()))
        others = []
        if peers:
            others = [
                Heat(enter(new_project())),
                Clustering(SENLIN, enter(new_project()), enter(services.senlin_on_the_cloud())),
            ]
        for contender in loop, ours, *others:
            run(contender, min(size, WARM_UP))

        runs = defaultdict(list)
        # Nova slows as its database grows. In this order, everyone's mean place is the middle.
        for contender in loop, ours, *others, ours, loop:
            try:
                measured = run(contender, size, list_calls)
            except AssertionError as failure:
                if contender not in others:
                    raise
                print(f"    {contender.name} failed, and is left out: {failure}", flush=True)
            else:
                runs[contender.name].append(measured)
    yield from compare(runs, size)


def run(contender, size, list_calls=False):
    """Takes a group of servers through its life, and gives both timed phases."""

    def measure(what, work, servers_left):
        time.sleep(REST_SECONDS)
        meter = Meter()
        psutil.cpu_percent(), psutil.cpu_times_percent()
        seconds = timed(work)
        busy, stolen = psutil.cpu_percent(), psutil.cpu_times_percent().steal
        contender.project.verify(servers_left)
        calls = meter.read()
        print(
            f"    {contender.name}: {what.lower()} {size} in {seconds:.1f} s, "
            f"with {calls.total()} calls and the machine {busy:.0f}% busy ({stolen:.0f}% stolen)",
            flush=True,
        )
        for call, count in calls.most_common() if list_calls else ():
            print(f"{count:>11}", *call)
        return Phase(seconds, calls)

    created = measure(CREATE, lambda: contender.create(size), size)
    contender.prepare_to_drain()
    deleted = measure(DELETE, contender.drain_and_delete, 0)
    contender.clear_away()
    return {CREATE: created, DELETE: deleted}


def compare(runs, size):
    def mean(phase, value_of):
        return {
            name: statistics.mean(value_of(each[phase]) for each in runs[name]) for name in runs
        }

    for phase in CREATE, DELETE:
        seconds = mean(phase, lambda measured: measured.seconds)
        peers = [value for name, value in seconds.items() if name not in (LOOP, OURS)]
        ahead = (
            ("ahead of both peers", len(peers) == 2 and seconds[OURS] < min(peers)) if peers else ()
        )
        yield Comparison(f"{phase} {size} servers", seconds, "s", *ahead)

        spread = {name: [each[phase].seconds for each in runs[name]] for name in runs}
        spread = {name: max(times) / min(times) for name, times in spread.items()}
        yield Comparison(f"{phase}: slowest run against fastest", spread, "x")

        ratios = {name: value / seconds[LOOP] for name, value in seconds.items()}
        what = f"{phase}: against the bare loop"
        yield Comparison(what, ratios, "x", amount(WITHIN, "x"), ratios[OURS] <= WITHIN)

        calls = mean(phase, lambda measured: measured.calls.total() / size)
        yield Comparison(f"{phase}: calls per server", calls)

        shared = mean(phase, lambda measured: for_shared_things(measured.calls) / size)
        what = f"{phase}: of those, for what all servers share"
        yield Comparison(what, shared, "", str(SHARED_CALLS), shared[OURS] <= SHARED_CALLS)
