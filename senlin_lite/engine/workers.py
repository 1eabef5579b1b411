"""Shares an engine's workers fairly among projects, and among each project's clusters."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Container
from concurrent.futures import Executor

from senlin_lite.engine import logs
from senlin_lite.engine.effects import Job
from senlin_lite.model.times import Clock
from senlin_lite.plugin.task import Later

# The most jobs that one engine holds, waiting or running: for a cluster, a project, and in all.
PER_SCOPE, PER_PROJECT, IN_ALL = 1000, 2000, 4000
# One worker in so many is kept for clusters that have none, since a call can block for long.
ONE_SPARE_IN = 8


class Workers:
    """Gives a free worker to the least busy project, and within that to the least busy cluster."""

    def __init__(
        self, threads: Executor, size: int, monotonic: Clock, on_done: Callable[[Job], None]
    ) -> None:
        self._threads, self._size, self._monotonic = threads, size, monotonic
        self._on_done = on_done
        self._lock = threading.RLock()
        self._waiting: dict[str, dict[str, deque[Job]]] = {}  # by project, and then by scope
        self._running: set[Job] = set()
        self._actions: Counter[str] = Counter()  # the jobs in hand, by their action's id
        self._scopes: Counter[str] = Counter()
        self._projects: Counter[str] = Counter()
        self._running_by_scope: Counter[str] = Counter()
        self._running_by_project: Counter[str] = Counter()
        self._count = 0
        self.open = True  # False once the engine is stopping

    def has(self, action_id: str) -> bool:
        """Tells whether a job of this action is waiting or running here."""
        return action_id in self._actions

    def room(self, project: str = "", scope: str = "") -> int:
        """Gives how many more jobs it would take, in all or for this project and scope."""
        by_owner = PER_PROJECT - self._projects[project], PER_SCOPE - self._scopes[scope]
        return max(0, min(IN_ALL - self._count, *by_owner)) if self.open else 0

    def crowded(self) -> tuple[list[str], list[str]]:
        """Gives the scopes, and the projects, for which it is not worth claiming more jobs yet."""
        margin = PER_SCOPE // 2
        with self._lock:
            return (
                [key for key, jobs in self._scopes.items() if jobs > PER_SCOPE - margin],
                [key for key, jobs in self._projects.items() if jobs > PER_PROJECT - margin],
            )

    def running(self) -> list[Job]:
        with self._lock:
            return list(self._running)

    def add(self, jobs: list[Job]) -> None:
        """Queues jobs, and starts as many as there are free workers."""
        with self._lock:
            for job in jobs:
                self._queue(job)
                self._tally(job, 1)
            self._start()

    def drop(self, action_ids: Container[str]) -> None:
        """Ends the waiting jobs of these actions without making their calls."""
        with self._lock:
            queues = (jobs for scopes in self._waiting.values() for jobs in scopes.values())
            waiting, self._waiting = [job for jobs in queues for job in jobs], {}
            for job in waiting:
                if job.action.id in action_ids:
                    job.outcome = Later(0)
                    self._tally(job, -1)
                    self._on_done(job)
                else:
                    self._queue(job)

    @property
    def backed_up(self) -> bool:
        """Tells whether any job waits for a worker."""
        return bool(self._waiting)

    def close(self) -> None:
        """Starts no more jobs."""
        with self._lock:
            self.open = False

    def run_one(self, job: Job) -> Job | None:
        """Runs a job on the calling worker, and gives the one that this worker is to run next."""
        with logs.about(job.action):
            job.run()
        job.took = self._monotonic() - job.began
        with self._lock:
            self._running.discard(job)
            self._tally_running(job, -1)
            self._tally(job, -1)
            self._on_done(job)
            following = self._take()
            self._start()
        return following

    def _queue(self, job: Job) -> None:
        scopes = self._waiting.setdefault(job.action.project, {})
        scopes.setdefault(job.scope, deque()).append(job)

    def _start(self) -> None:
        while job := self._take():
            self._threads.submit(self._work, job)

    def _take(self) -> Job | None:
        """Gives the job whose turn it is, if a worker is free, and counts it as running."""
        if not (self.open and len(self._running) < self._size and (job := self._next())):
            return None
        job.began = self._monotonic()
        self._running.add(job)
        self._tally_running(job, 1)
        return job

    def _next(self) -> Job | None:
        only_idle = len(self._running) >= self._size - self._size // ONE_SPARE_IN
        by_project, by_scope = self._running_by_project, self._running_by_scope
        for project in sorted(self._waiting, key=by_project.__getitem__):
            scopes = self._waiting[project]
            scope = next((each for each in scopes if each not in by_scope), None)
            if scope or not only_idle:
                return self._pop(project, scope or min(scopes, key=by_scope.__getitem__))
        return None

    def _pop(self, project: str, scope: str) -> Job:
        """Takes a scope's oldest job, and sends the scope and its project to the back."""
        scopes = self._waiting.pop(project)
        jobs = scopes.pop(scope)
        job = jobs.popleft()
        if jobs:
            scopes[scope] = jobs
        if scopes:
            self._waiting[project] = scopes
        return job

    def _work(self, job: Job | None) -> None:
        """Runs a job, and then the next ones. Waking another thread costs more than a quick job."""
        while job:
            job = self.run_one(job)

    def _tally(self, job: Job, change: int) -> None:
        self._count += change
        _count(self._actions, job.action.id, change)
        _count(self._scopes, job.scope, change)
        _count(self._projects, job.action.project, change)

    def _tally_running(self, job: Job, change: int) -> None:
        _count(self._running_by_scope, job.scope, change)
        _count(self._running_by_project, job.action.project, change)


def _count(counter: Counter[str], key: str, change: int) -> None:
    if total := counter.get(key, 0) + change:
        counter[key] = total
    else:
        counter.pop(key)
