"""Creating, upgrading and checking the schema."""

import re
from pathlib import Path

import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.db.database import Database

MIGRATIONS = Path(__file__).parent / "migrations"


def latest_revision() -> str:
    """Migrations are numbered, so this needs no alembic, which is slow to import."""
    names = (path.name for path in (MIGRATIONS / "versions").iterdir())
    return max(name[:4] for name in names if re.match(r"\d{4}_", name))


def stored_revision(database: Database) -> str | None:
    with database.read() as db:
        if not sa.inspect(db.connection).has_table("alembic_version"):
            return None
        return db.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()


def upgrade(database: Database, revision: str = "head") -> None:
    stored = stored_revision(database)
    _refuse_newer(stored)
    if stored == latest_revision():
        return
    from alembic import command, config

    settings = config.Config()
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    engine = database.patient_engine()
    with engine.begin() as connection:
        if engine.name == "sqlite":
            # Python's driver begins no transaction for DDL, and a crash must not leave half.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        settings.attributes["connection"] = connection
        command.upgrade(settings, revision)


def require_current(database: Database) -> None:
    stored = stored_revision(database)
    _refuse_newer(stored)
    if stored != latest_revision():
        raise ConfigError("The database schema is not current: run 'senlin-lite db upgrade'.")


def _refuse_newer(stored: str | None) -> None:
    if stored and (not stored.isdigit() or stored > latest_revision()):
        raise ConfigError(
            f"The database has schema {stored}, which this release does not know: it belongs "
            "to a newer senlin-lite or to another service."
        )
