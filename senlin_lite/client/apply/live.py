"""Reads what the service has now of a cluster, and of what earlier applies have made for it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from senlin_lite.client.api import FINAL, READINESS_VERSION, Client
from senlin_lite.client.apply import comparing, names, rollout_checks, rollout_terms
from senlin_lite.client.apply.record import Record
from senlin_lite.client.http import ClientError, Json, ignoring, path_of

SpecKind = Literal["profile", "policy"]

AUTOSCALE = "senlin.policy.autoscale"
OPEN = ("INIT", "WAITING", "READY", "RUNNING", "SUSPENDED", "WAITING_LIFECYCLE_COMPLETION")


@dataclass(frozen=True)
class Stored:
    """A profile or a policy that the service has."""

    id: str
    name: str
    spec: Json  # as the service shows it
    normal: Json  # the same, in its normal form
    mark: names.Mark | None  # None unless an apply made it for this cluster

    @property
    def key(self) -> str:
        """Gives the key that a policy has, or would have, in a file."""
        return self.mark.key if self.mark and self.mark.key else self.name

    @property
    def base_type(self) -> str:
        return str(self.normal["type"].rpartition("-")[0])


@dataclass(frozen=True)
class Attached:
    """A policy of the cluster."""

    policy: Stored
    enabled: bool


@dataclass
class Live:
    """All that a plan or an export needs to know. Without a cluster, most of it is empty."""

    cluster: Json | None
    other_clusters: list[Json]  # of the same project
    # What applies have made for a cluster of this name, whether it is in use or not.
    made_profiles: list[Stored] = field(default_factory=list)
    made_policies: list[Stored] = field(default_factory=list)
    # The profiles that the project's capacity policies fall back on, by name or id.
    fallbacks: set[str] = field(default_factory=set)
    profile: Stored | None = None
    # The next two are by the keys that they have, or would have, in a file.
    attached: dict[str, Attached] = field(default_factory=dict)
    receivers: dict[str, Json] = field(default_factory=dict)
    message_receivers: list[Json] = field(default_factory=list)  # all in the project
    open_actions: list[Json] = field(default_factory=list)
    last_rollout: Json | None = None  # which may still be under way
    rollout_profile: Stored | None = None  # where a rollout that is under way is going
    strays: int = 0  # nodes that the last rollout has left with another profile

    @property
    def record(self) -> Record:
        return Record.of(self.cluster)

    @property
    def rollout(self) -> Json | None:
        """Gives the rollout that is under way, if there is one."""
        last = self.last_rollout
        return last if last and last["status"] not in FINAL else None

    @property
    def last_terms(self) -> Json:
        """Gives the unusual terms of the last rollout. Its checks lack their headers."""
        if not (self.last_rollout and self.profile):
            return {}
        return rollout_terms.chosen(self.last_rollout["inputs"], self.profile.base_type)

    @property
    def pace(self) -> Json:
        """Gives, sealed, the ``rollout`` that was last applied, or else the last one's terms."""
        if (terms := self.record.rollout) is not None:
            return rollout_terms.unusual(terms)
        return rollout_checks.sealed(self.cluster["name"], self.last_terms) if self.cluster else {}


