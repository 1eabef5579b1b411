"""What sets a receiver off: a call to its webhook, or a message in its queue."""

import logging
import time
from typing import Any

from senlin_lite.api import validation
from senlin_lite.api.body import check_storable
from senlin_lite.api.context import Request
from senlin_lite.api.handlers import messaging
from senlin_lite.api.receivers import alarms, inbox, triggers
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import messaging as messaging_schemas
from senlin_lite.api.schemas import receivers as schemas
from senlin_lite.api.views.base import STARTED
from senlin_lite.model.errors import BadRequest, Error, Forbidden, ResourceNotFound
from senlin_lite.model.fields import shape, string
from senlin_lite.model.receiver import MESSAGE, WEBHOOK, Receiver
from senlin_lite.model.records import Json

LOG = logging.getLogger(__name__)

FLAT_BODIES = (1, 10)
IGNORED = shape(ignored=string("Why no action was started."))


@route(
    "POST",
    "/v1/webhooks/{webhook_id}/trigger",
    rule=None,
    status=202,
    body=schemas.TRIGGER,
    query=schemas.TRIGGER_QUERY,
    reply=STARTED,
    other_replies={200: ("For an alert that is over; nothing has changed.", IGNORED)},
    name="signals.trigger",
)
def trigger(request: Request, webhook_id: str) -> Reply:
    """Start a webhook's action. Its full id takes the place of a token."""
    receiver = request.db.get(Receiver, webhook_id)
    if not receiver or receiver.type != WEBHOOK:
        raise ResourceNotFound("No such webhook. Use the receiver's alarm_url as it is.")
    request.release_db()
    given = request.body
    alarm = alarms.hear(request.catalog.database, receiver.id, given, time.time())
    if alarm.ignored:
        return Reply({"ignored": alarm.ignored}, status=200)
    if request.query["V"] == "1" and request.version < FLAT_BODIES:
        given = validation.validate(schemas.OLD_TRIGGER, given, request.version)["params"]
    given = {key: value for key, value in given.items() if value is not None}
    inputs = triggers.inputs_of(receiver, str(receiver.action), given)
    acting = triggers.Relayed(request, receiver)
    acting.alarm = alarm
    return request.started(
        triggers.start(acting, str(receiver.action), str(receiver.cluster_id), inputs)
    )


@route(
    "POST",
    "/v1/receivers/{receiver_id}/notify",
    rule="receivers:notify",
    status=204,
    name="signals.notify",
)
def notify(request: Request, receiver_id: str) -> None:
    """Act on the messages in a receiver's queue. Zaqar calls this for each new one."""
    receiver = request.find(Receiver, receiver_id)
    if receiver.user != request.caller.user and not request.caller.is_admin:
        raise Forbidden("Only its owner or an admin may notify a receiver.")
    if receiver.type != MESSAGE:
        raise BadRequest("Only a message receiver can be notified. Call a webhook's alarm_url.")
    _consume(request, receiver)


@route(
    "POST",
    messaging.QUEUE.format(name=inbox.QUEUE_PREFIX + "{suffix}") + "/messages",
    rule=messaging.RULE,
    status=201,
    body=messaging_schemas.POST,
    reply=messaging.POSTED,
    name="signals.post",
)
def post(request: Request, suffix: str) -> Json:
    """Post to a receiver's built-in queue. Its messages are acted on before the reply."""
    if len(request.body["messages"]) > inbox.BATCH:
        raise BadRequest(f"A receiver takes at most {inbox.BATCH} messages in one post.")
    posted = messaging.post(request, inbox.QUEUE_PREFIX + suffix)
    receiver = request.by_id(Receiver, suffix)
    if receiver and (receiver.type, receiver.project) == (MESSAGE, request.caller.project):
        _consume(request, receiver)
    return posted


def _consume(request: Request, receiver: Receiver) -> None:
    """Acts on a receiver's messages. A refused one is discarded; one that meets an outage stays."""
    acting = triggers.Relayed(request, receiver)
    request.release_db()
    for message_id, body in inbox.of(request, receiver).messages():
        acting.message_id = message_id
        try:
            _obey(acting, receiver, body)
        except Error as refusal:
            if refusal.status >= 500:
                raise
            LOG.warning("Receiver %s discards message %s: %r", receiver.id, message_id, refusal)


def _obey(acting: triggers.Relayed, receiver: Receiver, body: Any) -> None:
    check_storable(body)
    asked = validation.validate(schemas.QUEUED, body, acting.version)
    acting.require(triggers.rule_of(asked["action"]))
    inputs = triggers.inputs_of(receiver, asked["action"], asked["params"])
    triggers.start(acting, asked["action"], asked["cluster"], inputs)
