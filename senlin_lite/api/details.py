"""Fetches the details of nodes' physical resources, with the caller's credentials."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from senlin_lite.api.context import Request
from senlin_lite.cloud.errors import translated
from senlin_lite.model.errors import Error, ServiceUnavailable
from senlin_lite.model.records import Json, Node, Profile

AT_ONCE = 8


def fetch(request: Request, nodes: Sequence[Node]) -> list[Json]:
    """Gives, for each node, the ``details`` to add to its view, or nothing if it has no resource.

    A failure is reported inside that node's details. So is a node whose turn has not come within
    one ``[cloud] timeout``, counted from the start for all nodes together.
    """
    profiles = request.db.get_many(Profile, {node.profile_id for node in nodes})
    request.release_db()
    cloud, deadline = request.cloud, time.monotonic() + request.conf.cloud.timeout

    def ask(node: Node) -> Json:
        if not (node.physical_id and (profile := profiles.get(node.profile_id))):
            return {}
        try:
            if time.monotonic() > deadline:
                raise ServiceUnavailable("No time was left for this node. Show it by itself.")
            with translated():
                return {"details": request.catalog.profiles.of(profile).details(node, cloud)}
        except Error as error:
            code = getattr(error.__cause__, "status_code", None) or error.status
            return {"details": {"Error": {"code": code, "message": str(error)}}}

    with ThreadPoolExecutor(AT_ONCE) as pool:
        return list(pool.map(ask, nodes))
