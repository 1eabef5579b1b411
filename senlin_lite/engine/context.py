"""What the parts of one engine share."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from senlin_lite.engine.busy import Busy
from senlin_lite.model.records import new_id
from senlin_lite.model.times import Clock
from senlin_lite.plugin.catalog import Catalog

if TYPE_CHECKING:
    from senlin_lite.engine.observer import Observer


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
    observer: "Observer"
    batch: int  # the most child actions that one transaction starts, cancels or hurries
    engine_id: str = field(default_factory=new_id)
    busy: Busy = field(default_factory=Busy)
