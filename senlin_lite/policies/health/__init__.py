"""``senlin.policy.health``: finding dead nodes, and how to recover them."""

import dataclasses
from collections import Counter
from collections.abc import Container, Mapping

from senlin_lite.cloud import outbound
from senlin_lite.model.errors import ActionFailed, InvalidSpec, ServiceUnavailable, some
from senlin_lite.model.health import LAST_AILMENT, Ailment, Findings
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin import (
    Catalog,
    Dead,
    PolicyTask,
    PolicyType,
    Poll,
    PollTask,
    ProfileType,
    Property,
    Verdict,
    Version,
)
from senlin_lite.policies.health import brakes, pattern, properties
from senlin_lite.policies.health.probes import Probes, url_for
from senlin_lite.policies.health.properties import MAX_STRIKES, Mode

RECREATE = "RECREATE"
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
            raise InvalidSpec("'detection.detection_modes' needs at least one mode.")
        if repeated := [mode for mode, times in modes.items() if times > 1]:
            raise InvalidSpec(f"Duplicate detection modes: list {some(repeated)} only once.")
        if self.listens and len(modes) > 1:
            raise InvalidSpec("Invalid detection modes: LIFECYCLE_EVENTS must be the only one.")
        if self.interval < (least := self.conf.health_check_interval_min):
            raise InvalidSpec(
                f"'detection.interval' must be at least {least}, the operator's "
                f"health_check_interval_min, not {self.interval}."
            )
        if len(self.properties["recovery"]["actions"] or ()) > 1:
            raise InvalidSpec("'recovery.actions' must hold at most one action.")
        if Mode.NODE_STATUS_POLL_URL in modes:
            self._validate_poll(self._modes[Mode.NODE_STATUS_POLL_URL])

    def check_profile(self, type_name: str, profile: ProfileType) -> None:
        if (operation := self.recovery["operation"]) not in (RECREATE, *profile.recoveries):
            raise ActionFailed(f"{type_name} nodes cannot be recovered by {operation}.")
        if Mode.HYPERVISOR_STATUS_POLLING in self._modes and not profile.implements("check_host"):
            raise ActionFailed(f"{type_name} nodes have no hypervisor: use NODE_STATUS_POLLING.")
        if self.listens and not profile.needs_cloud:
            raise ActionFailed(f"{type_name} nodes send no events: use NODE_STATUS_POLLING.")

    def attach(self, task: PolicyTask) -> None:
        """Records the detection's settings on the binding, as Senlin did, but without URLs."""
        shown = self._detection | {"detection_modes": [{"type": mode} for mode in self._modes]}
        task.binding.data["HealthPolicy"] = {"version": self.version, "data": shown}

    def poll(self, task: PollTask) -> Poll:
        """Examines the suspects if there are any, and else all nodes."""
        began, probes = task.clock(), Probes(self.catalog, task.cluster, task.check_lease)
        # The brakes need to know how all nodes are, so with them every round is a full one.
        braked = "max_unhealthy" in self.properties["recovery"]
        suspects = [] if braked else [node for node in task.nodes if node.id in task.suspects]
        findings = self.examine(probes, suspects or task.nodes, task.suspects, began)
        next_at = task.clock() + self.retry_interval if findings.suspects else began + self.interval
        dead, halted = findings.dead, ""
        if braked:
            decision = brakes.apply(task, findings, self.properties["recovery"])
            dead, halted = {key: dead[key] for key in decision.recover}, decision.halted
            if halted:
                next_at = max(next_at, began + self.interval)
            elif len(dead) < len(findings.dead):
                next_at = min(next_at, task.clock() + HELD_BACK_SECONDS)
            # Those that were held back are dead at their next failure.
            findings.suspects |= dict.fromkeys(findings.dead.keys() - dead.keys(), MAX_STRIKES)
        # A node that drains or launches may well fail its URL, so only its resource counts.
        waiting = [] if halted else task.waiting
        dead = dead | probes.resources(waiting, lambda p, t: p.check_pulse(t, False))
        deaf = self.listens and not self.conf.health.event_transport_url
        trouble = halted or probes.trouble or (DEAF if deaf else "")
        return Poll(
            next_at,
            dead=[
                Dead(key, each.reason, each.vanished, self.recovery) for key, each in dead.items()
            ],
            suspects=findings.suspects,
            trouble=trouble or (None if suspects else ""),  # the other nodes were not looked at
        )

    def condition_for(self, trouble: str) -> str:
        return "RECOVERY_HALTED" if trouble.startswith(brakes.HALTED) else self.trouble_condition

    def judge_node(self, task: PolicyTask) -> Verdict | None:
        """Looks at a rollout's new node in each of the policy's modes."""
        probes = Probes(self.catalog, task.cluster, task.check_lease)
        found = {mode: self._probe(mode, probes, task.nodes, ()) for mode in self._modes}
        failed = {mode: each[task.node.id].reason for mode, each in found.items() if each}
        unanimous = self._detection["recovery_conditional"] == "ALL_FAILED"
        if not failed or (unanimous and len(failed) < len(found)):
            if probes.trouble:
                raise ServiceUnavailable(probes.trouble)
            return None
        verdict = Verdict(
            next(iter(failed.values())), warm_up=self._detection["node_update_timeout"]
        )
        if Mode.NODE_STATUS_POLL_URL not in failed:
            return verdict
        strikes = self._modes[Mode.NODE_STATUS_POLL_URL]["poll_url_retry_limit"]
        return dataclasses.replace(verdict, strikes=strikes, retry_after=self.retry_interval)

    def examine(
        self, probes: Probes, nodes: list[Node], suspects: dict[str, int], now: float
    ) -> Findings:
        """Finds the dead among the nodes. Each mode looks only at those whose fate is open."""
        unanimous = self._detection["recovery_conditional"] == "ALL_FAILED"
        findings, undecided = Findings(), nodes
        ailments: dict[str, Ailment] = {}
        reported = suspects.keys() if self.listens else ()
        # The URL comes last, because a node that fails its poll gets further tries.
        for mode in sorted(self._modes, key=lambda mode: mode == Mode.NODE_STATUS_POLL_URL):
            found = self._probe(mode, probes, undecided, reported)
            failed = [
                node
                for node in undecided
                if node.id in found and (node.id in reported or self._warmed_up(node, now))
            ]
            if mode == Mode.NODE_STATUS_POLL_URL:
                limit = self._modes[mode]["poll_url_retry_limit"]
                strikes = {node.id: suspects.get(node.id, 0) + 1 for node in failed}
                findings.suspects = {k: times for k, times in strikes.items() if times < limit}
                failed = [node for node in failed if node.id not in findings.suspects]
            verdicts = {node.id: ailments.get(node.id) or found[node.id] for node in failed}
            ailments = verdicts if unanimous else ailments | verdicts
            undecided = failed if unanimous else [n for n in undecided if n.id not in verdicts]
        findings.dead = ailments
        return findings

    def _probe(
        self, mode: str, probes: Probes, nodes: list[Node], reported: Container[str]
    ) -> dict[str, Ailment]:
        if mode == Mode.NODE_STATUS_POLL_URL:
            return probes.urls([node for node in nodes if _should_answer(node)], self._modes[mode])
        if mode == Mode.HYPERVISOR_STATUS_POLLING:
            return probes.resources(nodes, lambda profile, task: profile.check_host(task))
        return probes.resources(
            nodes, lambda profile, task: profile.check_pulse(task, task.node.id in reported)
        )

    def _warmed_up(self, node: Node, now: float) -> bool:
        changed_at = node.updated_at or node.created_at or node.init_at
        return bool(now >= changed_at + self._detection["node_update_timeout"])

    def _validate_poll(self, options: Json) -> None:
        try:
            outbound.parse_url(url_for(options.get("poll_url", ""), "node"))
        except ValueError as error:
            raise InvalidSpec(f"For NODE_STATUS_POLL_URL, 'options.poll_url' {error}.") from None
        try:
            pattern.validate(options["poll_url_healthy_response"])
        except ValueError as error:
            raise InvalidSpec(f"'options.poll_url_healthy_response' {error}.") from None


def _should_answer(node: Node) -> bool:
    """Tells whether to poll a node. One whose recovery failed is polled, to get another."""
    given_up = node.status == NodeStatus.ERROR and LAST_AILMENT in node.data
    return node.status == NodeStatus.ACTIVE or given_up
