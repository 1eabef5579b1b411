"""Receivers. A webhook's id is enough to trigger it, so readers may not even list them."""

import contextlib
from urllib.parse import urlencode

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection
from senlin_lite.api.receivers import inbox, triggers
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import receivers as schemas
from senlin_lite.api.views.receivers import RECEIVER
from senlin_lite.cloud.errors import translated
from senlin_lite.engine.requests import ping, receivers
from senlin_lite.model.errors import BadRequest, Condition, Error, Forbidden, HTTPBadRequest
from senlin_lite.model.receiver import MESSAGE, WEBHOOK, Receiver
from senlin_lite.model.records import Cluster, Json

RECEIVERS = Collection("receivers", Receiver, schemas.FILTERS, schemas.SORT_KEYS, RECEIVER)
ONE = "/v1/receivers/{receiver_id}"


@route(
    "GET",
    "/v1/receivers",
    rule="receivers:index",
    role="member",
    query=RECEIVERS.query,
    reply=RECEIVERS.many,
)
def index(request: Request) -> Reply:
    """List receivers."""
    return RECEIVERS.list(request)


@route(
    "POST",
    "/v1/receivers",
    rule="receivers:create",
    status=201,
    body=schemas.CREATE,
    reply=RECEIVERS.one,
)
def create(request: Request) -> Json:
    """Create a receiver."""
    request.presume(given := request.body["receiver"])
    _check_params(request, given.get("action") if given["type"] == WEBHOOK else None, given)
    receiver = Receiver(
        name=given["name"], type=given["type"], params=given["params"], **request.caller.ownership
    )
    created = (_create_webhook if receiver.type == WEBHOOK else _create_queue)(request, receiver)
    # Even an admin from another project needs the URL once.
    return RECEIVERS.show(request, created, channel=created.channel)


@route("GET", ONE, rule="receivers:get", role="member", reply=RECEIVERS.one)
def show(request: Request, receiver_id: str) -> Json:
    """Show a receiver."""
    return RECEIVERS.show(request, request.find(Receiver, receiver_id))


@route("PATCH", ONE, rule="receivers:update", body=schemas.UPDATE, reply=RECEIVERS.one)
def update(request: Request, receiver_id: str) -> Json:
    """Change a receiver's name, action or parameters. Its channel stays."""
    fields, receiver = request.body["receiver"], request.find(Receiver, receiver_id)
    if "action" in fields and receiver.type == MESSAGE:
        raise BadRequest(
            "A message receiver has no 'action': each message names its own.",
            Condition.INVALID_VALUE,
            field="action",
        )
    if action := fields.get("action", receiver.action):
        request.require(triggers.rule_of(action))
    _check_params(request, action, fields)
    request.presume(fields)
    updated = request.engine(receivers.update(receiver_id=receiver.id, fields=fields))
    return RECEIVERS.show(request, Receiver(**updated))


@route("DELETE", ONE, rule="receivers:delete", status=204, body=schemas.DELETE)
def delete(request: Request, receiver_id: str) -> None:
    """Delete a receiver, and its queue if it has one."""
    receiver = request.find(Receiver, receiver_id)
    is_guarded = request.presume(request.body)
    if receiver.type == MESSAGE:
        if is_guarded:  # before the queue goes, which no transaction could undo
            request.engine(ping.ping())
        # An admin reaches the queue through its user's trust, which is gone if the project is.
        foreign = receiver.project != request.caller.project
        with contextlib.suppress(*[Forbidden] if foreign else []), translated():
            inbox.of(request, receiver).close()
    request.engine(receivers.delete(receiver_id=receiver.id))


def _check_params(request: Request, action: str | None, fields: Json) -> None:
    is_strict = request.version >= versions.READINESS
    (triggers.check_values if is_strict else triggers.refuse_fractions)(
        action, fields.get("params", {})
    )


def _create_webhook(request: Request, receiver: Receiver) -> Receiver:
    given = request.body["receiver"]
    for name in "cluster_id", "action":
        if not given.get(name):
            raise HTTPBadRequest(
                f"'receiver.{name}' is required for a webhook.", Condition.MISSING_FIELD, field=name
            )
    request.require(triggers.rule_of(given["action"]))
    cluster = request.refer(Cluster, given["cluster_id"])
    if cluster.user != request.caller.user and not request.caller.is_admin:
        raise Forbidden(
            f"Only its owner or an admin may give cluster '{cluster.id}' a webhook. Any member of "
            "its project can become its owner, with take_over."
        )
    receiver.user, receiver.project, receiver.domain = cluster.user, cluster.project, cluster.domain
    receiver.cluster_id, receiver.action = cluster.id, given["action"]
    query = urlencode([("V", 2), *sorted((k, v) for k, v in receiver.params.items() if k != "V")])
    receiver.channel = {"alarm_url": f"{request.root}/v1/webhooks/{receiver.id}/trigger?{query}"}
    return _store(request, receiver)


def _create_queue(request: Request, receiver: Receiver) -> Receiver:
    receiver.channel = {"queue_name": inbox.QUEUE_PREFIX + receiver.id}
    queue = inbox.of(request, receiver)
    try:
        queue.open(f"{request.root}/v1/receivers/{receiver.id}/notify")
        return _store(request, receiver)
    except Exception:
        with contextlib.suppress(Error), translated():
            queue.close()
        raise


def _store(request: Request, receiver: Receiver) -> Receiver:
    request.delegate()
    return Receiver(**request.engine(receivers.create(fields=vars(receiver))))
