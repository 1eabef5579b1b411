"""Listens for Nova's and Heat's notifications that a server or a stack may have died."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from senlin_lite.conf import Conf
from senlin_lite.model.errors import ServiceUnavailable

LOG = logging.getLogger(__name__)

RETRY_SECONDS = 10
SERVER_EVENTS = (
    "delete.end",
    "pause.end",
    "power_off.end",
    "rebuild.error",
    "shutdown.end",
    "soft_delete.end",
)


def resource_of(event_type: str, payload: Any) -> str | None:
    """Gives the id of the server or stack that a notification suggests is dead, or else None."""
    try:
        if event_type == "orchestration.stack.delete.end":
            return str(payload["stack_identity"].rpartition("/")[2])  # older Heats send an ARN
        if event_type.removeprefix("compute.instance.") in SERVER_EVENTS:
            return str(payload["instance_id"])
        if event_type.removeprefix("instance.") in SERVER_EVENTS:
            return str(payload["nova_object.data"]["uuid"])
    except (LookupError, TypeError, AttributeError):
        LOG.warning("A %r notification names no resource", event_type)
    return None


class Listener:
    """Calls ``report`` with the id of each server or stack that may have died.

    The engines of a deployment share one queue of their own, so they take no message away from
    other consumers.
    """

    def __init__(self, conf: Conf, report: Callable[[str], None]) -> None:
        self._conf, self._report = conf, report
        self._started = threading.Lock()

    def start(self) -> None:
        """Starts listening. Calls after the first do nothing.

        It connects in a thread, since connecting blocks while the broker is down.
        """
        if self._started.acquire(blocking=False):
            threading.Thread(target=self._connect, name="notifications", daemon=True).start()

    def info(self, _context: Any, _publisher: str, event_type: str, payload: Any, _: Any) -> None:
        """Handles one notification. oslo.messaging calls it."""
        if physical_id := resource_of(event_type, payload):
            try:
                self._report(physical_id)
            except ServiceUnavailable as outage:
                LOG.warning("The next poll must find out about %r: %s", physical_id, outage)

    error = info  # oslo.messaging subscribes to the priorities that have a method

    def _connect(self) -> None:
        import oslo_messaging as messaging

        conf, options = self._conf, self._conf.health
        targets = [
            messaging.Target(exchange, topic)
            for exchange in options.event_exchanges
            for topic in options.event_topics
        ]
        while True:
            try:
                transport = messaging.get_notification_transport(conf, options.event_transport_url)
                pool = f"{conf.engine.topic}-health"
                messaging.get_notification_listener(transport, targets, [self], pool=pool).start(1)
            except Exception as error:  # its text may hold the URL's password
                LOG.warning("Cannot listen on [health] event_transport_url: %s", type(error))
                time.sleep(RETRY_SECONDS)
            else:
                LOG.info("Listening for the notifications of %s", options.event_exchanges)
                return
