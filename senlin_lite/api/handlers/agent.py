"""The agent, for nodes to download."""

from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.model.fields import string

CONTENT_TYPE = "application/zip"


@route(
    "GET",
    "/agent.pyz",
    rule=None,
    reply=string("A Python zip application. Its ETag is its SHA-256.")
    | {"contentMediaType": CONTENT_TYPE},
)
def download(request: Request) -> Reply:
    """Download the agent, as one file that needs only Python 3.9 or later."""
    from senlin_lite.client.agent import bundle

    # A cache that kept the file through an upgrade would fail the checksum of every new server.
    headers = {"ETag": f'"{bundle.checksum()}"', "Cache-Control": "no-cache"}
    return Reply(bundle.content(), {"Content-Type": CONTENT_TYPE, **headers})
