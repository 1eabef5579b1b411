"""Queries about clusters, their members and their policies."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db import ranked
from senlin_lite.db.tables.core import bindings, clusters, nodes, policies, profiles
from senlin_lite.db.unit import Reader, among, select
from senlin_lite.model.records import Binding, Node, Policy
from senlin_lite.model.status import STAYING, Life, NodeStatus

_IN_CLUSTER = nodes.c.cluster_id == sa.bindparam("cluster_id")
_IN_STATES = among(nodes.c.lifecycle_state, "states")
_COUNT = sa.select(sa.func.count(nodes.c.id)).where(_IN_CLUSTER)

_MEMBERS = select(Node).where(_IN_CLUSTER, _IN_STATES).order_by(nodes.c.index)
_OF_MANY = select(Node).where(among(nodes.c.cluster_id))
_UNREADY = _OF_MANY.where(sa.type_coerce(nodes.c.awaits, sa.Text) != "{}")
_OUTLINE = (
    *("id", "index", "profile_id", "physical_id", "status", "lifecycle_state", "action_id"),
    *("protected", "self_protected", "tainted", "created_at", "updated_at", "init_at", "data"),
    *("life", "set_aside", "replacement", "awaits", "serial", "on_removal"),
)
_OUTLINES = {
    names: sa.select(*nodes.c[names]).where(_IN_CLUSTER)
    for names in (_OUTLINE, (*_OUTLINE, "metadata"), (*_OUTLINE, "name"))
}
_COUNT_MEMBERS = _COUNT.where(_IN_STATES)
_COUNT_OVERDUE = _COUNT_MEMBERS.where(
    sa.type_coerce(nodes.c.awaits, sa.Text).contains('"overdue":true')
)
_COUNT_ACTIVE = _COUNT.where(nodes.c.status == NodeStatus.ACTIVE, nodes.c.life == Life.ALIVE)
_COUNT_ADMITTED = _COUNT_MEMBERS.where(nodes.c.status != NodeStatus.INIT)
_ANY_MEMBER = sa.select(nodes.c.id).where(_IN_CLUSTER, _IN_STATES).limit(1)
_BINDINGS = (
    select(Binding)
    .where(bindings.c.cluster_id == sa.bindparam("cluster_id"))
    .order_by(bindings.c.priority, bindings.c.id)
)


def _listed(table: sa.Table, rank: str, item: str) -> sa.ScalarSelect[str]:
    """Selects a cluster's rows as one value."""
    entries = ranked.listed(table.c[rank], table.c[item])
    return sa.select(entries).where(table.c.cluster_id == clusters.c.id).scalar_subquery()


_CONTENTS = sa.select(
    clusters.c.id,
    profiles.c.name,
    _listed(nodes, "index", "id"),
    _listed(bindings, "priority", "policy_id"),
).where(among(clusters.c.id), profiles.c.id == clusters.c.profile_id)
_HAS_HEALTH_POLICY = sa.exists().where(
    bindings.c.cluster_id == clusters.c.id,
    bindings.c.policy_id == policies.c.id,
    policies.c.type.startswith("senlin.policy.health-"),
)
_OF_TYPES = sa.select(clusters.c.id, profiles.c.type, _HAS_HEALTH_POLICY).where(
    profiles.c.id == clusters.c.profile_id, among(profiles.c.type)
)
_API_URLS = (
    sa.select(clusters.c.api_url)
    .group_by(clusters.c.api_url)
    .order_by(sa.func.count().desc())
    .limit(10)
)
_PROFILE_NAMES = sa.select(profiles.c.id, profiles.c.name).where(among(profiles.c.id))


def members(db: Reader, cluster_id: str, states: Collection[str] = STAYING) -> list[Node]:
    """Gives a cluster's members in these states; by default, those that count in its size."""
    return db.records(Node, _MEMBERS, {"cluster_id": cluster_id, "states": [*states]})


def members_of_many(db: Reader, cluster_ids: Collection[str]) -> list[Node]:
    """Gives all members of a few clusters, by index."""
    return sorted(db.records(Node, _OF_MANY, {"ids": [*cluster_ids]}), key=lambda node: node.index)


def unready(db: Reader, cluster_ids: Collection[str]) -> list[Node]:
    """Gives the members of a few clusters that await a signal."""
    return db.records(Node, _UNREADY, {"ids": [*cluster_ids]})


def outlines(db: Reader, cluster_id: str, *, metadata: bool = True) -> list[Node]:
    """Gives copies of all members, with only the fields that elections and plans look at."""
    names = (*_OUTLINE, "metadata") if metadata else _OUTLINE
    return db.outlines(Node, names, _OUTLINES[names], {"cluster_id": cluster_id})


