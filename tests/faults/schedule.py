"""The faults: which there are, the seeded order in which they come, and how each is done."""

import contextlib
import itertools
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from tests.faults.system import APIS, ENGINES
from tests.support.link import Trap
from tests.support.waiting import until

MEAN_GAP = 1.8
AT_ONCE = 5  # on a slow machine, restarts would pile up and leave no time for any work
TRAP_SECONDS = 6  # a trap that has not sprung by then is taken away, and is not counted
DOWNTIME, OUTAGE = (0, 2), (1, 6)
FREEZE = (7, 13)  # always past the lease, and often past the 10 s in which others must take over
SILENCE = (2, 11)
BLACKOUT = (9, 12)  # always past the timeout of the jobs' hooks
BLACKOUT_EVERY = 20  # faults
GROUPS = {"engines": ENGINES, "apis": APIS}

# Instants that a random one would seldom hit: the proxy, what the engine sends through it, and
# whether the reply is waited for.
MOMENTS = {
    "server-made": ("nova", [b'"networks": "auto"'], True),
    "server-made-on-our-port": ("nova", [b'"networks": [{"port"'], True),
    "server-deleted": ("nova", [b"DELETE /v2.1/servers"], True),
    "hook-posted": ("zaqar", [b"POST /messaging"], True),
    "cluster-locked": ("database", [b"UPDATE actions"], True),
    "step-committed": ("database", [b"UPDATE actions", b"COMMIT"], True),
    "request-committed": ("database", [b"INSERT INTO receipts", b"COMMIT"], True),
    "scaling-committed": ("database", [b"INSERT INTO actions", b"COMMIT"], True),
    "rpc-reply": ("broker", [b"ending"], False),
}
# "What is done:to what, or at which moment", and for how long.
KINDS = {
    "kill:api": DOWNTIME,
    "kill:engine": DOWNTIME,
    "kill:server-made": DOWNTIME,
    "kill:hook-posted": DOWNTIME,
    "kill:rpc-reply": DOWNTIME,
    "freeze:api": FREEZE,
    "freeze:engine": FREEZE,
    "freeze:server-made": FREEZE,
    "freeze:cluster-locked": FREEZE,
    **{f"{verb}:{group}": BLACKOUT for verb in ("kill", "freeze") for group in GROUPS},
    "cut:database": OUTAGE,
    "cut:broker": OUTAGE,
    "cut:zaqar": OUTAGE,
    "cut:nova": OUTAGE,
    "silence:database": SILENCE,
    "silence:broker": SILENCE,
    "refuse:webhook": OUTAGE,
    **{f"lose:{moment}": (0, 0) for moment in MOMENTS if moment != "cluster-locked"},
}


@dataclass
class Fault:
    kind: str
    seconds: float
    pick: float  # decides whom it hits
    victims: list[str] = field(default_factory=list)
    began: float | None = None  # None if it found nothing to hit
    ended: float | None = None  # for a kill, when the process is ready again


