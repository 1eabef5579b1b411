"""The real services: MariaDB, PostgreSQL and RabbitMQ, and what ``tests/testbed`` starts."""

import contextlib
import os
import re
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import sqlalchemy as sa

from tests.support import mysql
from tests.support.deployment import Deployment, merged
from tests.support.link import Link

DATABASES = {
    "mariadb": os.environ.get("TEST_MARIADB_URL", "mysql+pymysql://root@127.0.0.1:3306"),
    "postgresql": os.environ.get(
        "TEST_POSTGRESQL_URL", "postgresql+psycopg2://root@127.0.0.1:5432/postgres"
    ),
}
BROKER = os.environ.get("TEST_BROKER_URL", "rabbit://guest:guest@127.0.0.1:5672/")
TESTBED = Path(os.environ.get("TESTBED_DIR", Path(__file__).parents[2] / ".testbed"))


def testbed(variable):
    """A value from the testbed's ``openrc``."""
    openrc = TESTBED / "openrc"
    assert openrc.exists(), f"Run 'tests/testbed/all-services up {TESTBED}' first."
    return re.search(rf"\b{variable}=(\S+)", openrc.read_text())[1]


@contextlib.contextmanager
def database(kind):
    """The URL of a new, empty database. One on "mysql" comes with a server of its own."""
    server = mysql.server() if kind == "mysql" else contextlib.nullcontext(DATABASES[kind])
    with server as server_url, _new_database(server_url, kind) as url:
        yield url


@contextlib.contextmanager
def _new_database(server_url, kind):
    server = sa.create_engine(server_url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    name = f"senlin_lite_{uuid.uuid4().hex[:12]}"
    with server.connect() as sql:
        sql.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield server.url.set(database=name)
    finally:
        with server.connect() as sql:
            force = " WITH (FORCE)" if kind == "postgresql" else ""
            sql.exec_driver_sql(f"DROP DATABASE {name}{force}")


def bus_settings(port=None):
    """A topic of its own on the broker, which is reached directly or through ``port``."""
    url = BROKER.replace(f":{urlsplit(BROKER).port}", f":{port}") if port else BROKER
    return {
        "DEFAULT": {"transport_url": url},
        "engine": {"topic": f"senlin-lite-test-{uuid.uuid4().hex[:12]}"},
    }


@contextlib.contextmanager
def production(directory, kind="mariadb", concurrency="threading", settings=None):
    """An API and an engine under real Keystone, with ``links`` to cut to what they depend on."""
    zaqar_url = testbed("ZAQAR_URL")
    with database(kind) as url, contextlib.ExitStack() as cleanup:
        ports = {
            "database": url.port,
            "broker": urlsplit(BROKER).port,
            "zaqar": urlsplit(zaqar_url).port,
        }
        links = {
            name: cleanup.enter_context(contextlib.closing(Link(port)))
            for name, port in ports.items()
        }
        connection = url.set(port=links["database"].port).render_as_string(hide_password=False)
        own = {
            "DEFAULT": {"concurrency": concurrency},
            "database": {"connection": connection},
            "cloud": {"endpoint_overrides": f"messaging:http://127.0.0.1:{links['zaqar'].port}"},
        }
        layers = merged(bus_settings(links["broker"].port), own, settings or {})
        with Deployment(directory, layers, auth_url=testbed("OS_AUTH_URL"), split=True) as running:
            running.links, running.queue_url = links, zaqar_url
            yield running
