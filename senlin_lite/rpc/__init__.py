"""How the API reaches an engine: in its own process, or over the message bus."""

import time
from typing import Any, Protocol, TypeVar

import orjson

from senlin_lite.conf import Conf
from senlin_lite.engine.requests import Call
from senlin_lite.engine.service import Engine
from senlin_lite.model.errors import Error, InternalError
from senlin_lite.model.records import Caller, new_id

T = TypeVar("T")

# An engine gives up this long before the API does, so that a 503 means that nothing happened.
MARGIN_SECONDS = 1


class Transport(Protocol):
    def send(self, payload: str, timeout: float) -> str:
        """Gives ``answer``'s reply, or raises ``ServiceUnavailable``."""


class InProcess:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def send(self, payload: str, timeout: float) -> str:
        return answer(self._engine, payload)


class EngineClient:
    def __init__(self, conf: Conf, transport: Transport) -> None:
        self._timeout, self._transport = conf.api.engine_timeout, transport

    def call(self, caller: Caller, call: Call[T]) -> T:
        # As one string, so that no serializer on the way finds a meaning in users' keys.
        payload = orjson.dumps(
            {
                "name": call.name,
                "args": call.args,
                "caller": caller,
                "key": new_id(),
                "deadline": time.time() + self._timeout - MARGIN_SECONDS,
            }
        )
        reply = orjson.loads(self._transport.send(payload.decode(), self._timeout))
        if "error" in reply:
            raise Error.by_name.get(reply["error"], InternalError)(reply["message"])
        result: T = reply["result"]
        return result


def answer(engine: Engine, payload: str) -> str:
    """The engine's side of a call."""
    request = orjson.loads(payload)
    reply: dict[str, Any]
    try:
        reply = {"result": engine.handle(**request | {"caller": Caller(**request["caller"])})}
    except Error as error:
        reply = {"error": type(error).__name__, "message": str(error)}
    return orjson.dumps(reply).decode()
