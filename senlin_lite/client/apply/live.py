"""Reads what the service has now of a cluster, and of what earlier applies have made for it."""

from dataclasses import dataclass, field

from senlin_lite.client.api import FINAL, OPEN, READINESS_VERSION, Client, Kind, plural
from senlin_lite.client.apply import names
from senlin_lite.client.apply.record import Record
from senlin_lite.client.http import ApiError, ClientError, Json, ignoring, path_of


@dataclass(frozen=True)
class Described:
    """A profile or a policy, as the service understands it."""

    type: str
    spec: Json
    details: Json

    @property
    def base_type(self) -> str:
        return self.type.rpartition("-")[0]

    @property
    def state_terms(self) -> Json | None:
        """Gives the terms of a policy that makes nodes stateful."""
        return self.details.get("state_terms")

    def has(self, trait: str) -> bool:
        return bool(self.details.get("traits", {}).get(trait))


@dataclass(frozen=True)
class Stored(Described):
    """A profile or a policy that the service has."""

    kind: Kind
    id: str
    name: str
    mark: names.Mark | None  # None unless an apply made it for this cluster


@dataclass(frozen=True)
class Attached:
    """A policy of the cluster."""

    policy: Stored
    enabled: bool
    owned: bool  # a file has had it


@dataclass
class Live:
    """All that a plan or an export needs to know. Without a cluster, most of it is empty."""

    name: str
    cluster: Json | None = None  # with its details
    twins: list[str] = field(default_factory=list)  # the ids of other clusters of the name
    # The profiles and policies that applies have made for this name, whether in use or not.
    made: list[Stored] = field(default_factory=list)
    all_policies: set[str] = field(default_factory=set)  # the ids of the project's
    profile: Stored | None = None
    # The next two are by the keys that they have, or would have, in a file.
    attached: dict[str, Attached] = field(default_factory=dict)
    receivers: dict[str, Json] = field(default_factory=dict)
    message_receivers: list[Json] = field(default_factory=list)  # all in the project
    open_actions: list[Json] = field(default_factory=list)
    last_rollout: Json | None = None  # which may still be under way
    rollout_profile: Stored | None = None  # where a rollout that is under way is going
    conditions: dict[str, str] = field(default_factory=dict)  # the messages, by type
    # Without a cluster: what is retained of deleted ones of the name.
    heritage: list[Json] = field(default_factory=list)

    @property
    def state_terms(self) -> Json | None:
        return next(filter(None, (a.policy.state_terms for a in self.attached.values())), None)

    @property
    def is_repairing(self) -> bool:
        """Tells whether a policy is making the cluster whole, and is getting on with it."""
        is_open = any(each["action"] == "CLUSTER_REPAIR" for each in self.open_actions)
        return is_open and not self.conditions.keys() & {"LAUNCH_BACKOFF", "NODES_LEAVE_EARLY"}

    @property
    def replaces_leavers(self) -> bool:
        """Tells whether nodes have left by themselves, and a repair is getting on with that."""
        return self.is_repairing and any("departures" in a["outputs"] for a in self.open_actions)

    @property
    def record(self) -> Record:
        return Record.of(self.cluster)

    @property
    def members(self) -> list[Json]:
        """Gives the cluster's nodes, in groups that stand alike."""
        return self.cluster["details"]["members"] if self.cluster else []

    @property
    def rollout(self) -> Json | None:
        """Gives the rollout that is under way, if there is one."""
        last = self.last_rollout
        return last if last and last["status"] not in FINAL else None

    @property
    def pace(self) -> Json:
        """Gives the ``rollout`` that was last applied, or else the last rollout's terms."""
        if (terms := self.record.rollout) is not None:
            return terms
        return self.cluster["details"]["last_terms"] if self.cluster else {}

    def owns_receiver(self, key: str) -> bool:
        found, record = self.receivers[key], self.record
        is_named = found["name"] == names.stem(self.name, key) and key in record.keys("receivers")
        return is_named or found["id"] in record.adopted


def one_at_a_time(pace: Json) -> Json:
    """Gives a ``rollout`` without the terms that leave a stateful cluster no choice."""
    return {k: v for k, v in pace.items() if k not in ("max_surge", "max_unavailable")}


def look(client: Client, name: str, cluster_id: str | None = None, *, fresh: bool = False) -> Live:
    """Reads the cluster of this name, or the one with this id, whatever it is now called.

    Its generation is read first, so a write that carries it is refused if any of the rest is stale.
    With ``fresh``, the service first looks for nodes that have died.
    """
    while True:
        try:
            return _Reading(client, name, fresh).whole(cluster_id)
        except _Vanished:
            continue


