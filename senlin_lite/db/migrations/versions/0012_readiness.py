"""The signals that a node awaits, their probes, and whether the last rollout has been undone."""

import json
from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import LongText

revision = "0012"
down_revision = "0011"

clusters = sa.table("clusters", *map(sa.column, ("id", "last_rollout")))
_COLUMNS = ("id", "cluster_id", "action", "status", "created_at", "end_time")
actions = sa.table("actions", *map(sa.column, (*_COLUMNS, "inputs", "outputs", "memo")))


def upgrade() -> None:
    # MySQL takes a text's default only in parentheses, and SQLite only without them.
    empty = sa.text("('{}')" if op.get_bind().dialect.name in ("mysql", "mariadb") else "'{}'")
    op.add_column("nodes", sa.Column("awaits", LongText(), nullable=False, server_default=empty))
    op.add_column("watches", sa.Column("poll_at", sa.Double, nullable=False, server_default="0"))
    op.add_column("watches", sa.Column("nudges", sa.BigInteger, nullable=False, server_default="0"))
    _remember_latest_rollouts()


def _remember_latest_rollouts() -> None:
    """Makes ``last_rollout`` describe the latest rollout, and not the last that has succeeded."""
    connection, by_cluster = op.get_bind(), defaultdict(list)
    found = sa.select(actions.c.cluster_id, actions.c.id).where(
        actions.c.action == "CLUSTER_ROLLOUT"
    )
    for cluster_id, action_id in connection.execute(found.order_by(actions.c.created_at)).all():
        by_cluster[cluster_id].append(action_id)
    for cluster_id, ids in by_cluster.items():
        *earlier, last = map(_describe, ids[-2:])
        if not last:
            continue
        # The rollback of a finished rollout was a rollout like any other, but for where it went.
        for before in filter(None, earlier):
            is_reverse = (last["profile_id"], last["previous_profile_id"]) == (
                before["previous_profile_id"],
                before["profile_id"],
            )
            if is_reverse and before["succeeded"] and last["succeeded"]:
                last = before | {"undone": True, "action_id": last["action_id"]}
        del last["succeeded"]
        own = clusters.update().where(clusters.c.id == cluster_id)
        connection.execute(own.values(last_rollout=json.dumps(last, separators=(",", ":"))))


def _describe(action_id: str) -> dict[str, Any] | None:
    columns = actions.c["status", "end_time", "inputs", "outputs", "memo"]
    row = op.get_bind().execute(sa.select(*columns).where(actions.c.id == action_id)).one()
    inputs, outputs, memo = map(json.loads, row[2:])
    if not (progress := memo.get("rollout")):
        return None
    return {k: v for k, v in inputs.items() if not k.startswith("checkpoint")} | {
        "previous_profile_id": progress["earlier_profile_id"],
        "undone": bool(outputs.get("rolled_back") if row.end_time else progress["turned_back"]),
        "action_id": action_id,
        "succeeded": row.status == "SUCCEEDED",
    }
