"""Version discovery."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.model.records import Json


@route("GET", "/", rule=None, status=300)
@route("GET", "/versions", rule=None, status=300)
def list_versions(request: Request) -> Json:
    """List the API's versions."""
    return {"versions": [_v1(request)]}


@route("GET", "/v1", rule=None)
@route("GET", "/v1.0", rule=None)
@route("GET", "/v1/", rule="versions:get")
def show_version(request: Request) -> Json:
    """Show version 1 and its range of microversions."""
    return {"version": _v1(request)}


def _v1(request: Request) -> Json:
    media_type = "application/vnd.openstack.clustering-v1+json"
    return {
        "id": "1.0",
        "status": "CURRENT",
        "updated": "2016-01-18T00:00:00Z",
        "min_version": versions.text(versions.MIN),
        "max_version": versions.text(versions.MAX),
        "media-types": [{"base": "application/json", "type": media_type}],
        "links": [
            {"rel": "self", "href": f"{request.root}/v1"},
            {"rel": "help", "href": "https://docs.openstack.org/api-ref/clustering"},
        ],
    }
