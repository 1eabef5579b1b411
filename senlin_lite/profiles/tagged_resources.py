"""Keeping exactly one resource in the cloud for each node, and waiting for it in batches.

Whatever is made for a node carries the node's tag from its first moment, so it is found again
after a crash or a lost reply. The resource whose id is stored in the node is the real one; any
other with the tag is a twin, and is deleted.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, ParamSpec, TypeVar

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.batch import Batch, Fetch
from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import ActionFailed, BadRequest, Forbidden, ServiceUnavailable
from senlin_lite.model.health import VANISHED
from senlin_lite.model.records import Json, Node, new_key
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin.catalog import Catalog
from senlin_lite.plugin.task import Later, NodeTask
from senlin_lite.profiles.cloud_spec import region_of

P = ParamSpec("P")
T = TypeVar("T")

TAG_PREFIX = "cluster_node_id="
BUILDING = (NodeStatus.CREATING, NodeStatus.RECOVERING, NodeStatus.UPDATING)
DELETE_TRIES = 3
PATIENCE_POLLS = 45
PATIENCE_SECONDS = 45
# A question is known only to the engine that it was left with. After so many, the node asks alone.
MAX_TICKETS = 3


class NotYet(Exception):
    """``Later``, from any depth of a ``resumable`` effect."""

    def __init__(self, seconds: float = 0) -> None:
        self.seconds = seconds


def resumable(effect: Callable[P, T]) -> Callable[P, T | Later]:
    @functools.wraps(effect)
    def run(*args: P.args, **kwargs: P.kwargs) -> T | Later:
        try:
            return effect(*args, **kwargs)
        except NotYet as waiting:
            return Later(waiting.seconds)

    return run


def tag_of(node: Node) -> str:
    return TAG_PREFIX + node.id


def membership(node: Node) -> dict[str, str]:
    if not node.cluster_id:
        return {}
    return {"cluster_id": node.cluster_id, "cluster_node_index": str(node.index)}


class Tracker:
    """A node's resource during one call of an effect. Methods that wait raise ``NotYet``."""

    noun: ClassVar[str]
    service_type: ClassVar[str]
    repeats_deletes: ClassVar[bool] = False  # asking again helps a deletion that is stuck

    def __init__(
        self, task: NodeTask, properties: Json, catalog: Catalog, cloud: Cloud | None = None
    ) -> None:
        self.task, self.node, self.memo, self.catalog = task, task.node, task.memo, catalog
        self.cloud, self.region = cloud or task.cloud, region_of(properties, task.node)
        self.api = self.cloud.api(self.service_type, self.region)
        self.interval: float = catalog.conf.cloud.poll_seconds
        # How long a wait may show nothing before we look closer, or ask again.
        self.patience = min(PATIENCE_POLLS * self.interval, PATIENCE_SECONDS)
        self._batch = self.api.batches[type(self).__name__]

    def list_tagged(self, tags: list[str]) -> list[Json]:
        raise NotImplementedError

    @classmethod
    def get(cls, api: Service, physical_id: str) -> Json | None:
        raise NotImplementedError

    def request_create(self, body: Json) -> Json:
        raise NotImplementedError

    def request_delete(self, resource: Json) -> None:
        raise NotImplementedError

    def deleting(self, resource: Json) -> bool:
        raise NotImplementedError

    def trouble(self, resource: Json) -> str:
        """A sentence with the resource's status and the service's own words about it."""
        raise NotImplementedError

    def wait(self) -> NoReturn:
        """The next ``look`` shows what has come of everything done so far."""
        self.come_back(self._batch, "ticket", tag_of(self.node))

    def come_back(self, batch: Batch, slot: str, key: Any) -> NoReturn:
        """Leaves a question for the next poll, and keeps its ticket in ``memo[slot]``."""
        interval = batch.stretched(self.interval) if self.memo.get("waited") else self.interval
        self.memo.update({slot: new_key(), "waited": True})
        raise NotYet(batch.ask(self.memo[slot], key, interval))

    def look_up(self, batch: Batch, slot: str, key: Any, fetch: Fetch) -> list[Json]:
        """Gives what ``fetch`` finds for the key, in a call that the node's siblings share.

        It is safe to make what the answer lacks. A ticket is known to one engine, is stored before
        it is used, and is used once, so no attempt of ours can have come after the answer.
        """
        found = batch.collect(self.memo.get(slot, ""), fetch)
        if found is None:
            tickets = self.memo[f"{slot} count"] = self.memo.get(f"{slot} count", 0) + 1
            if tickets <= MAX_TICKETS:
                self.memo[slot] = new_key()
                raise NotYet(batch.ask(self.memo[slot], key, self.interval / 10))
            if self.memo.pop(slot, None):  # another engine must not use that ticket after us
                raise NotYet
            found = fetch([key]).get(key, [])
        return found

    def look(self) -> Json | None:
        """The node's resource, or None if it has vanished."""
        own = None
        for resource in self._poll():
            if resource["id"] == self.node.physical_id:
                own = resource
            else:
                self._discard(resource)
        return own

    def require(self) -> Json:
        if resource := self.look():
            return resource
        raise ActionFailed(f"{self._vanished()} Recover the node by RECREATE.")

    def forget(self) -> str:
        """For a check that finds the resource gone. Gives the node's ailment."""
        if self.node.physical_id:
            self.node.data[VANISHED] = self.node.physical_id
        ailment, self.node.physical_id = self._vanished(), None
        return ailment

    def establish(self, describe: Callable[[], Json]) -> NoReturn:
        """Makes the node's resource, unless an earlier attempt has."""
        tag = tag_of(self.node)
        if not (resource := self._usable(self.look_up(self._batch, "search", tag, self._by_tag))):
            try:
                request = functools.partial(self.request_create, describe())
                resource = self.make(request, self.request_delete, lambda node: node.physical_id)
            except BadRequest:
                # An earlier request that arrived late may have taken the name or the ports.
                if not (resource := self._usable(self._by_tag([tag]).get(tag, []))):
                    raise
        self.node.physical_id = resource["id"]
        self.await_creation()

    @property
    def first_attempt(self) -> bool:
        """Whether ``establish`` can have sent only one request, so that there is no twin."""
        return self.memo.get("search count") == 1

    def await_creation(self) -> NoReturn:
        """Waits for a resource that has just been requested or found."""
        self.wait()

    def await_deletion(self, remaining: list[Json]) -> NoReturn:
        """Waits for resources whose deletion has been requested."""
        self.wait()

    def make(
        self,
        request: Callable[[], Json],
        undo: Callable[[Json], None],
        stored_id: Callable[[Node], str | None],
    ) -> Json:
        """Sends a request that makes something.

        If we stalled and another engine took over, that engine may have finished without seeing
        what we made, so we undo it. But not while it may yet find and use it.
        """
        self.task.check_lease()
        made = request()
        try:
            self.task.check_lease()
        except ServiceUnavailable:
            with self.catalog.database.read() as db:
                node = db.get(Node, self.node.id)
            chosen = node and stored_id(node)
            if chosen != made["id"] and (chosen or not node or node.status not in BUILDING):
                undo(made)
            raise
        return made

    def out_of_reach(self) -> bool:
        """Whether the node never got anything, because its region lacks the service."""
        untouched = not (self.node.physical_id or self.node.data.get("internal_ports"))
        return untouched and not self.cloud.offers(self.service_type, self.region)

    def remove(self) -> None:
        """Returns once nothing of the node's is left, but for what a recovery gave up on."""
        remaining = []
        for resource in self._poll():
            if resource["id"] in self.node.data.get("superseded", ()):
                self._discard(resource)
                continue
            remaining.append(resource)
            tries, asked_at = f"deletes {resource['id']}", f"deleted_at {resource['id']}"
            if not self.deleting(resource):
                if self.memo.get(tries, 0) >= DELETE_TRIES:
                    raise ActionFailed(f"Deletion failed. {self.trouble(resource)}")
                self._delete(resource)
                self.memo[tries] = self.memo.get(tries, 0) + 1
            elif self.repeats_deletes and time.time() > self.memo.get(asked_at, 0) + self.patience:
                self._delete(resource)
        if remaining:
            self.await_deletion(remaining)

    def _delete(self, resource: Json) -> None:
        self.task.check_lease()
        self.request_delete(resource)
        self.memo[f"deleted_at {resource['id']}"] = time.time()

    def _vanished(self) -> str:
        return f"The {self.noun} {self.node.physical_id} no longer exists."

    def _usable(self, tagged: list[Json]) -> Json | None:
        """Picks one that an earlier attempt made, though its id was never stored."""
        return next((each for each in tagged if self._counts(each)), None)

    def _counts(self, resource: Json) -> bool:
        superseded = self.node.data.get("superseded", ())
        return resource["id"] not in superseded and not self.deleting(resource)

    def _discard(self, twin: Json) -> None:
        if not self.deleting(twin):
            self.task.check_lease()  # else the twin may be the real one by now
            with contextlib.suppress(BadRequest):  # the node's own work must go on
                self.request_delete(twin)

    def _poll(self) -> list[Json]:
        ticket = self.memo.setdefault("ticket", new_key())
        found = self._batch.collect(ticket, self._by_tag)
        if found is None:
            # The pause is for the node's siblings to ask too.
            raise NotYet(self._batch.ask(ticket, tag_of(self.node), self.interval / 10))
        physical_id = None if self.memo.get("gone") else self.node.physical_id
        if physical_id and all(each["id"] != physical_id for each in found):
            try:
                found = [*found, *self._untagged(physical_id)]
            except ServiceUnavailable:
                self._batch.ask(ticket, tag_of(self.node))
                raise
        del self.memo["ticket"]
        if any(each["id"] == physical_id for each in found):
            self.memo["seen"] = True
        return found

    def _untagged(self, physical_id: str) -> list[Json]:
        """A list proves no absence: adopted resources lack the tag, and users can remove it."""
        if resource := self.get(self.api, physical_id):
            return [resource]
        if not self.memo.get("seen"):
            # Another project's resource is a 404 too. The service user may be able to see it.
            with contextlib.suppress(BadRequest, Forbidden):
                overseer = self.catalog.clouds.service.api(self.service_type, self.region)
                resource = self.get(overseer, physical_id)
            if resource:
                raise ActionFailed(
                    f"The {self.noun} {physical_id} exists, but not in the node's project. "
                    "Its owner must delete it."
                )
        return []

    def _by_tag(self, tags: list[str]) -> dict[str, list[Json]]:
        """The tags are checked here too, since a filter that is not understood matches all."""
        found: dict[str, list[Json]] = {}
        for resource in self.list_tagged(tags):
            for tag in resource.get("tags") or ():
                found.setdefault(tag, []).append(resource)
        return found
