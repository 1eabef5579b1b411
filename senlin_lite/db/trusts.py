"""The Keystone trust that each user gave us for a project."""

import sqlalchemy as sa

from senlin_lite.db import locks
from senlin_lite.db.tables.core import trusts
from senlin_lite.db.unit import Reader, Unit


def get(db: Reader, user: str, project: str) -> str | None:
    return db.execute(sa.select(trusts.c.trust_id).filter_by(user=user, project=project)).scalar()


def put(db: Unit, user: str, project: str, trust_id: str | None) -> None:
    """Stores a user's trust for a project in place of any earlier one. None only removes it."""
    locks.latch_project(db, project)
    db.execute(trusts.delete().filter_by(user=user, project=project))
    if trust_id:
        db.execute(trusts.insert().values(user=user, project=project, trust_id=trust_id))
