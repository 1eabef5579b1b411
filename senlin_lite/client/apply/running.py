"""Carries out a cluster file, and judges the outcome by looking at the cluster again."""

import contextlib
from collections.abc import Callable
from typing import Literal

from senlin_lite.client.api import FINAL, ActionFailed, Client, left_behind
from senlin_lite.client.apply import goal, live
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.planning import make_plan, nodes, receivers, specs, state
from senlin_lite.client.apply.planning.steps import Obstacle, Plan
from senlin_lite.client.apply.result import Follow, NotApplied, Result, in_lines
from senlin_lite.client.apply.sending import AGAIN, OVERTAKEN, Sender, Waiting
from senlin_lite.client.apply.wording import one_line
from senlin_lite.client.http import ApiError, ClientError, Json

NEW = ""  # as ``expect``: no cluster may have the name yet
# The refusals that pass by themselves, and when.
ENDS: dict[str | None, tuple[str, Literal["soon", "later"]]] = {
    "LOCKED": ("is locked by another action", "soon"),
    "NODES_DRAINING": ("cannot shrink while nodes still drain", "later"),
    "ROLLOUT_UNDER_WAY": ("is being updated to another profile", "later"),
}


class Apply:
    """One plan or one apply of a cluster file.

    ``expect`` is the id that the cluster must have, or ``NEW``. ``say`` hears of each change before
    it is made, and of each wait. ``follow`` waits for an action in place of the client.
    """

    def __init__(
        self,
        client: Client,
        file: ClusterFile,
        *,
        expect: str | None = None,
        discreet: bool = False,
        say: Callable[[str], None] = lambda _line: None,
        warn: Callable[[str], None] = lambda _line: None,
        follow: Follow | None = None,
    ) -> None:
        self._client, self._file, self._expect, self._discreet = client, file, expect, discreet
        self._say, self._warn = say, warn
        self._follow = follow or (lambda action, until: client.wait(action, until=until))
        self._sender, self._result = Sender(client, file.name, None), Result(file.name)
        self._failure = ""  # why an action that was waited for has failed

    @property
    def cluster_id(self) -> str | None:
        """Gives the id of the cluster, once that has been found or made."""
        return self._sender.cluster_id

    def plan(self) -> Result:
        """Compares the file with the service, and changes nothing."""
        plan, result = self._first_plan(), self._result
        result.changes, result.notes, result.actions = plan.changes, plan.notes, plan.under_way
        if plan.obstacle:
            plan.pending.append(f"This cannot be applied yet. {plan.obstacle.reason}")
        return self._concluded(plan)

    def apply(self, *, wait: bool = True) -> Result:
        """Makes the cluster as the file says, or raises ``NotApplied``.

        Without ``wait`` it ends once that has begun, and the result has what is still lacking.
        """
        waiting = Waiting(wait, self._say)
        while obstacle := (plan := self._first_plan()).obstacle:
            if not waiting.pause(obstacle):
                advice = "" if obstacle.ends == "never" else f" {AGAIN}"
                raise NotApplied(f"Nothing was changed. {obstacle.reason}{advice}")
        self._expect = None
        if wait:
            return self._concluded(self._settle(plan))
        self._result.actions += [*self._carry_out(plan, wait=False), *plan.under_way]
        if plan.writes:
            plan = self._plan()
        if plan.faults or (plan.changes and self._sender.is_overtaken(plan.live.cluster)):
            raise self._shortfall(plan)
        return self._concluded(plan)

    def _settle(self, plan: Plan) -> Plan:
        """Carries plans out until one finds nothing lacking. It tries no change a second time."""
        tried: list[tuple[str, str]] = []
        waiting, most_ready = Waiting(True, self._say), -1
        while True:
            is_overtaken = self._sender.is_overtaken(plan.live.cluster)
            wanted = [(each.kind, each.name) for each in plan.changes] or [("record", "")]
            is_spent = is_overtaken or self._failure or any(each in tried for each in wanted)
            if plan.changes and is_spent:
                raise self._shortfall(plan)
            if plan.writes and not (plan.obstacle or is_spent):
                tried += wanted
                self._await(self._carry_out(plan, wait=True), plan.under_way)
            elif plan.under_way:
                self._await([], plan.under_way)
            elif plan.faults:
                raise self._shortfall(plan)
            elif not (plan.obstacle or plan.pending):
                return self._tidied(plan)
            else:
                if (ready := nodes.count_ready(plan)) > most_ready:
                    waiting, most_ready = Waiting(True, self._say), ready
                obstacle = plan.obstacle or Obstacle(plan.pending[0], "soon")
                if waiting.seconds > nodes.patience(plan) or not waiting.pause(obstacle):
                    raise self._shortfall(plan)
            plan = self._plan()

    def _look(self) -> live.Live:
        return live.look(self._client, self._file.name, fresh=True)

    def _first_plan(self) -> Plan:
        found = self._look()
        if self._expect not in (None, found.cluster["id"] if found.cluster else NEW):
            how = "exists already" if self._expect == NEW else f"is no longer {self._expect}"
            raise NotApplied(f"The cluster named '{self._file.name}' {how}.")
        self._sender = Sender(self._client, self._file.name, found.cluster)
        plan = self._plan(found)
        self._pass_on([*self._file.warnings, *plan.goal.warnings])
        return plan

    def _plan(self, found: live.Live | None = None) -> Plan:
        is_first, found = bool(found), found or self._look()
        plan = make_plan(goal.read(self._client, self._file, found), found, discreet=self._discreet)
        if is_first and not plan.obstacle:
            self._rehearse(plan)
        return plan

    def _rehearse(self, plan: Plan) -> None:
        """Asks the service whether it would take the plan's late writes, before any other."""
        changes_policies = any(write.verb.startswith("policy_") for write in plan.writes)
        for write in plan.rehearsals:
            try:
                found = self._client.dry_run(str(write.target), write.verb, **write.fields)
            except ApiError as error:
                if error.condition in ENDS:
                    why, ends = ENDS[error.condition]
                    plan.obstacle = Obstacle(f"Cluster '{self._file.name}' {why}.", ends)
                    return
                if error.transient:
                    raise
                # It may be about a policy or a profile that is about to change.
                is_moot = write.verb == "rollout" or (write.verb == "resize" and changes_policies)
                if not is_moot or error.condition in ("OVER_QUOTA", "SIZE_OUT_OF_BOUNDS"):
                    raise self._file.error((*write.origin, *error.field[2:]), str(error)) from None
                continue
            plan.notes += left_behind(state.foreseen(plan, found), ahead=True)
            if count := len(found.get("nodes_adopted", ())):
                plan.notes.append(f"Adopted servers that this destroys: {count}.")

    def _carry_out(self, plan: Plan, *, wait: bool) -> list[str]:
        """Sends the writes, and gives the ids of the actions that go on working on nodes."""
        self._tell(plan)
        started = []
        for write in plan.writes:
            try:
                action_id = self._sender.send(write, Waiting(wait, self._say))
                if action_id and "config" in write.fields and not plan.renews:
                    self._pass_on([*self._client.warnings(action_id)])
                if action_id and write.lasting:
                    started.append(action_id)
                    action = self._client.get("action", action_id)
                    if not wait and action["status"] in FINAL and action["status"] != "SUCCEEDED":
                        raise ActionFailed(action)
                elif action_id:
                    ended = self._client.wait(action_id)
                    if write.verb == "policy_attach":
                        self._pass_on([*ended["outputs"].get("warnings", ())])
            except (ApiError, ActionFailed) as error:
                if isinstance(error, ApiError) and error.transient:
                    raise NotApplied(f"{error} Apply the file again to finish.") from None
                cause = error.action["status_reason"] if isinstance(error, ActionFailed) else error
                said = self._file.error(write.origin, f"The file is not fully applied: {cause}")
                raise NotApplied(str(said)) from None
        return started

    def _await(self, started: list[str], under_way: list[str]) -> None:
        """Waits for each action to end or pause, and notes the failure of one that matters."""
        for action_id in (*started, *under_way):
            self._result.actions += [] if action_id in self._result.actions else [action_id]
            try:
                action = self._follow(action_id, _has_stopped)
            except ActionFailed as end:
                action = end.action
                if action_id in started or end.action["action"] == "CLUSTER_ROLLOUT":
                    self._failure = one_line(str(end))
            self._pass_on(left_behind(action["outputs"]))

    def _tidied(self, plan: Plan) -> Plan:
        """Deletes what a finished rollout has made spare, unless another apply is at work."""
        plan.writes = []
        if not self._sender.is_overtaken(plan.live.cluster):
            specs.remove_spare(plan)
        with contextlib.suppress(NotApplied):
            self._carry_out(plan, wait=True)
        return plan

    def _shortfall(self, plan: Plan) -> ClientError:
        name = self._file.name
        if plan.changes and self._sender.is_overtaken(plan.live.cluster):
            return NotApplied(OVERTAKEN.format(name))
        causes = [self._failure] if self._failure else []
        causes += plan.faults or plan.pending
        causes += [plan.obstacle.reason] if plan.obstacle else []
        if not causes:
            causes = ["This still differs:", *map(str.strip, in_lines(plan.changes))]
        return NotApplied(" ".join([f"Cluster {name} is not as its file says.", *causes]))

    def _tell(self, plan: Plan) -> None:
        notes = [each for each in plan.notes if each not in self._result.notes]
        self._result.changes += plan.changes
        self._result.notes += notes
        for line in [*in_lines(plan.changes), *notes]:
            self._say(line)

    def _pass_on(self, warnings: list[str]) -> None:
        for each in (each for each in warnings if each not in self._result.warnings):
            self._result.warnings.append(each)
            self._warn(each)

    def _concluded(self, plan: Plan) -> Result:
        result = self._result
        result.cluster, result.paused = plan.live.cluster, plan.paused
        result.receivers = receivers.existing(plan.goal, plan.live)
        result.shortfalls = [*plan.faults, *plan.pending]
        return result


def _has_stopped(action: Json) -> bool:
    # A rollback's own action would not tell of a pause, but the next plan has its rollout.
    return action["action"] == "CLUSTER_ROLLBACK" or bool(action["outputs"].get("needs_resuming"))
