"""Storage for the history of autoscaling."""

from collections.abc import Sequence

import sqlalchemy as sa

from senlin_lite.db import clusters
from senlin_lite.db.tables.autoscale import looks
from senlin_lite.db.unit import Reader, Unit
from senlin_lite.model.autoscale import POLICY_TYPE, Look
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Binding, Policy

KEPT = 240
TRIM_EVERY = 60

_INSERT = looks.insert()
_OF_WATCH = looks.c.watch_id == sa.bindparam("id")
_TRIM = looks.delete().where(_OF_WATCH, looks.c.number <= sa.bindparam("last"))
_LATEST = sa.select(looks.c.look).where(_OF_WATCH).order_by(looks.c.number.desc())


def add(db: Unit, taken: Sequence[tuple[Watch, Look]]) -> None:
    """Adds a look to the history of each of these locked watches, and drops old ones."""
    for watch, _ in taken:
        watch.looks += 1
    if rows := [{"watch_id": w.id, "number": w.looks, "look": look} for w, look in taken]:
        db.execute(_INSERT, rows)
    for watch, _ in taken:
        if watch.looks > KEPT and not watch.looks % TRIM_EVERY:
            db.execute(_TRIM, {"id": watch.id, "last": watch.looks - KEPT})


def autoscaler(db: Reader, cluster_id: str) -> tuple[Binding, Policy] | None:
    """Gives a cluster's autoscale policy with its binding, whose id its history is kept under."""
    pairs = clusters.policies_of(db, cluster_id)
    return next((pair for pair in pairs if pair[1].type.startswith(f"{POLICY_TYPE}-")), None)


def latest(db: Reader, watch_id: str, count: int = KEPT) -> list[Look]:
    """Gives a watch's last looks, the oldest first."""
    return list(db.execute(_LATEST.limit(count), {"id": watch_id}).scalars())[::-1]
