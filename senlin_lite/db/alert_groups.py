"""Storage for what webhooks last heard of each group of alerts."""

import dataclasses

from senlin_lite.db import locks
from senlin_lite.db.database import Database
from senlin_lite.db.unit import Unit
from senlin_lite.model.receiver import AlertGroup


def exchange(database: Database, post: AlertGroup) -> AlertGroup | None:
    """Stores a group's post, in a transaction of its own, and gives the one before it."""

    def write(db: Unit) -> AlertGroup | None:
        if not (stored := locks.lock(db, AlertGroup, post.id)):
            db.add(dataclasses.replace(post))
            return None
        last = dataclasses.replace(stored)
        stored.firing, stored.resolved = post.firing, post.resolved
        stored.heard_at, stored.expires_at = post.heard_at, post.expires_at
        return last

    return database.write_racing(write)
