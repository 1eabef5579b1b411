"""Two MariaDB servers that form a Galera cluster on loopback, and what runs on top of them."""

import contextlib
import getpass
import os
import shutil
import subprocess
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from senlin_lite import conf as configuration
from senlin_lite.db import schema
from senlin_lite.db.database import Database
from senlin_lite.plugin.catalog import discover
from tests.support import stack
from tests.support.deployment import Deployment, merged, write_config
from tests.support.servers import free_ports, program, running

PROVIDER = os.environ.get("TEST_GALERA_PROVIDER", "/usr/lib/galera/libgalera_smm.so")
SMALL = ["--innodb-log-file-size=32M", "--innodb-buffer-pool-size=128M"]
GALERA = [
    "--bind-address=127.0.0.1",
    "--max-connections=500",
    "--binlog-format=ROW",
    "--innodb-autoinc-lock-mode=2",
    "--innodb-flush-log-at-trx-commit=0",
    "--wsrep-on=ON",
    "--wsrep-slave-threads=4",
    f"--wsrep-provider={PROVIDER}",
]


@dataclass
class Node:
    port: int
    certificate: Path
    process: subprocess.Popen = None

    def url(self, database=None):
        return sa.URL.create("mysql+pymysql", "root", None, "127.0.0.1", self.port, database)

    def connect(self):
        engine = sa.create_engine(self.url(), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        return engine.connect()

    def sql(self, statement):
        with self.connect() as connection:
            result = connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    def status(self, name):
        return self.sql(f"SHOW GLOBAL STATUS LIKE 'wsrep_{name}'")[0][1]

    def synced(self):
        with contextlib.suppress(sa.exc.OperationalError):
            return self.status("local_state_comment") == "Synced"

    @contextlib.contextmanager
    def lagging(self):
        """Keeps the node from applying what the other one commits."""
        with self.connect() as connection:
            connection.exec_driver_sql("FLUSH TABLES WITH READ LOCK")
            yield


@contextlib.contextmanager
def cluster(logs):
    """Gives both nodes. The first has the greater weight, and so carries on without the second."""
    # As root, rsync could not copy the first node's files to the second.
    user = getpass.getuser() if os.getuid() else "mysql"
    with tempfile.TemporaryDirectory(prefix="galera-") as name, contextlib.ExitStack() as cleanup:
        # A server that starts removes the temporary tables that it finds, even another's.
        common = ["--no-defaults", f"--user={user}", f"--tmpdir={name}", *SMALL]
        directory = Path(name)
        certificate, key = _certificate(directory)
        (directory / "1").mkdir()
        for path in directory, *directory.iterdir():
            shutil.chown(path, user)
        install = [program("mariadb-install-db"), *common, f"--datadir={directory / '0'}"]
        root_by_tcp = ["--auth-root-authentication-method=normal", "--skip-test-db"]
        subprocess.run([*install, *root_by_tcp], check=True, capture_output=True)

        nodes, peer, ports = [], "", iter(free_ports(8))
        for number, weight in enumerate((2, 1)):
            node = Node(next(ports), certificate)
            group, ist, sst = (f"127.0.0.1:{next(ports)}" for _ in range(3))
            options = f"gmcast.listen_addr=tcp://{group};ist.recv_addr={ist};pc.weight={weight}"
            command = [
                program("mariadbd"),
                *common,
                *GALERA,
                f"--datadir={directory / str(number)}",
                f"--socket={directory / f'{number}.sock'}",
                f"--port={node.port}",
                f"--ssl-cert={certificate}",
                f"--ssl-key={key}",
                f"--wsrep-provider-options={options};gcache.size=32M",
                f"--wsrep-node-address={group}",
                f"--wsrep-sst-receive-address={sst}",
                f"--wsrep-cluster-address=gcomm://{peer}",
            ]
            log = logs / f"galera-{number}.log"
            node.process, peer = cleanup.enter_context(running(command, log, node.synced)), group
            nodes.append(node)
        yield nodes


def _certificate(directory):
    certificate, key = directory / "certificate.pem", directory / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=galera"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    command = [program("openssl"), *request.split(), *names, "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


def new_database(nodes):
    """Creates an empty database, and gives its URL on each node."""
    name = f"senlin_lite_{uuid.uuid4().hex[:12]}"
    nodes[0].sql(f"CREATE DATABASE {name}")
    nodes[1].sql("SET STATEMENT wsrep_sync_wait = 1 FOR SELECT 1 FROM mysql.db")
    return [node.url(name) for node in nodes]


@contextlib.contextmanager
def catalog(url, directory, **options):
    """Opens the database as the service would, with these options in its ``[database]``."""
    settings = {"database": {"connection": url.render_as_string(hide_password=False)} | options}
    conf = configuration.load([str(write_config(directory / "catalog.conf", settings))])
    configuration.embed(conf, directory)
    with contextlib.closing(Database(conf)) as database:
        schema.upgrade(database)
        yield discover(conf, database)


@contextlib.contextmanager
def services(directory, auth_url, settings):
    """Runs an API and an engine with each of the ``settings``. Either engine takes any request."""
    shared = merged(stack.bus_settings(), {"hooks": {"queue_backend": "builtin"}})
    with contextlib.ExitStack() as cleanup:
        yield [
            cleanup.enter_context(
                Deployment(directory / str(i), merged(shared, own), auth_url=auth_url, split=True)
            )
            for i, own in enumerate(settings)
        ]
