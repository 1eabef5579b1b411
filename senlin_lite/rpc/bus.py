"""Carries calls from the API to engines over oslo.messaging."""

import contextlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import oslo_messaging as messaging

from senlin_lite import rpc
from senlin_lite.conf import Conf
from senlin_lite.engine.service import Engine
from senlin_lite.internals.oslo_messaging import use_standard_threads
from senlin_lite.model.errors import ServiceUnavailable

LOG = logging.getLogger(__name__)

EXCHANGE, VERSION = "senlin-lite", "1.0"
RETRY_SECONDS = 0.5
# An engine that is working on a call sends two heartbeats in this time. One that sends none is dead
# or frozen.
SILENCE_SECONDS = 3


class Bus:
    """The transport with which the API calls an engine over the message bus."""

    def __init__(self, conf: Conf) -> None:
        self._client = messaging.get_rpc_client(
            messaging.get_rpc_transport(conf),
            messaging.Target(EXCHANGE, conf.engine.topic, version=VERSION),
            retry=0,
            transport_options=messaging.TransportOptions(at_least_once=True),
        )
        # Calls run in other threads, because with the broker down oslo.messaging can block whatever
        # its timeout says.
        self._callers = ThreadPoolExecutor(conf.api.threads * 2, "rpc")

    def send(self, payload: str, timeout: float) -> str:
        call = self._callers.submit(self._call, payload, time.monotonic() + timeout)
        try:
            return call.result(timeout)
        except messaging.RemoteError:
            raise
        except Exception as error:  # kombu's and amqp's errors share no base with oslo's
            call.cancel()
            LOG.warning("No engine answered: %r", error)
            raise ServiceUnavailable(
                "No engine answered: the engines or the message broker are down. Try again shortly."
            ) from error

    def _call(self, payload: str, until: float) -> str:
        """Sends the call, and tries once more if the connection fails.

        The key in the payload makes it safe to send a call again.
        """
        try:
            return self._insist(payload, until)
        except (messaging.MessageDeliveryFailure, ConnectionError):  # a pooled connection had died
            time.sleep(RETRY_SECONDS)
            return self._insist(payload, until)

    def _insist(self, payload: str, until: float) -> str:
        """Sends the call again each time an engine stays silent, until the time is nearly up.

        The broker goes on giving a frozen engine its share of calls, so another try may reach one
        that works.
        """
        while (left := until - time.monotonic()) > rpc.MARGIN_SECONDS:
            client = self._client.prepare(timeout=left, call_monitor_timeout=SILENCE_SECONDS)
            with contextlib.suppress(messaging.MessagingTimeout):
                return str(client.call({}, "answer", payload=payload))
        raise TimeoutError


class _Endpoint:
    target = messaging.Target(version=VERSION)

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def answer(self, _context: Any, payload: str) -> str:
        return rpc.answer(self._engine, payload)


def server(conf: Conf, engine: Engine) -> Any:
    """Builds the RPC server through which an engine takes calls. The caller starts it."""
    target = messaging.Target(EXCHANGE, conf.engine.topic, server=conf.host)
    made = messaging.get_rpc_server(messaging.get_rpc_transport(conf), target, [_Endpoint(engine)])
    use_standard_threads(made)
    return made
