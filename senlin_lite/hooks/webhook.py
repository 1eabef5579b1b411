"""Hook messages as HTTP POSTs, signed by the Standard Webhooks scheme if there is a secret."""

import base64
import hmac
import time
from collections.abc import Sequence

import orjson

from senlin_lite.cloud import outbound
from senlin_lite.plugin import (
    HookType,
    InvalidSpec,
    Json,
    Map,
    Message,
    RateLimited,
    Secrecy,
    ServiceUnavailable,
    String,
)


class Webhook(HookType):
    params_schema = {
        "url": String(
            "Where each message is posted.", default="", secrecy=Secrecy.MEMBERS, trimmed=True
        ),
        "secret": String(
            "The key that signs each webhook, in base64, perhaps after 'whsec_'.",
            secrecy=Secrecy.NOBODY,
        ),
        "headers": Map(
            f"Up to {outbound.MAX_HEADERS} headers that are sent with each webhook.",
            secrecy=Secrecy.NOBODY,
            trimmed=True,
        ),
    }

    def validate(self, params: Json) -> None:
        try:
            outbound.parse_url(params.get("url") or "")
        except ValueError as error:
            raise InvalidSpec(
                f"For a webhook, 'hooks.params.url' {error}.", field="hooks.params.url"
            ) from None
        if params.get("secret") is not None and not _key(params["secret"]):
            raise InvalidSpec.at(
                "hooks.params.secret", "must be base64, as 'openssl rand -base64 32' prints it."
            )
        outbound.validate_headers(params.get("headers") or {}, "hooks.params.headers")

    def deliver(self, messages: Sequence[Message]) -> None:
        (message,) = messages
        body, headers = orjson.dumps(message.body), {"Content-Type": "application/json"}
        headers |= message.params.get("headers") or {}
        if secret := message.params.get("secret"):
            headers |= _signature(_key(secret), message.id, body)
        url = message.params["url"]
        reply = outbound.request(self.conf, "POST", url, body=body, headers=headers, max_reply=0)
        if seconds := outbound.pause_asked(reply.status, reply.retry_after):
            raise RateLimited(
                f"The webhook answered {reply.status}, and asked for a pause.", seconds
            )
        if not 200 <= reply.status < 300:
            raise ServiceUnavailable(f"The webhook answered {reply.status}; only 2xx counts.")


def _key(secret: str) -> bytes:
    """Decodes a secret, whose padding may be left off. It gives nothing if that is not base64."""
    text = secret.strip().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""


def _signature(key: bytes, message_id: str, body: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }
