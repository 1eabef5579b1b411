"""Receivers: ways to start a cluster action from outside."""

from dataclasses import dataclass, field

from senlin_lite.model.records import Json, Owned

WEBHOOK, MESSAGE = "webhook", "message"


@dataclass(kw_only=True)
class Receiver(Owned):
    """It acts as its ``user``. A webhook's ``id`` is secret: knowing it is enough to trigger it."""

    type: str
    cluster_id: str | None = None
    action: str | None = None
    params: Json = field(default_factory=dict)
    channel: Json = field(default_factory=dict)
