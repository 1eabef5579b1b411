"""Finding out how a stack is, through Heat's stack check.

That check cannot be taken at its word:

- It fails alike for a server that is gone, one that migrates, and a Nova that does not answer.
- It passes every resource that has no check of its own, even one that failed to be made.
- It overwrites the stack's status, so that a failure is forgotten and a suspension cannot be ended.
- The next update replaces each resource that failed it, whatever the reason was.
"""

import enum
import re
from urllib.parse import quote, urlsplit

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json
from senlin_lite.model.status import NodeStatus
from senlin_lite.profiles.heat.stacks import BUILDS, Stacks, action_of, path_of, undone

ALL_LEVELS = 100  # Heat lowers it to its max_nested_stack_depth
# Such a stack never served, or was on its way out.
UNUSABLE = ("CREATE_FAILED", "ADOPT_FAILED", "DELETE_FAILED")
DEAD_STATUSES = ("ERROR", "SHUTOFF", "DELETED", "SOFT_DELETED")

# How Heat words a failed check. Text of another form is a user's, from "resource mark unhealthy".
FAILURE = re.compile(r"(?P<error>\w+): [Rr]esources[.\[].*?: (?P<message>.*)", re.DOTALL)
STATUS = re.compile(r"(?:'status': expected .*?, got '|Went to status |Unknown status )(\w+)")


class Verdict(enum.Enum):
    DEAD = enum.auto()
    UNWELL = enum.auto()  # in another status than it should be, such as a server that migrates
    UNKNOWN = enum.auto()  # the check itself went wrong


def verdict_on(resource: Json) -> Verdict | None:
    """Reads a ``CHECK_FAILED`` resource's reason. Returns None if no check of Heat's wrote it."""
    if not (failure := FAILURE.match(resource["resource_status_reason"])):
        return None
    error, message = failure["error"].removesuffix("_Remote"), failure["message"]
    if status := STATUS.search(message):
        dead = status[1].upper() in DEAD_STATUSES
        return Verdict.DEAD if dead else Verdict.UNWELL
    if resource["resource_type"] == "OS::Nova::KeyPair":
        return Verdict.UNKNOWN  # it is one user's, so it seems gone to the cluster's next owner
    # A proxy's 404 is a NotFound too, but only the service names the resource.
    physical_id = resource["physical_resource_id"]
    named = physical_id and physical_id in message and "/" + physical_id not in message
    if ("NotFound" in error and named) or (error == "EntityNotFound" and _is_nested(resource)):
        return Verdict.DEAD
    return Verdict.UNKNOWN


