"""``senlin.policy.health``: finding dead nodes, and how to recover them."""

import dataclasses
from collections import Counter
from collections.abc import Mapping

from senlin_lite.model import replacement
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import ActionFailed, InvalidSpec, ServiceUnavailable, some, within
from senlin_lite.model.health import RECREATE, START
from senlin_lite.model.records import Json, Node
from senlin_lite.model.replacement import Reason
from senlin_lite.model.shares import at_once
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin import (
    Binding,
    Catalog,
    Dead,
    PolicyTask,
    PolicyType,
    Poll,
    PollTask,
    ProfileType,
    Property,
    Signal,
    Verdict,
    Version,
)
from senlin_lite.policies.health import brakes, pattern, properties
from senlin_lite.policies.health.examination import examine
from senlin_lite.policies.health.probes import Probes, validate_url
from senlin_lite.policies.health.properties import MAX_STRIKES, Mode
from senlin_lite.policies.health.triage import Triage

RETIRING = "Its host is disabled."
HELD_BACK_SECONDS = 3  # how soon to look whether a dead node may have its turn
DEAF = "Dead nodes are found only by polling: the operator has set no [health] event_transport_url."


class Health(PolicyType):
    """Checks a cluster's nodes at intervals, and recovers those that are dead."""

    versions = {
        "1.0": Version("2018.06"),
        "1.1": Version("2018.09"),
        "1.2": Version("2020.09"),
        "1.3": Version("2026.12", listed_from=(1, 16)),
    }
    priority = 600
    trouble_condition = "HEALTH_UNKNOWN"

    @classmethod
    def schema(cls, version: str, catalog: Catalog) -> Mapping[str, Property]:
        return properties.schema(brakes=version not in ("1.0", "1.1", "1.2"))

    @property
    def interval(self) -> int:
        return int(self._detection["interval"])

    @property
    def retry_interval(self) -> int:
        return int(self._modes[Mode.NODE_STATUS_POLL_URL]["poll_url_retry_interval"])

    @property
    def _tries(self) -> int:
        options = self._modes.get(Mode.NODE_STATUS_POLL_URL)
        return int(options["poll_url_retry_limit"]) if options else 1

    @property
    def listens(self) -> bool:
        return Mode.LIFECYCLE_EVENTS in self._modes

    @property
    def recovery(self) -> Json:
        """Gives the inputs of a dead node's ``NODE_RECOVER``."""
        recovery = self.properties["recovery"]
        (action,) = recovery["actions"] or [{"name": RECREATE, "params": None}]
        return {
            "operation": action["name"],
            "operation_params": action["params"] or {},
            "delete_timeout": recovery["node_delete_timeout"],
            "force_recreate": recovery["node_force_recreate"] and not recovery["fencing"],
        }

    @property
    def _detection(self) -> Json:
        detection: Json = self.properties["detection"]
        return detection

    @property
    def _modes(self) -> dict[str, Json]:
        return {mode["type"]: mode["options"] for mode in self._detection["detection_modes"]}

    def validate(self) -> None:
        modes = Counter(mode["type"] for mode in self._detection["detection_modes"])
        if not modes:
            raise InvalidSpec.at("detection.detection_modes", "needs at least one mode.")
        if repeated := [mode for mode, times in modes.items() if times > 1]:
            raise InvalidSpec(
                f"Duplicate detection modes: list {some(repeated)} only once.",
                field="detection.detection_modes",
            )
        if self.listens and len(modes) > 1:
            raise InvalidSpec(
                "Invalid detection modes: LIFECYCLE_EVENTS must be the only one.",
                field="detection.detection_modes",
            )
        if self.interval < (least := self.conf.health_check_interval_min):
            raise InvalidSpec.at(
                "detection.interval",
                f"must be at least {least}, the operator's "
                f"health_check_interval_min, not {self.interval}.",
            )
        if len(self.properties["recovery"]["actions"] or ()) > 1:
            raise InvalidSpec.at("recovery.actions", "must hold at most one action.")
        if Mode.NODE_STATUS_POLL_URL in modes:
            with within("detection", "detection_modes", [*modes].index(Mode.NODE_STATUS_POLL_URL)):
                self._validate_poll(self._modes[Mode.NODE_STATUS_POLL_URL])

    def check_profile(self, type_name: str, profile: ProfileType) -> None:
        if (operation := self.recovery["operation"]) not in (RECREATE, *profile.recoveries):
            raise ActionFailed(f"{type_name} nodes cannot be recovered by {operation}.")
        if operation != RECREATE:
            profile.check_operation(operation, self.recovery["operation_params"])
        if Mode.HYPERVISOR_STATUS_POLLING in self._modes and not profile.implements("check_host"):
            raise ActionFailed(f"{type_name} nodes have no hypervisor: use NODE_STATUS_POLLING.")
        if self.listens and not profile.needs_cloud:
            raise ActionFailed(f"{type_name} nodes send no events: use NODE_STATUS_POLLING.")

    def attach(self, task: PolicyTask) -> None:
        """Records the detection's settings on the binding, as Senlin did, but without URLs."""
        shown = self._detection | {"detection_modes": [{"type": mode} for mode in self._modes]}
        task.binding.data["HealthPolicy"] = {"version": self.version, "data": shown}

    def poll(self, task: PollTask) -> Poll:
        """Examines all nodes, since the brakes need to know how each of them is."""
        began, probes = task.clock(), Probes(self.catalog, task.cluster, task.check_lease)
        reported = set(task.suspects) if self.listens else set()
        exam = examine(probes, task.nodes, self._detection, reported)
        exam.look_closer(probes, task.nodes)
        warm_up = self._detection["node_update_timeout"]
        named = self.properties["recovery"]["actions"]
        triage = Triage(task, exam, probes, reported, warm_up, self._tries, may_start=not named)
        found, suspects = triage.sort(began), triage.suspects
        limits = properties.DEFAULT_BRAKES | self.properties["recovery"]
        decision = brakes.apply(found, limits, self.interval, began)

        next_at = began + self.interval
        if suspects and not decision.halted:
            next_at = task.clock() + self.retry_interval
        if decision.waits_for_turn:
            next_at = min(next_at, task.clock() + HELD_BACK_SECONDS)
        share = at_once(len(found.members), limits["max_at_once"])
        dead = [self._report(node, triage, share) for node in decision.recover]
        # Those that were held back are due at their next failure.
        held_back = {node.id for node in found.due}.difference(each.node_id for each in dead)
        held_back.update(found.lapsed if decision.halted else ())
        stopped = _stopped_waiting(probes, task.waiting)
        dead += [each for each in stopped if not decision.halted or each.node_id in probes.vanished]
        deaf = self.listens and not self.conf.health.event_transport_url
        checked = [] if probes.trouble else task.nodes
        unwell = {*exam.failing, *found.warming_up}
        well = [node for node in checked if node.recoveries and node.id not in unwell]
        running = {key for key, each in exam.seen.items() if each.life == Life.ALIVE}
        return Poll(
            min(next_at, decision.retry_at),
            dead=dead,
            recovering=sorted(decision.recovering),
            seen=exam.seen,
            lapsed={key: exam.failing[key].reason for key in decision.lapsed},
            well=[node.id for node in well],
            revive=[
                node.id for node in well if node.id in running and node.status == NodeStatus.ERROR
            ],
            replace={
                key: replacement.request(Reason.HOST, RETIRING)
                for key, each in exam.seen.items()
                if each.retiring
            },
            suspects=suspects | dict.fromkeys(held_back, MAX_STRIKES),
            trouble=decision.trouble or probes.trouble or (DEAF if deaf else ""),
        )

    def signal(self, binding: Binding) -> Signal | None:
        if Mode.NODE_STATUS_POLL_URL not in self._modes:
            return None
        tries = max(self._tries, 1)
        return Signal(
            "health_url",
            "It has not passed its health URL yet.",
            patience=self._detection["node_update_timeout"] + max(tries * self.retry_interval, 1),
            tries=tries,
            retry_after=self.retry_interval,
        )

    def probe(self, task: PolicyTask) -> Mapping[str, Finding]:
        probes = Probes(self.catalog, task.cluster, task.check_lease)
        return probes.urls(task.nodes, self._modes[Mode.NODE_STATUS_POLL_URL])

    def condition_for(self, trouble: str) -> str:
        if trouble.startswith(brakes.BACKING_OFF):
            return "RECOVERY_BACKOFF"
        return "RECOVERY_HALTED" if trouble.startswith(brakes.HALTED) else self.trouble_condition

    def judge_node(self, task: PolicyTask) -> Verdict | None:
        """Looks at a rollout's new node in each of the policy's modes."""
        probes = Probes(self.catalog, task.cluster, task.check_lease)
        exam = examine(probes, task.nodes, self._detection, ())
        if not (ailment := exam.failing.get(task.node.id)):
            if probes.trouble:
                raise ServiceUnavailable(probes.trouble)
            return None
        verdict = Verdict(ailment.reason, warm_up=self._detection["node_update_timeout"])
        if task.node.id not in exam.by_url:
            return verdict
        return dataclasses.replace(verdict, strikes=self._tries, retry_after=self.retry_interval)

    def _report(self, node: Node, triage: Triage, share: int) -> Dead:
        exam = triage.exam
        seen = exam.seen[node.id]
        died = node.id in exam.by_url and seen.life == Life.DEAD  # which is why its URL fails
        return Dead(
            node.id,
            (died and seen.reason) or exam.failing[node.id].reason,
            vanished=node.id in triage.probes.vanished and bool(node.physical_id),
            recovery={"operation": START} if triage.only_starts(node) else self.recovery,
            life=seen.life,
            by_host=node.id in exam.by_host,
            at_once=share,
        )

    def _validate_poll(self, options: Json) -> None:
        try:
            validate_url(options.get("poll_url", ""))
        except ValueError as error:
            raise InvalidSpec(
                f"For NODE_STATUS_POLL_URL, 'options.poll_url' {error}.", field="options.poll_url"
            ) from None
        try:
            pattern.validate(options["poll_url_healthy_response"])
        except ValueError as error:
            raise InvalidSpec.at("options.poll_url_healthy_response", f"{error}.") from None


def _stopped_waiting(probes: Probes, waiting: list[Node]) -> list[Dead]:
    """Finds the waiting nodes that have died, or have switched themselves off.

    A node that drains or launches may well fail its URL, so only its resource counts.
    """
    found, dead = probes.resources(waiting), []
    for node in (node for node in waiting if node.id in found):
        finding = found[node.id]
        switched_off = finding.life == Life.OFF and node.life == Life.ALIVE
        if finding.life == Life.DEAD or (switched_off and not finding.set_aside):
            dead.append(Dead(node.id, finding.reason, life=finding.life))
    return dead
