"""The clustering API. Objects are the API's own JSON, and are named by id, name or short id."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self
from urllib.parse import parse_qs, urlsplit

import requests

from senlin_lite.backoff import backoff
from senlin_lite.client import state
from senlin_lite.client.hooks import Hook, Result
from senlin_lite.client.http import (
    ApiError,
    ClientError,
    Endpoint,
    Json,
    content,
    ignoring,
    path_of,
    without_none,
)
from senlin_lite.client.queue import Queue
from senlin_lite.kinds import CHANGES

if TYPE_CHECKING:
    from openstack.config.cloud_region import CloudRegion

Kind = Literal["action", "cluster", "event", "node", "policy", "profile", "receiver"]

VERSIONS = ("1.14", "1.15", "1.16", "1.17")
SENLIN_VERSION, DRAINING_VERSION, FLEET_VERSION, READINESS_VERSION = VERSIONS
# The first microversion of each parameter that must never be ignored. Senlin, for one, would ignore
# a dry run, and destroy a node that was meant to stay.
SINCE = {
    "resources": READINESS_VERSION,
    **dict.fromkeys(("dry_run", "result", "protected"), DRAINING_VERSION),
    **dict.fromkeys(("abandon", "consumer"), FLEET_VERSION),
    **dict.fromkeys(("checks", "check_interval", "supersede", "checkpoint"), READINESS_VERSION),
    **dict.fromkeys(("generation", "for_cluster", "drain"), READINESS_VERSION),
}
FINAL = ("SUCCEEDED", "FAILED", "CANCELLED")
OPEN = ("INIT", "WAITING", "READY", "RUNNING", "SUSPENDED", "WAITING_LIFECYCLE_COMPLETION")
OUTAGE_SECONDS = 60


class Changed(NamedTuple):
    object: Json
    action: str | None  # its id, if the change is carried out in the background


class ActionFailed(ClientError):
    def __init__(self, action: Json) -> None:
        what = f"Action {action['id']} ({action['action']})"
        super().__init__(f"{what} ended {action['status']}: {action['status_reason']}")
        self.action = action


class Client:
    def __init__(self, url: str | Endpoint, token: str | None = None) -> None:
        """Connects to the service whose root, without ``/v1``, is ``url``."""
        self._root = root = Endpoint(url, token=token) if isinstance(url, str) else url
        self._version = VERSIONS[-1]  # the newest that the service has not refused
        self.endpoint: Callable[[str], Endpoint] = lambda service_type: Endpoint(
            f"{root.url}/{service_type}", root.send
        )

    @classmethod
    def from_cloud(
        cls,
        cloud: "str | CloudRegion | None" = None,
        *,
        cacert: str | None = None,
        region: str | None = None,
    ) -> Self:
        """Gives a client for a cloud in clouds.yaml, or else for the one in the environment.

        ``cacert`` is a file of CAs to trust in place of the one that the cloud's settings name,
        and ``region`` takes the place of their region.
        """
        from senlin_lite.client.cloud import Cloud

        found = Cloud(cloud, cacert, region)
        client = cls(found.endpoint("clustering"))
        client.endpoint = found.endpoint
        return client

    def list(self, kind: Kind, /, **query: Any) -> Iterator[Json]:
        return self.pages(path_of(plural(kind)), **query)

    def get(self, kind: Kind, identity: str, /, **query: Any) -> Json:
        found: Json = self.read(_path(kind, identity), query)
        return found

    def create(self, kind: Kind, /, **fields: Any) -> Changed:
        given = without_none(fields)
        reply = self.request("POST", path_of(plural(kind)), {kind: given}, since=_since(given))
        return Changed(content(reply), _action(reply))

    def update(self, kind: Kind, identity: str, /, **fields: Any) -> Changed:
        given = without_none(fields)
        reply = self.request("PATCH", _path(kind, identity), {kind: given}, since=_since(given))
        return Changed(content(reply), _action(reply))

    def delete(
        self, kind: Kind, identity: str, *, force: bool = False, abandon: bool = False, **more: Any
    ) -> str | None:
        """Deletes an object, and for a cluster or a node gives the action's id.

        With ``abandon``, whatever a forced delete cannot delete is forgotten.
        """
        body = {name: True for name, chosen in (("force", force), ("abandon", abandon)) if chosen}
        body |= more
        reply = self.request("DELETE", _path(kind, identity), body or None, since=_since(body))
        return _action(reply)

    def act(self, kind: Kind, identity: str, verb: str, /, **params: Any) -> str:
        """Starts an action such as ``scale_in`` on a cluster or a node, and gives its id."""
        return str(self._post(kind, identity, "actions", verb, params))

    def operate(self, kind: Kind, identity: str, operation: str, /, **params: Any) -> str:
        """Starts an operation of the profile type, such as ``reboot``."""
        return str(self._post(kind, identity, "ops", operation, params))

    def dry_run(self, cluster: str, verb: str, /, **params: Any) -> Json:
        """Makes a dry run of a verb such as ``scale_in`` or ``rollout``, and gives its plan."""
        return dict(self._post("cluster", cluster, "actions", verb, params | {"dry_run": True}))

    def wait(
        self,
        action_id: str,
        watch: Callable[[Json], None] | None = None,
        until: Callable[[Json], bool] | None = None,
    ) -> Json:
        """Waits until an action succeeds, or ``until`` holds for it, and gives it.

        ``watch`` is called with each reading.
        """
        tries, heard_at = 0, time.monotonic()
        while True:
            try:
                action = self.get("action", action_id)
                if watch:
                    watch(action)
            except ApiError as error:
                if not error.transient or time.monotonic() > heard_at + OUTAGE_SECONDS:
                    raise
            else:
                if action["status"] == "SUCCEEDED":
                    return action
                if action["status"] in FINAL:
                    raise ActionFailed(action)
                if until and until(action):
                    return action
                heard_at = time.monotonic()
            time.sleep(backoff(tries := tries + 1, 0.02, 0.5))

    def warnings(self, action_id: str) -> Sequence[str]:
        """Gives the warnings with which a request was accepted, or none if they cannot be read."""
        try:
            return [*self.get("action", action_id)["outputs"].get("warnings", ())]
        except ApiError:  # the request itself has succeeded
            return []

    def children(self, action: Json) -> Iterator[Json]:
        """Gives an action's children, with the finished ones that ``depends_on`` leaves out."""
        if not action["cluster_id"]:
            return
        since = self.list("action", cluster_id=action["cluster_id"], marker=action["id"])
        for each in since:
            if action["id"] in each["depended_by"] or each["id"] in action["depends_on"]:
                yield each
            elif action["end_time"] and (each["start_time"] or 0) > action["end_time"]:
                return

    def conditions(self, cluster: str) -> Sequence[Json]:
        """Gives all that keeps a cluster from being as it was asked to be."""
        path = _path("cluster", cluster, "conditions")
        found: Sequence[Json] = self.read(path, since=FLEET_VERSION)
        return found

    def endpoints(self, cluster: str, *, known: str | None = None, wait: int = 0) -> Json:
        """Gives a cluster's ready nodes as ``endpoints``, with their ``version``.

        If that is still the ``known`` one, it waits up to ``wait`` seconds for another.
        """
        path, query = _path("cluster", cluster, "endpoints"), {"known": known, "wait": wait}
        reply = self.request("GET", path, query=query, since=READINESS_VERSION)
        return {key: content(reply, key) for key in ("endpoints", "version")}

    def retained(self, cluster: str | None = None, **query: Any) -> Iterator[Json]:
        """Gives what is retained of a cluster's removed nodes, or else of the whole project's.

        The cluster may have been deleted.
        """
        path = "/retained" if cluster is None else _path("cluster", cluster, "retained")
        return self.items(path, query, READINESS_VERSION)

    def delete_retained(self, cluster: str, index: int) -> str:
        """Deletes for good what is retained for one index, and gives the action's id."""
        path = _path("cluster", cluster, "retained", str(index))
        return str(_action(self.request("DELETE", path, since=READINESS_VERSION)))

    def autoscale(self, cluster: str) -> Json:
        """Gives what a cluster's autoscale policy sees and wants, with its recent history."""
        path = _path("cluster", cluster, "autoscale")
        return dict(self.read(path, since=FLEET_VERSION))

    def report(self, cluster: str, figures: Mapping[str, float]) -> None:
        """Reports figures for a whole cluster, by their names, for its policy to follow."""
        path = _path("cluster", cluster, "metrics")
        self.request("POST", path, {"metrics": dict(figures)}, since=FLEET_VERSION)

    def changes(self, cluster: str, limit: int = 10) -> Sequence[Json]:
        """Gives the last actions that changed a cluster, each with its ``reason``, newest first."""
        return self._latest(cluster, CHANGES, limit)

    def removals(self, cluster: str) -> Iterator[Json]:
        """Gives the actions that removed or recreated a member, or set out to, newest first."""
        kinds = ["NODE_DELETE", "NODE_LEAVE"]
        query: Json = {"cluster_id": cluster, "sort": "created_at:desc"}

        def actions() -> Iterator[Json]:
            with ignoring(406):
                every = {"action": [*kinds, "NODE_RECREATE"]}
                yield from self.items("/actions", query | every, READINESS_VERSION)
                return
            yield from self.items("/actions", query | {"action": kinds}, FLEET_VERSION)

        return (each for each in actions() if "elected_because" in each["outputs"])

    def rollout(self, cluster: str) -> Json | None:
        """Gives the action of a cluster's rollout, or of its last one, if it has had any.

        From 1.17, its ``outputs.rollout`` has its direction, its phase and its profiles.
        """
        return next(iter(self._latest(cluster, ["CLUSTER_ROLLOUT"], 1)), None)

    def _latest(self, cluster: str, kinds: Sequence[str], limit: int) -> Sequence[Json]:
        query: Json = {"cluster_id": cluster, "action": [*kinds], "children": "false"}
        query |= {"sort": "created_at:desc", "limit": limit}
        found: Sequence[Json] = self.read("/actions", query, since=FLEET_VERSION)
        return found

    def action(self, identity: str) -> Json:
        return self.get("action", identity)

    def hooks(self, cluster: str, *, node_id: str | None = None, wait: int = 0) -> Iterator[Hook]:
        """Gives the hooks that wait. If there is none, it waits up to ``wait`` seconds for one."""
        path = _path("cluster", cluster, "lifecycle_hooks")
        return map(Hook.of, self.pages(path, node_id=node_id, wait=wait))

    def complete(
        self, cluster: str, hook: str, result: Result = "CONTINUE", *, consumer: str | None = None
    ) -> str:
        """Answers a hook, named by its token, node or ``physical_id``, and gives its token.

        If the hook has consumers, ``consumer`` says which of them answers.
        """
        given = None if result == "CONTINUE" else result
        return self._answer(cluster, hook, "complete_lifecycle", result=given, consumer=consumer)

    def heartbeat(self, cluster: str, hook: str, timeout: int | None = None) -> str:
        return self._answer(cluster, hook, "heartbeat_lifecycle", timeout=timeout)

    def queue(self, name: str) -> Queue:
        return Queue(self.endpoint("messaging"), name)

    def pages(self, path: str, /, **query: Any) -> Iterator[Json]:
        """Gives every item of a list, or its first ``limit``, and fetches pages as needed."""
        limit = str(query.get("limit"))
        return itertools.islice(self.items(path, query), int(limit) if limit.isdecimal() else None)

    def items(self, path: str, query: Json, since: str = SENLIN_VERSION) -> Iterator[Json]:
        """Gives every item of a list. A ``limit`` in the query is the size of a page."""
        while True:
            reply = self.request("GET", path, query=query, since=since)
            yield from content(reply)
            if not (link := reply.links.get("next")):
                return
            query = query | {"marker": parse_qs(urlsplit(link["url"]).query)["marker"]}

    def read(self, path: str, query: Json | None = None, *, since: str = SENLIN_VERSION) -> Any:
        """Gives an object, or the first page of a list."""
        return content(self.request("GET", path, query=query, since=since))

    def request(
        self,
        method: str,
        path: str,
        body: Json | None = None,
        *,
        query: Json | None = None,
        since: str = SENLIN_VERSION,
    ) -> requests.Response:
        """Makes any call below ``/v1``, at the newest microversion that both sides know.

        A service that lacks the microversion ``since`` refuses the call with 406.
        """
        while True:
            asked = max(since, self._version)
            headers = {"OpenStack-API-Version": f"clustering {asked}"}
            try:
                return self._root.call(method, f"/v1{path}", body, query=query, headers=headers)
            except ApiError as error:
                if error.status != 406 or asked == since:
                    raise
            self._version = VERSIONS[VERSIONS.index(asked) - 1]

    def _post(self, kind: Kind, identity: str, leaf: str, verb: str, params: Json) -> Any:
        path, given = _path(kind, identity, leaf), without_none(params)
        return content(self.request("POST", path, {verb: given}, since=_since(given)))

    def _answer(self, cluster: str, hook: str, verb: str, **params: Any) -> str:
        for name in "lifecycle_action_token", "node_id":
            with ignoring(404):
                return self.act("cluster", cluster, verb, **{name: hook}, **params)
        return self.act("cluster", cluster, verb, resource_id=hook, **params)


def left_behind(outputs: Json, *, ahead: bool = False) -> list[str]:
    """Names what an action with these outputs has left in the cloud, or has deleted for good.

    With ``ahead``, they are a dry run's plan.
    """
    kept = ", ".join(outputs.get("volumes_kept") or ())
    left = ", ".join(f"{noun} ({key})" for key, noun in outputs.get("left_behind", {}).items())
    lines = [f"Volumes that outlive their servers: {kept}"] if kept else []
    lines += state.told(outputs, ahead=ahead)
    return lines + ([f"Left in the cloud: {left}"] if left else [])


def plural(kind: Kind) -> str:
    return "policies" if kind == "policy" else f"{kind}s"


def _path(kind: Kind, *segments: str) -> str:
    return path_of(plural(kind), *segments)


def _since(params: Json) -> str:
    """Gives the oldest microversion at which these parameters may be sent."""
    return max((SINCE.get(name, SENLIN_VERSION) for name in params), default=SENLIN_VERSION)


def _action(reply: requests.Response) -> str | None:
    return reply.headers.get("Location", "").rpartition("/")[2] or None
