"""Decides what is imported, what is left out, and what prevents the import."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import cast

from senlin_lite.cloud.access import Cloud
from senlin_lite.db.senlin import Source
from senlin_lite.db.unit import R
from senlin_lite.model import sizing
from senlin_lite.model.errors import BadRequest, ResourceNotFound, some
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Binding, Cluster, Json, Node, Owned, Policy, Profile, Record
from senlin_lite.plugin import url_review
from senlin_lite.plugin.types import Catalog
from senlin_lite.senlin_import import bindings, convert, identity
from senlin_lite.senlin_import.identity import Owner

ALIVE_SECONDS = 120
KINDS: dict[str, type[Record]] = {
    "profiles": Profile,
    "policies": Policy,
    "clusters": Cluster,
    "nodes": Node,
    "bindings": Binding,
    "receivers": Receiver,
}


@dataclass
class Plan:
    """The records and trusts to write, and what to report. Any obstacle prevents the import."""

    # Each kind comes after those that it refers to.
    records: dict[type[Record], dict[str, Record]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    trusts: dict[Owner, str] = field(default_factory=dict)
    obstacles: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def all(self, kind: type[R]) -> list[R]:
        return cast(list[R], list(self.records.get(kind, {}).values()))


class _Dependent(Exception):
    """Raised for a row that needs a record which is not being imported."""


class Planner:
    """Works out a ``Plan`` from Senlin's rows, and writes nothing.

    ``skip`` holds ids and kinds, such as "nodes". An id leaves that object out. A kind leaves out
    those objects of the kind that cannot be imported, which would otherwise be obstacles.
    """

    def __init__(self, source: Source, catalog: Catalog, skip: Collection[str]) -> None:
        self._source, self._catalog, self._skip = source, catalog, set(skip)
        self._plan = Plan()
        self._dropped: set[str] = set()
        self._handles = {"trusts", *KINDS}  # every value that --skip accepts

    def plan(self) -> Plan:
        catalog, plan = self._catalog, self._plan
        identity.log_in(catalog)
        self._api_url = identity.api_url(catalog)
        plan.obstacles += [
            f"Action {row['id']} ({row['action']} of {row['target']}) is {row['status']}. "
            "Let Senlin finish it, or cancel it there."
            for row in self._source.unfinished
        ]
        self._carry_trusts()
        self._carry("profile", "profiles", lambda row: [convert.profile(row, catalog)])
        self._carry("policy", "policies", lambda row: [convert.policy(row, catalog)])
        self._carry("cluster", "clusters", self._cluster)
        self._carry("node", "nodes", self._node)
        self._carry("cluster_policy", "bindings", self._binding)
        self._carry("receiver", "receivers", self._receiver)
        self._settle_clusters()
        plan.obstacles += [
            f"--skip {unknown!r} is no id in Senlin's database, and no kind."
            for unknown in sorted(self._skip - self._handles)
        ]
        plan.warnings += self._warnings()
        return plan

    def _carry_trusts(self) -> None:
        stored = {}
        for row in self._source.rows["credential"]:
            try:
                trust_id = convert.document(row, "cred")["openstack"]["trust"]
            except (BadRequest, KeyError):
                continue  # it never held a trust
            stored[row["user"], row["project"]] = trust_id
        working = identity.working(self._catalog, stored)
        for (user, project), trust_id in stored.items():
            title = f"Trust {trust_id} of user {user} in project {project}"
            if self._is_unwanted(trust_id, title):
                continue
            if (user, project) in working:
                self._plan.trusts[user, project] = trust_id
            else:
                why = "It does not name our service user, or it or its user is no longer valid."
                self._object("trusts", trust_id, title, why)

    def _carry(self, table: str, kind: str, build: Callable[[Json], Iterable[Record]]) -> None:
        """Adds to the plan the records that ``build`` makes of each row, or says why it cannot."""
        for row in self._source.rows[table]:
            # A webhook's full id is enough to trigger it, so only its start is shown.
            handle = row["id"][:8] if table == "receiver" else row["id"]
            title = (
                f"{table.capitalize()} {row['name']!r} ({handle})"
                if "name" in row
                else f"Binding {handle} of policy {row['policy_id']} to cluster {row['cluster_id']}"
            )
            try:
                if not self._is_unwanted(handle, title):
                    for record in build(row):
                        self._plan.records[type(record)][record.id] = record
                    continue
            except _Dependent as needed:
                self._plan.left_out.append(f"{title}: It needs {needed}.")
            except (BadRequest, ResourceNotFound) as refusal:
                self._object(kind, handle, title, str(refusal))
            self._dropped.add(row["id"])

    def _is_unwanted(self, handle: str, title: str) -> bool:
        """Says whether ``skip`` names this object, and if so lists it as left out."""
        self._handles.add(handle)
        if handle in self._skip:
            self._plan.left_out.append(f"{title}: It is skipped.")
        return handle in self._skip

    def _object(self, kind: str, handle: str, title: str, why: str) -> None:
        """Lists what cannot be imported as an obstacle, or as left out if its kind is skipped."""
        if kind in self._skip:
            self._plan.left_out.append(f"{title}: {why}")
        else:
            self._plan.obstacles.append(f"{title}: {why} [--skip {handle}, or --skip {kind}]")

    def _need(self, kind: type[R], record_id: str) -> R:
        """Gives the planned record that a row refers to.

        It raises ``_Dependent`` if that record is not being imported, and ``BadRequest`` if Senlin
        does not have it.
        """
        named = f"{kind.__name__.lower()} {record_id}"
        if record_id in self._dropped:
            raise _Dependent(named)
        if record := self._plan.records.get(kind, {}).get(record_id):
            return cast(R, record)
        raise BadRequest(f"Its {named} does not exist.")

    def _cluster(self, row: Json) -> list[Cluster]:
        self._need(Profile, row["profile_id"])
        return [convert.cluster(row, self._catalog, self._api_url)]

    def _node(self, row: Json) -> list[Node]:
        if row["cluster_id"]:
            self._need(Cluster, row["cluster_id"])
        self._need(Profile, row["profile_id"])
        return [convert.node(row, self._api_url)]

    def _binding(self, row: Json) -> list[Record]:
        cluster = self._need(Cluster, row["cluster_id"])

        def as_owner() -> Cloud:
            if trust_id := self._plan.trusts.get((cluster.user, cluster.project)):
                return self._catalog.clouds.by_trust(trust_id)
            raise BadRequest("It cannot be looked up without a trust from the cluster's owner.")

        policy = self._need(Policy, row["policy_id"])
        profile = self._need(Profile, cluster.profile_id)
        return bindings.convert(row, cluster, policy, profile, self._catalog, as_owner)

    def _receiver(self, row: Json) -> list[Receiver]:
        target = self._need(Cluster, row["cluster_id"]) if row["cluster_id"] else None
        return [convert.receiver(row, target)]

    def _settle_clusters(self) -> None:
        """Sets each cluster's status and next index from the members that are imported.

        It also drops from the cluster's dependents the profiles that are not imported.
        """
        nodes = self._plan.all(Node)
        active = Counter(node.cluster_id for node in nodes if node.status == "ACTIVE")
        for node in nodes:
            if node.cluster_id:
                cluster = self._need(Cluster, node.cluster_id)
                node.serial = node.index
                cluster.next_index = max(cluster.next_index, node.index + 1)
        for cluster in self._plan.all(Cluster):
            cluster.status, cluster.status_reason = sizing.evaluate(cluster, active[cluster.id])
            if profiles := cluster.dependents.get("profiles"):  # else it could never be deleted
                cluster.dependents["profiles"] = [p for p in profiles if p not in self._dropped]

    def _warnings(self) -> Iterable[str]:
        plan, recently = self._plan, time.time() - ALIVE_SECONDS
        services = self._source.rows["service"]
        if hosts := {row["host"] for row in services if (row["updated_at"] or 0) > recently}:
            yield f"Senlin has just been running on {some(sorted(hosts))}. It must stay stopped."
        actors: list[Owned] = [*plan.all(Cluster), *plan.all(Receiver)]
        actors += [node for node in plan.all(Node) if not node.cluster_id]
        for user, project in sorted({(a.user, a.project) for a in actors} - plan.trusts.keys()):
            yield (
                f"User {user} has no trust in project {project}: their receivers and health "
                "policies rest until they next change a cluster."
            )
        alarms = (each.channel.get("alarm_url") for each in plan.all(Receiver))
        for root in sorted({url.partition("/v1/")[0] for url in alarms if url} - {self._api_url}):
            yield f"Alarm URLs begin with {root}, not {self._api_url}. Route both to senlin-lite."
        for objection in url_review.review(self._catalog, [*plan.all(Policy), *plan.all(Profile)]):
            yield objection.text
