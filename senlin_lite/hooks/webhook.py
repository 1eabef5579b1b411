"""Hook messages as HTTP POSTs."""

from collections.abc import Sequence

import orjson

from senlin_lite.cloud import outbound
from senlin_lite.model.errors import InvalidSpec, ServiceUnavailable
from senlin_lite.model.records import Json, Message
from senlin_lite.model.spec import String
from senlin_lite.plugin.types import HookType


class Webhook(HookType):
    params_schema = {
        "url": String("The URL to which each message is posted.", default=""),
    }

    def validate(self, params: Json) -> None:
        try:
            outbound.parse_url(params.get("url") or "")
        except ValueError as error:
            raise InvalidSpec(f"For a webhook, 'hooks.params.url' {error}.") from None

    def deliver(self, messages: Sequence[Message]) -> None:
        (message,) = messages
        reply = outbound.request(
            self.conf,
            "POST",
            message.params["url"],
            body=orjson.dumps(message.body),
            headers={"Content-Type": "application/json"},
            max_reply=0,
        )
        if not 200 <= reply.status < 300:
            raise ServiceUnavailable(f"The webhook answered {reply.status}; only 2xx counts.")
