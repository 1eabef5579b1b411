"""python-zaqarclient, made safe to rely on. Import this module only when it is needed."""

import contextlib
from typing import Any

from keystoneauth1 import exceptions
from zaqarclient.queues.v2 import client, core
from zaqarclient.transport.http import HttpTransport

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.errors import status_of, translated
from senlin_lite.cloud.outbound import pause_asked
from senlin_lite.model.errors import (
    BadRequest,
    Condition,
    Forbidden,
    RateLimited,
    ServiceUnavailable,
)
from senlin_lite.model.records import Json

TOO_LARGE = (400, 413)  # from Zaqar; from a web server in front of it
MOST_PAGES = 20  # of queues, in the search for one


class Client(client.Client):  # type: ignore[misc]
    """The stock client never times out, and takes 413, 429, 502 and 504 for success.

    This one sends through the keystoneauth session, which times out, raises on every error
    status, and renews its token.
    """

    def __init__(self, cloud: Cloud, client_id: str) -> None:
        url = cloud.endpoint("messaging").rstrip("/").removesuffix("/v2")
        settings = {"client_uuid": client_id, "auth_opts": {"backend": "noauth"}}
        super().__init__(url, version=2, conf=settings)
        self._transport = HttpTransport(settings)
        self._transport.client = self
        self._keystone = cloud.session

    def post(self, queue: str, messages: list[Json]) -> None:
        """Stores messages, and creates the queue if need be.

        The operator, or a queue's metadata, may allow smaller posts than the default, so one that
        is refused is sent again in halves.
        """
        request, transport = self._request_and_transport()
        try:
            # The library's Queue class refuses a name with a dot, which Zaqar allows.
            reply = core.message_post(transport, request, queue, {"messages": messages})
        except BadRequest as refusal:
            if len(messages) == 1 or status_of(refusal) not in TOO_LARGE:
                raise
            self.post(queue, messages[: len(messages) // 2])
            self.post(queue, messages[len(messages) // 2 :])
            return
        if not isinstance(reply, dict) or len(reply.get("resources", ())) != len(messages):
            raise ServiceUnavailable("Zaqar did not confirm that it stored the messages.")

    def count(self, queue: str) -> int:
        """Counts a queue's messages, claimed ones included. A queue that is not there has none."""
        request, transport = self._request_and_transport()
        try:
            return int(core.queue_get_stats(transport, request, queue)["messages"]["total"])
        except (ValueError, LookupError, TypeError):
            raise ServiceUnavailable("Zaqar did not give the queue's length.") from None

    def has_queue(self, queue: str) -> bool:
        """Tells whether a queue exists. Only the list says so: other calls make up an empty one."""
        marker = queue[:-1]  # Redis starts at the first queue, and the other stores just before it
        for _ in range(MOST_PAGES):
            request, transport = self._request_and_transport()
            try:
                page = core.queue_list(transport, request, **({"marker": marker} if marker else {}))
                names = [each["name"] for each in page["queues"]]
            except (ValueError, LookupError, TypeError):
                raise ServiceUnavailable("Zaqar did not list the queues.") from None
            if not names or queue in names:
                return bool(names)
            marker = names[-1]
        return False

    def request(self, method: str, url: str, **options: Any) -> Any:
        """Sends the transport's request. An error keeps Zaqar's words, which keystoneauth drops."""
        del options["verify"]
        with translated("Zaqar"):
            response = self._keystone.request(url, method, log=False, raise_exc=False, **options)
            if response.ok:
                return response
            status = response.status_code
            if seconds := pause_asked(status, response.headers.get("Retry-After")):
                raise RateLimited(f"Zaqar answered {status}, and asked for a pause.", seconds)
            error: Any = exceptions.from_response(response, method, url)
            with contextlib.suppress(ValueError, LookupError, TypeError):
                error.details = response.json()["description"]
            if response.status_code == 403:  # not Keystone's, so the trust is not to blame
                raise Forbidden(f"Zaqar refuses: {error.details or error}", Condition.CLOUD_REFUSES)
            raise error

    def _get_transport(self, request: Any) -> Any:
        return self._transport
