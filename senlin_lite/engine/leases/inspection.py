"""Reporting the servers on a lease's hosts that are not ours. Nothing here deletes any."""

import logging

from senlin_lite.cloud.pool import HOST, Pool
from senlin_lite.db import locks
from senlin_lite.engine import reservations
from senlin_lite.engine.leases import notifications
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.errors import Error, printable, some
from senlin_lite.model.leases.records import Lease, Seat
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import Level
from senlin_lite.plugin.types import Catalog
from senlin_lite.profiles.tagged_resources import TAG_PREFIX

LOG = logging.getLogger(__name__)


def inspect(catalog: Catalog, transact: Transact, lease: Lease) -> None:
    """Searches a lease's hosts for foreign servers. It asks Nova, so it runs on a worker."""
    pool, servers, trouble = Pool(catalog.conf, catalog.clouds), [], None
    try:
        servers = [server for host in lease.to_inspect for server in pool.servers_on(host)]
    except Error as error:
        trouble = printable(error)

    def record(tx: Txn) -> None:
        current = locks.lock(tx.db, Lease, lease.id)
        if not current or not current.to_inspect or current.ended != lease.ended:
            return  # another engine was first, or a later inspection is coming
        current.to_inspect = []
        reservations.nudge(tx, lease.id)
        if trouble:
            notifications.publish(
                tx, current, "foreign_servers", f"Hosts not searched: {trouble}", Level.WARN
            )
        else:
            _report(tx, current, servers)

    transact(record)


def _report(tx: Txn, lease: Lease, servers: list[Json]) -> None:
    lease.foreign_servers = [
        {"id": server["id"], "host": server[HOST], "project_id": server["tenant_id"]}
        for server in servers
        if not _seated(tx, server)
    ]
    if found := [each["id"] for each in lease.foreign_servers]:
        reason = f"Servers on its hosts that belong to no lease, and are left alone: {len(found)}."
        notifications.publish(tx, lease, "foreign_servers", reason, Level.WARN)
        tx.after_commit(LOG.warning, "Lease %s has foreign servers: %s", lease.id, some(found, 100))


def _seated(tx: Txn, server: Json) -> bool:
    """Tells by its tag whether a server is a leased node's, whose id may not be stored yet."""
    tags = server.get("tags", ())
    named = [tag.removeprefix(TAG_PREFIX) for tag in tags if tag.startswith(TAG_PREFIX)]
    nodes = tx.db.get_many(Node, tx.db.get_many(Seat, named)).values()
    return any(node.physical_id in (None, server["id"]) for node in nodes)
