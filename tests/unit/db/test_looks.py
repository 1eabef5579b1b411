"""The history of an autoscale policy's decisions."""

from senlin_lite.db import looks
from senlin_lite.db.tables.autoscale import looks as looks_table
from tests.support.engine.autoscale import autoscale
from tests.support.scene import START


def test_the_history_is_bounded_and_goes_with_the_policy(s):
    s.create(0)
    autoscale(s, interval=1)

    s.run_for(400)

    def stored():
        with s.catalog.database.read() as db:
            return len(db.execute(looks_table.select()).all())

    assert [look["at"] - START for look in s.looks()] == list(range(161, 401))
    assert stored() <= looks.KEPT + looks.TRIM_EVERY
    s.detach("autoscale")
    assert stored() == 0
