"""The carrier that takes notifications from the outbox to the message bus."""

import functools
from collections.abc import Sequence
from typing import Any

from senlin_lite.internals.oslo_messaging import send_notification
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Message
from senlin_lite.plugin.types import HookType

BUS = "<bus>"  # the type of such messages, which no hook type can be named


class Notifier(HookType):
    batch_size = 100

    def deliver(self, messages: Sequence[Message]) -> None:
        import oslo_messaging as messaging

        options = self.conf.notifications
        try:
            for message in messages:
                topic = f"{options.topic}.{message.body['priority'].lower()}"
                target = messaging.Target(options.exchange, topic)
                send_notification(self._transport, target, message.body)
        except Exception as error:  # kombu's and amqp's errors share no base with oslo's
            raise ServiceUnavailable(f"The message bus is down: {type(error).__name__}") from error

    @functools.cached_property
    def _transport(self) -> Any:
        import oslo_messaging as messaging

        return messaging.get_notification_transport(self.conf)
