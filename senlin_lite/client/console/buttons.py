"""What the page's buttons do. The console can change nothing else."""

import contextlib
import re
from collections.abc import Callable
from functools import partial

from senlin_lite.client.api import FINAL
from senlin_lite.client.console.feeds import ClusterFeeds
from senlin_lite.client.hooks import Result
from senlin_lite.client.http import ApiError, ClientError, Json

ID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"


def _answer_hook(result: Result, feeds: ClusterFeeds, given: Json) -> None:
    consumer = given.get("consumer")
    if not isinstance(consumer, str | None):
        raise ApiError("'consumer' must be text.", 400)
    feeds.client.complete(feeds.cluster_id, _id(given, "token"), result, consumer=consumer)


def _protect(protected: bool, feeds: ClusterFeeds, given: Json) -> None:
    node_id = _id(given, "node")
    if feeds.client.get("node", node_id)["cluster_id"] != feeds.cluster_id:
        raise ApiError("The node is no longer in this cluster.", 409)
    feeds.client.update("node", node_id, protected=protected)
    with contextlib.suppress(ClientError):  # it is done, and the next reading will show that
        feeds.reread_node(node_id)


def _steer(verb: str, feeds: ClusterFeeds, given: Json) -> None:
    """Steers the rollout, if it is still the one that the user was asked about.

    A confirmation may stay open for long, and what a rollback does depends on the latest rollout.
    """
    confirmed = _id(given, "rollout"), given.get("ended") is True
    latest = feeds.client.rollout(feeds.cluster_id)
    if not latest or (latest["id"], latest["status"] in FINAL) != confirmed:
        raise ApiError("The rollout has ended or another has begun, so nothing was done.", 409)
    feeds.client.act("cluster", feeds.cluster_id, verb)


def _id(given: Json, name: str) -> str:
    if not (isinstance(found := given.get(name), str) and re.fullmatch(ID, found)):
        raise ApiError(f"'{name}' must be a whole id.", 400)
    return found


BUTTONS: dict[str, Callable[[ClusterFeeds, Json], None]] = {
    "complete": partial(_answer_hook, "CONTINUE"),
    "abandon": partial(_answer_hook, "ABANDON"),
    "protect": partial(_protect, True),
    "unprotect": partial(_protect, False),
    "pause": partial(_steer, "pause_rollout"),
    "resume": partial(_steer, "resume_rollout"),
    "rollback": partial(_steer, "rollback"),
}
