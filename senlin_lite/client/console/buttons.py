"""What the page's buttons do. The console can change nothing else.

A confirmation may stay open for long. So each button first reads whether what the user was asked
about still holds, and otherwise says what has happened, and does nothing.
"""

import contextlib
import re
from collections.abc import Callable, Iterator
from functools import partial

from senlin_lite.client.console import calls, rollouts
from senlin_lite.client.console.feeds import ClusterFeeds
from senlin_lite.client.hooks import Result
from senlin_lite.client.http import ApiError, ClientError, Json, path_of

ID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
ENDINGS = {
    "COMPLETE": "is complete",
    "FAILED": "has failed",
    "CANCELLED": "was cancelled",
    "SUPERSEDED": "was overtaken",
}


class Outdated(ApiError):
    """What the user has confirmed no longer holds."""

    def __init__(self, happened: str) -> None:
        super().__init__(f"{happened} Nothing was done.", 409)


@contextlib.contextmanager
def _guarded(check: Callable[[], None]) -> Iterator[None]:
    """Checks first, and again if the service refuses, since the check can say why."""
    check()
    try:
        yield
    except ApiError as error:
        if error.status == 409:
            check()
        raise


def _answer_hook(result: Result, feeds: ClusterFeeds, given: Json) -> None:
    consumer = given.get("consumer")
    if not isinstance(consumer, str | None):
        raise ApiError("'consumer' must be text.", 400)
    token = _id(given, "token")

    def check(*, only_timeout: bool = False) -> None:
        ended = calls.get(feeds.client, path_of("actions", token))["outputs"].get("hook")
        if ended and (ended["timed_out"] or not only_timeout):
            raise Outdated(f"The wait was already over. {ended['ending']}")

    with _guarded(check):
        feeds.client.complete(feeds.cluster_id, token, result, consumer=consumer)
    # The service accepts a late answer that agrees with the timeout's result.
    check(only_timeout=True)


def _protect(protected: bool, feeds: ClusterFeeds, given: Json) -> None:
    node_id = _id(given, "node")

    def check() -> None:
        try:
            node = calls.get(feeds.client, path_of("nodes", node_id))
        except ApiError as error:
            if error.status != 404 or error.transient:
                raise
            raise Outdated("The node has been removed.") from None
        if node["cluster_id"] != feeds.cluster_id:
            raise Outdated("The node is no longer in this cluster.")
        if node["removal"]:
            raise Outdated(f"{node['name']} has already been chosen to go.")

    with _guarded(check):
        feeds.client.update("node", node_id, protected=protected)
    with contextlib.suppress(ClientError):  # it is done, and the next reading will show that
        feeds.reread_node(node_id)


def _pause(feeds: ClusterFeeds, given: Json) -> None:
    def check() -> None:
        if (pause := _confirmed_rollout(feeds, given)["pause"]) and not pause["until"]:
            raise Outdated(f"It is already paused. {pause['reason']}")

    with _guarded(check):
        feeds.client.act("cluster", feeds.cluster_id, "pause_rollout")


def _resume(feeds: ClusterFeeds, given: Json) -> None:
    if not isinstance(seen := given.get("pause"), dict):
        raise ApiError("'pause' must be an object.", 400)

    def check() -> None:
        if not (pause := _confirmed_rollout(feeds, given)["pause"]):
            raise Outdated("It has already been resumed.")
        if any(pause[key] != seen.get(key) for key in ("cause", "checkpoint", "since")):
            raise Outdated(f"It has been resumed, and has paused again. {pause['reason']}")

    with _guarded(check):
        checkpoint = seen.get("checkpoint") or None
        feeds.client.act("cluster", feeds.cluster_id, "resume_rollout", checkpoint=checkpoint)


def _roll_back(feeds: ClusterFeeds, given: Json) -> None:
    profile_id = _id(given, "profile")

    def check() -> None:
        if (_confirmed_rollout(feeds, given)["way_back"] or {}).get("id") != profile_id:
            raise Outdated("A rollback no longer leads to that profile.")

    with _guarded(check):
        feeds.client.act("cluster", feeds.cluster_id, "rollback")


def _confirmed_rollout(feeds: ClusterFeeds, given: Json) -> Json:
    """Reads the rollout, and refuses it unless it is as the user has seen it."""
    rollout_id, client = _id(given, "rollout"), feeds.client
    latest = rollouts.latest(client, calls.get(client, path_of("clusters", feeds.cluster_id)))
    if not latest or latest["id"] != rollout_id:
        goes_back = latest and latest["direction"] == "BACK"
        raise Outdated("A rollback has begun." if goes_back else "Another rollout has begun.")
    what = "rollback" if latest["direction"] == "BACK" else "rollout"
    if latest["ended"] and given.get("ended") is not True:
        raise Outdated(f"The {what} has ended: it {ENDINGS[latest['phase']]}.")
    if latest["direction"] != given.get("direction"):
        raise Outdated("The rollout is now being rolled back.")
    return latest


def _id(given: Json, name: str) -> str:
    if not (isinstance(found := given.get(name), str) and re.fullmatch(ID, found)):
        raise ApiError(f"'{name}' must be a whole id.", 400)
    return found


BUTTONS: dict[str, Callable[[ClusterFeeds, Json], None]] = {
    "complete": partial(_answer_hook, "CONTINUE"),
    "abandon": partial(_answer_hook, "ABANDON"),
    "protect": partial(_protect, True),
    "unprotect": partial(_protect, False),
    "pause": _pause,
    "resume": _resume,
    "rollback": _roll_back,
}