class Observer:
    """Reads from the service for one cluster's name. It never writes."""

    def __init__(self, client: Client, name: str) -> None:
        self.client, self.name = client, name
        self._schema = functools.cache(self._read_schema)

    def look(self, cluster_id: str | None = None) -> Live:
        """Reads the cluster with this id, or else the first of the name."""
        clusters = list(self.client.list("cluster"))
        key, wanted = ("id", cluster_id) if cluster_id else ("name", self.name)
        cluster = next((each for each in clusters if each[key] == wanted), None)
        live = Live(cluster, [each for each in clusters if each is not cluster])
        receivers = self._receivers()
        live.message_receivers = [each for each in receivers if each["type"] == "message"]
        live.made_profiles = self._made("profile", list(self.client.list("profile")))
        policies = list(self.client.list("policy"))
        live.made_policies = self._made("policy", policies)
        for each in policies:
            live.fallbacks.update(
                map(str, each["spec"]["properties"].get("fallback_profiles") or ())
            )
        if cluster:
            self._read_actions(live, cluster)
            live.profile = self._stored(
                "profile", self.client.get("profile", cluster["profile_id"])
            )
            live.attached = self._attached(cluster, {each["id"]: each for each in policies})
            live.receivers = self._by_key(live, cluster, receivers)
        return live

    def normal_form(self, kind: SpecKind, shown: Json, properties: Json | None = None) -> Json:
        """Gives the normal form of a profile or a policy, perhaps with other properties."""
        properties = shown["spec"]["properties"] if properties is None else properties
        if (schema := self._schema(kind, shown["type"])) is None:
            return {"type": shown["type"], "properties": properties}
        return comparing.normal_form(shown["type"], properties, schema)

    def actions(self, **query: object) -> Iterator[Json]:
        """Gives the actions that have no parent, newest first."""
        query |= {"children": "false", "sort": "created_at:desc"}
        return self.client.items("/actions", query, READINESS_VERSION)

    def _read_schema(self, kind: SpecKind, full_type: str) -> Json | None:
        """Gives the schema of a type, or None if the service no longer offers it."""
        with ignoring(404):
            return dict(self.client.read(path_of(f"{kind}-types", full_type))["schema"])
        return None

    def _receivers(self) -> list[Json]:
        with ignoring(403):
            return list(self.client.list("receiver"))
        raise ClientError(
            "This needs the role 'member': a reader sees neither receivers nor whole specs."
        )

    def _made(self, kind: SpecKind, found: list[Json]) -> list[Stored]:
        return [self._stored(kind, each) for each in found if names.mark(self.name, each["name"])]

    def _stored(self, kind: SpecKind, found: Json) -> Stored:
        normal, mark = self.normal_form(kind, found), names.mark(self.name, found["name"])
        return Stored(found["id"], found["name"], found["spec"], normal, mark)

    def _read_actions(self, live: Live, cluster: Json) -> None:
        live.open_actions = list(self.actions(cluster_id=cluster["id"], status=OPEN))
        live.last_rollout = self.client.rollout(cluster["id"])
        # Read again, so that a rollout which has just ended is not seen with the profile before it.
        cluster |= self.client.get("cluster", cluster["id"])
        if rollout := live.rollout:
            target = self.client.get("profile", rollout["outputs"]["rollout"]["to_profile_id"])
            live.rollout_profile = self._stored("profile", target)
        elif (last := live.last_rollout) and (
            last["status"] != "SUCCEEDED" or last["outputs"].get("nodes_skipped")
        ):
            nodes = self.client.list("node", cluster_id=cluster["id"])
            live.strays = sum(node["profile_id"] != cluster["profile_id"] for node in nodes)

    def _attached(self, cluster: Json, policies: dict[str, Json]) -> dict[str, Attached]:
        found = []
        for binding in self.client.pages(path_of("clusters", cluster["id"], "policies")):
            # An admin may have attached a policy of another project.
            policy = policies.get(binding["policy_id"]) or self.client.get(
                "policy", binding["policy_id"]
            )
            found.append(Attached(self._stored("policy", policy), binding["enabled"]))
        found.sort(key=lambda each: not each.policy.mark)  # so that these keep their keys
        keys = (each.policy.key for each in found)
        return dict(zip(names.distinct(keys), found, strict=True))

    def _by_key(self, live: Live, cluster: Json, receivers: list[Json]) -> dict[str, Json]:
        """Gives the cluster's webhooks, and the message receivers that apply has made for it."""
        own = {names.stem(self.name, key): key for key in live.record.keys("receivers")}
        found = [
            each
            for each in receivers
            if each["cluster_id"] == cluster["id"]
            or (each["type"] == "message" and each["name"] in own)
        ]
        found.sort(key=lambda each: each["name"] not in own)  # so that these keep their keys
        keys = (own.get(each["name"]) or each["name"] for each in found)
        return dict(zip(names.distinct(keys), found, strict=True))
