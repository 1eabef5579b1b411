"""Finding out how a stack is, through Heat's stack check.

That check cannot be taken at its word:

- It fails alike for a server that is gone, one that migrates, and a Nova that does not answer.
- It passes every resource that has no check of its own, even one that failed to be made.
- It overwrites the stack's status, so that a failure is forgotten and a suspension cannot be ended.
- The next update replaces each resource that failed it, whatever the reason was.
"""

import enum
import re
from urllib.parse import quote

from senlin_lite.cloud.stacks import SERVER, link_of, stack_path_of
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json
from senlin_lite.model.status import NodeStatus
from senlin_lite.profiles.heat import address, contents
from senlin_lite.profiles.heat.stacks import (
    BUILDS,
    Stacks,
    action_of,
    undone,
)
from senlin_lite.profiles.nova.standing import SET_ASIDE

# A stack in one of these statuses never worked, or was being deleted.
UNUSABLE = ("CREATE_FAILED", "ADOPT_FAILED", "DELETE_FAILED")
CREATIONS = ("CREATE", "ADOPT")
DEAD_STATUSES = ("ERROR", "DELETED", "SOFT_DELETED")
OFF_STATUSES = ("SHUTOFF", *SET_ASIDE)

# How Heat words a failed check. Text of another form is a user's, from "resource mark unhealthy".
FAILURE = re.compile(r"(?P<error>\w+): [Rr]esources[.\[].*?: (?P<message>.*)", re.DOTALL)
STATUS = re.compile(r"(?:'status': expected .*?, got '|Went to status |Unknown status )(\w+)")


class Verdict(enum.Enum):
    """What a failed check really says about a resource."""

    DEAD = enum.auto()
    OFF = enum.auto()
    UNWELL = enum.auto()  # in another status than it should be, such as a server that migrates
    UNKNOWN = enum.auto()  # the check itself went wrong


def verdict_on(resource: Json) -> Verdict | None:
    """Judges a ``CHECK_FAILED`` resource by the reason that is given for its status.

    It gives None if that reason does not come from a check, as when a user marked it unhealthy.
    """
    if not (failure := FAILURE.match(resource["resource_status_reason"])):
        return None
    error, message = failure["error"].removesuffix("_Remote"), failure["message"]
    if status := _status_in(message):
        if status in DEAD_STATUSES:
            return Verdict.DEAD
        return Verdict.OFF if status in OFF_STATUSES else Verdict.UNWELL
    if resource["resource_type"] == "OS::Nova::KeyPair":
        return Verdict.UNKNOWN  # a key pair is one user's, and looks gone to a new owner
    # A proxy's 404 is a NotFound too, but only the service names the resource.
    physical_id = resource["physical_resource_id"]
    named = physical_id and physical_id in message and "/" + physical_id not in message
    if ("NotFound" in error and named) or (error == "EntityNotFound" and _is_nested(resource)):
        return Verdict.DEAD
    return Verdict.UNKNOWN


