"""Leases."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, LongText, Moment, Name, Word
from senlin_lite.db.tables.base import index, key, needed, optional, owned, table
from senlin_lite.model.leases.records import Allocation, Host, Lease, Reservation, Seat

hosts = table(
    "hosts",
    Host,
    key(),
    needed("hypervisor_hostname", Name),
    optional("service_name", Name),
    needed("vcpus", sa.Integer),
    needed("memory_mb", sa.Integer),
    needed("local_gb", sa.Integer),
    needed("availability_zone", Name),
    needed("reservable", sa.Boolean),
    needed("extras", Document),
    needed("created_at", Moment),
    optional("updated_at", Moment),
    needed("deleted", sa.Boolean),
    sa.UniqueConstraint("hypervisor_hostname"),
)

leases = table(
    "leases",
    Lease,
    *owned(),
    needed("start_date", Moment),
    needed("end_date", Moment),
    optional("before_end_date", Moment),
    needed("status", Word),
    needed("degraded", sa.Boolean),
    needed("events", Document),
    needed("foreign_servers", Document),
    optional("due_at", Moment),
    needed("revision", sa.Integer),
    needed("since", Moment),
    needed("round", sa.Integer),
    needed("told", Document),
    optional("cutoff", Moment),
    needed("to_inspect", Document),
    needed("deleted", sa.Boolean),
    index("due_at"),
)

reservations = table(
    "reservations",
    Reservation,
    key(),
    needed("lease_id", Id, sa.ForeignKey("leases.id", ondelete="CASCADE")),
    needed("position", sa.Integer),
    needed("min", sa.Integer),
    needed("max", sa.Integer),
    needed("hypervisor_properties", LongText),
    needed("resource_properties", LongText),
    needed("before_end_action", Word),
    needed("snapshots", Document),
    index("lease_id"),
)

allocations = table(
    "allocations",
    Allocation,
    key(),
    needed("lease_id", Id, sa.ForeignKey("leases.id", ondelete="CASCADE")),
    needed("reservation_id", Id),
    needed("host_id", Id, sa.ForeignKey("hosts.id")),
    index("lease_id"),
    index("host_id"),
)

seats = table(
    "seats",
    Seat,
    sa.Column("id", Id, sa.ForeignKey("nodes.id", ondelete="CASCADE"), primary_key=True),
    needed("lease_id", Id, sa.ForeignKey("leases.id")),
    needed("reservation_id", Id),
    needed("host_id", Id),
    needed("round", sa.Integer),
    optional("action_id", Id),
    optional("drained_for", Moment),
    needed("removals", sa.Integer),
    needed("retry_at", Moment),
    index("lease_id"),
)
