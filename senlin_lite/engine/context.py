"""What the parts of one engine share."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from senlin_lite.engine.busy import Busy
from senlin_lite.model.records import Action, Caller, Cluster, Node, new_id
from senlin_lite.model.times import Clock
from senlin_lite.plugin.types import Catalog


class Observer(Protocol):
    """Hears of each action's progress, in its transaction. See ``engine.observer``."""

    def requested(self, tx: Any, action: Action, caller: Caller) -> None: ...
    def spawned(self, tx: Any, child: Action, parent: Action) -> None: ...
    def started(self, tx: Any, action: Action, target: Cluster | Node) -> None: ...
    def wait_changed(self, tx: Any, action: Action) -> None: ...
    def childless(self, tx: Any, parent: Action) -> None: ...
    def ending(self, tx: Any, action: Action) -> None: ...
    def succeeding(self, tx: Any, action: Action) -> None: ...
    def ended(self, tx: Any, action: Action) -> None: ...


@dataclass(frozen=True)
class EngineContext:
    """All that decisions depend on besides the database. Tests bring their own time and chance."""

    catalog: Catalog
    clock: Clock  # the time of day, for all that is stored
    monotonic: Clock  # for intervals
    rng: random.Random
    # By name, from ``engine.registry``.
    steps: Mapping[str, Callable[..., Any]]
    requests: Mapping[str, Callable[..., Any]]
    observer: Observer
    batch: int  # the most child actions that one transaction starts, cancels or hurries
    engine_id: str = field(default_factory=new_id)
    busy: Busy = field(default_factory=Busy)
    # Each looks at a cluster's resources at once, given its id. ``periodic.liveness`` adds one.
    lookers: list[Callable[[str], None]] = field(default_factory=list)
