"""The agent, for nodes to download."""

import hashlib

from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import common
from senlin_lite.model.fields import lenient, string
from senlin_lite.model.records import Node

CONTENT_TYPE = "application/zip"
SIGNED_FOR = "Then X-Agent-Signature is the file's HMAC-SHA256 under this node's lifecycle key."


@route(
    "GET",
    "/agent.pyz",
    rule=None,
    query=lenient(node_id=common.UUID | {"description": SIGNED_FOR}),
    reply=string("A Python zip application. Its ETag is its SHA-256.")
    | {"contentMediaType": CONTENT_TYPE},
)
def download(request: Request) -> Reply:
    """Download the agent, as one file that needs only Python 3.9 or later."""
    from senlin_lite.client.agent import bundle

    content, node_id = bundle.content(), request.query.get("node_id")
    # A cache that kept the file through an upgrade would fail the checksum of every new server.
    headers = {"Content-Type": CONTENT_TYPE, "Cache-Control": "no-cache"}
    if node_id and (node := request.db.get(Node, node_id)):
        headers["X-Agent-Signature"] = bundle.signature(node.lifecycle_url)
    elif not node_id and request.http.headers.get("User-Agent", "").startswith("Python-urllib/"):
        content = bundle.unsigned()  # this is an installer that existing servers still boot with
    return Reply(content, headers | {"ETag": f'"{hashlib.sha256(content).hexdigest()}"'})
