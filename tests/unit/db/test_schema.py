"""Migrations."""

import pytest
import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.db import schema
from tests.support.rig import open_catalog
from tests.support.schema import differences


def test_the_migrations_make_the_tables_that_the_code_expects(tmp_path):
    assert differences(open_catalog(tmp_path).database.url) == []


def test_a_newer_database_is_left_alone(tmp_path):
    database = open_catalog(tmp_path).database
    database.write(
        lambda db: db.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    )

    with pytest.raises(ConfigError, match="newer senlin-lite"):
        schema.upgrade(database)
