"""HAProxy, PgBouncer and a stand-in for ProxySQL, between the service and its database."""

import contextlib
import os
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.db import locks, senlin, survey
from senlin_lite.db.database import Contended
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Cluster
from tests.galera import nodes as galera
from tests.standins.proxysql import IGNORED, ProxySQL
from tests.support import stack
from tests.support.check import check
from tests.support.deployment import write_config
from tests.support.link import Link
from tests.support.rig import Rig
from tests.support.servers import free_ports, listens, program, running
from tests.support.waiting import until

IDLE_SECONDS = 2


@contextlib.contextmanager
def haproxy(directory, nodes):
    """Gives the port of one that takes the nodes in turn, and is quick to drop idle clients."""
    (port,), config = free_ports(1), directory / "haproxy.cfg"
    servers = [f"server n{each.port} 127.0.0.1:{each.port} check inter 200ms" for each in nodes]
    lines = [
        "global\nmaxconn 500\nlisten galera\nmode tcp\nbalance roundrobin\noption redispatch",
        f"bind 127.0.0.1:{port}\ntimeout connect 2s",
        f"timeout client {IDLE_SECONDS}s\ntimeout server {IDLE_SECONDS}s",
        *servers,
    ]
    config.write_text("\n".join(lines) + "\n")
    command = [program("haproxy"), "-db", "-f", config]
    with running(command, directory / "haproxy.log", lambda: listens(port)):
        yield port


@contextlib.contextmanager
def pgbouncer(directory, url, mode):
    """Gives the URL through one."""
    (port,) = free_ports(1)
    server = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    settings = {
        "databases": {"*": " ".join(f"{name}={value}" for name, value in server.items() if value)},
        "pgbouncer": {
            "listen_addr": "127.0.0.1",
            "listen_port": port,
            "unix_socket_dir": "",
            "auth_type": "any",
            "pool_mode": mode,
        },
    }
    as_user = [] if os.getuid() else ["--user=nobody"]
    command = [program("pgbouncer"), *as_user, write_config(directory / "pgbouncer.ini", settings)]
    with running(command, directory / "pgbouncer.log", lambda: listens(port)):
        yield url.set(host="127.0.0.1", port=port)


def findings(directory, url, **options):
    settings = {"database": {"connection": url.render_as_string(hide_password=False)} | options}
    config = write_config(directory / "conf", settings)
    return check("--config-file", config, "--state-dir", directory)[1]["database"]  # no broker


def assert_a_frozen_engine_loses_its_lock(rig):
    """Does the main job too, and leaves a transaction idle until the server ends it."""
    cluster, database = rig.cluster(5, name="\N{ROCKET}"), rig.catalog.database
    rig.settle()

    def rename(name, tries):
        database.write(lambda db: setattr(locks.lock(db, Cluster, cluster), "name", name), tries)

    def freeze(db):
        locks.lock(db, Cluster, cluster).name = "frozen"
        with pytest.raises(Contended):
            rename("too soon", 1)
        rename("taken over", 10)

    assert vars(rig.get(Cluster, cluster)).items() >= {("name", "\N{ROCKET}"), ("status", "ACTIVE")}
    with pytest.raises(ServiceUnavailable, match="unavailable"):
        database.write(freeze, tries=1)
    assert rig.get(Cluster, cluster).name == "taken over"


def test_behind_proxysql_the_schema_is_made_and_the_limits_hold(nodes, connect, tmp_path):
    with contextlib.closing(ProxySQL(nodes[0].port)) as proxy:
        url = galera.new_database(nodes)[0].set(port=proxy.port)

        assert_a_frozen_engine_loses_its_lock(Rig(connect(url)))
        found = findings(tmp_path, url)
        with pytest.raises(ConfigError, match="not Senlin's"):  # the import has seen its tables
            senlin.read(url.render_as_string())

    assert re.search(r"ok MariaDB [\d.]+, in a Galera cluster of 2, behind a proxy\.\n$", found)


def test_check_names_what_a_proxy_or_an_option_undoes(nodes, urls, tmp_path):
    swallowed = IGNORED | {"idle_transaction_timeout", "in_predicate_conversion_threshold"}
    options = {"mysql_wsrep_sync_wait": 0, "max_pool_size": 1, "max_overflow": 0}
    with contextlib.closing(ProxySQL(nodes[0].port, swallowed)) as proxy:
        found = findings(tmp_path, urls[0].set(port=proxy.port), **options)

    assert "warn These limits could not be set: idle_transaction_timeout, in_pred" in found
    assert "warn Reads do not wait for the other Galera nodes" in found
    assert "warn [database] max_pool_size and max_overflow allow 1 " in found