def named_outlines(db: Reader, cluster_id: str) -> list[Node]:
    """Does as ``outlines``, with the names and without the metadata."""
    names = (*_OUTLINE, "name")
    return db.outlines(Node, names, _OUTLINES[names], {"cluster_id": cluster_id})


def member_before(db: Reader, node: Node) -> Node | None:
    """Gives the member with the next lower index, of those that stay."""
    lower = _MEMBERS.where(nodes.c.index < node.index).order_by(None).order_by(nodes.c.index.desc())
    found = db.records(Node, lower.limit(1), {"cluster_id": node.cluster_id, "states": [*STAYING]})
    return next(iter(found), None)


def any_member(db: Reader, cluster_id: str, states: Collection[str]) -> bool:
    return bool(db.execute(_ANY_MEMBER, {"cluster_id": cluster_id, "states": [*states]}).first())


def count_members(db: Reader, cluster_id: str, states: Collection[str] = STAYING) -> int:
    return db.count(_COUNT_MEMBERS, {"cluster_id": cluster_id, "states": [*states]})


def count_overdue(db: Reader, cluster_id: str, states: Collection[str]) -> int:
    return db.count(_COUNT_OVERDUE, {"cluster_id": cluster_id, "states": [*states]})


def count_active(db: Reader, cluster_id: str) -> int:
    return db.count(_COUNT_ACTIVE, {"cluster_id": cluster_id})


def count_admitted(db: Reader, cluster_id: str) -> int:
    """Counts the members that stay, but for those whose creation has not begun."""
    return db.count(_COUNT_ADMITTED, {"cluster_id": cluster_id, "states": [*STAYING]})


def count_made_from(db: Reader, cluster_id: str, profile_id: str, first: int) -> int:
    """Counts the members that stay, and that have this profile and at least this serial."""
    counted = _COUNT_MEMBERS.where(nodes.c.profile_id == profile_id, nodes.c.serial >= first)
    return db.count(counted, {"cluster_id": cluster_id, "states": [*STAYING]})


def cluster_of(db: Reader, node_id: str) -> str | None:
    return db.execute(sa.select(nodes.c.cluster_id).where(nodes.c.id == node_id)).scalar()


def bindings_of(db: Reader, cluster_id: str) -> list[Binding]:
    """Gives a cluster's bindings, in the order in which their policies run."""
    return db.records(Binding, _BINDINGS, {"cluster_id": cluster_id})


def policies_of(
    db: Reader, cluster_id: str, *, enabled_only: bool = False
) -> list[tuple[Binding, Policy]]:
    """Does as ``bindings_of``, and gives each binding with its policy."""
    found = [each for each in bindings_of(db, cluster_id) if each.enabled or not enabled_only]
    bound = db.get_many(Policy, [each.policy_id for each in found])
    return [(each, bound[each.policy_id]) for each in found if each.policy_id in bound]


def of_types(db: Reader, profile_types: Collection[str]) -> list[tuple[str, str, bool]]:
    """Gives the id and type of each cluster of these types, and whether it has a health policy."""
    return [(key, kind, bool(has)) for key, kind, has in db.rows(_OF_TYPES, profile_types)]


def has_health_policy(db: Reader, cluster_id: str) -> bool:
    found = sa.select(clusters.c.id).where(clusters.c.id == cluster_id, _HAS_HEALTH_POLICY)
    return db.execute(found).first() is not None


def api_urls(db: Reader) -> list[str]:
    """Gives the ten most used roots of the URLs that clusters' nodes are given, in that order."""
    return list(db.execute(_API_URLS).scalars())


class Contents(NamedTuple):
    profile_name: str | None = None
    node_ids: Sequence[str] = ()
    policy_ids: Sequence[str] = ()


def contents(db: Reader, cluster_ids: Collection[str]) -> dict[str, Contents]:
    return {
        cluster_id: Contents(profile_name, ranked.in_order(members), ranked.in_order(policies))
        for cluster_id, profile_name, members, policies in db.rows(_CONTENTS, cluster_ids)
    }


def profile_names(db: Reader, profile_ids: Collection[str]) -> dict[str, str]:
    return dict(db.rows(_PROFILE_NAMES, set(profile_ids)))


def profile_in_use(db: Reader, profile_id: str) -> bool:
    return any(
        db.execute(sa.select(users.c.id).where(users.c.profile_id == profile_id).limit(1)).first()
        for users in (clusters, nodes)
    )


def clusters_using(db: Reader, policy_id: str) -> list[str]:
    statement = sa.select(bindings.c.cluster_id).where(bindings.c.policy_id == policy_id)
    return list(db.execute(statement).scalars())
