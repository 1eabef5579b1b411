"""Version discovery."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.api.views.base import LINKS
from senlin_lite.model.fields import (
    View,
    always,
    many,
    moment,
    shape,
    string,
)
from senlin_lite.model.records import Json

MEDIA_TYPE = {"base": "application/json", "type": "application/vnd.openstack.clustering-v1+json"}
HELP = {"rel": "help", "href": "https://docs.openstack.org/api-ref/clustering"}

VERSION = View[Request, None](
    "Version",
    "A major version of the API.",
    id=always(string("Its number."), "1.0"),
    status=always(string("CURRENT."), "CURRENT"),
    updated=always(moment("When it was first published."), "2016-01-18T00:00:00Z"),
    min_version=always(string("The lowest microversion."), versions.text(versions.MIN)),
    max_version=always(string("The highest microversion."), versions.text(versions.MAX)),
    links=(LINKS, lambda request, _: [{"rel": "self", "href": f"{request.root}/v1"}, HELP]),
    **{"media-types": always(many("What it speaks.", {"type": "object"}), [MEDIA_TYPE])},
)
ONE, MANY = shape(version=VERSION.schema), shape(versions=many("There is one.", VERSION.schema))


@route("GET", "/", rule=None, status=300, reply=MANY)
@route("GET", "/versions", rule=None, status=300, reply=MANY)
def list_versions(request: Request) -> Json:
    """List the API's versions."""
    return {"versions": [VERSION.show(request, None)]}


@route("GET", "/v1", rule=None, reply=ONE)
@route("GET", "/v1.0", rule=None, reply=ONE)
@route("GET", "/v1/", rule="versions:get", reply=ONE)
def show_version(request: Request) -> Json:
    """Show version 1 and its range of microversions."""
    return {"version": VERSION.show(request, None)}
