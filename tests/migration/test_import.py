"""``db import-senlin`` itself. Each test imports into an empty database of its own."""

import contextlib
import json
import sqlite3

import pytest
import sqlalchemy as sa

from senlin_lite.db.tables.base import metadata
from tests.support import stack
from tests.support.deployment import write_config
from tests.support.rig import open_catalog

EVERYTHING = "profiles: 2, policies: 6, clusters: 3, nodes: 4, bindings: 5, receivers: 2"


class Target:
    def __init__(self, move, directory):
        self._move, self._directory = move, directory
        self._url = open_catalog(directory).conf.database.connection

    def run(self, *args, source=None, **settings):
        settings["database"] = {"connection": self._url}
        config = write_config(self._directory / "conf", settings)
        return self._move.run("--config-file", config, *args, source=source)

    def sql(self, statement):
        with contextlib.closing(sqlite3.connect(self._directory / "senlin-lite.db")) as connection:
            return connection.execute(statement).fetchall()

    @property
    def empty(self):
        return not any(self.sql(f"SELECT 1 FROM {name}") for name in metadata.tables)


@pytest.fixture
def target(move, tmp_path):
    return Target(move, tmp_path)


def lines(result, heading):
    return [line for line in result.stdout.splitlines() if line.startswith(f"{heading}: ")]


def test_unfinished_actions_are_refused(move):
    parent, child = sorted(lines(move.early, "Obstacle"), key=lambda line: "NODE_" in line)

    assert move.early.returncode == 1
    assert "CLUSTER_SCALE_IN" in parent
    assert "WAITING_LIFECYCLE_COMPLETION" in child
    assert "Senlin has just been running" in move.early.stdout


def test_it_stops_at_what_it_cannot_carry(move, target):
    result = target.run("--skip", "profile")

    odd, misspelt = lines(result, "Obstacle")
    assert result.returncode == 1
    assert "context.user_domain_name" in odd
    assert f"--skip {move.old.odd_profile}" in odd
    assert "'profile' is no id" in misspelt
    assert target.empty


def test_a_dry_run_tells_all_and_writes_nothing(move, target):
    result = target.run("--dry-run", "--skip", move.old.odd_profile)

    assert result.stdout.endswith(f"Would import {EVERYTHING}, trusts: 1.\n"), result.stderr
    _, dependent = lines(result, "Left out")
    assert move.old.odd_cluster in dependent
    (refused,) = [line for line in lines(result, "Warning") if "[outbound]" in line]
    assert move.old.refused in refused
    assert "hush" not in result.stdout
    assert target.empty


def test_trusts_must_name_our_service_user(target):
    another = {"keystone_authtoken": {"username": "zaqar"}}

    (obstacle,) = lines(target.run("--skip", "profiles", **another), "Obstacle")
    assert "does not name our service user" in obstacle
    assert target.empty

    result = target.run("--skip", "profiles", "--skip", "trusts", **another)
    assert result.stdout.endswith(f"Imported {EVERYTHING}, trusts: 0.\n")
    assert "has no trust" in result.stdout


def test_a_failure_at_the_last_write_leaves_nothing(target):
    target.sql("CREATE TRIGGER t BEFORE INSERT ON trusts BEGIN SELECT RAISE(ABORT, 'full'); END")

    assert "full" in target.run("--skip", "profiles").stderr
    assert target.empty


def test_the_source_is_unchanged_and_a_second_import_is_refused(move, target):
    def checksums():
        with sa.create_engine(move.source, poolclass=sa.NullPool).connect() as sql:
            tables = ", ".join(f"`{name}`" for name in sa.inspect(sql).get_table_names())
            return sql.exec_driver_sql(f"CHECKSUM TABLE {tables}").all()

    before = checksums()
    first = target.run("--skip", "profiles", "--skip", move.old.webhook[:8])
    second = target.run("--skip", "profiles")

    assert (first.returncode, second.returncode) == (0, 1)
    assert move.old.webhook not in first.stdout
    assert "imported before" in second.stderr
    assert target.sql("SELECT id FROM receivers") == [(move.old.inbox,)]
    assert checksums() == before


def copy(source, url, *changes):
    """Senlin's database in another kind of server, with some statements run on it."""
    tables = sa.MetaData()

    @sa.event.listens_for(tables, "column_reflect")
    def make_generic(_inspector, _table, column):
        kind = column["type"].as_generic()
        column.update(type=sa.Text() if isinstance(kind, sa.String) else kind, default=None)

    origin, destination = (sa.create_engine(each, poolclass=sa.NullPool) for each in (source, url))
    tables.reflect(origin)
    with origin.connect() as reading, destination.begin() as writing:
        for table in tables.sorted_tables:
            table.indexes.clear()
            table.create(writing)
            for row in reading.execute(table.select()).mappings():
                writing.execute(table.insert(), row)
        for change in changes:
            writing.exec_driver_sql(change)
    return url


def test_the_source_may_be_in_postgresql(move, target):
    with stack.database("postgresql") as url:
        source = copy(move.source, url.render_as_string(hide_password=False))
        result = target.run("--skip", "profiles", source=source)

    assert result.stdout.endswith(f"Imported {EVERYTHING}, trusts: 1.\n"), result.stderr


def test_what_years_of_use_leave_behind(move, target, tmp_path):
    old = move.old
    first, second = [node["id"] for node in move.shown["nodes"] if node["cluster_id"] == old.web]
    ((balancer_id, name),) = [(b.id, b.name) for b in move.sdk.load_balancer.load_balancers()]
    dependents = json.dumps({"profiles": [old.odd_profile]})
    source = copy(
        move.source,
        f"sqlite:///{tmp_path}/source",
        f"UPDATE node SET status = 'CREATING', physical_id = 'UNKNOWN' WHERE id = '{first}'",
        f"UPDATE node SET cluster_id = 'gone' WHERE id = '{second}'",
        f"UPDATE node SET data = '[' WHERE cluster_id = '{old.stacks}'",
        f"UPDATE cluster SET status = 'RESIZING', dependents = '{dependents}'",
        f"UPDATE cluster_policy SET data = replace(data, '{balancer_id}', '{name}')",
        f"UPDATE cluster_policy SET data = 'null' WHERE policy_id = '{old.affinity}'",
    )
    skips = [f"--skip={kind}" for kind in ("profiles", "nodes", "bindings")]

    result = target.run(*skips, source=source)

    for words in "cluster gone does not exist", "column 'data'", "not record its servergroup_id":
        assert words in result.stdout, result.stderr
    stuck = target.sql(f"SELECT status, physical_id FROM nodes WHERE id = '{first}'")
    assert stuck == [("ERROR", None)]
    web = target.sql(f"SELECT status, dependents FROM clusters WHERE id = '{old.web}'")
    assert web == [("WARNING", '{"profiles":[]}')]
    assert balancer_id in str(target.sql("SELECT data FROM bindings"))


def test_a_wrong_source_gets_one_line(move, target, tmp_path):
    ours = move.service.settings["database"]["connection"]
    sources = {"senlin:hush": "must be", ours: "not Senlin's", f"sqlite:///{tmp_path}/no": "read"}

    for source, words in sources.items():
        (line,) = target.run(source=source).stderr.splitlines()
        assert words in line
    assert not (tmp_path / "no").exists()
