"""Writing a plan, within one transaction."""

from senlin_lite.db import trusts
from senlin_lite.db.unit import Reader, Unit, chunks
from senlin_lite.model.errors import Conflict
from senlin_lite.senlin_import.plan import Plan


def refuse_repetition(db: Reader, plan: Plan) -> None:
    """Raises ``Conflict`` if any record of the plan is already in our database.

    Adding only the missing ones would bring back what users have deleted since the first import.
    """
    for kind, records in plan.records.items():
        if present := db.get_many(kind, records):
            raise Conflict(
                f"This was imported before: {kind.__name__.lower()} {min(present)[:8]} is "
                "already here. Nothing was changed."
            )


def store(db: Unit, plan: Plan) -> None:
    """Writes the plan's records, and the trusts of those users who have none here yet."""
    refuse_repetition(db, plan)
    for records in plan.records.values():
        for some in chunks(records.values()):
            for record in some:
                db.append(record)
            db.flush()  # the database server ends a transaction that is idle for long
    for (user, project), trust_id in plan.trusts.items():
        if not trusts.get(db, user, project):
            trusts.put(db, user, project, trust_id)
