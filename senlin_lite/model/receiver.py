"""Receivers: ways to start a cluster action from outside."""

from dataclasses import dataclass, field

from senlin_lite.model.records import Json, Owned, Record

WEBHOOK, MESSAGE = "webhook", "message"
REMEMBER_SECONDS = 7 * 24 * 3600  # a group of alerts, after its last post
RETRY_SECONDS = 60  # a post that comes again within this time was sent twice, and is no reminder


@dataclass(kw_only=True)
class Receiver(Owned):
    """It acts as its ``user``. A webhook's ``id`` is secret: knowing it is enough to trigger it."""

    type: str
    cluster_id: str | None = None
    action: str | None = None
    params: Json = field(default_factory=dict)
    channel: Json = field(default_factory=dict)


@dataclass(kw_only=True)
class AlertGroup(Record):
    """The last post to a webhook about one of Alertmanager's groups. Each alert is a digest."""

    firing: list[str]
    resolved: list[str]
    heard_at: float
    expires_at: float

    def tells_only_of_resolution(self, last: "AlertGroup") -> bool:
        """Tells whether this post was sent because an alert is over, given the one before it.

        Alertmanager posts when an alert begins, when one is over, and as a reminder. A reminder
        can list resolved alerts too, since Prometheus goes on sending them for a while.
        """
        if not self.resolved or not set(self.firing) <= set(last.firing):
            return False
        newly_resolved = not set(self.resolved) <= set(last.resolved)
        return newly_resolved or self.heard_at < last.heard_at + RETRY_SECONDS
