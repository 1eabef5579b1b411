"""What the last look found of each node, its replacement request, and the gate's clearance."""

import json

import sqlalchemy as sa
from alembic import op

from senlin_lite.db.columns import Id, LongText, Word

revision = "0009"
down_revision = "0008"

nodes = sa.table("nodes", sa.column("data", sa.Text), sa.column("life"))
actions = sa.table("actions", *map(sa.column, ("id", "end_time", "memo", "plan")))


def upgrade() -> None:
    # MySQL takes a text's default only in parentheses, and SQLite only without them.
    null = sa.text("('null')" if op.get_bind().dialect.name in ("mysql", "mariadb") else "'null'")
    for name, kind, default in (
        ("life", Word, "ALIVE"),
        ("set_aside", Word, ""),
        ("recoveries", sa.Integer(), "0"),
        ("replacement", LongText(), null),
    ):
        op.add_column("nodes", sa.Column(name, kind, nullable=False, server_default=default))
    op.execute(nodes.update().where(nodes.c.data.contains('"halted_by":')).values(life="OFF"))
    op.add_column("clusters", sa.Column("unreplaced_id", Id))
    _clear_open_actions()


def _clear_open_actions() -> None:
    """Lets the actions that were planned before there was a gate go on, with today's look."""
    connection = op.get_bind()
    columns = actions.c.id, actions.c.memo, actions.c.plan
    rows = connection.execute(sa.select(*columns).where(actions.c.end_time.is_(None))).all()
    for key, memo, plan in rows:
        state = json.loads(memo) | {"cleared": True}
        if state.get("gave_up") == "check_pulse":
            state["gave_up"] = "inspect"
        changes = {
            "memo": json.dumps(state, separators=(",", ":")),
            "plan": plan.replace('"method":"check_pulse"', '"method":"inspect"'),
        }
        connection.execute(actions.update().where(actions.c.id == key).values(changes))
