"""Lists everything that an engine can do. A new module of steps or requests must be added here."""

import importlib
from collections.abc import Callable, Iterable
from typing import Any

from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.leases import scheduler as lease_scheduler
from senlin_lite.engine.loop import LoopName, Threads, Tick
from senlin_lite.engine.periodic import heartbeat, liveness, retention, tidy
from senlin_lite.engine.polling import scheduler as poll_scheduler
from senlin_lite.engine.requests import RequestType
from senlin_lite.engine.steps import StepType
from senlin_lite.engine.txn import Transact

# These are named from ``senlin_lite.engine``.
STEP_MODULES = (
    "actions.adoption",
    "actions.bindings",
    "actions.canary",
    "actions.busy_victims",
    "actions.children",
    "actions.cluster_life",
    "actions.drain",
    "actions.drain_queue",
    "actions.growth",
    "actions.head_start",
    "actions.hooks",
    "actions.maintenance",
    "actions.membership",
    "actions.node_life",
    "actions.node_steps",
    "actions.operations",
    "actions.peers",
    "actions.policy_steps",
    "actions.probation",
    "actions.recovery",
    "actions.recreation",
    "actions.repair",
    "actions.removal",
    "actions.replacing",
    "actions.restart",
    "actions.rollback",
    "actions.rollout",
    "actions.rollout_review",
    "actions.scaling",
    "actions.updates",
    "batches",
    "gate",
    "leases.before_end",
    "leases.eviction",
    "machine",
    "reservations",
)
REQUEST_MODULES = (
    "requests.adoption",
    "requests.bindings",
    "requests.cancellation",
    "requests.clusters",
    "requests.endpoints",
    "requests.generation",
    "requests.hosts",
    "requests.leases",
    "requests.lifecycle",
    "requests.membership",
    "requests.node_requests",
    "requests.nodes",
    "requests.operations",
    "requests.ownership",
    "requests.ping",
    "requests.pulse",
    "requests.receivers",
    "requests.recovery",
    "requests.rehearsals",
    "requests.retained",
    "requests.rollouts",
    "requests.scaling",
    "requests.specs",
    "requests.suspension",
    "requests.trusts",
    "requests.updates",
)


Build = Callable[[EngineContext, Transact, Threads], Tick]
# The loops besides the runner's and the outbox's, each with the longest time that it sleeps.
PERIODIC: dict[LoopName, tuple[Build, float]] = {
    "heartbeat": (heartbeat.build, heartbeat.LONGEST_SLEEP),
    "leases": (lease_scheduler.build, lease_scheduler.LONGEST_SLEEP),
    "liveness": (liveness.build, liveness.LONGEST_SLEEP),
    "polling": (poll_scheduler.build, poll_scheduler.LONGEST_SLEEP),
    "retention": (retention.build, retention.LONGEST_SLEEP),
    "tidy": (tidy.build, tidy.LONGEST_SLEEP),
}


def _collect(
    modules: Iterable[str], kind: type[StepType[Any, Any] | RequestType[Any, Any]]
) -> dict[str, Callable[..., Any]]:
    found: dict[str, Callable[..., Any]] = {}
    for module in modules:
        for each in vars(importlib.import_module(f"senlin_lite.engine.{module}")).values():
            if isinstance(each, kind) and found.setdefault(each.name, each.run) is not each.run:
                raise AssertionError(f"The name {each.name} is used twice.")
    return found


STEPS = _collect(STEP_MODULES, StepType)
REQUESTS = _collect(REQUEST_MODULES, RequestType)
