"""The built-in queues that are known to exist."""

from senlin_lite.db.columns import Moment
from senlin_lite.db.tables.base import index, key, needed, table

# The id is made from the project and the queue's name.
queues = table("queues", None, key(), needed("expires_at", Moment), index("expires_at"))
