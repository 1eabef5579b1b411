"""The built-in queue: the part of Zaqar's API v2 that a consumer of hooks needs.

It stands in for a separate service, so unlike other handlers these write for themselves.
"""

import re
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar
from urllib.parse import urlencode

import orjson

from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import messaging as schemas
from senlin_lite.api.views.base import LINKS
from senlin_lite.db.queue import Queue
from senlin_lite.db.unit import Row, Unit
from senlin_lite.model.errors import BadRequest, Forbidden, ResourceNotFound
from senlin_lite.model.fields import (
    View,
    many,
    nullable,
    optional,
    shape,
    string,
    whole,
)
from senlin_lite.model.queues import QUEUE_NAME, QUEUE_NAME_RULE
from senlin_lite.model.records import Json, new_id

T = TypeVar("T")

QUEUE = "/messaging/v2/queues/{name}"
MESSAGE, CLAIM = QUEUE + "/messages/{message_id}", QUEUE + "/claims/{claim_id}"
# Messages hold tokens that complete hooks, so reading them takes a member too.
RULE = "messaging:use"

VIEW = View[Row, Queue](
    "Message",
    "A message in a queue.",
    id=(string("Its id."), lambda row, _: str(row.id)),
    href=(
        string("Its path below /messaging, with its claim if it has one."),
        lambda row, queue: _href(row, queue),
    ),
    ttl=(
        whole("Seconds from its posting until it expires."),
        lambda row, _: round(row.expires_at - row.created_at),
    ),
    age=(whole("Seconds since its posting."), lambda row, queue: int(queue.now - row.created_at)),
    claim_id=(
        nullable(string("The claim that holds it.")),
        lambda row, queue: _claim_of(queue, row),
    ),
    body={"description": "What was posted."},
)
MESSAGES = many("Oldest first.", VIEW.schema)
POSTED = shape(resources=many("The paths of the new messages, below /messaging."))
COUNTS = shape(
    "The counts.",
    total=whole("All messages."),
    claimed=whole("Those that a claim holds."),
    free=whole("The others."),
)
HELD = shape(
    href=string("Its path below /messaging."),
    ttl=whole("Seconds that it lasts."),
    age=whole("Seconds since it was made or renewed."),
    messages=MESSAGES,
)


@route("PUT", QUEUE, rule=RULE, status=201)
def create_queue(request: Request, name: str) -> None:
    """Create a queue. A post does that too; autoscaling distrusts one that has had neither."""
    _write(request, _open(request, name).create)


@route("DELETE", QUEUE, rule=RULE, status=204)
@route("POST", QUEUE + "/purge", rule=RULE, status=204)
def delete_queue(request: Request, name: str) -> None:
    """Delete every message of a queue."""
    _write(request, _open(request, name).delete)


@route("GET", QUEUE + "/stats", rule=RULE, role="member", reply=shape(messages=COUNTS))
def stats(request: Request, name: str) -> Json:
    """Count a queue's messages."""
    total, claimed = _open(request, name).count(request.db)
    return {"messages": {"total": total, "claimed": claimed, "free": total - claimed}}


@route("POST", QUEUE + "/messages", rule=RULE, status=201, body=schemas.POST, reply=POSTED)
def post(request: Request, name: str) -> Json:
    """Post messages."""
    queue, client = _open(request, name), _client(request)
    if len(orjson.dumps(request.body)) > schemas.MAX_POST_BYTES:
        raise BadRequest(f"A post holds at most {schemas.MAX_POST_BYTES} bytes.")
    ids = _write(request, lambda db: queue.post(db, client, request.body["messages"]))
    return {"resources": [f"{_path(queue)}/messages/{each}" for each in ids]}


@route(
    "GET",
    QUEUE + "/messages",
    rule=RULE,
    role="member",
    query=schemas.LIST,
    reply=shape(messages=MESSAGES, links=optional(LINKS)),
)
def index(request: Request, name: str) -> Json:
    """List messages, oldest first."""
    queue, client, query = _open(request, name), _client(request), request.query
    if "ids" in query:
        return {"messages": _shown(queue, _existing(queue.get(request.db, _ids(query["ids"]))))}
    rows = queue.browse(
        request.db,
        after=max(_ids([query.get("marker", "")]), default=0),
        limit=query["limit"],
        claimed_too=query["include_claimed"],
        not_from=None if query["echo"] else client,
    )
    following = [urlencode(query | {"marker": row.id}).lower() for row in rows[-1:]]
    links = [{"rel": "next", "href": f"{_path(queue)}/messages?{each}"} for each in following]
    return {"messages": _shown(queue, rows), "links": links}


@route(
    "DELETE",
    QUEUE + "/messages",
    rule=RULE,
    status=204,
    query=schemas.DELETE_MANY,
    other_replies={200: ("For pop.", shape(messages=MESSAGES))},
)
def delete_many(request: Request, name: str) -> Reply | None:
    """Delete messages by id, or pop the oldest."""
    queue, query = _open(request, name), request.query
    if ("ids" in query) == ("pop" in query):
        raise BadRequest("Give either 'ids' or 'pop'.")
    if "ids" in query:
        return _write(request, lambda db: queue.delete(db, _ids(query["ids"])))

    def pop(db: Unit) -> Sequence[Row]:
        rows = queue.lock_free(db, query["pop"])
        queue.delete(db, [row.id for row in rows])
        return rows

    return Reply({"messages": _shown(queue, _write(request, pop))}, status=200)


