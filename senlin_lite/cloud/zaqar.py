"""python-zaqarclient, made safe to rely on. Import this module only when it is needed."""

from typing import Any

from zaqarclient.queues.v2 import client
from zaqarclient.transport.http import HttpTransport

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Json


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

    def request(self, method: str, url: str, **options: Any) -> Any:
        del options["verify"]
        return self._keystone.request(url, method, log=False, **options)

    def _get_transport(self, request: Any) -> Any:
        return self._transport


def post(zaqar: Client, queue: str, messages: list[Json]) -> None:
    """Creates the queue if need be. Only a reply that lists every message counts."""
    reply = zaqar.queue(queue, auto_create=False).post(messages)
    if not isinstance(reply, dict) or len(reply.get("resources", ())) != len(messages):
        raise ServiceUnavailable("Zaqar did not confirm that it stored the messages.")
