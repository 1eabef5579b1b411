"""What runs: the release, and the engines."""

import time
from importlib import metadata

from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.api.views.base import ID
from senlin_lite.db import services
from senlin_lite.model.fields import (
    View,
    always,
    choice,
    many,
    moment,
    nullable,
    shape,
    string,
)
from senlin_lite.model.records import Json
from senlin_lite.model.service import Service

RELEASE = shape("One part.", revision=string("The release of senlin-lite."))
SERVICE = View[Service, float](
    "Service",
    "An engine.",
    id=ID,
    host=string("Where it runs."),
    binary=always(string("Always senlin-engine."), "senlin-engine"),
    topic=string("Where it listens on the message bus."),
    state=(
        choice("Whether it has reported lately.", ["up", "down"]),
        lambda service, now: "up" if service.is_up(now) else "down",
    ),
    status=always(string("Always enabled."), "enabled"),
    disabled_reason=always(nullable(string("Always null.")), None),
    updated_at=moment("When it last reported."),
)


@route(
    "GET",
    "/v1/build-info",
    rule="build_info:build_info",
    reply=shape(build_info=shape("What runs.", api=RELEASE, engine=RELEASE)),
)
def build_info(request: Request) -> Json:
    """Show the release."""
    release = {"revision": metadata.version("senlin-lite")}
    return {"build_info": {"api": release, "engine": release}}


@route(
    "GET",
    "/v1/services",
    rule="services:index",
    role="admin",
    reply=shape(services=many("The engines.", SERVICE.schema)),
)
def index(request: Request) -> Json:
    """List the engines, and whether each is up."""
    return {"services": [SERVICE.show(each, time.time()) for each in services.known(request.db)]}