class Checks(Stacks):
    def trouble(self, resource: Json) -> str:
        """Leaves out why an update failed: that can quote another profile's hidden values."""
        if action_of(resource) in ("UPDATE", "ROLLBACK"):
            return f"The stack is {resource['stack_status']}."
        return super().trouble(resource)

    def ailment(self) -> str | None:
        """Says why the stack is not as it should be, for a check that a user asked for."""
        if not (stack := self.look()):
            return self.forget()
        if "asked" not in self.memo:
            if not _checkable(self.idle(stack)):
                return self.trouble(stack)
            doubtful = self.node.status != NodeStatus.ACTIVE and action_of(stack) not in BUILDS
            if (doubtful or action_of(stack) == "ROLLBACK") and (failure := self._unbuilt(stack)):
                return failure
        return self._check(stack, Verdict.DEAD, Verdict.UNWELL)

    def death(self) -> str | None:
        """Says why the stack is dead, for the health policy, which will replace it."""
        if not (stack := self.look()):
            return self.forget()
        if "asked" not in self.memo:
            status = stack["stack_status"]
            at_work = status.endswith("_IN_PROGRESS") and action_of(stack) != "CHECK"
            if at_work or status == "SUSPEND_COMPLETE":
                return None
            if status in UNUSABLE:
                return self.trouble(stack)
            if not _checkable(self.idle(stack)):
                raise ActionFailed(
                    f"Mend the stack so that it can be checked. {self.trouble(stack)}"
                )
            if status == "ROLLBACK_COMPLETE" and (failure := self._unbuilt(stack)):
                return failure
        return self._check(stack, Verdict.DEAD)

    def acquit(self, stack: Json) -> None:
        """Keeps the next update from replacing resources that failed a check but are not dead."""
        if stack["stack_status"] == "CHECK_FAILED":
            self._unmark(self._failures(stack))

    def _check(self, stack: Json, *ailing: Verdict) -> str | None:
        """Runs Heat's check. Raises ``ActionFailed`` if that leaves the stack's health unknown."""
        if "asked" not in self.memo:
            self.ask(stack, "POST", "/actions", {"check": None})
        if self.idle(stack)["stack_status"] == "CHECK_COMPLETE":
            return None
        failures = self._failures(stack) if stack["stack_status"] == "CHECK_FAILED" else []
        verdicts = {verdict for each, verdict in failures if _is_current(each, stack)}
        if Verdict.DEAD in verdicts:
            return self.trouble(stack)
        self._unmark(failures)
        if verdicts.intersection(ailing):
            return self.trouble(stack)
        if verdicts != {Verdict.UNWELL}:
            raise ActionFailed(f"Heat could not check the stack. {self.trouble(stack)}")
        return None

    def _unbuilt(self, stack: Json) -> str | None:
        """Says how the last build failed, unless a rollback has brought back a working stack."""
        if not (builds := self.builds(stack)):
            return None  # Heat keeps only so many events
        last, *earlier = builds
        if not last["stack_status"].endswith("_COMPLETE"):
            return self.trouble(last)
        cause = undone(last, earlier)
        emptied = cause and action_of(cause) in ("CREATE", "ADOPT")
        return self.rolled_back(last, earlier) if emptied else None

    def _failures(self, stack: Json) -> list[tuple[Json, Verdict]]:
        """Lists the resources that have failed a check, in nested stacks too."""
        query = {"nested_depth": ALL_LEVELS}
        listed = self.api.call("GET", f"{path_of(stack)}/resources", query=query)["resources"]
        failed = [each for each in listed if each["resource_status"] == "CHECK_FAILED"]
        # A nested stack repeats its resources' words, which are judged where they belong.
        parents = {_link(each, "stack") for each in failed}
        return [
            (each, verdict)
            for each in failed
            if _link(each, "nested") not in parents and (verdict := verdict_on(each))
        ]

    def _unmark(self, failures: list[tuple[Json, Verdict]]) -> None:
        for resource, verdict in failures:
            if verdict is not Verdict.DEAD and not _is_nested(resource):
                *_, name, stack_id = urlsplit(_link(resource, "stack")).path.split("/")
                own = quote(resource["resource_name"], safe="")
                reason = f"Not known to be dead. {resource['resource_status_reason']}"
                body = {"mark_unhealthy": False, "resource_status_reason": reason}
                self.send("PATCH", f"/stacks/{name}/{stack_id}/resources/{own}", body)


def _checkable(stack: Json) -> bool:
    """Whether Heat's check would overwrite nothing that matters in this idle stack."""
    if action_of(stack) in ("CHECK", "SNAPSHOT"):
        return True
    return action_of(stack) not in ("SUSPEND", "INIT") and "_FAILED" not in stack["stack_status"]


def _is_current(resource: Json, stack: Json) -> bool:
    """Whether the stack's last check reported this failure.

    Heat skips what depends on a failed resource, and that keeps the reason of an earlier check.
    """
    message = FAILURE.sub(r"\g<message>", resource["resource_status_reason"], count=1)
    # On its way up from a nested stack, a message gains and loses spaces.
    return "".join(message.split()) in "".join(stack["stack_status_reason"].split())


def _is_nested(resource: Json) -> bool:
    return bool(_link(resource, "nested"))


def _link(resource: Json, relation: str) -> str:
    return next((link["href"] for link in resource["links"] if link["rel"] == relation), "")