@route("GET", MESSAGE, rule=RULE, role="member", reply=VIEW.schema)
def show(request: Request, name: str, message_id: str) -> Json:
    """Show a message."""
    queue = _open(request, name)
    return _shown(queue, _existing(queue.get(request.db, _ids([message_id]))))[0]


@route("DELETE", MESSAGE, rule=RULE, status=204, query=schemas.DELETE_ONE)
def delete(request: Request, name: str, message_id: str) -> None:
    """Delete a message; a claimed one only with its claim."""
    queue, given = _open(request, name), request.query.get("claim_id")

    def delete_if_ours(db: Unit) -> None:
        for row in queue.get(db, _ids([message_id])):
            holder = _claim_of(queue, row)
            if holder and not given:
                raise Forbidden("The message is claimed: give its claim_id.")
            if holder != given:
                raise BadRequest("The message is not held by that claim, which may have expired.")
            queue.delete(db, [row.id])

    _write(request, delete_if_ours)


@route(
    "POST",
    QUEUE + "/claims",
    rule=RULE,
    status=201,
    body=schemas.CLAIM,
    query=schemas.CLAIM_QUERY,
    reply=shape(messages=MESSAGES),
    other_replies={204: ("No message is free.", None)},
)
def claim(request: Request, name: str) -> Reply:
    """Claim the oldest free messages."""
    queue, claim_id, terms = _open(request, name), new_id(), request.body

    def take(db: Unit) -> Sequence[Row]:
        rows = queue.lock_free(db, request.query["limit"])
        queue.claim(db, rows, claim_id, terms["ttl"], terms["grace"])
        return queue.claimed(db, claim_id)

    if rows := _write(request, take):
        location = f"{request.root}/messaging{_path(queue)}/claims/{claim_id}"
        return Reply({"messages": _shown(queue, rows)}, {"Location": location})
    return Reply(None, status=204)


@route("GET", CLAIM, rule=RULE, role="member", reply=HELD)
def show_claim(request: Request, name: str, claim_id: str) -> Json:
    """Show a claim and its messages."""
    queue = _open(request, name)
    rows = _existing(queue.claimed(request.db, claim_id))
    return {
        "age": int(queue.now - rows[0].claimed_at),
        "ttl": round(rows[0].claimed_until - rows[0].claimed_at),
        "href": f"{_path(queue)}/claims/{claim_id}",
        "messages": _shown(queue, rows),
    }


@route("PATCH", CLAIM, rule=RULE, status=204, body=schemas.CLAIM)
def renew_claim(request: Request, name: str, claim_id: str) -> None:
    """Renew a claim."""
    queue, ttl, grace = _open(request, name), request.body["ttl"], request.body["grace"]
    _write(
        request,
        lambda db: queue.claim(db, _existing(queue.claimed(db, claim_id)), claim_id, ttl, grace),
    )


@route("DELETE", CLAIM, rule=RULE, status=204)
def release_claim(request: Request, name: str, claim_id: str) -> None:
    """Release a claim."""
    queue = _open(request, name)
    _write(request, lambda db: queue.release(db, queue.claimed(db, claim_id)))


def _open(request: Request, name: str) -> Queue:
    if request.conf.hooks.queue_backend != "builtin":
        raise ResourceNotFound("The built-in queue is off: hooks go to the cloud's Zaqar.")
    if not QUEUE_NAME.fullmatch(name):
        raise BadRequest(f"A queue's name must be {QUEUE_NAME_RULE}.")
    return Queue(request.caller.project, name, time.time())


def _client(request: Request) -> str:
    try:
        return str(uuid.UUID(request.http.headers.get("Client-ID", "")))
    except ValueError:
        raise BadRequest("The header Client-ID must be a UUID that you choose.") from None


def _write(request: Request, work: Callable[[Unit], T]) -> T:
    return request.catalog.database.write(work)


def _ids(lists: Iterable[str]) -> list[int]:
    """Reads lists of message ids, and leaves out what cannot be one."""
    return [
        int(each) for each in ",".join(lists).split(",")[:1000] if re.fullmatch("[0-9]{1,18}", each)
    ]


def _existing(rows: Sequence[Row]) -> Sequence[Row]:
    if not rows:
        raise ResourceNotFound("No such message or claim; it may have expired.")
    return rows


def _path(queue: Queue) -> str:
    """Gives a queue's path. Clients put their endpoint, which ends in /messaging, before it."""
    return f"/v2/queues/{queue.name}"


def _claim_of(queue: Queue, row: Row) -> str | None:
    return row.claim_id if row.claimed_until > queue.now else None


def _href(row: Row, queue: Queue) -> str:
    claim_id = _claim_of(queue, row)
    return f"{_path(queue)}/messages/{row.id}" + (f"?claim_id={claim_id}" if claim_id else "")


def _shown(queue: Queue, rows: Sequence[Row]) -> list[Json]:
    return [VIEW.show(row, queue) for row in rows]
