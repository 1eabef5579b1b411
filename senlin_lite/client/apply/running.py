"""Carries out a cluster file: plans it against the service, and sends the plan's writes."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from senlin_lite.backoff import backoff
from senlin_lite.client.api import FINAL, ActionFailed, Client
from senlin_lite.client.apply import leftovers, validation
from senlin_lite.client.apply.file import SIZES, ClusterFile
from senlin_lite.client.apply.live import Observer
from senlin_lite.client.apply.planning import make_plan
from senlin_lite.client.apply.planning.profile import plan_removals
from senlin_lite.client.apply.planning.steps import IdOf, Obstacle, Plan, Write
from senlin_lite.client.http import ApiError, ClientError
from senlin_lite.client.specs import Spec, SpecError

LOCK_SECONDS = 15  # for which a locked cluster is waited for, without --wait
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 3.0
AGAIN = "Apply the file again later, or with --wait."
# No service is expected to allow fewer nodes in a cluster, so only larger sizes are asked about.
SURELY_ALLOWED = 1000
NO_PROFILE = "00000000-0000-0000-0000-000000000000"


class Apply:
    """One run of ``apply``.

    If it is ``patient``, it waits for as long as the cluster is busy, and calls ``say`` with why.
    """

    def __init__(
        self, client: Client, file: ClusterFile, *, patient: bool, say: Callable[[str], None]
    ) -> None:
        self._client, self._file, self._patient, self._say = client, file, patient, say
        self._observer = Observer(client, file.name)
        self._goal: validation.Goal | None = None
        self._created: dict[IdOf, str] = {}
        self.configuring: list[str] = []  # the actions that have set a config, and may warn of it

    def plan(self) -> Plan:
        """Plans against the service as it is now, and changes nothing."""
        live = self._observer.look()
        self._goal = goal = self._goal or validation.validate(self._observer, self._file, live)
        plan = make_plan(goal, live)
        # A profile becomes spare when a rollout ends, which may be long after the apply that began
        # it. It then waits for the next change, so that applying a file again writes nothing.
        if plan.writes:
            plan_removals(plan, goal, leftovers.spare_profiles(self._observer, live))
        if plan.sizes and not plan.obstacle:
            self._try_sizes(plan)
        return plan

    def plan_when_free(self) -> Plan:
        """Gives a plan that nothing is in the way of, or raises ``ClientError`` with what is."""
        waiting = _Waiting(self._patient, self._say)
        while obstacle := (plan := self.plan()).obstacle:
            if not waiting.pause(obstacle):
                advice = "" if obstacle.ends == "never" else f" {AGAIN}"
                raise ClientError(f"Nothing was changed. {obstacle.reason}{advice}")
        return plan

    def carry_out(self, plan: Plan) -> list[str]:
        """Sends the writes, and gives the ids of the actions that go on working on nodes."""
        started = []
        for write in plan.writes:
            try:
                action = self._send_when_free(write)
                if action and "config" in write.fields:
                    self.configuring.append(action)
                if action and write.lasting:
                    started.append(action)
                    self._check_begun(action)
                elif action:
                    self._client.wait(action)
            except (ApiError, ActionFailed, SpecError) as error:
                raise self._explained(write, error) from None
        return started

    def tidy(self) -> Plan:
        """Deletes the profiles that a finished rollout has made spare, and gives that as a plan."""
        assert self._goal
        plan, live = Plan(""), self._observer.look()
        plan_removals(plan, self._goal, leftovers.spare_profiles(self._observer, live))
        self.carry_out(plan)
        return plan

    def id_of(self, value: Any) -> Any:
        """Gives the id that an ``IdOf`` stands for, and any other value as it is."""
        return self._created.get(value) if isinstance(value, IdOf) else value

    def _try_sizes(self, plan: Plan) -> None:
        """Asks the service whether it would take the sizes, before anything else is written."""
        sizes, place = plan.sizes, (next(key for key in SIZES if key in plan.sizes),)
        exists = isinstance(plan.cluster, str)
        try:
            if exists:
                bounds = {key: sizes.get(key) for key in ("min_size", "max_size")}
                number = sizes.get("desired_capacity")
                exact = {} if number is None else {"adjustment_type": "EXACT_CAPACITY"}
                asked = bounds | exact | {"number": number, "strict": False}
                self._client.dry_run(self.id_of(plan.cluster), "resize", **asked)
            elif max(sizes.values()) > SURELY_ALLOWED:
                # A creation has no dry run. This one must fail, but its sizes are checked first.
                self._client.create("cluster", name="rehearsal", profile_id=NO_PROFILE, **sizes)
        except ApiError as error:
            if error.type == "ResourceIsLocked":
                plan.obstacle = Obstacle(self._locked(), "soon")
            elif error.type == "ActionConflict":
                reason = f"Cluster '{self._file.name}' cannot shrink while nodes still drain."
                plan.obstacle = Obstacle(reason, "later")
            elif error.status not in (400, 403):
                raise
            elif "nodes per cluster" in str(error):
                raise self._file.error((max(sizes, key=sizes.__getitem__),), str(error)) from None
            # A refusal counts only if it cannot come from a policy that is about to change.
            elif exists and not any(write.verb.startswith("policy_") for write in plan.writes):
                raise self._file.error(place, str(error)) from None

    def _send_when_free(self, write: Write) -> str | None:
        waiting = _Waiting(self._patient, self._say)
        while True:
            try:
                return self._send(write)
            except ApiError as error:
                if error.type != "ResourceIsLocked":
                    raise
            if not waiting.pause(Obstacle(self._locked(), "soon")):
                raise ClientError(f"The file is not fully applied. {self._locked()} {AGAIN}")

    def _send(self, write: Write) -> str | None:
        """Sends one write, and gives the id of its action if it has one."""
        client, target = self._client, self.id_of(write.target)
        fields = {key: self.id_of(value) for key, value in write.fields.items()}
        if write.verb == "create":
            origin = write.origin
            with (
                validation.locating(origin)
                if isinstance(origin, Spec)
                else contextlib.nullcontext()
            ):
                made = client.create(write.kind, **fields)
            self._created[IdOf(write.kind, fields["name"])] = made.object["id"]
            return made.action
        if write.verb == "update":
            return client.update(write.kind, target, **fields).action
        if write.verb != "delete":
            return client.act("cluster", target, write.verb, **fields)
        try:
            return client.delete(write.kind, target)
        except ApiError as error:
            # Somebody may have deleted it, or begun to use it, since the plan was made.
            if error.type not in ("ResourceNotFound", "ResourceInUse"):
                raise
            return None

    def _check_begun(self, action_id: str) -> None:
        """Raises ``ActionFailed`` for an action that was accepted, but has failed at once."""
        action = self._client.get("action", action_id)
        if action["status"] in FINAL and action["status"] != "SUCCEEDED":
            raise ActionFailed(action)

    def _explained(self, write: Write, error: ClientError) -> ClientError:
        """Gives the error for a write that has failed, after undoing what can be undone."""
        if isinstance(error, ApiError) and error.transient:
            return ClientError(f"{error} Apply the file again to finish.")
        if write.verb == "create" and write.kind != "receiver":
            # Only profiles and policies have been made so far, and nothing uses them yet.
            for (kind, _), made in self._created.items():
                self._send(Write("delete", kind, made))
        if isinstance(write.origin, Spec):
            return error
        cause = error.action["status_reason"] if isinstance(error, ActionFailed) else error
        return self._file.error(write.origin, f"The file is not fully applied: {cause}")

    def _locked(self) -> str:
        return f"Cluster '{self._file.name}' is locked by another action."


class _Waiting:
    """Decides how long to wait for an obstacle to go, and paces the tries."""

    def __init__(self, patient: bool, say: Callable[[str], None]) -> None:
        self._patient, self._say = patient, say
        self._began, self._tries, self._has_said = time.monotonic(), 0, False

    def pause(self, obstacle: Obstacle) -> bool:
        """Sleeps until the next try, or gives False if there is to be none."""
        waited = time.monotonic() - self._began
        briefly = obstacle.ends == "soon" and waited < LOCK_SECONDS
        if not (briefly or (self._patient and obstacle.ends != "never")):
            return False
        self._tries += 1
        pause = backoff(self._tries, FIRST_PAUSE, LONGEST_PAUSE)
        if not self._has_said and (obstacle.ends == "later" or pause > 1):
            self._say(f"Waiting: {obstacle.reason}")
            self._has_said = True
        time.sleep(pause)
        return True
