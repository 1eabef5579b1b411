"""Actions and events as the API shows them."""

from collections.abc import Sequence
from typing import NamedTuple

from senlin_lite.api.context import Request
from senlin_lite.api.versions import FLEET, READINESS
from senlin_lite.api.views.base import (
    CONCERNED_CLUSTER,
    ID,
    OWNER,
    STATUS_REASON,
    UPDATED_AT,
    PageView,
    request_only,
)
from senlin_lite.db import actions
from senlin_lite.model import rollout_summary
from senlin_lite.model.fields import (
    always,
    choice,
    many,
    mapping,
    moment,
    nullable,
    number,
    since,
    string,
    whole,
)
from senlin_lite.model.records import Action, Event, Json
from senlin_lite.model.spec import Secrecy
from senlin_lite.model.status import ActionStatus
from senlin_lite.policies import rollout_checks

FLEET_OUTPUTS = ("node_name", "elected_because", "hook", "nodes_skipped")


class _ActionPage(NamedTuple):
    request: Request
    open_children: dict[str, list[str]]


def _action_page(request: Request, records: Sequence[Action]) -> _ActionPage:
    parents = [each.id for each in records if not each.parent_id and not each.ended]
    return _ActionPage(request, actions.open_child_ids(request.db, parents))


def _inputs(action: Action, page: _ActionPage) -> Json:
    if "checks" in action.inputs and page.request.sees_secrets_of(action.project):
        checks = rollout_checks.shown(action.state.checks or [], Secrecy.MEMBERS)
        return action.inputs | {"checks": checks}
    return action.inputs


def _outputs(action: Action, page: _ActionPage) -> Json:
    if page.request.version >= READINESS:
        return action.outputs | _derived_outputs(action)
    if page.request.version >= FLEET:
        return action.outputs
    return {key: value for key, value in action.outputs.items() if key not in FLEET_OUTPUTS}


def _derived_outputs(action: Action) -> Json:
    found: Json = {}
    if summary := rollout_summary.of(action):
        found["rollout"] = summary
    if hook := action.outputs.get("hook"):
        found["hook"] = hook | {"timed_out": action.state.hook_timed_out}
    return found


def _data(action: Action, page: _ActionPage) -> Json:
    if "hooks" in action.data and not page.request.sees_secrets_of(action.project):
        return action.data | {"hooks": action.data["hooks"] | {"params": {}}}
    return action.data


ACTION = PageView[Action, _ActionPage](
    "Action",
    "Work on a cluster or a node.",
    _action_page,
    id=ID,
    name=string("Its name."),
    **OWNER,
    action=string("Its kind, such as CLUSTER_SCALE_IN."),
    target=string("The id of its cluster or node."),
    cluster_id=(since((1, 14), CONCERNED_CLUSTER), lambda action, _: action.cluster_id or ""),
    cause=string("Whether a request or another action started it."),
    status=choice("Its status.", ActionStatus),
    status_reason=STATUS_REASON,
    owner=nullable(string("The engine that works on it.")),
    interval=always(whole("Always -1."), -1),
    timeout=whole("Seconds for each piece of its work."),
    start_time=(
        number("When it began, in seconds since 1970."),
        lambda action, _: action.created_at,
    ),
    end_time=nullable(number("When it ended, in seconds since 1970.")),
    inputs=(mapping("What was asked for."), _inputs),
    reason=(
        since(FLEET, nullable(string("Who asked for a change, and from which size to which."))),
        lambda action, _: action.state.reason or None,
    ),
    outputs=(
        mapping(
            "What came of it, such as nodes_added and nodes_removed, and in volumes_kept the ids "
            "of any volumes that have outlived their servers. An adoption's has adopted, and "
            "left_behind names the ports and floating IPs that adopted servers no longer use. "
            "From 1.16, a victim's has "
            "node_name and elected_because, and with a hook its result, ending and waited time. "
            "A rollout's has progress and nodes_skipped, and perhaps needs_resuming or "
            "rolled_back. From 1.17 it also has rollout, with its direction, phase, "
            "from_profile_id, to_profile_id, pause, waiting_for, turned_back_because, checks, and "
            "surge_limit as in a dry run; and a hook has timed_out. A creation that destroys its "
            "node has a victim's outputs."
        ),
        _outputs,
    ),
    data=(mapping("What the policies decided."), _data),
    depends_on=(
        many("The ids of its unfinished children."),
        lambda action, page: page.open_children.get(action.id, []),
    ),
    depended_by=(
        many("The id of its parent, if it has one."),
        lambda action, _: [action.parent_id] if action.parent_id else [],
    ),
    created_at=moment("When it began."),
    updated_at=UPDATED_AT,
)

EVENT = PageView[Event, Request](
    "Event",
    "Something that happened.",
    request_only,
    id=ID,
    **OWNER,
    timestamp=moment("When."),
    level=string("How grave it is, such as INFO or ERROR."),
    otype=string("What it is about: CLUSTER, NODE or LEASE."),
    oid=string("That object's id."),
    oname=string("That object's name."),
    cluster_id=(CONCERNED_CLUSTER, lambda event, _: event.cluster_id or ""),
    action=string("The kind of action."),
    status=string("How far that had come."),
    status_reason=STATUS_REASON,
    meta_data=always(mapping("Empty."), {}),
)
