"""How the API reaches an engine: in its own process, or over the message bus."""

import time
from typing import Any, Protocol, TypeVar

import orjson

from senlin_lite.conf import Conf
from senlin_lite.db import receipts
from senlin_lite.db.database import Database
from senlin_lite.engine.requests import Call
from senlin_lite.engine.service import Engine
from senlin_lite.model.errors import (
    BehindBatches,
    Error,
    ServiceUnavailable,
    unpacked,
)
from senlin_lite.model.records import Caller, new_id

T = TypeVar("T")

# An engine gives up this long before the API does, so that its own error arrives in time.
MARGIN_SECONDS = 1
BATCHES_SECONDS = 30  # for which a call is sent again while it waits for a large action


class Transport(Protocol):
    """A way to carry a call to an engine and bring its reply back."""

    def send(self, payload: str, timeout: float) -> str:
        """Has an engine run ``answer`` and gives the reply, or raises ``ServiceUnavailable``."""


class InProcess:
    """The transport to an engine in the same process, which it calls directly."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def send(self, payload: str, timeout: float) -> str:
        return answer(self._engine, payload)


class EngineClient:
    """Sends the API's calls to an engine, each with a deadline and a key of its own."""

    def __init__(self, conf: Conf, transport: Transport, database: Database | None = None) -> None:
        """Sets up the client. The database may be left out if its calls change nothing."""
        self._timeout, self._transport = conf.api.engine_timeout, transport
        self._database = database

    def call(self, caller: Caller, call: Call[T]) -> T:
        """Has an engine carry out the call, and gives the result.

        An error means that the call has had no effect and never will, unless its message says
        otherwise. No engine can promise that, since its reply may be lost and another engine may
        have a copy of the call. So after an error this revokes the call's key in the database, or
        gives the stored result if the call did take effect.
        """
        until = time.monotonic() + BATCHES_SECONDS
        while True:
            try:
                return self._try(caller, call)
            except BehindBatches as busy:
                if time.monotonic() > until:
                    raise ServiceUnavailable(str(busy)) from None

    def _try(self, caller: Caller, call: Call[T]) -> T:
        key = new_id()
        try:
            return self._send(caller, call, key)
        except Error:
            replies: list[T] = self._revoke(key)
            if replies:
                return replies[0]
            raise

    def _revoke(self, key: str) -> list[Any]:
        """Revokes a call's key. If the call was carried out already, gives its reply in a list."""
        try:
            return receipts.revoke(self._database, key, time.time()) if self._database else []
        except ServiceUnavailable as outage:
            raise ServiceUnavailable(
                "The database is unavailable, and the request may or may not have been carried "
                "out. Look at the object and its actions before you send it again."
            ) from outage

    def _send(self, caller: Caller, call: Call[T], key: str) -> T:
        # The call travels as one string, so that no serializer on the way gives a special meaning
        # to a key in users' data.
        payload = orjson.dumps(
            {
                "name": call.name,
                "args": call.args,
                "caller": caller,
                "key": key,
                "deadline": time.time() + self._timeout - MARGIN_SECONDS,
            }
        )
        reply = orjson.loads(self._transport.send(payload.decode(), self._timeout))
        if "error" in reply:
            raise unpacked(reply["error"], reply["message"], *reply.get("details", ()))
        result: T = reply["result"]
        return result


def answer(engine: Engine, payload: str) -> str:
    """Runs a call on the engine's side, and gives its result or its error as JSON."""
    request = orjson.loads(payload)
    reply: dict[str, Any]
    try:
        reply = {"result": engine.handle(**request | {"caller": Caller(**request["caller"])})}
    except Error as error:
        kind, message, *details = error.packed()
        reply = {"error": kind, "message": message, "details": details}
    return orjson.dumps(reply).decode()
