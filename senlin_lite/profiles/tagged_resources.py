"""Keeps exactly one resource in the cloud for each node, and polls for many nodes at once.

Whatever is made for a node is created with the node's tag, so it is found again after a crash or a
lost reply. The resource whose id is stored in the node is the real one. Another that the node's own
request has made is a duplicate, called a *twin*, and is deleted. One that only has a copy of the
tag is left alone.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, ParamSpec, TypeVar

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.batch import KEYS_PER_CALL, Batch, Fetch
from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import ActionFailed, BadRequest, Forbidden, ServiceUnavailable
from senlin_lite.model.health import VANISHED
from senlin_lite.model.records import Json, Node, new_key
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin.task import Later, NodeTask
from senlin_lite.plugin.types import Catalog
from senlin_lite.profiles.cloud_spec import region_of

P = ParamSpec("P")
T = TypeVar("T")

TAG_PREFIX = "cluster_node_id="
BUILDING = (NodeStatus.CREATING, NodeStatus.RECOVERING, NodeStatus.UPDATING)
DELETE_TRIES = 3
PATIENCE_POLLS = 45
PATIENCE_SECONDS = 45
TWIN_WAITS = 4  # in multiples of the patience: Nova deletes a server only once it has built it
# A batch's ticket is known only to the engine that issued it, and another engine may run the next
# call. After this many tickets, the node makes its own request instead.
MAX_TICKETS = 3


class NotYet(Exception):
    """Ends this call of a ``resumable`` effect, to have it called again after ``seconds``."""

    def __init__(self, seconds: float = 0, *, unhurried: bool = False) -> None:
        self.seconds, self.unhurried = seconds, unhurried


def resumable(effect: Callable[P, T]) -> Callable[P, T | Later]:
    """Makes an effect return ``Later`` when ``NotYet`` is raised anywhere inside it."""

    @functools.wraps(effect)
    def run(*args: P.args, **kwargs: P.kwargs) -> T | Later:
        try:
            return effect(*args, **kwargs)
        except NotYet as waiting:
            return Later(waiting.seconds, waiting.unhurried)

    return run


def tag_of(node: Node) -> str:
    return TAG_PREFIX + node.id


def membership(node: Node) -> dict[str, str]:
    """Gives the labels that name a node's cluster and index, or none if it is in no cluster."""
    if not node.cluster_id:
        return {}
    return {"cluster_id": node.cluster_id, "cluster_node_index": str(node.index)}


