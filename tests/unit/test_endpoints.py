"""When a cluster's endpoints count as changed, and the forms in which they are sent."""

import json

import sqlalchemy as sa

from senlin_lite import conf as configuration
from senlin_lite.api.agents.listing import PROMETHEUS, Listing
from senlin_lite.db import endpoints, schema
from senlin_lite.db.database import Database
from senlin_lite.model.endpoints import Endpoint
from tests.support.world import mail


def state(s):
    with s.catalog.database.read() as db:
        head = endpoints.heads(db, [s.id])[s.id]
        return head.endpoints_serial, endpoints.load(db, head)


def test_no_transaction_changes_the_list_without_raising_its_serial(s, monkeypatch):
    s.create(3)
    s.attach("doorman")
    s.attach("deletion", "1.3", hooks=mail(timeout=2), max_draining=1)
    s.watch_health()
    states, write = [state(s)], s.catalog.database.write

    def noting(*args, **more):
        result = write(*args, **more)
        states.append(state(s))
        return result

    monkeypatch.setattr(s.catalog.database, "write", noting)
    for disturb in (
        lambda: s.roll_out(2),
        lambda: s.world.kill(s.nodes[0]),
        lambda: s.update({"config": {"node.port": 80}}),
        lambda: s.ask("cluster.operate", cluster_id=s.id, operation="stop", params={}, filters={}),
    ):
        disturb()
        s.run_for(40)

    by_serial = dict(states)
    assert len({tuple(each) for each in by_serial.values()}) > 8
    assert all(by_serial[serial] == listed for serial, listed in states)


def test_work_that_leaves_the_list_alone_makes_no_news(s):
    s.create(3)
    before = state(s)

    s.watch_health()
    s.update({"metadata": {"a": "b"}})
    s.ask("cluster.watched", cluster_id=s.id)
    s.run_for(30)

    assert state(s) == before


def test_prometheus_gets_each_address_as_a_target_with_labels_that_are_text():
    places = [("10.0.0.1", 80), ("fd00::1", 80), ("fd00::2", None), (None, 80)]
    listed = [Endpoint("id", "web", 7, *place, "profile", None, "server") for place in places]

    groups = json.loads(Listing("cluster", 0, listed).reply(PROMETHEUS, False, {}).body)

    assert [each["targets"] for each in groups] == [
        ["10.0.0.1:80"],
        ["[fd00::1]:80"],
        ["[fd00::2]"],
    ]
    assert groups[0]["labels"] == {
        "cluster_id": "cluster",
        "node_id": "id",
        "node_name": "web",
        "resource_id": "server",
        "profile_id": "profile",
        "__meta_senlin_index": "7",
    }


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
