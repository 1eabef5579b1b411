"""The calls that the page may make. No path or body is passed on to the service as it came."""

import functools
import re

from senlin_lite.client.api import Client
from senlin_lite.client.console import readings
from senlin_lite.client.console.buttons import BUTTONS, ID
from senlin_lite.client.console.feeds import ClusterFeeds, Feed, Snapshot
from senlin_lite.client.http import ApiError, Json

MOST_CLUSTERS_KEPT = 16
OF_CLUSTER = re.compile(rf"/api/clusters/({ID})/([a-z]+)")


class Routes:
    """Answers the page's calls with the user's client. A refusal is raised as an ``ApiError``."""

    def __init__(self, client: Client) -> None:
        self._clusters = Feed(lambda: readings.clusters(client))
        self._feeds_of = functools.lru_cache(MOST_CLUSTERS_KEPT)(
            functools.partial(ClusterFeeds, client)
        )

    def read(self, path: str) -> Snapshot:
        """Gives the reading at this path."""
        if path == "/api/clusters":
            return self._clusters.get()
        match _split(path):
            case cluster_id, "overview":
                return self._feeds_of(cluster_id).overview.get()
            case cluster_id, "hooks":
                return self._feeds_of(cluster_id).hooks.get()
            case cluster_id, "nodes":
                return self._feeds_of(cluster_id).nodes()
        raise _unknown()

    def press(self, path: str, given: Json) -> None:
        """Does what the button at this path stands for."""
        cluster_id, name = _split(path)
        if name not in BUTTONS:
            raise _unknown()
        feeds = self._feeds_of(cluster_id)
        try:
            BUTTONS[name](feeds, given)
        finally:  # a refusal too suggests that the page is behind
            feeds.overview.expire()
            feeds.hooks.expire()


def _split(path: str) -> tuple[str, str]:
    if not (found := OF_CLUSTER.fullmatch(path)):
        raise _unknown()
    return found[1], found[2]


def _unknown() -> ApiError:
    return ApiError("The console has no such call.", 404)
