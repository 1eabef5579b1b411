"""``senlin.policy.health``: finding dead nodes, and how to recover them."""

from collections import Counter
from collections.abc import Container

from senlin_lite.cloud import outbound
from senlin_lite.model.errors import ActionFailed, InvalidSpec, some
from senlin_lite.model.health import LAST_AILMENT, Ailment, Findings
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin import Dead, PolicyTask, PolicyType, Poll, PollTask, ProfileType, Version
from senlin_lite.policies.health import pattern
from senlin_lite.policies.health.probes import Probes, url_for
from senlin_lite.policies.health.properties import PROPERTIES, Mode

RECREATE = "RECREATE"
DEAF = "Dead nodes are found only by polling: the operator has set no [health] event_transport_url."


class Health(PolicyType):
    """Checks a cluster's nodes at intervals, and recovers those that are dead."""

    versions = {
        "1.0": Version("2018.06"),
        "1.1": Version("2018.09"),
        "1.2": Version("2020.09"),
    }
    priority = 600
    properties_schema = PROPERTIES
    trouble_condition = "HEALTH_UNKNOWN"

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
        suspects = [node for node in task.nodes if node.id in task.suspects]
        findings = self.examine(probes, suspects or task.nodes, task.suspects, began)
        # A node that drains or launches may well fail its URL, so only its resource counts.
        dead = findings.dead | probes.resources(task.waiting, lambda p, t: p.check_pulse(t, False))
        deaf = self.listens and not self.conf.health.event_transport_url
        trouble = probes.trouble or (DEAF if deaf else "")
        return Poll(
            task.clock() + self.retry_interval if findings.suspects else began + self.interval,
            dead=[
                Dead(key, each.reason, each.vanished, self.recovery) for key, each in dead.items()
            ],
            suspects=findings.suspects,
            trouble=trouble or (None if suspects else ""),  # the other nodes were not looked at
        )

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
