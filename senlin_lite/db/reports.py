"""Storage for the figures that members and nodes report."""

from collections.abc import Mapping

import sqlalchemy as sa

from senlin_lite.db import locks
from senlin_lite.db.database import Database
from senlin_lite.db.tables.autoscale import reports
from senlin_lite.db.unit import Reader, Unit, select
from senlin_lite.model.reports import KEEP_SECONDS, Report

_OF_CLUSTER = select(Report).where(
    reports.c.cluster_id == sa.bindparam("cluster_id"),
    (reports.c.id == reports.c.cluster_id) | (reports.c.expires_at >= sa.bindparam("expiry")),
)


def of_cluster(db: Reader, cluster_id: str, since: float) -> list[Report]:
    """Gives a cluster's own report, and those that its nodes have made since a time."""
    values = {"cluster_id": cluster_id, "expiry": since + KEEP_SECONDS}
    return db.records(Report, _OF_CLUSTER, values)


def store(
    database: Database, cluster_id: str, source_id: str, values: Mapping[str, float], now: float
) -> None:
    """Stores the figures of a cluster or of one of its nodes, in a transaction of its own."""

    def write(db: Unit) -> None:
        report = locks.lock(db, Report, source_id) or db.add(
            Report(id=source_id, cluster_id=cluster_id, figures={}, expires_at=now)
        )
        if report.cluster_id != cluster_id:
            report.cluster_id, report.figures = cluster_id, {}
        report.add(values, now)

    database.write_racing(write)
