"""The queue of a message receiver: in Zaqar, or the built-in one."""

import functools
import time
from collections.abc import Iterator
from typing import Any

from senlin_lite.api.context import Request
from senlin_lite.db.queue import Queue
from senlin_lite.model.errors import Condition, Forbidden
from senlin_lite.model.receiver import Receiver

QUEUE_PREFIX = "senlin-receiver-"
CLIENT_ID = "5e4114e0-0000-4000-8000-000000000002"
BATCH = 20  # the most that Zaqar lets one claim hold
CLAIM_SECONDS = 60
SUBSCRIPTION_SECONDS = 100 * 365 * 24 * 3600


def of(request: Request, receiver: Receiver) -> "_Zaqar | _Builtin":
    """Gives the receiver's inbox in the queue service that ``[hooks] queue_backend`` names.

    ``open`` sets it up, and ``close`` deletes it. ``messages`` yields the id and the body of each
    message in one batch, and deletes a message only when the caller asks for the next one.
    """
    kind = _Zaqar if request.conf.hooks.queue_backend == "zaqar" else _Builtin
    return kind(request, receiver)


class _Zaqar:
    def __init__(self, request: Request, receiver: Receiver) -> None:
        from senlin_lite.cloud import zaqar

        # For another project's receiver, act as its owner: an admin's token would reach a queue of
        # that name in the admin's own project.
        own = request.caller.project == receiver.project
        clouds = request.catalog.clouds
        cloud = request.cloud if own else clouds.as_user(receiver.user, receiver.project)
        self._token = request.http.environ["keystone.token_info"]["token"]
        self._client = zaqar.Client(cloud, CLIENT_ID)
        self._queue = self._client.queue(receiver.channel["queue_name"], auto_create=False)

    def open(self, notify_url: str) -> None:
        """Subscribes ``notify_url`` to the queue.

        Zaqar then creates the queue, and a trust of its own with which to call us.
        """
        if "application_credential" in self._token:
            raise Forbidden(
                "A message receiver needs a Keystone trust for Zaqar, which an application "
                "credential cannot create. Use the user's own password or token.",
                Condition.TRUST_NEEDED,
            )
        subscriber = f"trust+{notify_url}"
        self._client.subscription(self._queue.name, subscriber=subscriber, ttl=SUBSCRIPTION_SECONDS)

    def close(self) -> None:
        self._queue.purge(resource_types=["messages", "subscriptions"])
        self._queue.delete()

    def messages(self) -> Iterator[tuple[str, Any]]:
        for message in self._queue.claim(ttl=CLAIM_SECONDS, grace=CLAIM_SECONDS, limit=BATCH):
            yield message.id, message.body
            message.delete()


class _Builtin:
    def __init__(self, request: Request, receiver: Receiver) -> None:
        self._database = request.catalog.database
        self._queue = Queue(receiver.project, receiver.channel["queue_name"], time.time())

    def open(self, notify_url: str) -> None:
        """Does nothing: a built-in queue need not be created, and a post is acted on at once."""

    def close(self) -> None:
        self._database.write(self._queue.delete)

    def messages(self) -> Iterator[tuple[str, Any]]:
        """Yields one batch of messages, and deletes each after it has been handled.

        They need not be claimed, because the engine acts on each message only once.
        """
        with self._database.read() as db:
            rows = self._queue.browse(db, after=0, limit=BATCH, claimed_too=False, not_from=None)
        for row in rows:
            yield str(row.id), row.body
            self._database.write(functools.partial(self._queue.delete, ids=[row.id]))