def plan(seed, kinds):
    """Faults without end, each with the pause after it.

    Every kind comes once in each deal. The blackouts are dealt apart, since no work goes on in one.
    """
    rng = random.Random(seed)
    rare = [kind for kind in kinds if kind.partition(":")[2] in GROUPS]
    usual = [kind for kind in kinds if kind not in rare]
    blackouts, others = _deals(rng, rare or usual), _deals(rng, usual or rare)
    for number in itertools.count(BLACKOUT_EVERY // 2):
        kind = next(others if number % BLACKOUT_EVERY or not rare else blackouts)
        fault = Fault(kind, round(rng.uniform(*KINDS[kind]), 2), rng.random())
        yield fault, rng.uniform(0, 2 * MEAN_GAP)


def _deals(rng, kinds):
    while True:
        yield from rng.sample(kinds, len(kinds))


class Injector:
    def __init__(self, system, webhook):
        self._system, self._webhook = system, webhook
        self.faults = []
        self._busy, self._choosing = set(), threading.Lock()
        self._blackout = threading.Lock()

    def run(self, planned, count):
        """Returns when so many faults have struck, and all are over."""
        with ThreadPoolExecutor(32) as pool:
            running = []
            for fault, pause in planned:
                if sum(bool(each.began) for each in self.faults) >= count:
                    break
                assert len(self.faults) < 3 * count + 20, "Too few faults find anything to hit."
                while sum(not each.done() for each in running) >= AT_ONCE:
                    time.sleep(0.1)
                self.faults.append(fault)
                verb, _, target = fault.kind.partition(":")
                running.append(pool.submit(getattr(self, f"_{verb}"), fault, target))
                time.sleep(pause)
        for each in running:
            each.result()

    def _kill(self, fault, target):
        with self._signalled(fault, target, signal.SIGKILL) as processes:
            for process in processes:
                process.kill()
                process.start()
            for process in processes:
                process.await_ready()

    def _freeze(self, fault, target):
        with self._signalled(fault, target, signal.SIGSTOP) as processes:
            for process in processes:
                process.send(signal.SIGCONT)

    def _cut(self, fault, service):
        self._disturb(fault, service, lambda link: link.down())

    def _silence(self, fault, service):
        self._disturb(fault, service, lambda link: link.silent())

    def _refuse(self, fault, target):
        if self._take(fault, [target], "sink"):
            self._webhook.status = 503
            time.sleep(fault.seconds)
            self._webhook.status = 204
            self._release(fault, "sink")

    def _lose(self, fault, moment):
        def note(name):
            fault.victims, fault.began = [name], time.time()
            fault.ended = fault.began

        self._at(moment, ENGINES, note, passes=False)

    @contextlib.contextmanager
    def _signalled(self, fault, target, number):
        """Gives the processes that got the signal, if any, when it is time to bring them back."""

        def strike(*names):
            for name in self._take(fault, names, "process"):
                self._system.processes[name].send(number)

        def free():
            names = GROUPS.get(target) or (APIS if target == "api" else ENGINES)
            return [name for name in names if (name, "process") not in self._busy]

        if target in GROUPS:
            with self._blackout:  # which keeps the other faults off them until all are free
                until(lambda: free() == GROUPS[target], 120)
                strike(*GROUPS[target])
        elif self._blackout.locked():
            pass
        elif target in MOMENTS:
            self._at(target, free(), strike, passes=number == signal.SIGSTOP)
        elif names := free():
            strike(names[int(fault.pick * len(names))])
        if fault.victims:
            time.sleep(fault.seconds)
        yield [self._system.processes[name] for name in fault.victims]
        if fault.victims:
            self._release(fault, "process")

    def _at(self, moment, engines, act, passes):
        service, marks, on_reply = MOMENTS[moment]
        names = {self._system.links[name, service]: name for name in engines}
        trap = Trap(*marks, on_reply=on_reply, act=lambda link: act(names[link]), passes=passes)
        with trap.set_on(*names):
            trap.sprung.wait(TRAP_SECONDS)

    def _disturb(self, fault, service, how):
        """Half of the time for every process, and else for one."""
        names = [name for name, reaches in self._system.links if reaches == service]
        if fault.pick < 0.5:
            names = [names[int(2 * fault.pick * len(names))]]
        if self._take(fault, names, service):
            with contextlib.ExitStack() as disturbances:
                for name in fault.victims:
                    disturbances.enter_context(how(self._system.links[name, service]))
                time.sleep(fault.seconds)
            self._release(fault, service)

    def _take(self, fault, names, part):
        """Those whose ``part`` is under another fault are left out."""
        with self._choosing:
            fault.victims = [name for name in names if (name, part) not in self._busy]
            self._busy.update((name, part) for name in fault.victims)
        if fault.victims:
            fault.began = time.time()
        return fault.victims

    def _release(self, fault, part):
        fault.ended = time.time()
        with self._choosing:
            self._busy.difference_update((name, part) for name in fault.victims)
