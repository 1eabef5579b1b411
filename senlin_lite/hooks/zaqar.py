"""Hook messages in a Zaqar queue, or in the built-in queue that stands in for it."""

import time
from collections.abc import Sequence

from senlin_lite.db.queue import Queue
from senlin_lite.model.queues import CLIENT_ID, QUEUE_NAME, QUEUE_NAME_RULE
from senlin_lite.plugin import HookType, InvalidSpec, Json, Message, String

MIN_TTL, MAX_TTL = 60, 14 * 24 * 3600
ZAQAR_BATCH = 48  # by default a post holds 256 KiB, and a message at most 5
BUILT_IN_BATCH = 250  # each batch is a transaction


class Zaqar(HookType):
    params_schema = {
        "queue": String("The Zaqar queue that gets the messages.", default="", trimmed=True),
    }

    @property
    def batch_size(self) -> int:  # type: ignore[override]
        return ZAQAR_BATCH if self.needs_cloud else BUILT_IN_BATCH

    @property
    def needs_cloud(self) -> bool:
        return bool(self.conf.hooks.queue_backend == "zaqar")

    def validate(self, params: Json) -> None:
        if not QUEUE_NAME.fullmatch(params.get("queue") or ""):
            raise InvalidSpec(
                f"For a zaqar hook, 'hooks.params.queue' must be {QUEUE_NAME_RULE}.",
                field="hooks.params.queue",
            )

    def deliver(self, messages: Sequence[Message]) -> None:
        first = messages[0]
        name = first.params["queue"]
        posted = [
            {"body": message.body, "ttl": max(MIN_TTL, min(message.ttl, MAX_TTL))}
            for message in messages
        ]
        if self.needs_cloud:
            from senlin_lite.cloud import zaqar

            zaqar.Client(self.cloud_for(first), CLIENT_ID).post(name, posted)
        else:
            queue = Queue(first.project, name, time.time())
            self.catalog.database.write(lambda db: queue.post(db, CLIENT_ID, posted))
