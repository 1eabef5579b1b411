"""Saves a server on a reserved host to an image, or moves it to another host."""

from senlin_lite.cloud.pool import HOST, Pool
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import new_key
from senlin_lite.profiles.nova import volumes
from senlin_lite.profiles.nova.hosts import Hosts
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.tagged_resources import NotYet

UNFINISHED = ("queued", "saving", "uploading", "importing")


def snapshot(servers: Servers) -> str:
    """Saves the server to an image, and gives the image's id once it is ready."""
    memo, glance = servers.memo, servers.cloud.api("image", servers.region)
    if "name" not in memo:
        memo["name"] = f"{servers.node.name:.200}-lease-{new_key()[:8]}"
        raise NotYet  # stores the name, by which the image is found after a lost reply
    if "image_id" not in memo:
        if found := glance.named("/images", "images", memo["name"]):
            memo["image_id"] = found[0]["id"]
        else:
            servers.idle(servers.require())
            servers.task.check_lease()
            image = {"name": memo["name"], "metadata": {"cluster_node_id": servers.node.id}}
            reply = servers.api.call("POST", f"{servers.path}/action", {"createImage": image})
            memo["image_id"] = reply["image_id"]
    stored = glance.call("GET", f"/images/{memo['image_id']}", tolerate=[404])
    status = stored["status"] if stored else "deleted"
    if status in UNFINISHED:
        raise NotYet(servers.interval)
    if status != "active":
        raise ActionFailed(f"Nova could not save the server: image {memo['image_id']} is {status}.")
    if not volumes.saved(servers.lookups, stored):
        raise NotYet(servers.interval)
    return str(memo["image_id"])


def migrate(servers: Hosts) -> None:
    """Moves the server off its reserved host, by live migration unless it is stopped.

    Nova's scheduler chooses the new host, and should pass over reservable ones. It raises
    ``ActionFailed`` if the server stays, or lands on one of those.
    """
    server = servers.idle(servers.require())
    if server["status"] == "VERIFY_RESIZE":
        servers.confirm_resize()
    if server[HOST] == servers.reserved_host:
        if server["status"] == "SHUTOFF":
            servers.once(server, "migrate")
        else:
            servers.once(server, "os-migrateLive", {"host": None, "block_migration": "auto"})
        raise ActionFailed(f"Nova did not move it to another host. {servers.trouble(server)}")
    if Pool(servers.catalog.conf, servers.catalog.clouds).holds(server[HOST]):
        raise ActionFailed(
            "Nova moved the server to another reservable host. The operator must enable the "
            "scheduler's AggregateMultiTenancyIsolation filter."
        )