class _Vanished(Exception):
    """Something that a list has named was deleted before it could be read."""


class _Reading:
    def __init__(self, client: Client, name: str, fresh: bool) -> None:
        self._client, self._live, self._fresh = client, Live(name), fresh
        self._specs: dict[str, Stored] = {}

    def whole(self, cluster_id: str | None) -> Live:
        client, live = self._client, self._live
        found = [*client.items("/clusters", {"name": live.name}, READINESS_VERSION)]
        cluster = next((each for each in found if cluster_id in (None, each["id"])), None)
        if cluster_id and not cluster:
            with ignoring(404):
                cluster = client.get("cluster", cluster_id)
        live.twins = [each["id"] for each in found if each is not cluster]
        receivers = self._receivers()
        live.message_receivers = [each for each in receivers if each["type"] == "message"]
        if cluster:
            try:
                self._read_cluster(cluster, receivers)
            except ApiError as error:
                raise (
                    _Vanished if error.status == 404 and self._has_moved(cluster) else error
                ) from None
        else:
            with ignoring(403):
                of_deleted = (each for each in client.retained() if each["cluster_deleted"])
                live.heritage = [each for each in of_deleted if each["cluster_name"] == live.name]
        kinds: tuple[Kind, ...] = ("policy", "profile")
        for kind in kinds:
            for each in client.list(kind):
                live.all_policies.update([each["id"]] if kind == "policy" else [])
                if names.mark(live.name, each["name"]):
                    with ignoring(404):
                        live.made.append(self._stored(kind, each["id"]))
        return live

    def _read_cluster(self, listed: Json, receivers: list[Json]) -> None:
        client, live, cluster_id = self._client, self._live, listed["id"]
        query = {"cluster_id": cluster_id, "status": OPEN, "children": "false"}
        live.open_actions = [*client.items("/actions", query, READINESS_VERSION)]
        live.last_rollout = client.rollout(cluster_id)
        # After the actions, so that one which has just ended is not seen without its effect.
        cluster = client.get("cluster", cluster_id, show_details=True, fresh=self._fresh)
        live.cluster = cluster | {"generation": listed["generation"]}
        live.profile = self._stored("profile", cluster["profile_id"])
        if rollout := live.rollout:
            target = rollout["outputs"]["rollout"]["to_profile_id"]
            live.rollout_profile = self._stored("profile", target)
        live.conditions = {each["type"]: each["message"] for each in client.conditions(cluster_id)}
        live.attached, live.receivers = self._attached(cluster_id), self._own(cluster_id, receivers)

    def _has_moved(self, listed: Json) -> bool:
        with ignoring(404):
            return bool(self._client.get("cluster", listed["id"]) != listed)
        return True

    def _receivers(self) -> list[Json]:
        with ignoring(403):
            return list(self._client.list("receiver"))
        raise ClientError(
            "This needs the role 'member': a reader sees neither receivers nor whole specs."
        )

    def _stored(self, kind: Kind, spec_id: str) -> Stored:
        if spec_id not in self._specs:
            found = self._client.read(path_of(plural(kind), spec_id), {"show_details": True})
            parts = {key: found[key] for key in ("type", "spec", "details", "id", "name")}
            mark = names.mark(self._live.name, found["name"])
            self._specs[spec_id] = Stored(**parts, kind=kind, mark=mark)
        return self._specs[spec_id]

    def _attached(self, cluster_id: str) -> dict[str, Attached]:
        adopted, found = self._live.record.adopted, []
        for binding in self._client.pages(path_of("clusters", cluster_id, "policies")):
            policy = self._stored("policy", binding["policy_id"])
            key = policy.mark.key if policy.mark else adopted.get(policy.id)
            found.append((key or policy.name, Attached(policy, binding["enabled"], bool(key))))
        found.sort(key=lambda each: (not each[1].owned, each[1].policy.id))  # owned ones keep keys
        keys = names.distinct(key for key, _ in found)
        return {key: each for key, (_, each) in zip(keys, found, strict=True)}

    def _own(self, cluster_id: str, receivers: list[Json]) -> dict[str, Json]:
        """Gives the cluster's webhooks, and the message receivers that its file has had."""
        record = self._live.record
        named = {names.stem(self._live.name, key): key for key in record.keys("receivers")}
        found = [
            (record.adopted.get(each["id"]) or named.get(each["name"]), each)
            for each in receivers
            if each["cluster_id"] == cluster_id
            or (each["type"] == "message" and each["name"] in named)
        ]
        found.sort(key=lambda each: not each[0])  # so that the file's keep their keys
        keys = names.distinct(key or each["name"] for key, each in found)
        return {key: each for key, (_, each) in zip(keys, found, strict=True)}
