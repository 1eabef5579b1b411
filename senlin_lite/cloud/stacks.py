"""Listing Heat's stacks, and finding the way to a stack, its resources and their definitions."""

from urllib.parse import quote, urlsplit

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service
from senlin_lite.model.records import Json

ALL_LEVELS = 100  # Heat lowers it to its max_nested_stack_depth
SERVER = "OS::Nova::Server"


def own_stacks(cloud: Cloud, heat: Service, query: Json) -> list[Json]:
    """Lists the stacks of the caller's project only, though Heat shows an administrator all."""
    own = cloud.session.get_project_id()
    found = heat.list("/stacks", "stacks", query | {"show_hidden": True})
    return [each for each in found if each.get("project", own) == own]


def path_of(stack: Json) -> str:
    return f"/stacks/{quote(stack['stack_name'], safe='')}/{stack['id']}"


def link_of(resource: Json, relation: str) -> str:
    return next((link["href"] for link in resource["links"] if link["rel"] == relation), "")


def stack_path_of(resource: Json) -> str:
    """Gives the path of the stack, perhaps a nested one, that has this resource."""
    *_, name, stack_id = urlsplit(link_of(resource, "stack")).path.split("/")
    return f"/stacks/{name}/{stack_id}"
