"""What runs: the release, and the engines."""

import time
from importlib import metadata

from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.db import services
from senlin_lite.model.records import Json
from senlin_lite.model.times import iso


@route("GET", "/v1/build-info", rule="build_info:build_info")
def build_info(request: Request) -> Json:
    """Show the release."""
    release = {"revision": metadata.version("senlin-lite")}
    return {"build_info": {"api": release, "engine": release}}


@route("GET", "/v1/services", rule="services:index", role="admin")
def index(request: Request) -> Json:
    """List the engines, and whether each is up."""
    now = time.time()
    shown = [
        {
            "id": each.id,
            "host": each.host,
            "binary": "senlin-engine",
            "topic": each.topic,
            "status": "enabled",
            "state": "up" if each.is_up(now) else "down",
            "disabled_reason": None,
            "updated_at": iso(each.updated_at),
        }
        for each in services.known(request.db)
    ]
    return {"services": shown}