class Checks(Stacks):
    """Judges the health of a node's stack."""

    def trouble(self, resource: Json) -> str:
        """Describes the stack's status, but without the reason after an update or a rollback.

        That reason can quote the hidden values of another profile.
        """
        if action_of(resource) in ("UPDATE", "ROLLBACK"):
            return f"The stack is {resource['stack_status']}."
        return super().trouble(resource)

    def ailment(self) -> str | None:
        """Says what is wrong with the stack, or gives None, for a check that a user asked for."""
        if not (stack := self.look()):
            return self.forget()
        if "asked" not in self.memo:
            if not _checkable(self.idle(stack)):
                return self.trouble(stack)
            if unbuilt := self._unbuilt(stack):
                return unbuilt.reason
        if self._check(stack):
            return self.trouble(stack)
        address.refresh(self, stack, self.properties)
        contents.foresee(self, stack, self.properties)
        return None

    def finding(self) -> Finding:
        """Says how the stack stands.

        It is more cautious than ``ailment``, since a dead stack is replaced unasked.
        """
        if not (stack := self.look()):
            return Finding(Life.DEAD, self.forget())
        if "asked" not in self.memo:
            status = stack["stack_status"]
            if status.endswith("_IN_PROGRESS") and action_of(stack) != "CHECK":
                return Finding(Life.UNKNOWN, f"The stack is {status}.")
            if status == "SUSPEND_COMPLETE":
                return Finding(Life.OFF, f"The stack is {status}.", "suspended")
            if status in UNUSABLE:
                return Finding(Life.DEAD, self.trouble(stack))
            if not _checkable(self.idle(stack)):
                raise ActionFailed(
                    f"Mend the stack so that it can be checked. {self.trouble(stack)}"
                )
            if unbuilt := self._unbuilt(stack):
                return unbuilt
        failures = self._check(stack)
        return self._judge(stack, failures) if failures else Finding()

    def acquit(self, stack: Json) -> None:
        """Keeps the next update from replacing resources that failed a check but are not dead."""
        if stack["stack_status"] == "CHECK_FAILED":
            self._unmark(self._failures(stack))

    def _check(self, stack: Json) -> list[tuple[Json, Verdict]]:
        """Runs Heat's check, and gives the resources that have failed it, each with its verdict.

        It raises ``ActionFailed`` if the check has failed without a word on any resource's state.
        """
        if "asked" not in self.memo:
            self.ask(stack, "POST", "/actions", {"check": None})
        if self.idle(stack)["stack_status"] == "CHECK_COMPLETE":
            return []
        failures = self._failures(stack) if stack["stack_status"] == "CHECK_FAILED" else []
        current = [(each, verdict) for each, verdict in failures if _is_current(each, stack)]
        verdicts = {verdict for _, verdict in current}
        if Verdict.DEAD not in verdicts:
            self._unmark(failures)
        if verdicts <= {Verdict.UNKNOWN}:
            raise ActionFailed(f"Heat could not check the stack. {self.trouble(stack)}")
        return current

    def _judge(self, stack: Json, failures: list[tuple[Json, Verdict]]) -> Finding:
        """Says how a stack stands whose check has failed. While one server runs, it only ails."""
        verdicts, reason = {verdict for _, verdict in failures}, self.trouble(stack)
        off = [each for each, verdict in failures if verdict is Verdict.OFF]
        # To recover the stack would also destroy the server that somebody has set aside.
        set_aside = next(filter(None, map(self._set_aside, off)), "")
        if not (set_aside or Verdict.DEAD in verdicts or verdicts == {Verdict.OFF}):
            return Finding(Life.UNKNOWN, reason)
        if any(map(_may_run, self.resources(stack))):
            return Finding(Life.ALIVE, reason, set_aside)
        dead = Verdict.DEAD in verdicts and not set_aside
        return Finding(Life.DEAD if dead else Life.OFF, reason, set_aside)

    def _set_aside(self, resource: Json) -> str:
        """Says in a word what somebody has done to a server that is off, or gives ""."""
        if word := SET_ASIDE.get(_status_in(resource["resource_status_reason"])):
            return word
        if resource["resource_type"] != SERVER:
            return ""
        path = f"/servers/{resource['physical_resource_id']}"
        server = self.cloud.api("compute", self.region).get(path, "server")
        return "locked" if server and server.get("locked") else ""

    def _unbuilt(self, stack: Json) -> Finding | None:
        """Finds a failed build that the stack's status hides, or gives None if there is none.

        A failure does not count if a rollback has brought back a working stack. Only a failed
        creation is death: after any other, the stack may still serve.
        """
        doubtful = self.node.status != NodeStatus.ACTIVE and action_of(stack) not in BUILDS
        if not (doubtful or action_of(stack) == "ROLLBACK"):
            return None
        if not (builds := self.builds(stack)):
            return None  # Heat keeps only so many events
        last, *earlier = builds
        if not last["stack_status"].endswith("_COMPLETE"):
            life = Life.DEAD if action_of(last) in CREATIONS else Life.UNKNOWN
            return Finding(life, self.trouble(last))
        if (cause := undone(last, earlier)) and action_of(cause) in CREATIONS:
            return Finding(Life.DEAD, str(self.rolled_back(last, earlier)))
        return None

    def _failures(self, stack: Json) -> list[tuple[Json, Verdict]]:
        """Lists the resources that have failed a check, nested ones too, each with its verdict."""
        failed = [
            each for each in self.resources(stack) if each["resource_status"] == "CHECK_FAILED"
        ]
        # A nested stack only repeats its resources' failures, so those are judged instead.
        parents = {link_of(each, "stack") for each in failed}
        return [
            (each, verdict)
            for each in failed
            if link_of(each, "nested") not in parents and (verdict := verdict_on(each))
        ]

    def _unmark(self, failures: list[tuple[Json, Verdict]]) -> None:
        """Marks as healthy the failed resources that are neither dead nor nested stacks."""
        for resource, verdict in failures:
            if verdict is not Verdict.DEAD and not _is_nested(resource):
                own = quote(resource["resource_name"], safe="")
                reason = f"Not known to be dead. {resource['resource_status_reason']}"
                body = {"mark_unhealthy": False, "resource_status_reason": reason}
                self.send("PATCH", f"{stack_path_of(resource)}/resources/{own}", body)


def _may_run(resource: Json) -> bool:
    """Says whether a resource is a server that no check has found dead or off."""
    if resource["resource_type"] != SERVER or not resource["physical_resource_id"]:
        return False
    verdict = verdict_on(resource) if resource["resource_status"] == "CHECK_FAILED" else None
    return verdict not in (Verdict.DEAD, Verdict.OFF)


def _status_in(message: str) -> str:
    """Gives the resource's own status that a failed check names, or ""."""
    return found[1].upper() if (found := STATUS.search(message)) else ""


def _checkable(stack: Json) -> bool:
    """Says whether this idle stack can be checked without overwriting a status that matters."""
    if action_of(stack) in ("CHECK", "SNAPSHOT"):
        return True
    return action_of(stack) not in ("SUSPEND", "INIT") and "_FAILED" not in stack["stack_status"]


def _is_current(resource: Json, stack: Json) -> bool:
    """Says whether a resource's failure comes from the stack's latest check.

    Heat skips the resources that depend on a failed one, so they keep an earlier check's reason.
    """
    message = FAILURE.sub(r"\g<message>", resource["resource_status_reason"], count=1)
    # On its way up from a nested stack, a message gains and loses spaces.
    return "".join(message.split()) in "".join(stack["stack_status_reason"].split())


def _is_nested(resource: Json) -> bool:
    return bool(link_of(resource, "nested"))
