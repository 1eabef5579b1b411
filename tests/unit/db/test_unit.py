"""Writing many records in one transaction."""

import pytest
from oslo_db.exception import DBDuplicateEntry

from senlin_lite.model.records import Policy


@pytest.mark.parametrize("count", [4, 100, 257])
def test_many_rows_are_stored_whole_or_not_at_all(s, count):
    names = [f"'?\N{SNOWMAN}{number}" for number in range(count)]
    fields = {"user": "u", "project": "rows", "type": "t", "spec": {"a": [1, None]}}
    new = [Policy(name=name, **fields) for name in names]
    write, before = s.catalog.database.write, s.all(Policy)

    with pytest.raises(DBDuplicateEntry):
        write(lambda db: [db.append(each) for each in (*new, new[0])])
    assert s.all(Policy) == before
    write(lambda db: [db.append(each) for each in new])

    assert {p.id: p for p in s.all(Policy)} == {p.id: p for p in (*before, *new)}
