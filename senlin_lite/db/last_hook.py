"""Finds a node's latest hook, for an agent that does not know what it has missed."""

import sqlalchemy as sa

from senlin_lite.db.tables.core import actions
from senlin_lite.db.unit import Reader
from senlin_lite.model.records import Action


def of_node(db: Reader, node_id: str) -> Action | None:
    """Gives the action of the node's hook that began last, in whichever cluster."""
    rows = db.execute(sa.select(actions.c.id, actions.c.hook).where(actions.c.target == node_id))
    began = {token: hook["started_at"] for token, hook in rows.all() if hook}
    return db.get(Action, max(began, key=began.__getitem__)) if began else None
