"""Leases, their hosts, and the nodes on those."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Exact, Prose

revision = "0004"
down_revision = "0003"

ID, WORD, NAME, TEXT = Exact(36), Exact(64), Exact(255), Prose()
OPTIONS: dict[str, Any] = {"mysql_engine": "InnoDB", "mysql_charset": "utf8mb4"}


def upgrade() -> None:
    op.create_table(
        "hosts",
        sa.Column("id", ID, primary_key=True),
        sa.Column("hypervisor_hostname", NAME, nullable=False),
        sa.Column("service_name", NAME),
        sa.Column("vcpus", sa.Integer, nullable=False),
        sa.Column("memory_mb", sa.Integer, nullable=False),
        sa.Column("local_gb", sa.Integer, nullable=False),
        sa.Column("availability_zone", NAME, nullable=False),
        sa.Column("reservable", sa.Boolean, nullable=False),
        sa.Column("extras", TEXT, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("updated_at", sa.Double),
        sa.Column("deleted", sa.Boolean, nullable=False),
        sa.UniqueConstraint("hypervisor_hostname", name="uq_hosts_hypervisor_hostname"),
        **OPTIONS,
    )
    op.create_table(
        "leases",
        sa.Column("id", ID, primary_key=True),
        sa.Column("name", NAME, nullable=False),
        sa.Column("user", WORD, nullable=False),
        sa.Column("project", WORD, nullable=False),
        sa.Column("domain", WORD),
        sa.Column("created_at", sa.Double),
        sa.Column("updated_at", sa.Double),
        sa.Column("start_date", sa.Double, nullable=False),
        sa.Column("end_date", sa.Double, nullable=False),
        sa.Column("before_end_date", sa.Double),
        sa.Column("status", WORD, nullable=False),
        sa.Column("degraded", sa.Boolean, nullable=False),
        sa.Column("events", TEXT, nullable=False),
        sa.Column("foreign_servers", TEXT, nullable=False),
        sa.Column("due_at", sa.Double),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("since", sa.Double, nullable=False),
        sa.Column("round", sa.Integer, nullable=False),
        sa.Column("told", TEXT, nullable=False),
        sa.Column("cutoff", sa.Double),
        sa.Column("to_inspect", TEXT, nullable=False),
        sa.Column("deleted", sa.Boolean, nullable=False),
        sa.Index("ix_leases_due_at", "due_at"),
        sa.Index("ix_leases_project_name", "project", "name"),
        **OPTIONS,
    )
    op.create_table(
        "allocations",
        sa.Column("id", ID, primary_key=True),
        sa.Column(
            "lease_id",
            ID,
            sa.ForeignKey("leases.id", name="fk_allocations_lease_id", ondelete="CASCADE"),
            nullable=False,
        ),
        sa.Column("reservation_id", ID, nullable=False),
        sa.Column(
            "host_id", ID, sa.ForeignKey("hosts.id", name="fk_allocations_host_id"), nullable=False
        ),
        sa.Index("ix_allocations_host_id", "host_id"),
        sa.Index("ix_allocations_lease_id", "lease_id"),
        **OPTIONS,
    )
    op.create_table(
        "reservations",
        sa.Column("id", ID, primary_key=True),
        sa.Column(
            "lease_id",
            ID,
            sa.ForeignKey("leases.id", name="fk_reservations_lease_id", ondelete="CASCADE"),
            nullable=False,
        ),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("min", sa.Integer, nullable=False),
        sa.Column("max", sa.Integer, nullable=False),
        sa.Column("hypervisor_properties", TEXT, nullable=False),
        sa.Column("resource_properties", TEXT, nullable=False),
        sa.Column("before_end_action", WORD, nullable=False),
        sa.Column("snapshots", TEXT, nullable=False),
        sa.Index("ix_reservations_lease_id", "lease_id"),
        **OPTIONS,
    )
    op.create_table(
        "seats",
        sa.Column(
            "id",
            ID,
            sa.ForeignKey("nodes.id", name="fk_seats_id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column(
            "lease_id", ID, sa.ForeignKey("leases.id", name="fk_seats_lease_id"), nullable=False
        ),
        sa.Column("reservation_id", ID, nullable=False),
        sa.Column("host_id", ID, nullable=False),
        sa.Column("round", sa.Integer, nullable=False),
        sa.Column("action_id", ID),
        sa.Column("drained_for", sa.Double),
        sa.Column("removals", sa.Integer, nullable=False),
        sa.Column("retry_at", sa.Double, nullable=False),
        sa.Index("ix_seats_lease_id", "lease_id"),
        **OPTIONS,
    )
