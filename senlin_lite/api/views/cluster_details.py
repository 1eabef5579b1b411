"""How a cluster's members stand, in groups, and the terms of its last rollout."""

import contextlib
import time
from collections import defaultdict
from dataclasses import asdict

from senlin_lite.api import conditions
from senlin_lite.api.context import Request
from senlin_lite.db import clusters
from senlin_lite.model import availability
from senlin_lite.model.availability import Phase
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.fields import boolean, choice, many, mapping, nullable, shape, string, whole
from senlin_lite.model.planner import UNHEALTHY
from senlin_lite.model.records import Action, Cluster, Json, Node, Profile
from senlin_lite.model.rollout import Terms
from senlin_lite.model.spec import Secrecy
from senlin_lite.policies import rollout_checks

_GROUP = shape(
    "Members that stand alike.",
    state=choice(
        "AVAILABLE is ready. An action works on one that is BUSY. One that is AILING does not "
        "serve, and one that has FAILED is dead or never came up. A RELEASED one could not be "
        "removed.",
        [each.name for each in Phase],
    ),
    profile_id=string("Their profile."),
    outdated=boolean("They have neither the cluster's profile nor one that it falls back on."),
    set_aside=boolean("They are protected, stopped, locked, shelved or adopted."),
    adopted=boolean("They were adopted, and not as replaceable."),
    count=whole("How many they are."),
    waited=whole("The most seconds for which one has awaited its signals."),
    example=string("The name of one."),
    because=nullable(string("Why that one is not ready.")),
)
DETAILS = shape(
    "With show_details.",
    members=many("Its members, in groups.", _GROUP),
    last_terms=mapping(
        "Those parameters of its last rollout that are not defaults, and no secret."
    ),
)


def of(request: Request, cluster: Cluster) -> Json:
    return {"members": _members(request, cluster), "last_terms": _last_terms(request, cluster)}


def unusual(terms: Json) -> Json:
    """Gives those of a rollout's terms that are not defaults. ``min_ready`` has no fixed one."""
    defaults: Json = asdict(Terms()) | {"min_ready": None, "checks": []}
    return {key: terms[key] for key, usual in defaults.items() if terms.get(key, usual) != usual}


def public(checks: list[Json]) -> list[Json]:
    """Gives checks without their secrets. Those that lose any say ``keep_secrets``."""
    whole, shown = (rollout_checks.shown(checks, each) for each in (Secrecy.NOBODY, Secrecy.PUBLIC))
    return [b if a == b else b | {"keep_secrets": True} for a, b in zip(whole, shown, strict=True)]


def _members(request: Request, cluster: Cluster) -> list[Json]:
    current = {cluster.profile_id, *conditions.fallback_profile_ids(request, cluster)}
    groups: dict[tuple[Phase, str, bool, bool], list[Node]] = defaultdict(list)
    for node in clusters.named_outlines(request.db, cluster.id):
        is_ready = availability.is_ready(node) and not node.leaving
        phase = Phase.AVAILABLE if is_ready else availability.phase_of(node)
        # A rollout waits for a node that has only protected itself.
        aside = node.protected or bool(availability.set_aside(node, by_itself=phase in UNHEALTHY))
        groups[phase, node.profile_id, aside, node.irreplaceable].append(node)
    firsts = {key: min(nodes, key=lambda node: node.index) for key, nodes in groups.items()}
    examples, now = request.db.get_many(Node, [each.id for each in firsts.values()]), time.time()
    return [
        {
            "state": key[0].name,
            "profile_id": key[1],
            "outdated": key[1] not in current,
            "set_aside": key[2],
            "adopted": key[3],
            "count": len(nodes),
            "waited": max(0, int(now - min(availability.awaits_since(n) or now for n in nodes))),
            "example": firsts[key].name,
            "because": _because(examples.get(firsts[key].id)),
        }
        for key, nodes in sorted(groups.items())
    ]


def _because(node: Node | None) -> str | None:
    return (availability.not_ready_because(node) or None) if node else None


def _last_terms(request: Request, cluster: Cluster) -> Json:
    action_id = cluster.last_rollout.get("action_id")
    action = request.db.get(Action, action_id) if action_id else None
    if not action or action.state.undoes:
        terms = dict(cluster.last_rollout)
    else:
        terms = action.inputs | {"checks": public(action.state.checks or [])}
    usual = {0}  # the default of all types before 1.17
    with contextlib.suppress(InvalidSpec):
        profile = request.catalog.profiles.of(request.db.require(Profile, cluster.profile_id))
        usual.update(profile.min_ready(has_signal=each) for each in (False, True))
    return unusual(terms | {"min_ready": None} if terms.get("min_ready") in usual else terms)
