"""Creating, upgrading and checking the schema."""

import re
from pathlib import Path

import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.db.database import Database

MIGRATIONS = Path(__file__).parent / "migrations"


def latest_revision() -> str:
    """Gives the number of the newest migration.

    It is read from the file names, which avoids the slow import of alembic.
    """
    names = (path.name for path in (MIGRATIONS / "versions").iterdir())
    return max(name[:4] for name in names if re.match(r"\d{4}_", name))


def stored_revision(database: Database) -> str | None:
    """Gives the revision that the database is at, or None if it has no schema yet."""
    with database.read() as db:
        if not sa.inspect(db.connection).has_table("alembic_version"):
            return None
        return db.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()


def upgrade(database: Database, revision: str = "head") -> None:
    """Creates the schema or migrates it to ``revision``. Refuses a schema newer than ours."""
    if _is_current(database):
        return
    from alembic import command, config

    settings = config.Config()
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    engine = database.patient_engine()
    with engine.begin() as connection:
        if engine.name == "sqlite":
            # Python's driver begins no transaction for DDL, and a crash must not leave a migration
            # half done.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        settings.attributes["connection"] = connection
        command.upgrade(settings, revision)


def require_current(database: Database) -> None:
    """Raises ``ConfigError`` unless the database is at the latest revision."""
    if not _is_current(database):
        raise ConfigError("The database schema is not current: run 'senlin-lite db upgrade'.")


def _is_current(database: Database) -> bool:
    """Tells whether the schema is the latest, and refuses one that is newer."""
    stored = stored_revision(database)
    if stored and (not stored.isdigit() or stored > latest_revision()):
        raise ConfigError(
            f"The database has schema {stored}, which this release does not know: it belongs "
            "to a newer senlin-lite or to another service."
        )
    return stored == latest_revision()