@pytest.mark.parametrize("mode", ["transaction", "session"])
def test_behind_pgbouncer_the_limits_hold_and_reach_no_other_client(mode, connect, tmp_path):
    with stack.database("postgresql") as direct, pgbouncer(tmp_path, direct, mode) as url:
        rig = Rig(connect(url))
        found = survey.take(rig.catalog.database)
        if mode == "transaction":
            assert_a_frozen_engine_loses_its_lock(rig)
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as other:
            assert other.exec_driver_sql("SHOW lock_timeout").scalar() == "0"

    assert (found.proxied, found.unset) == (True, [])


@pytest.mark.parametrize("kind", stack.DATABASES)
def test_without_a_proxy_the_limits_are_the_sessions(kind, connect):
    with stack.database(kind) as url:
        found = survey.take(connect(url).database)

    assert (found.proxied, found.unset, found.galera_nodes) == (False, [], 0)


def test_connections_that_haproxy_has_dropped_are_replaced_unnoticed(
    nodes, urls, connect, tmp_path
):
    with haproxy(tmp_path, nodes) as port:
        rig = Rig(connect(urls[0].set(port=port)))
        first = rig.cluster(0)
        time.sleep(IDLE_SECONDS + 1)

        assert rig.get(Cluster, first)
        assert rig.get(Cluster, rig.cluster(0))


def test_a_server_that_has_become_a_replica_is_left(nodes, urls, connect):
    nodes[0].sql("CREATE USER IF NOT EXISTS plain@localhost")
    nodes[0].sql(f"GRANT ALL ON {urls[0].database}.* TO plain@localhost")
    connect(urls[0])
    with contextlib.closing(Link(nodes[0].port)) as link:
        rig = Rig(connect(urls[0].set(username="plain", port=link.port)))
        rig.cluster(0)
        nodes[0].sql("SET GLOBAL read_only = ON")
        link.lead_to(nodes[1].port)
        try:
            with pytest.raises(ServiceUnavailable):
                rig.cluster(0)
            assert rig.cluster(0)
        finally:
            nodes[0].sql("SET GLOBAL read_only = OFF")


def test_behind_haproxy_the_service_outlives_a_node(tmp_path, keystone, connect):
    with galera.cluster(tmp_path) as nodes, haproxy(tmp_path, nodes) as port:
        urls = galera.new_database(nodes)
        settings = [{"database": {"connection": urls[0].set(port=port)}}]
        with galera.services(tmp_path, keystone.auth_url, settings) as (site,):
            apis, cut_off = [site.client() for _ in range(3)], Rig(connect(urls[1]))
            clusters, accepted = [api.cluster(0) for api in apis], [0] * len(apis)
            unknown, stop = [0] * len(apis), threading.Event()

            def grow(number):
                while not stop.is_set():
                    reply = apis[number].act(clusters[number], "scale_out", expect=...)
                    assert reply.status_code in (202, 409, 503), reply.text
                    if reply.ok:
                        accepted[number] += 1
                    elif "may or may not" in reply.text:
                        unknown[number] += 1
                    time.sleep(0.05)

            with ThreadPoolExecutor() as pool:
                users = [pool.submit(grow, number) for number in range(len(apis))]
                try:
                    until(lambda: min(accepted) >= 3)
                    nodes[1].sql("SET GLOBAL wsrep_provider_options = 'gmcast.isolate=1'")
                    until(lambda: not nodes[1].synced())
                    for call in lambda: cut_off.all(Cluster), lambda: cut_off.cluster(0):
                        with pytest.raises(ServiceUnavailable):
                            call()
                    nodes[1].process.kill()
                    before = max(accepted)
                    until(lambda: min(accepted) >= before + 3, 60)
                finally:
                    stop.set()
            assert [each.result() for each in users] == [None] * len(apis)

            for cluster, sure, unsure in zip(clusters, accepted, unknown, strict=True):
                until(lambda c=cluster: apis[0].state(c)[0] == "ACTIVE")
                _, capacity, size = apis[0].state(cluster)
                assert sure <= capacity == size <= sure + unsure
            assert " ERROR senlin_lite" not in site.logs()
