"""The calls that the page may make. No path or body is passed on to the service as it came."""

import functools
import re

from senlin_lite.client.api import Client
from senlin_lite.client.console import readings, removals
from senlin_lite.client.console.buttons import BUTTONS, ID
from senlin_lite.client.console.feeds import ClusterFeeds, Feed, Snapshot
from senlin_lite.client.http import ApiError, Json

MOST_CLUSTERS_KEPT = 16
LONGEST_SEARCH = 255
OF_CLUSTER = re.compile(rf"/api/clusters/({ID})/([a-z]+)")


class Routes:
    """Answers the page's calls with the user's client. A refusal is raised as an ``ApiError``."""

    def __init__(self, client: Client) -> None:
        self._clusters = functools.lru_cache(MOST_CLUSTERS_KEPT)(
            lambda name: Feed(lambda: readings.clusters(client, name))
        )
        self._feeds_of = functools.lru_cache(MOST_CLUSTERS_KEPT)(
            functools.partial(ClusterFeeds, client)
        )

    def read(self, path: str, find: str | None) -> Snapshot:
        """Gives the reading at this path. ``find`` narrows the clusters or the removals."""
        if find and len(find) > LONGEST_SEARCH:
            raise ApiError(f"A name has at most {LONGEST_SEARCH} characters.", 400)
        if path == "/api/clusters":
            return self._clusters(find).get()
        match _split(path):
            case cluster_id, "overview":
                return self._feeds_of(cluster_id).overview.get()
            case cluster_id, "hooks":
                return self._feeds_of(cluster_id).hooks.get()
            case cluster_id, "nodes":
                return self._feeds_of(cluster_id).nodes()
            case cluster_id, "removals" if find:
                client = self._feeds_of(cluster_id).client
                return Feed(lambda: removals.search(client, cluster_id, find)).get()
            case cluster_id, "removals":
                return self._feeds_of(cluster_id).removals.get()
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
