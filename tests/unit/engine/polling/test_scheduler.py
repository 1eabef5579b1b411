"""When polls run, and how engines and projects share them."""

import time

import pytest
import sqlalchemy as sa

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Cluster
from senlin_lite.plugin.task import Later
from senlin_lite.policies.health.probes import Probes
from tests.support.api import spec
from tests.support.engine.health import DEAD
from tests.support.health import health


def test_checks_that_wait_a_moment_come_back_together(health_rig):
    cluster = health_rig.cluster(2)
    health_rig.settle()
    came_back = []

    def check(_profile, task):
        if "asked" not in task.memo:
            task.memo["asked"] = time.monotonic()
            return Later(0.2 if task.node.index == 2 else 0.001)
        came_back.append(time.monotonic() - task.memo["asked"])
        return None

    Probes(catalog, health_rig.get(Cluster, cluster), lambda: None).resources(
        health_rig.nodes(cluster), check
    )

    assert [seconds >= 0.2 for seconds in came_back] == [True, True]


def test_the_shortest_interval_is_the_operators(health_catalog):
    with pytest.raises(InvalidSpec, match="at least 60, the operator's health_check_interval_min"):
        health_catalog.policies.parse(spec("senlin.policy.health", "1.1", **health(interval=59)))


def test_one_engine_checks_and_another_takes_over_when_it_dies(health_rig):
    cluster, heir = health_rig.watched(1, profile=DEAD), health_rig.new_engine()
    assert health_rig.claim() == 1
    for _ in range(10):
        health_rig.now += 2
        assert (health_rig.claim(), health_rig.claim(heir)) == (1, 0)

    health_rig.round(after=7, engine=heir)
    assert health_rig.recovered(cluster) == [1]

    health_rig.settle()  # the first engine had only stalled
    assert health_rig.recovered(cluster) == [1]
    assert health_rig.claim() == 0


def test_one_project_takes_at_most_a_quarter_of_the_workers(health_rig):
    for _ in range(17):
        health_rig.watched(0)

    assert [health_rig.claim(), health_rig.claim()] == [16, 16]
    health_rig.settle()
    assert health_rig.claim() == 1


def test_between_rounds_an_engine_only_reads_once_per_sweep(health_rig):
    health_rig.watched(1)
    health_rig.round()
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement.split()[0])

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        assert health_rig.engine.loops["polling"].tick() == health_rig.now + 2
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert statements == ["SELECT"]
