"""Finds a node's stack, sends requests about it, and waits until Heat has carried them out."""

import functools
import hashlib
import re
import time

from senlin_lite.cloud.errors import status_of
from senlin_lite.cloud.rest import Service
from senlin_lite.cloud.stacks import ALL_LEVELS, own_stacks, path_of
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import Json, Node
from senlin_lite.profiles import tagged_resources
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.tagged_resources import Tracker

# How long to wait for a stack to show a request. Heat may answer before the stack shows it, and its
# timestamps have whole seconds only.
SETTLE_SECONDS = 2
# A "build" is one of these actions, which make or change a stack's resources. Any other action
# overwrites the status that says how the last build ended.
BUILDS = ("CREATE", "ADOPT", "UPDATE", "RESTORE", "ROLLBACK")
# To resolve a stack's outputs, Heat asks other services.
WITHOUT_OUTPUTS = "?resolve_outputs=false"


class Stacks(Tracker):
    """Tracks a node's stack in Heat."""

    noun, service_type = "stack", "orchestration"
    _listed: list[Json] | None = None

    @functools.cached_property
    def lookups(self) -> Lookups:
        return Lookups(self.cloud, self.region)

    def list_tagged(self, tags: list[str]) -> list[Json]:
        return own_stacks(self.cloud, self.api, {"tags_any": ",".join(tags)})

    @classmethod
    def get(cls, api: Service, physical_id: str) -> Json | None:
        """Fetches a stack by its id, or gives None if it is gone.

        Heat goes on showing a deleted stack, whose status need not be DELETE_COMPLETE.
        """
        stack = api.get(f"/stacks/{physical_id}{WITHOUT_OUTPUTS}", "stack")
        gone = not stack or stack.get("deletion_time") or stack["stack_status"] == "DELETE_COMPLETE"
        return None if gone else stack

    def request_create(self, body: Json) -> Json:
        return {"stack_name": body["stack_name"], **self.api.call("POST", "/stacks", body)["stack"]}

    def request_delete(self, resource: Json) -> None:
        self.api.delete(path_of(resource))

    def was_requested(self, resource: Json) -> bool:
        superseded = self.node.data.get("superseded", [])
        attempts = (superseded[:count] for count in range(len(superseded) + 1))
        return any(resource["stack_name"].endswith(_suffix(self.node, each)) for each in attempts)

    def deleting(self, resource: Json) -> bool:
        return resource["stack_status"] in ("DELETE_IN_PROGRESS", "DELETE_COMPLETE")

    def trouble(self, resource: Json) -> str:
        return f"The stack is {resource['stack_status']}: {resource['stack_status_reason']}"

    def ask(self, stack: Json, method: str, suffix: str, body: Json | None = None) -> None:
        """Sends a request once the stack is idle, notes that in ``memo["asked"]``, and waits."""
        self.idle(stack)
        self.task.check_lease()
        self.send(method, path_of(stack) + suffix, body)
        self.memo["asked"] = {"state": _state(stack), "at": time.time()}
        self.wait()

    def send(self, method: str, path: str, body: Json | None) -> None:
        """Sends a request, or waits if somebody else has just begun to work on the stack."""
        try:
            self.api.call(method, path, body)
        except BadRequest as refusal:
            if status_of(refusal) == 409:
                self.wait()
            raise

    def idle(self, stack: Json) -> Json:
        """Gives the stack if it is idle and shows the outcome of our request, and else waits."""
        asked = self.memo.get("asked", {})
        unmoved = asked.get("state") == _state(stack) and time.time() < asked["at"] + SETTLE_SECONDS
        if unmoved or stack["stack_status"].endswith("_IN_PROGRESS") or self.deleting(stack):
            self.wait()
        return stack

    def expect(self, stack: Json, status: str) -> None:
        """Raises ``ActionFailed`` unless the stack's last build ended in this status.

        If a later action, such as a check, has overwritten the status, the stack's events decide.
        """
        if stack["stack_status"] == status:
            return
        if stack["stack_status"].endswith("_FAILED") and action_of(stack) in BUILDS:
            raise ActionFailed(self.trouble(stack))
        last, *earlier = self.builds(stack) or [stack]
        if last["stack_status"] != status:
            raise ActionFailed(self.rolled_back(last, earlier) or self.trouble(last))

    def resources(self, stack: Json) -> list[Json]:
        """Lists the stack's resources, nested ones too, once in a call of the effect."""
        if self._listed is None:
            path, query = f"{path_of(stack)}/resources", {"nested_depth": ALL_LEVELS}
            self._listed = self.api.call("GET", path, query=query)["resources"]
        return self._listed

    def builds(self, stack: Json) -> list[Json]:
        """Reads from the stack's events the last few statuses of its builds, newest first."""
        query = {
            "resource_name": stack["stack_name"],
            "resource_action": BUILDS,
            "sort_keys": "event_time",
            "sort_dir": "desc",
            "limit": 10,
        }
        return [
            {
                "stack_status": event["resource_status"],
                "stack_status_reason": event["resource_status_reason"],
            }
            for event in self.api.call("GET", f"{path_of(stack)}/events", query=query)["events"]
            if event["physical_resource_id"] == stack["id"]
        ]

    def rolled_back(self, last: Json, earlier: list[Json]) -> str | None:
        """Says why Heat rolled the stack back, which the stack's own status leaves out."""
        if not (cause := undone(last, earlier)):
            return None
        status, reason = cause["stack_status"], cause["stack_status_reason"]
        return f"Heat rolled the stack back after {status}: {reason}"


def undone(last: Json, earlier: list[Json]) -> Json | None:
    """Gives the state that a rollback has undone, or None unless ``last`` is ROLLBACK_COMPLETE."""
    if last["stack_status"] != "ROLLBACK_COMPLETE":
        return None
    return next((each for each in earlier if action_of(each) != "ROLLBACK"), None)


def action_of(stack: Json) -> str:
    """Gives the action in a stack's status, such as CREATE for CREATE_FAILED."""
    return str(stack["stack_status"]).partition("_")[0]


def name_for(node: Node) -> str:
    """Gives the name for a node's stack.

    It is the same on every attempt, so that Heat itself refuses a duplicate. It changes when a
    recovery leaves behind a stack that it could not delete.
    """
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", node.name)[:200]
    prefix = "" if name[:1].isalpha() else "node-"
    return f"{prefix}{name}-{_suffix(node, node.data.get('superseded'))}"


def _suffix(node: Node, superseded: list[str] | None) -> str:
    return hashlib.sha256(f"{node.id} {superseded or None}".encode()).hexdigest()[:8]


def tags_for(node: Node, present: list[str] | None = None) -> str:
    """Gives a stack's tags, joined by commas: the node's, and any in ``present`` from others."""
    ours = [
        tagged_resources.tag_of(node),
        *map("=".join, tagged_resources.membership(node).items()),
    ]
    others = [tag for tag in present or () if not tag.startswith(("cluster_id=", "cluster_node_"))]
    return ",".join([*ours, *others])


def _state(stack: Json) -> str:
    return f"{stack['stack_status']} {stack['updated_time']}"
