"""What the migrations fill in for the rows that exist."""

import sqlalchemy as sa

from senlin_lite import conf as configuration
from senlin_lite.db import endpoints, schema
from senlin_lite.db.database import Database


def test_an_upgrade_gives_each_cluster_a_key_of_its_own(tmp_path):
    configuration.embed(conf := configuration.load(), tmp_path)
    schema.upgrade(database := Database(conf), "0012")
    with database.patient_engine().begin() as sql:
        tables = sa.MetaData()
        for name, ids in ("profiles", ["p"]), ("clusters", ["a", "b"]):
            table = sa.Table(name, tables, autoload_with=sql)
            row = {
                column.name: "{}" if column.type.python_type is str else 0
                for column in table.c
                if not column.nullable
            }
            sql.execute(table.insert(), [row | {"id": each, "profile_id": "p"} for each in ids])

    schema.upgrade(database)

    with database.read() as db:
        keys = {head.discovery_key for head in endpoints.heads(db, ["a", "b"]).values()}
    assert [len(key) for key in keys] == [32, 32]
