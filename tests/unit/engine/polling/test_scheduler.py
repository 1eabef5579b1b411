"""When polls run, and how engines and projects share them."""

import sqlalchemy as sa

from tests.support.engine.health import DEAD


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
