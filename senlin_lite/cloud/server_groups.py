"""Nova's server groups."""

from senlin_lite.cloud.rest import Service
from senlin_lite.model.records import Json

GROUPS = "/os-server-groups"


def server_groups(nova: Service) -> list[Json]:
    """Lists all of the project's server groups.

    It pages by offset, since Nova cuts this list at its page size and gives no link to the rest.
    """
    found: dict[str, Json] = {}
    while True:
        page = nova.list(GROUPS, "server_groups", {"offset": len(found)} if found else None)
        if all(group["id"] in found for group in page):
            return list(found.values())
        found |= {group["id"]: group for group in page}
