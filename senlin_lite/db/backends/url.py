"""Reads the database's URL from the configuration."""

import sqlalchemy as sa

from senlin_lite.conf import Conf, ConfigError


def configured(conf: Conf) -> sa.URL:
    """Gives ``[database] connection``, with the driver and the character set that we need."""
    if not conf.database.connection:
        raise ConfigError("Set [database] connection in the configuration file.")
    try:
        url = sa.make_url(conf.database.connection)
    except (sa.exc.ArgumentError, ValueError) as error:
        raise ConfigError("[database] connection is not a database URL.") from error
    # PyMySQL and psycopg2 are the drivers that also work under eventlet.
    match url.get_backend_name():
        case "sqlite" if url.database in (None, "", ":memory:"):
            raise ConfigError(
                "[database] connection must name a file: SQLite in memory loses data."
            )
        case "mysql" | "mariadb":
            # Deployment tools ask for utf8, which is three bytes wide and refuses some names.
            url = url.set(drivername="mysql+pymysql").update_query_dict({"charset": "utf8mb4"})
            return url.difference_update_query(["use_unicode"])
        case "postgresql" if url.drivername == "postgresql":
            return url.set(drivername="postgresql+psycopg2")
        case "sqlite" | "postgresql":
            return url
        case other:
            raise ConfigError(f"[database] connection must be SQLite, MySQL or PostgreSQL: {other}")
