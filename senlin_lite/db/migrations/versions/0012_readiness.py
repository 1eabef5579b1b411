"""The signals that a node awaits, their probes, and whether the last rollout has been undone."""

import json

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import LongText

revision = "0012"
down_revision = "0011"

clusters = sa.table("clusters", *map(sa.column, ("id", "last_rollout")))
actions = sa.table(
    "actions",
    *map(
        sa.column,
        ("id", "cluster_id", "action", "created_at", "end_time", "inputs", "outputs", "memo"),
    ),
)


def upgrade() -> None:
    # MySQL takes a text's default only in parentheses, and SQLite only without them.
    empty = sa.text("('{}')" if op.get_bind().dialect.name in ("mysql", "mariadb") else "'{}'")
    op.add_column("nodes", sa.Column("awaits", LongText(), nullable=False, server_default=empty))
    op.add_column("watches", sa.Column("poll_at", sa.Double, nullable=False, server_default="0"))
    op.add_column("watches", sa.Column("nudges", sa.BigInteger, nullable=False, server_default="0"))
    _remember_latest_rollouts()


def _remember_latest_rollouts() -> None:
    """Makes ``last_rollout`` describe the latest rollout, and not the last that has succeeded."""
    connection, is_rollout = op.get_bind(), actions.c.action == "CLUSTER_ROLLOUT"
    found = sa.select(actions.c.cluster_id, actions.c.id).where(is_rollout)
    latest = dict(connection.execute(found.order_by(actions.c.created_at)).tuples().all())
    for cluster_id, action_id in latest.items():
        columns = actions.c["end_time", "inputs", "outputs", "memo"]
        ended, *texts = connection.execute(
            sa.select(*columns).where(actions.c.id == action_id)
        ).one()
        inputs, outputs, memo = map(json.loads, texts)
        if not (progress := memo.get("rollout")):
            continue
        last = {k: v for k, v in inputs.items() if not k.startswith("checkpoint")} | {
            "previous_profile_id": progress["earlier_profile_id"],
            "undone": bool(outputs.get("rolled_back") if ended else progress["turned_back"]),
            "action_id": action_id,
        }
        text = json.dumps(last, separators=(",", ":"))
        connection.execute(
            clusters.update().where(clusters.c.id == cluster_id).values(last_rollout=text)
        )
