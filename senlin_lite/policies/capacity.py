"""``senlin.policy.capacity``: the cluster replaces missing, broken and old nodes by itself."""

import math
import time

from senlin_lite.model import availability, replacement, schedule
from senlin_lite.model.repair import AGE_SPREAD
from senlin_lite.model.replacement import Reason
from senlin_lite.model.schedule import Period
from senlin_lite.model.status import STAYING
from senlin_lite.plugin import (
    CapacityTerms,
    Finding,
    Integer,
    InvalidSpec,
    Life,
    List,
    Map,
    Node,
    NodeStatus,
    PolicyType,
    Poll,
    PollTask,
    String,
    Version,
)
from senlin_lite.policies.inspection import Inspection

MAX_FALLBACKS = 10
# It also looks whenever an action on the cluster ends.
INTERVAL = 60
_UNWELL = (NodeStatus.ERROR, NodeStatus.WARNING)
SHORTEST = 5  # while nodes expire one after another, since each look reads them all


class Capacity(PolicyType):
    """Keeps desired_capacity healthy nodes, with nobody asking."""

    versions = {"1.0": Version("2026.12", listed_from=(1, 16))}
    priority = 700
    trouble_condition = "HEALTH_UNKNOWN"
    properties_schema = {
        "backoff": Integer(
            "Seconds to wait after a failed launch. They double with each further one.",
            default=30,
            minimum=1,
        ),
        "max_backoff": Integer("The longest such wait.", default=1800, minimum=1),
        "fallback_profiles": List(
            f"Up to {MAX_FALLBACKS} profiles, by name or id, that are tried in order when the "
            "cloud has no room for the cluster's own.",
            default=[],
            item=String(),
        ),
        "max_node_age": Integer(
            "Seconds after which a node is replaced; up to a tenth earlier, so that they do not "
            "all go together.",
            minimum=1,
        ),
        "window": Map("When a replacement by age may begin.", children=schedule.PROPERTIES),
    }

    def validate(self) -> None:
        terms = self.capacity_terms()
        if terms.backoff > terms.max_backoff:
            raise InvalidSpec.at(
                "backoff", f"({terms.backoff}) must not exceed 'max_backoff' ({terms.max_backoff})."
            )
        if len(terms.fallback_profiles) > MAX_FALLBACKS:
            raise InvalidSpec.at("fallback_profiles", f"must have at most {MAX_FALLBACKS} entries.")
        if not all(0 < len(each) <= 255 for each in terms.fallback_profiles):
            raise InvalidSpec(
                "Each of the 'fallback_profiles' must have 1 to 255 characters.",
                field="fallback_profiles",
            )
        if terms.window and not terms.max_node_age:
            raise InvalidSpec.at("window", "is for replacing by age, so it needs 'max_node_age'.")
        if terms.window:
            terms.window.validate("window", time.time())

    def capacity_terms(self) -> CapacityTerms:
        window = self.properties["window"]
        return CapacityTerms(
            backoff=self.properties["backoff"],
            max_backoff=self.properties["max_backoff"],
            fallback_profiles=tuple(self.properties["fallback_profiles"]),
            max_node_age=self.properties["max_node_age"],
            window=Period(**window) if window else None,
        )

    def poll(self, task: PollTask) -> Poll:
        """Asks for a repair if a node is missing, broken or too old."""
        terms, now, members = self.capacity_terms(), task.clock(), task.members
        short = sum(n.lifecycle_state in STAYING for n in members) < task.cluster.desired_capacity
        broken = any(node.status in _UNWELL for node in members)
        oldest = min(map(terms.expiry, members), default=math.inf)
        renewal = terms.may_renew_at(max(oldest, now))
        # A node that is made from now on cannot expire before this.
        interval = min(INTERVAL, (terms.max_node_age or math.inf) * (1 - AGE_SPREAD))
        following = min((at for at in map(terms.expiry, members) if at > now), default=math.inf)
        next_at = min(now + interval, renewal if renewal > now else max(following, now + SHORTEST))
        # A status alone is no reason to replace a node, so each of these is looked at.
        doubtful = [node for node in task.nodes if _is_doubtful(node)]
        inspection = Inspection(self.catalog, task.cluster, task.check_lease)
        seen = inspection.resources(doubtful)
        unwell = [node for node in doubtful if node.status in _UNWELL and node.id in seen]
        reasons = {node.id: _reason(node, seen[node.id]) for node in unwell}
        running = [k for k, why in reasons.items() if not why and seen[k].life == Life.ALIVE]
        return Poll(
            next_at,
            repair=short or broken or renewal <= now,
            seen=seen,
            revive=_not_just_tried(task, running, now),
            replace={key: replacement.request(why, "") for key, why in reasons.items() if why},
            trouble=inspection.trouble,
        )


def _not_just_tried(task: PollTask, node_ids: list[str], now: float) -> list[str]:
    """Picks the nodes to put back into service. A policy may refuse one time and again."""
    tried = {k: at for k, at in task.memo.get("revived", {}).items() if now < at + INTERVAL - 1}
    due = [key for key in node_ids if key not in tried]
    task.memo["revived"] = tried | dict.fromkeys(due, now)
    return due


def _is_doubtful(node: Node) -> bool:
    """Tells whether a node needs a look. One that is off or locked may have been given back."""
    set_aside = node.life == Life.OFF or node.set_aside not in ("", availability.PROTECTED)
    return bool(node.status in _UNWELL or set_aside) and not availability.is_unmade(node)


def _reason(node: Node, finding: Finding) -> Reason | None:
    """Says why a node that is not ``ACTIVE`` is to be replaced, or gives None if it is not."""
    if finding.life == Life.DEAD:
        return Reason.ILLNESS
    failed_probation = node.replacement and node.replacement["by"] is None
    return Reason.REJECTED if finding.ails or failed_probation else None