class Tracker:
    """Finds, creates and deletes a node's resource, during one call of an effect.

    A subclass supplies the requests for one kind of resource. Methods that wait do not block: they
    raise ``NotYet``, and the effect runs again from its start, with the same ``memo``.
    """

    noun: ClassVar[str]
    service_type: ClassVar[str]
    repeats_deletes: ClassVar[bool] = False  # whether asking again helps a stuck deletion

    def __init__(
        self, task: NodeTask, properties: Json, catalog: Catalog, cloud: Cloud | None = None
    ) -> None:
        self.task, self.node, self.memo, self.catalog = task, task.node, task.memo, catalog
        self.properties = properties
        self.cloud, self.region = cloud or task.cloud, region_of(properties, task.node)
        self.api = self.cloud.api(self.service_type, self.region)
        self.interval: float = catalog.conf.cloud.poll_seconds
        # How long a wait may show nothing before we look closer, or ask again.
        self.patience = min(PATIENCE_POLLS * self.interval, PATIENCE_SECONDS)
        self._batch = self.api.batches[type(self).__name__]
        self._twins: list[str] = []  # those that the last ``look`` saw

    def list_tagged(self, tags: list[str]) -> list[Json]:
        """Lists the resources that have any of these tags."""
        raise NotImplementedError

    @classmethod
    def get(cls, api: Service, physical_id: str) -> Json | None:
        """Fetches a resource by its id, or gives None if it is gone."""
        raise NotImplementedError

    def request_create(self, body: Json) -> Json:
        """Asks the service to create a resource, and gives it with at least its ``id``."""
        raise NotImplementedError

    def request_delete(self, resource: Json) -> None:
        """Asks the service to delete a resource, without waiting for the outcome."""
        raise NotImplementedError

    def was_requested(self, resource: Json) -> bool:
        """Says whether a resource with the node's tag is as the node's own request makes one."""
        raise NotImplementedError

    def deleting(self, resource: Json) -> bool:
        """Says whether the resource is being deleted, or has been."""
        raise NotImplementedError

    def trouble(self, resource: Json) -> str:
        """Describes the resource's status in a sentence, with the reason that the service gives."""
        raise NotImplementedError

    def wait(self) -> NoReturn:
        """Waits for the next poll, so that the next ``look`` reflects all that was done so far."""
        self.come_back(self._batch, "ticket", tag_of(self.node))

    def come_back(self, batch: Batch, slot: str, key: Any) -> NoReturn:
        """Adds ``key`` to a batch's next poll and waits, keeping the ticket in ``memo[slot]``."""
        interval = batch.stretched(self.interval) if self.memo.get("waited") else self.interval
        self.memo.update({slot: new_key(), "waited": True})
        raise NotYet(batch.ask(self.memo[slot], key, interval))

    def look_up(
        self, batch: Batch, slot: str, key: Any, fetch: Fetch, room: int = KEYS_PER_CALL
    ) -> list[Any]:
        """Gives what ``fetch`` finds for the key, in a call that up to ``room`` nodes share.

        It is safe to create what the answer lacks. A ticket is known to one engine, is stored
        before it is used, and is used once, so none of our attempts to create can be newer than the
        answer.
        """
        found = batch.collect(self.memo.get(slot, ""), fetch, room)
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
        """Gives the node's resource, or None if it has vanished. Deletes any twins it finds."""
        own, self._twins = None, []
        for resource in self._poll():
            if resource["id"] == self.node.physical_id:
                own = resource
            else:
                self._discard(resource)
                self._twins.append(resource["id"])
        return own

    def outlast_twins(self) -> None:
        """Waits until the twins that ``look`` has just seen are gone, but not for ever."""
        if set(self._twins).difference(self.node.data.get("superseded", ())):
            until = self.memo.setdefault("twins_until", time.time() + TWIN_WAITS * self.patience)
            if time.time() < until:
                self.wait()

    def require(self) -> Json:
        """Gives the node's resource, or raises ``ActionFailed`` if it has vanished."""
        if resource := self.look():
            return resource
        raise ActionFailed(f"{self._vanished()} Recover the node by RECREATE.")

    def forget(self) -> str:
        """Clears ``physical_id`` after a check found the resource gone, and gives the ailment.

        The old id is kept in the node's data, under ``VANISHED``.
        """
        if self.node.physical_id:
            self.node.data[VANISHED] = self.node.physical_id
        ailment, self.node.physical_id = self._vanished(), None
        return ailment

    def establish(self, describe: Callable[[], Json]) -> NoReturn:
        """Creates the node's resource unless an earlier attempt has, sets its id, and waits.

        ``describe`` gives the request's body, and is called only if a request is needed.
        """
        tag = tag_of(self.node)
        if (seconds := self.memo.get("may_arrive_until", 0) - time.time()) > 0:
            raise NotYet(seconds)
        if not (resource := self._usable(self.look_up(self._batch, "search", tag, self._by_tag))):
            try:
                request = functools.partial(self._create, describe())
                resource = self.make(request, self.request_delete, lambda node: node.physical_id)
            except BadRequest:
                # An earlier request that arrived late may have taken the name or the ports.
                if not (resource := self._usable(self._by_tag([tag]).get(tag, []))):
                    raise
        self.node.physical_id = resource["id"]
        self.await_creation()

    @property
    def first_attempt(self) -> bool:
        """Says whether ``establish`` can have sent only one request, so that there is no twin."""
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
        """Sends a request that creates something, and gives what was created.

        If we stalled and another engine took the work over, that engine may have finished without
        seeing what we created, so we ``undo`` it. We leave it if the other engine has chosen it, or
        may yet find and use it. ``stored_id`` reads that engine's choice from the stored node.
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
        """Says whether nothing was ever made for the node, and its region lacks the service."""
        untouched = not (self.node.physical_id or self.node.data.get("internal_ports"))
        return untouched and not self.cloud.offers(self.service_type, self.region)

    def remove(self) -> None:
        """Deletes the node's resource and its twins, and returns once they are gone.

        A resource that a recovery gave up deleting (``superseded``) is deleted too, but is not
        waited for. It raises ``ActionFailed`` if any other survives ``DELETE_TRIES`` requests.
        """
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

    def _create(self, body: Json) -> Json:
        """Requests the resource. If that gets no answer, it is given as long again to take effect.

        A service that is too busy to answer still has the request in its queue. To look at once
        would find nothing, and to ask again would make a twin.
        """
        began = time.monotonic()
        try:
            return self.request_create(body)
        except ServiceUnavailable:
            waited = min(time.monotonic() - began, self.catalog.conf.cloud.timeout)
            self.memo["may_arrive_until"] = time.time() + waited
            raise

    def _delete(self, resource: Json) -> None:
        self.task.check_lease()
        self.request_delete(resource)
        self.memo[f"deleted_at {resource['id']}"] = time.time()

    def _vanished(self) -> str:
        return f"The {self.noun} {self.node.physical_id} no longer exists."

    def _usable(self, tagged: list[Json]) -> Json | None:
        """Picks a resource that an earlier attempt created, but whose id was never stored."""
        superseded = self.node.data.get("superseded", ())
        alive = (r for r in tagged if r["id"] not in superseded and not self.deleting(r))
        return next(filter(self.was_requested, alive), None)

    def _discard(self, twin: Json) -> None:
        """Asks for the deletion of a resource that the node does not use, ignoring a refusal."""
        if not self.deleting(twin):
            self.task.check_lease()  # else the twin may be the real one by now
            with contextlib.suppress(BadRequest):  # the node's own work must go on
                self.request_delete(twin)

    def _poll(self) -> list[Json]:
        """Lists the node's resource and its twins, in a call that is shared with other nodes."""
        ticket = self.memo.setdefault("ticket", new_key())
        found = self._batch.collect(ticket, self._by_tag)
        if found is None:
            # The short pause lets other nodes join the same call.
            raise NotYet(self._batch.ask(ticket, tag_of(self.node), self.interval / 10))
        known = (self.node.physical_id, *self.node.data.get("superseded", ()))
        found = [each for each in found if each["id"] in known or self.was_requested(each)]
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
        """Fetches by id a resource that the list by tag lacked, and gives a list of it or none.

        Missing from that list does not mean gone: adopted resources lack the tag, and users can
        remove it. It raises ``ActionFailed`` if the resource turns out to be another project's.
        """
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
        """Lists the resources that have any of these tags, grouped by tag.

        Grouping by their own tags matters, since a service that does not understand the filter
        lists everything.
        """
        found: dict[str, list[Json]] = {}
        for resource in self.list_tagged(tags):
            for tag in resource.get("tags") or ():
                found.setdefault(tag, []).append(resource)
        return found
